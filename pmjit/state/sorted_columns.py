"""An attribute's rows in the order of their values, so that a binary search answers a condition.

Under tags a row stands once for each of its tags. The order is not kept up through updates: rows
that have changed since the sort are listed apart, and every look-up tests them one by one.
"""

from typing import NamedTuple

import numpy as np

from pmjit.state.attributes import Attribute
from pmjit.state.dictionaries import TagLists
from pmjit.state.spans import Span, as_numbers
from pmjit.structs import Array

MOST_CHANGED_SHARE = 1 / 64  # of the rows, before they are sorted again


class SortedColumn(NamedTuple):
    numbers: Array  # rising, without the missing ones
    rows: Array  # int32, for each of the numbers
    changed: Array  # int32, perhaps with repeats: rows whose places may be wrong, or absent

    def with_changes(self, rows: Array) -> "SortedColumn | None":
        """None if it is time to sort again."""
        changed = np.concatenate([self.changed, rows.astype(np.int32)])
        return (
            None
            if len(changed) > len(self.rows) * MOST_CHANGED_SHARE
            else self._replace(changed=changed)
        )

    def places(self, spans: tuple[Span, ...]) -> tuple[Array, Array]:
        """Where the numbers of each span start, and how many they are."""
        lows, highs = np.array(spans, self.numbers.dtype).reshape(-1, 2).T
        starts = self.numbers.searchsorted(lows)
        return starts, self.numbers.searchsorted(highs, "right") - starts

    def rows_at(self, starts: Array, lengths: Array) -> Array:
        """The rows in these runs. The caller must not write to them."""
        if len(starts) == 1:
            return self.rows[starts[0] :][: lengths[0]]
        ends = np.cumsum(lengths)
        return self.rows[np.arange(lengths.sum()) + np.repeat(starts + lengths - ends, lengths)]


def sort_column(attribute: Attribute, count: int) -> SortedColumn:
    rows = np.flatnonzero(~attribute.gaps(slice(count))).astype(np.int32)
    numbers = as_numbers(attribute.values[:count] if len(rows) == count else attribute.values[rows])
    if isinstance(attribute.dictionary, TagLists):
        numbers, offsets = attribute.dictionary.flat(numbers.astype(np.intp))
        rows = rows.repeat(np.diff(offsets))
    keys = numbers
    if (
        numbers.dtype.kind == "i"
        and max(-int(numbers.min(initial=0)), numbers.max(initial=0)) < 2**15
    ):
        keys = numbers.astype(np.int16)
    # NumPy's stable sort is a quick radix sort up to 16 bits, and the slower one beyond.
    order = keys.argsort(kind="stable" if keys.itemsize <= 2 else None)
    return SortedColumn(numbers[order], rows[order], np.empty(0, np.int32))
