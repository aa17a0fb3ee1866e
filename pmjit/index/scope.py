"""Which objects a query is about: `where`, `exclude`, and the criteria that they bring."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.criteria import Criterion, write_comparable
from pmjit.search.job import Scope
from pmjit.state.contents import Contents
from pmjit.structs import Array

TRIAL, PATIENCE = 0.04, 3000  # see `Scope`
MIN_TUNED_NANOSECONDS = 5_000  # A scan that takes less is over before a traversal is set up.

# A criterion's floor is this quantile of a sample. A lower one leaves fewer objects to measure
# first, and a sparser front to prune the tree with.
FLOOR_QUANTILE, FLOOR_SAMPLE = 1 / 64, 4096
BIAS_QUANTILE = 1 / 1024  # It only has to keep outliers from loosening every bound.

NO_ROWS, NO_STARTS = np.empty(0, np.int32), np.empty(0, np.int64)
_NO_CRITERIA = np.empty((0, 0)), np.empty(0), NO_ROWS


class Exclusions(NamedTuple):
    """The rows that each query leaves out, rising. With no `starts`, there are none."""

    rows: Array = NO_ROWS
    starts: Array = NO_STARTS

    def of_query(self, query: int) -> Array:
        return self.rows[self.starts[query] : self.starts[query + 1]] if len(self.rows) else NO_ROWS

    def of_queries(self, queries: Sequence[int]) -> "Exclusions":
        if not len(self.rows):
            return Exclusions()
        parts = [self.of_query(query) for query in queries]
        return Exclusions(np.concatenate(parts), np.cumsum([0, *map(len, parts)], dtype=np.int64))

    def counts(self, marked: Array) -> Array:
        """For each query, how many of its rows are marked."""
        return np.diff(np.concatenate([[0], np.cumsum(marked[self.rows])])[self.starts])


def distinct_rows(rows: Array, starts: Array, kept: Any, total: int) -> Exclusions:
    """Each query's `kept` rows, once and rising. All are below `total`."""
    queries = np.repeat(np.arange(len(starts) - 1, dtype=np.int64), np.diff(starts))
    queries, rows = np.divmod(np.unique((queries * total + rows)[kept]), total)
    return Exclusions(rows, np.searchsorted(queries, np.arange(len(starts))).astype(np.int64))


def exclusions_for(contents: Contents, excluded: tuple[Array, Array] | None) -> Exclusions:
    """From checked ids, and where each query's begin. A deleted object takes no part anyway."""
    if excluded is None or not contents.rows:
        return Exclusions()
    (ids, starts), known = excluded, contents.ids[: contents.rows]
    rows = np.minimum(np.searchsorted(known, ids), len(known) - 1)
    rows, starts = distinct_rows(rows, starts, known[rows] == ids, len(known))
    return Exclusions(rows.astype(np.int32), starts)


def plain_scope(eligible: Array, passing: int, size: int, traverses: bool = False) -> Scope:
    return Scope(eligible, passing, size, traverses, TRIAL, PATIENCE, *_NO_CRITERIA)


def comparable_rows(contents: Contents, criteria: Sequence[Criterion]) -> Array:
    table = np.empty((len(criteria), contents.rows))
    for criterion, line in zip(criteria, table, strict=True):
        write_comparable(criterion.values, criterion.maximized, line)
    return table


def without_nan(ids: Any, name: str, line: Array, eligible: Array, left: Exclusions) -> Array:
    """Every query has to exclude the eligible objects that lack a value. `ids` go by row."""
    if not np.isnan(line.min(initial=0.0)):
        return eligible
    lacking = np.isnan(line) & eligible
    query = int(left.counts(lacking).argmin()) if len(left.rows) else 0
    if len(rows := np.setdiff1d(np.flatnonzero(lacking), left.of_query(query))):
        raise ValueError(
            f"the criterion {name!r} is NaN or missing for id {ids[rows[0]]}: "
            "give it a value, which may be infinite, or leave it out with where="
        )
    return eligible & ~lacking


def _floor(line: Array, eligible: Array, passing: int, quantile: float) -> float:
    stride = 1 + passing // FLOOR_SAMPLE
    sample = line[::stride][eligible[::stride]]
    rank = int(len(sample) * quantile)
    return np.partition(sample, rank)[rank] if len(sample) else -np.inf


def scope_for(
    contents: Contents,
    where: Any,
    method: str,
    criteria: Sequence[Criterion],
    exclusions: Exclusions,
    as_bias: bool = False,
) -> Scope:
    """With `as_bias`, the criteria are the terms of a bias."""
    eligible = contents.eligible(where)
    passing = contents.size if where is None else int(np.count_nonzero(eligible))
    is_long = passing * contents.tree.space.cost > MIN_TUNED_NANOSECONDS
    traverses = method == "auto" and is_long and contents.size > 0
    if not criteria:
        return plain_scope(eligible, passing, contents.size, traverses)
    table, first = comparable_rows(contents, criteria), np.zeros(contents.rows, bool)
    for criterion, line in zip(criteria, table, strict=True):
        eligible = without_nan(contents.ids, criterion.name, line, eligible, exclusions)
    quantile = BIAS_QUANTILE if as_bias else FLOOR_QUANTILE
    floors = np.array(
        [_floor(line, eligible, passing, quantile) if traverses else -np.inf for line in table]
    )
    for line, floor in zip(table, floors, strict=True):
        first |= line < floor
    first_rows, eligible = np.flatnonzero(first & eligible).astype(np.int32), eligible & ~first
    passing = int(np.count_nonzero(eligible))
    scope = plain_scope(eligible, passing, contents.size, traverses)
    largest = float(np.nansum(np.fmax.reduce(np.abs(table), 1, initial=0))) if as_bias else 0.0
    return scope._replace(
        criteria=table, floors=floors, first_rows=first_rows, largest_bias=largest
    )
