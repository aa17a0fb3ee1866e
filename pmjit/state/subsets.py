"""The live rows that pass a condition, found by the cheapest way at hand.

A condition that was asked before is in the memo, and is patched for the updates since. A new one
reads its columns, unless they are sorted: then it reads only the rows of its narrowest part.
"""

import math
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from pmjit.state.attributes import Attributes
from pmjit.state.conditions import Combination, Condition, InSpans, Logic, tests_in
from pmjit.state.matching import combined, passes
from pmjit.state.memo import Memo
from pmjit.state.sorted_columns import SortedColumn, sort_column
from pmjit.structs import Array

FEWEST_SORTED_ROWS = 16_384  # Reading a shorter column is as quick as a binary search in it.
LARGEST_KEY = 4096  # A condition with more spans is not cached: its key would take too much memory.
LISTED_SHARE = 1 / 16  # Up to this share of the rows, listing them beats reading the column.


class Subset:
    """Some of the `total` rows of an index, all of them live. Its arrays must not be written to.

    It is given as a mask or as rising rows, and makes the other form when that is first needed.
    """

    def __init__(
        self,
        chosen: Array,
        total: int,
        key: Hashable | None = None,
        names: Collection[str] = (),
        passing: int | None = None,
    ) -> None:
        self.total = total
        self.key = key  # the same for the same conditions; None for a mask or ids
        self.names = names  # of the attributes in its conditions
        self.is_listed = chosen.dtype != bool
        self._mask: Array | None = None if self.is_listed else chosen
        self._rows: Array | None = chosen if self.is_listed else None
        if passing is None:
            passing = len(chosen) if self.is_listed else int(np.count_nonzero(chosen))
        self.passing = passing

    @property
    def eligible(self) -> Array:
        """A mask by row."""
        if self._mask is None:
            mask = np.zeros(self.total, bool)
            mask[self.rows] = True
            self._mask = mask
        return self._mask

    @property
    def rows(self) -> Array:
        """The rising rows, as int32."""
        if self._rows is None:
            self._rows = np.flatnonzero(self.eligible).astype(np.int32)
        return self._rows

    @property
    def nbytes(self) -> int:
        """The bytes that it takes once it has both the mask and the rows."""
        return self.total + self.passing * np.dtype(np.int32).itemsize


def subset_of(eligible: Array) -> Subset:
    """`eligible` is a mask by row."""
    return Subset(eligible, len(eligible))


def patched_mask(old: Array, total: int, rows: Array, values: Array | bool) -> Array:
    """A copy with these values in these rows. Those include all rows that the old mask lacks."""
    mask = np.empty(total, bool)
    mask[: len(old)] = old
    mask[rows] = values
    return mask


def rising(rows: Array) -> Array:
    """The rows sorted, without repeats. This is several times as quick as `np.unique`."""
    rows = np.sort(rows)
    is_repeat = rows[1:] == rows[:-1]
    return np.delete(rows, np.flatnonzero(is_repeat)) if np.count_nonzero(is_repeat) else rows


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int32), *parts])


class _Runs(NamedTuple):
    """The parts of a sorted column that pass a test."""

    rows: list[Array]
    changed: Array  # rows for which the runs may be wrong
    size: int  # at most this number of rows pass


class _Finder:
    """Finds the rows that pass one condition, including deleted rows."""

    def __init__(self, attributes: Attributes, total: int, memo: Memo) -> None:
        self._attributes, self._total, self._memo = attributes, total, memo
        self._runs: dict[int, _Runs | None] = {}  # by the `id` of a test

    def _runs_of(self, test: Condition) -> _Runs | None:
        if not isinstance(test, InSpans) or self._total < FEWEST_SORTED_ROWS:
            return None
        if id(test) not in self._runs:
            column = self._memo.once_frequent(
                ("sorted", test.name),
                lambda: sort_column(self._attributes[test.name], self._total),
                [test.name],
                SortedColumn.with_changes,
            )
            self._runs[id(test)] = None
            if column is not None:
                rows, changed = column.rows_in(test.spans), column.changed
                self._runs[id(test)] = _Runs(rows, changed, sum(map(len, rows)) + len(changed))
        return self._runs[id(test)]

    def rows_to_read(self, condition: Condition) -> float:
        """How many rows `listed` would read. Infinite if it cannot answer."""
        if not isinstance(condition, Combination):
            return runs.size if (runs := self._runs_of(condition)) else math.inf
        if condition.logic is Logic.NONE:
            return math.inf
        sizes = map(self.rows_to_read, condition.parts)
        return sum(sizes) if condition.logic is Logic.ANY else min(sizes, default=math.inf)

    def listed(self, condition: Condition) -> Array:
        """The rising rows that pass."""
        if isinstance(condition, Combination):
            if condition.logic is Logic.ANY:
                return rising(_joined(list(map(self.listed, condition.parts))))
            narrowest, *others = sorted(condition.parts, key=self.rows_to_read)
            rows = self.listed(narrowest)
            return rows[passes(Combination(Logic.ALL, tuple(others)), self._attributes, rows)]
        runs = self._runs_of(condition)
        assert runs is not None
        rows, changed = _joined(runs.rows), runs.changed
        if not len(changed):
            return rising(rows)
        is_passing = passes(condition, self._attributes, changed)
        rows = rows[~np.isin(rows, changed[~is_passing])]
        return rising(np.concatenate([rows, changed[is_passing]]))

    def mask(self, condition: Condition) -> Array:
        if isinstance(condition, Combination):
            return combined(condition.logic, map(self.mask, condition.parts), self._total)
        runs = self._runs_of(condition)
        # A column of tags is slow to read, so there the sorted rows win however many pass.
        if not runs or not self._attributes[condition.name].has_tags:
            return passes(condition, self._attributes, slice(self._total))
        mask, changed = np.zeros(self._total, bool), runs.changed
        mask[_joined(runs.rows)] = True
        mask[changed] = passes(condition, self._attributes, changed)
        return mask


def passing(
    condition: Condition, attributes: Attributes, live: Array, size: int, memo: Memo
) -> Subset:
    """The rows that pass the condition, among the `size` rows that `live` marks."""
    total, tests = len(live), tests_in(condition)
    names = [test.name for test in tests]
    spans = sum([len(test.spans) if isinstance(test, InSpans) else 1 for test in tests])
    key = condition if spans <= LARGEST_KEY else None

    def make() -> Subset:
        finder = _Finder(attributes, total, memo)
        if finder.rows_to_read(condition) > total * LISTED_SHARE:
            mask = finder.mask(condition)
            return Subset(np.logical_and(mask, live, out=mask), total, key, names)
        rows = finder.listed(condition)
        return Subset(rows if size == total else rows[live.take(rows)], total, key, names)

    def patch(old: Subset, rows: Array) -> Subset | None:
        if old.is_listed:  # The sorted column gives it again as quickly.
            return None
        values = passes(condition, attributes, rows) & live[rows]
        return Subset(patched_mask(old.eligible, total, rows, values), total, key, names)

    return memo.get(None if key is None else ("where", key), make, names, patch)
