"""What queries derive from whole columns, kept for the next query."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

import numpy as np

MAX_ENTRIES = 64
MAX_BYTES_A_ROW = 64

Value = TypeVar("Value")


@dataclass
class _Entry:
    value: Any
    nbytes: int
    last_use: int


def _bytes_in(value: Any) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_bytes_in, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


class Memo:
    """The values that were used last. An update replaces it with an empty one.

    Readers share it without a lock, since its dict is replaced and never changed. Two that miss at
    once both make their value, and one of them may be forgotten.
    """

    def __init__(self, rows: int) -> None:
        self._room = MAX_BYTES_A_ROW * max(rows, 1024)
        self._entries: dict[Hashable, _Entry] = {}
        self._clock = count()

    def get(self, key: Hashable | None, make: Callable[[], Value]) -> Value:
        """Nobody may write to the arrays in the value. Under the key None, nothing is kept."""
        if key is None:
            return make()
        if (entry := self._entries.get(key)) is not None:
            entry.last_use = next(self._clock)
            return entry.value
        value = make()
        kept = {key: _Entry(value, _bytes_in(value), next(self._clock))}
        room = self._room - kept[key].nbytes
        for other, entry in sorted(self._entries.items(), key=lambda item: -item[1].last_use):
            if len(kept) < MAX_ENTRIES and entry.nbytes <= room:
                kept[other], room = entry, room - entry.nbytes
        self._entries = kept
        return value
