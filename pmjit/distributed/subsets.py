"""Cutting a query's selection, which is about the whole index, into the part of each shard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pmjit.distributed.attributes import as_ordered, as_shown
from pmjit.index.scope import distinct_rows, require_excluded
from pmjit.inputs.criteria import Criterion, at_rows, write_comparable
from pmjit.inputs.query import NO_EXCLUSIONS, Exclusions, Selection, Stored, Where
from pmjit.state.attributes import Attributes
from pmjit.structs import Array


@dataclass(frozen=True)
class Subset:
    """A shard's range of ids, and its part of a selection, in which its ids start at 0."""

    start: int
    size: int
    selection: Selection
    bits: Array | None = None  # a `where` that is a mask, with one bit for each object

    def with_exclusions(self, excluded: Exclusions) -> Selection:
        where = self.selection.where
        if self.bits is not None:
            where = np.unpackbits(self.bits, count=self.size).view(bool)
        return self.selection._replace(where=where, excluded=excluded)


def _subset(first: int, last: int, where: Where, criteria: list[Any], bias: Any) -> Subset:
    def cut(columns: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(
            each if isinstance(each, Stored) else at_rows(each, slice(first, last))
            for each in columns
        )

    bits = None
    if isinstance(where, np.ndarray) and where.dtype == bool:
        bits, where = np.packbits(where[first:last]), None
    elif isinstance(where, np.ndarray):
        where = where[(where >= first) & (where < last)] - first
    return Subset(
        first, last - first, Selection(where, NO_EXCLUSIONS, cut(criteria), cut(bias)), bits
    )


class Split:
    """A selection, cut at `bounds`: each shard's first id, and then the number of objects."""

    def __init__(self, bounds: list[int], models: Attributes, selection: Selection) -> None:
        self._spans = list(pairwise(bounds))
        self._models, self._criteria = models, selection.criteria
        where, excluded, total = selection.where, selection.excluded, bounds[-1]
        if len(excluded.objects):
            excluded = distinct_rows(*excluded, slice(None), total)
        self._excluded = excluded
        self._comparable = [
            each if isinstance(each, Stored) else _comparable(each, where, excluded, total)
            for each in selection.criteria
        ]
        self.subsets = [
            _subset(*span, where, self._comparable, selection.bias) for span in self._spans
        ]
        columns = *selection.criteria, *selection.bias
        is_passed = any(not isinstance(each, Stored) for each in columns)
        self.is_large = is_passed or isinstance(where, np.ndarray)

    def exclusions(self, queries: Sequence[int]) -> list[Exclusions]:
        """For each shard, its own ids that each of these queries leaves out."""
        ids, starts = self._excluded.of_queries(queries)
        owned = ((a, np.flatnonzero((ids >= a) & (ids < b))) for a, b in self._spans)
        return [
            Exclusions(ids[at] - a, np.searchsorted(at, starts)) if len(at) else NO_EXCLUSIONS
            for a, at in owned
        ]

    def criteria_of(self, result: Any) -> list[Array]:
        """The criteria of joined answers, as floats in which less is better."""
        stored, found = {name: values for name, values, _ in result._attributes}, []
        for each in self._comparable:
            if isinstance(each, Stored):
                values = as_ordered(self._models[each.name], stored[each.name])
            else:
                values = each.values[result.ids]
            found.append(np.empty(len(result)))
            write_comparable(values, each.maximized, found[-1])
        return found

    def as_shown(self, result: Any) -> Any:
        """A merged result with its criteria and attributes as the user knows them."""
        if not self._criteria and not self._models:
            return result
        stored = {name: as_shown(self._models[name], x) for name, x, _ in result._attributes}
        criteria = tuple(
            (each.name, stored[each.name] if isinstance(each, Stored) else each.shown(result.ids))
            for each in self._criteria
        )
        attributes = tuple((name, stored[name], form) for name, _, form in result._attributes)
        return replace(result, _criteria=criteria, _attributes=attributes)


def _comparable(criterion: Criterion, where: Where, left: Exclusions, total: int) -> Criterion:
    """Convert a passed criterion to floats before it is cut.

    Long integers become ranks, and those have to be the ranks in the whole column.
    """
    line = np.empty(total)
    write_comparable(criterion.values, False, line, criterion.missing)
    # Only the shards know which objects pass conditions, and so need a value.
    if not isinstance(where, Mapping):
        eligible = np.zeros(total, bool)
        eligible[slice(None) if where is None else where] = True
        require_excluded(range(total), criterion, np.isnan(line) & eligible, left)
    return Criterion(criterion.name, line, criterion.maximized)
