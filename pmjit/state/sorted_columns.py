"""An attribute's rows in the order of their values, so that a binary search answers a condition.

Under tags a row stands once for each of its tags. The order is not kept up through updates: rows
that have changed since the sort are listed apart, and every look-up tests them one by one.
"""

from typing import Any, NamedTuple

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
        """Note that these rows have changed. Returns None if it is time to sort again."""
        changed = np.concatenate([self.changed, rows.astype(np.int32)])
        if len(changed) > len(self.rows) * MOST_CHANGED_SHARE:
            return None
        return self._replace(changed=changed)

    def rows_in(self, spans: tuple[Span, ...]) -> list[Array]:
        """For each span, a view of the rows whose numbers were in it at the time of the sort."""
        ends = np.array(spans, self.numbers.dtype).reshape(-1, 2)
        starts: Any = self.numbers.searchsorted(ends[:, 0])
        stops: Any = self.numbers.searchsorted(ends[:, 1], "right")
        return [self.rows[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]


def _fits_int16(numbers: Array) -> bool:
    if numbers.dtype.kind != "i":
        return False
    return max(-int(numbers.min(initial=0)), numbers.max(initial=0)) < 2**15


def sort_column(attribute: Attribute, count: int) -> SortedColumn:
    rows = np.flatnonzero(~attribute.gaps(slice(count))).astype(np.int32)
    numbers = as_numbers(attribute.values[:count] if len(rows) == count else attribute.values[rows])
    if isinstance(attribute.dictionary, TagLists):
        numbers, offsets = attribute.dictionary.flat(numbers.astype(np.intp))
        rows = rows.repeat(np.diff(offsets))
    keys = numbers.astype(np.int16) if _fits_int16(numbers) else numbers
    # NumPy's stable sort is a quick radix sort up to 16 bits, and the slower one beyond.
    order = keys.argsort(kind="stable" if keys.itemsize <= 2 else None)
    return SortedColumn(numbers[order], rows[order], np.empty(0, np.int32))
