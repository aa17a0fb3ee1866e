"""A cache of what queries derive from whole columns, such as the mask of a condition.

An update does not empty it. The update only notes its rows in the entries that it may affect, and
the next query that needs such an entry patches it for those rows.
"""

from collections.abc import Callable, Collection, Hashable
from copy import copy
from dataclasses import dataclass, replace
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pmjit.structs import Array

MAX_ENTRIES = 64
MAX_BYTES_A_ROW = 64
SHARE_KEPT = 3 / 4  # of either limit, when it has been reached
FEWEST_ROWS = 16_384  # A smaller index gets the room of one with this number of rows.
# An entry is dropped once this share of the rows has changed, as patching it would save little.
# Each update counts for some rows more than it has, since a note takes memory too.
MOST_CHANGED_SHARE, ROWS_AN_UPDATE = 1 / 16, 32
USES_BEFORE_MAKING = 16  # see `Memo.once_frequent`

_NBYTES = attrgetter("nbytes")

Value = TypeVar("Value")
# Takes an old value and the distinct rows that have changed. It returns None to have it made anew.
Patch = Callable[[Value, Array], Value | None]


class _Notes(NamedTuple):
    """A linked list of the updates that an entry has not seen."""

    rows: Array
    earlier: Any  # more notes, or None
    weight: int  # of the whole list


@dataclass(slots=True)
class _Entry:
    value: Any
    names: Collection[str]  # of the attributes that it depends on
    nbytes: int
    is_pinned: bool  # It is not evicted, and takes none of the room.
    last_use: int
    notes: _Notes | None = None


def _bytes_in(value: Any) -> int:
    return sum(map(_bytes_in, value)) if isinstance(value, tuple) else getattr(value, "nbytes", 0)


def _rows_in(notes: _Notes | None) -> Array:
    parts = []
    while notes is not None:
        parts.append(notes.rows)
        notes = notes.earlier
    return parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))


class Memo:
    """Keeps the values that were used most recently, up to a number and a size.

    Readers share it without a lock, since its dict is replaced and never changed. Two that miss at
    once both make their value, and one of them may be forgotten. For the same reason a patch may
    write into the old value only what every other reader would write there too.
    """

    def __init__(self, rows: int) -> None:
        self._rows = max(rows, FEWEST_ROWS)
        self._entries: dict[Hashable, _Entry] = {}
        self._uses: dict[Hashable, int] = {}  # of what `once_frequent` has not made yet
        self._clock = count()

    def get(
        self,
        key: Hashable | None,
        make: Callable[[], Value],
        names: Collection[str] = (),
        patch: Patch[Value] | None = None,
        is_pinned: bool = False,
    ) -> Value:
        """The value under this key, which depends on the attributes with these `names`.

        The caller must not write to its arrays. Under the key None, nothing is kept.
        """
        if key is None:
            return make()
        value = None
        if (entry := self._entries.get(key)) is not None:
            if entry.notes is None:
                entry.last_use = next(self._clock)
                return entry.value
            value = patch and patch(entry.value, _rows_in(entry.notes))
        value = make() if value is None else value
        nbytes = 0 if is_pinned else _bytes_in(value)
        self._keep(key, _Entry(value, names, nbytes, is_pinned, next(self._clock)))
        return value

    def once_frequent(
        self, key: Hashable, make: Callable[[], Value], names: Collection[str], patch: Patch[Value]
    ) -> Value | None:
        """Like `get`, for a value that is slow to make and only pays off over many queries.

        It is None for the first few calls. Once made, it is not evicted.
        """
        if key not in self._entries:
            self._uses[key] = uses = self._uses.get(key, 0) + 1
            if uses < USES_BEFORE_MAKING:
                return None
            self._uses[key] = 0
        return self.get(key, make, names, patch, is_pinned=True)

    def _keep(self, key: Hashable, new: _Entry) -> None:
        entries = self._entries | {key: new}
        room: float = MAX_BYTES_A_ROW * self._rows
        if len(entries) > MAX_ENTRIES or sum(map(_NBYTES, entries.values())) > room:
            # Sorting takes as long as a small query, so it makes room for several more entries.
            places, room = MAX_ENTRIES * SHARE_KEPT, room * SHARE_KEPT
            for other, entry in sorted(entries.items(), key=lambda item: -item[1].last_use):
                places, room = places - 1, room - entry.nbytes
                if min(places, room) < 0 and entry is not new and not entry.is_pinned:
                    del entries[other]
        self._entries = entries

    def after_update(
        self,
        total: int,
        rows: Array,
        names: Collection[str] | None = None,
        retyped: Collection[str] = (),
    ) -> "Memo":
        """The memo for an index of `total` rows, once these distinct `rows` have changed.

        Their attributes with these `names` have changed; with None, they were added or deleted.
        What depends on a `retyped` attribute is dropped, since its numbers mean something else now.
        """
        memo = copy(self)
        memo._rows, memo._entries = max(total, FEWEST_ROWS), {}
        for key, entry in self._entries.items():
            if names is not None and not any(name in names for name in entry.names):
                memo._entries[key] = entry
                continue
            weight = len(rows) + ROWS_AN_UPDATE + (entry.notes.weight if entry.notes else 0)
            is_void = any(name in retyped for name in entry.names)
            if weight <= memo._rows * MOST_CHANGED_SHARE and not is_void:
                notes = _Notes(rows, entry.notes, weight)
                memo._entries[key] = replace(entry, notes=notes)
        return memo
