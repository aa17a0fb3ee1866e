"""Cutting the `where`, `exclude` and criteria of a call into the part of each shard."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pmjit.index.scope import Exclusions, distinct_rows, without_nan
from pmjit.inputs import query_options
from pmjit.inputs.criteria import Criterion, write_comparable
from pmjit.structs import Array


class Subset(NamedTuple):
    """A shard's range of ids, the rows that pass (listed, as packed bits, or all), and criteria."""

    start: int
    size: int
    rows: Array | None = None
    bits: Array | None = None
    criteria: Array | None = None  # (criteria, size): less is better

    def where(self) -> Array | None:
        if self.bits is None:
            return self.rows
        return np.unpackbits(self.bits, count=self.size).view(bool)


class Selection:
    """What a call asks of the whole index. `exclude` has an entry for each query.

    `bounds` holds each shard's first id, and then the number of objects.
    `passing` is a checked `where`: a mask or ids.
    """

    def __init__(
        self,
        bounds: list[int],
        queries: int,
        passing: Array | None = None,
        exclude: Any = None,
        criteria: Sequence[Criterion] = (),
    ) -> None:
        self._spans, self._criteria, total = list(pairwise(bounds)), criteria, bounds[-1]
        self._excluded = _exclusions(exclude, queries, total)
        self.subsets = _subsets(passing, self._spans)
        if criteria:
            table = _comparable(criteria, passing, self._excluded)
            self.subsets = [
                part._replace(criteria=table[:, a:b])
                for part, (a, b) in zip(self.subsets, self._spans, strict=True)
            ]
        self.is_plain = passing is None and not criteria

    def exclusions(self, queries: Sequence[int]) -> list[Exclusions]:
        """For each shard, its own rows that each of these queries leaves out."""
        ids, starts = self._excluded.of_queries(queries)
        owned = ((a, np.flatnonzero((ids >= a) & (ids < b))) for a, b in self._spans)
        return [
            Exclusions(ids[at] - a, np.searchsorted(at, starts)) if len(at) else Exclusions()
            for a, at in owned
        ]

    def with_criteria(self, result: Any) -> Any:
        """A merged result with the user's own names and values for its criteria."""
        columns = tuple((each.name, each.values[result.ids]) for each in self._criteria)
        return replace(result, _criteria=columns)


def _exclusions(exclude: Any, queries: int, total: int) -> Exclusions:
    """Each id once a query: a shard would take repeats of its rows 0 and 1 for a mask."""
    if (given := query_options.excluded_by_query(exclude, queries, total)) is None:
        return Exclusions()
    return distinct_rows(*given, slice(None), total)


def _subsets(passing: Array | None, spans: list[tuple[int, int]]) -> list[Subset]:
    if passing is None:
        return [Subset(a, b - a) for a, b in spans]
    if passing.dtype == bool:
        return [Subset(a, b - a, bits=np.packbits(passing[a:b])) for a, b in spans]
    passing = np.unique(passing)  # A shard would take repeats of its rows 0 and 1 for a mask.
    parts = np.split(passing, np.searchsorted(passing, [a for a, _ in spans[1:]]))
    return [Subset(a, b - a, rows=ids - a) for (a, b), ids in zip(spans, parts, strict=True)]


def _comparable(criteria: Sequence[Criterion], passing: Array | None, left: Exclusions) -> Array:
    """Made from whole columns: long integers become ranks, which all shards must agree on."""
    total = len(criteria[0].values)
    table, eligible = np.empty((len(criteria), total)), np.zeros(total, bool)
    eligible[slice(None) if passing is None else passing] = True
    for criterion, line in zip(criteria, table, strict=True):
        write_comparable(criterion.values, criterion.maximized, line)
        eligible = without_nan(range(total), criterion.name, line, eligible, left)
    return table
