"""The dictionaries of text attributes and of tags. A row holds only a code into one of them.

A dictionary only grows, so its codes stay valid, and an update that fails leaves nothing to undo.
`take` makes a new one without the entries that no row uses any more.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from pmjit.inputs import packing
from pmjit.space import storage
from pmjit.state.labels import LabelIndex
from pmjit.structs import STRINGS, Array, Objects

NO_CODE = -1  # of a missing value
TAG_TYPE = np.dtype(np.int32)  # of the code of a single tag


def code_type(count: int) -> np.dtype:
    """The smallest type that holds `count` codes, and `NO_CODE`."""
    return np.min_scalar_type(-max(count, 1))


def renumbered(codes: Array, count: int) -> tuple[Array, Array]:
    """The codes numbered from 0 without gaps, and the old code that each new one stands for."""
    is_used = np.zeros(count + 1, bool)  # The last place is that of `NO_CODE`.
    is_used[codes] = True
    used = np.flatnonzero(is_used[:NO_CODE])
    new_codes = np.full(count + 1, NO_CODE, code_type(len(used)))
    new_codes[used] = np.arange(len(used))
    return new_codes[codes], used


class Texts:
    """Distinct strings, each known by its code."""

    kind = "text"

    def __init__(self, table: Objects | None = None) -> None:
        self.table = table or packing.pack_texts([])
        self.count, self._index = storage.count(self.table), LabelIndex()

    def code_of(self, text: str) -> int:
        """The code of a string, or `NO_CODE` if it is not here."""
        (found,) = self._index.rows_with([text], self.table, self.count)
        return found[0] if found else NO_CODE

    def encode(self, strings: Sequence[str]) -> Array:
        """The code of each string. Those that are new are added."""
        codes = dict.fromkeys(strings, NO_CODE)
        new = list(codes)
        if self.count:
            found = self._index.rows_with(new, self.table, self.count)
            codes = {text: rows[0] for text, rows in zip(new, found, strict=True) if rows}
            new = [text for text in new if text not in codes]
        codes.update(zip(new, range(self.count, self.count + len(new)), strict=True))
        if new:
            self.table = storage.append(self.table, self.count, packing.pack_texts(new))
            self.count += len(new)
        return np.fromiter(map(codes.__getitem__, strings), code_type(self.count), len(strings))

    def decode(self, codes: Array) -> Array:
        """An array of strings, with None for `NO_CODE`."""
        listed = codes.tolist()
        distinct = list(set(listed) - {NO_CODE})
        found = storage.unpack(self.table, STRINGS, np.array(distinct, np.intp))
        return np.fromiter(map(dict(zip(distinct, found, strict=True)).get, listed), object)

    def take(self, codes: Array) -> "Texts":
        return Texts(storage.take(self.table, codes))


def _pack_lists(tags: Array, offsets: Array) -> Objects:
    return storage.table_of(tags.astype(TAG_TYPE).reshape(-1, 1), offsets, 1)


class TagLists:
    """Lists of tags, none of them empty. A list holds the codes that its tags have in `names`.

    Integer tags are kept there as their digits. Equal lists share a code only if they were added
    in the same call.
    """

    def __init__(self, kind: str, names: Texts, tags: Array, offsets: Array) -> None:
        self.kind, self.names = kind, names  # The kind is "tags" or "integer tags".
        self._table, self.count = _pack_lists(tags, offsets), len(offsets) - 1

    @classmethod
    def empty(cls, kind: str) -> "TagLists":
        return cls(kind, Texts(), np.empty(0, TAG_TYPE), np.zeros(1, np.int64))

    def flat(self, codes: Array | None = None) -> tuple[Array, Array]:
        """The tags' codes of these lists, or of all, in one array; and where each list starts."""
        table = self._table
        table = storage.head(table, self.count) if codes is None else storage.take(table, codes)
        return storage.values(table).reshape(-1), table.offsets

    def encode(self, lists: Sequence[Sequence[Any]]) -> Array:
        """Add these lists, and return the code of each."""
        places: dict[tuple[Any, ...], int] = {}
        codes = [places.setdefault(tuple(tags), self.count + len(places)) for tags in lists]
        distinct = dict.fromkeys(chain.from_iterable(places))
        known = dict(
            zip(distinct, self.names.encode(list(map(str, distinct))).tolist(), strict=True)
        )
        tags = np.fromiter(map(known.__getitem__, chain.from_iterable(places)), TAG_TYPE)
        more = _pack_lists(tags, storage.offsets_of(list(map(len, places))))
        self._table = storage.append(self._table, self.count, more)
        self.count += len(places)
        return np.array(codes, code_type(self.count))

    def decode(self, codes: Array) -> Array:
        """An array with a new Python list in each cell, and None for `NO_CODE`."""
        present = np.flatnonzero(codes != NO_CODE)
        tags, offsets = self.flat(codes[present].astype(np.intp))
        names, ends = self.names.decode(tags).tolist(), offsets.tolist()
        names = names if self.kind == "tags" else list(map(int, names))
        found = np.full(len(codes), None, object)
        for at, row in enumerate(present.tolist()):
            found[row] = names[ends[at] : ends[at + 1]]
        return found

    def take(self, codes: Array) -> "TagLists":
        tags, offsets = self.flat(codes)
        tags, used = renumbered(tags, self.names.count)
        return TagLists(self.kind, self.names.take(used), tags, offsets)


Dictionary = Texts | TagLists
