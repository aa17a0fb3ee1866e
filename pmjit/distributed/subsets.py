"""Cutting the `where`, `exclude`, criteria and bias of a call into the part of each shard."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pmjit.distributed.attributes import as_ordered, as_shown
from pmjit.index.scope import Exclusions, distinct_rows, require_excluded
from pmjit.inputs import query_options
from pmjit.inputs.criteria import Criterion, write_comparable
from pmjit.inputs.tables import Named
from pmjit.state.attributes import Attributes
from pmjit.structs import Array


@dataclass(frozen=True)
class Subset:
    """A shard's range of ids, the rows that pass (listed, as packed bits, or all), and columns."""

    start: int
    size: int
    rows: Array | None = None
    bits: Array | None = None
    columns: dict[str, Any] = field(default_factory=dict)  # by the option that takes them

    def options(self) -> dict[str, Any]:
        if self.bits is not None:
            return self.columns | {"where": np.unpackbits(self.bits, count=self.size).view(bool)}
        return self.columns | ({} if self.rows is None else {"where": self.rows})


@dataclass(frozen=True)
class Options:
    """What the queries of a call share, checked, and in a form that can be read twice."""

    passing: Array | None = None  # a `where` that is a mask or ids
    criteria: Sequence[Criterion] = ()  # One that has a key is stored, and its values are not here.
    bias: Array | None = None  # unless it names attributes
    passed_on: dict[str, Any] = field(default_factory=dict)  # to each shard as they are

    def columns(self, table: Array, rows: slice) -> dict[str, Any]:
        """These rows of what is not stored. `table` has a line for each such criterion."""
        columns: dict[str, Any] = {} if self.bias is None else {"bias": self.bias[rows]}
        passed = [each for each in self.criteria if each.key is None]
        count = sum(not each.maximized for each in passed)
        for title, side in (("minimize", slice(count)), ("maximize", slice(count, len(passed)))):
            if passed[side]:
                columns[title] = Named(table[side, rows].T, [each.name for each in passed[side]])
        return columns


class Selection:
    """What a call asks of the whole index. `exclude` has an entry for each query.

    `bounds` holds each shard's first id, and then the number of objects.
    """

    def __init__(
        self, bounds: list[int], models: Attributes, queries: int, options: Options, exclude: Any
    ) -> None:
        self._spans, self._models, self._criteria = list(pairwise(bounds)), models, options.criteria
        self._excluded = _exclusions(exclude, queries, bounds[-1])
        self._table = _comparable(options, self._excluded, bounds[-1])
        self.subsets = [
            replace(part, columns=options.columns(self._table, slice(*span)))
            for part, span in zip(subsets_of(bounds, options.passing), self._spans, strict=True)
        ]
        self.by = options.passed_on.get("by", "pareto")
        self.is_plain = options.passing is None and not self.subsets[0].columns

    def exclusions(self, queries: Sequence[int]) -> list[Exclusions]:
        """For each shard, its own rows that each of these queries leaves out."""
        ids, starts = self._excluded.of_queries(queries)
        owned = ((a, np.flatnonzero((ids >= a) & (ids < b))) for a, b in self._spans)
        return [
            Exclusions(ids[at] - a, np.searchsorted(at, starts)) if len(at) else Exclusions()
            for a, at in owned
        ]

    def _stored(self, result: Any) -> dict[str, Array]:
        return {name: as_shown(self._models[name], x) for name, x, _ in result._attributes}

    def criteria_of(self, result: Any) -> list[Array]:
        """Those of joined answers, as floats in which less is better."""
        passed, found = iter(self._table), []
        stored = {name: values for name, values, _ in result._attributes}
        for each in self._criteria:
            if each.key is None:
                values = next(passed)[result.ids]
            else:
                values = as_ordered(self._models[each.name], stored[each.name])
            found.append(np.empty(len(result)))
            write_comparable(values, each.maximized, found[-1])
        return found

    def as_shown(self, result: Any) -> Any:
        """A merged result with its criteria and attributes as the user knows them."""
        if not self._criteria and not self._models:
            return result
        stored = self._stored(result)
        criteria = tuple(
            (each.name, each.shown(result.ids) if each.key is None else stored[each.name])
            for each in self._criteria
        )
        attributes = tuple((name, stored[name], form) for name, _, form in result._attributes)
        return replace(result, _criteria=criteria, _attributes=attributes)


def _exclusions(exclude: Any, queries: int, total: int) -> Exclusions:
    """Each id once a query: a shard would take repeats of its rows 0 and 1 for a mask."""
    if (given := query_options.excluded_by_query(exclude, queries, total)) is None:
        return Exclusions()
    return distinct_rows(*given, slice(None), total)


def subsets_of(bounds: list[int], passing: Array | None = None) -> list[Subset]:
    spans = list(pairwise(bounds))
    if passing is None:
        return [Subset(a, b - a) for a, b in spans]
    if passing.dtype == bool:
        return [Subset(a, b - a, bits=np.packbits(passing[a:b])) for a, b in spans]
    passing = np.unique(passing)  # A shard would take repeats of its rows 0 and 1 for a mask.
    parts = np.split(passing, np.searchsorted(passing, [a for a, _ in spans[1:]]))
    return [Subset(a, b - a, rows=ids - a) for (a, b), ids in zip(spans, parts, strict=True)]


def _comparable(options: Options, left: Exclusions, total: int) -> Array:
    """Made from whole columns: long integers become ranks, which all shards must agree on."""
    passed = [each for each in options.criteria if each.key is None]
    table = np.empty((len(passed), total))
    if passed:
        # Only the shards know which objects pass conditions, and so need a value.
        eligible = np.zeros(total, bool)
        if "where" not in options.passed_on:
            eligible[slice(None) if options.passing is None else options.passing] = True
        for criterion, line in zip(passed, table, strict=True):
            write_comparable(criterion.values, False, line)
            require_excluded(range(total), criterion, np.isnan(line) & eligible, left)
    return table
