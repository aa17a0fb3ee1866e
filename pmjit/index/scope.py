"""Which objects a query is about: `where`, `exclude`, and the criteria that they bring."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.criteria import Criterion, Term
from pmjit.inputs.query import NO_EXCLUSIONS, NO_ROWS, Exclusions
from pmjit.search.job import Scope
from pmjit.state.contents import Contents, Subset
from pmjit.state.field import Field
from pmjit.structs import Array

TRIAL, PATIENCE = 0.04, 3000  # see `Scope`
MIN_TUNED_NANOSECONDS = 5_000  # A scan that takes less is over before a traversal is set up.

# A criterion's floor is this quantile of a sample. A lower one leaves fewer objects to measure
# first, and a sparser front to prune the tree with.
FLOOR_QUANTILE, FLOOR_SAMPLE = 1 / 64, 4096
BIAS_QUANTILE = 1 / 1024  # It only has to keep outliers from loosening every bound.

FEW_IDS = 64  # Python sorts this many sooner than NumPy does.

_NO_CRITERIA = np.empty((0, 0)), np.empty(0), NO_ROWS


def distinct_rows(rows: Array, starts: Array, kept: Any, total: int) -> Exclusions:
    """Each query's `kept` rows, once and rising. All are below `total`."""
    queries = np.repeat(np.arange(len(starts) - 1, dtype=np.int64), np.diff(starts))
    queries, rows = np.divmod(np.unique((queries * total + rows)[kept]), total)
    return Exclusions(rows, np.searchsorted(queries, np.arange(len(starts))).astype(np.int64))


def exclusions_for(contents: Contents, excluded: Exclusions) -> Exclusions:
    """From ids to rows, which are distinct and rising within each query."""
    if not len(excluded.objects) or not contents.rows:
        return NO_EXCLUSIONS
    (ids, starts), known = excluded, contents.ids[: contents.rows]
    rows = known[:-1].searchsorted(ids)
    if len(starts) == 2 and len(ids) <= FEW_IDS:
        distinct = sorted(set(rows[known[rows] == ids].tolist()))
        return Exclusions(np.array(distinct, np.int32), np.array([0, len(distinct)], np.int64))
    rows, starts = distinct_rows(rows, starts, known[rows] == ids, len(known))
    return Exclusions(rows.astype(np.int32), starts)


def plain_scope(eligible: Array, passing: int, size: int, traverses: bool = False) -> Scope:
    return Scope(eligible, passing, size, traverses, TRIAL, PATIENCE, *_NO_CRITERIA)


class _Table(NamedTuple):
    """Criteria or the terms of a bias in float64, with a line for each. Less is better."""

    lines: Array
    gaps: list[Array | None]  # for each line: where it is NaN, if anywhere
    largest: float  # sum of the terms' sizes


class _Division(NamedTuple):
    """The objects of a subset, as a `Scope` divides them for a table."""

    eligible: Array
    passing: int
    floors: Array
    first_rows: Array
    lacking: list[Array | None]  # for each line: those that have no value, if any


def _table_of(columns: Sequence[Criterion | Term], rows: int) -> _Table:
    lines, largest = np.empty((len(columns), rows)), 0.0
    for column, line in zip(columns, lines, strict=True):
        column.write(line)
        if isinstance(column, Term):
            largest += float(max(np.fmax.reduce(line, initial=0), -np.fmin.reduce(line, initial=0)))
    gaps = [np.isnan(line) if np.isnan(line.min(initial=0.0)) else None for line in lines]
    return _Table(lines, gaps, largest)


def require_excluded(ids: Any, column: Criterion | Term, lacking: Array, left: Exclusions) -> None:
    """Every query has to exclude the objects that lack a value. `ids` and `lacking` go by row."""
    query = int(left.counts(lacking).argmin()) if len(left.objects) else 0
    if len(rows := np.setdiff1d(np.flatnonzero(lacking), left.of_query(query))):
        raise ValueError(column.complaint(ids[rows[0]]))


def _floor(line: Array, eligible: Array, passing: int, quantile: float) -> float:
    stride = 1 + passing // FLOOR_SAMPLE
    sample = line[::stride][eligible[::stride]]
    rank = int(len(sample) * quantile)
    return np.partition(sample, rank)[rank] if len(sample) else -np.inf


def _divided(subset: Subset, table: _Table, quantile: float | None) -> _Division:
    """With no `quantile` there are no floors."""
    eligible, lacking = subset.eligible, []
    for gaps in table.gaps:
        own = None if gaps is None else gaps & eligible
        lacking.append(own if own is not None and own.any() else None)
        eligible = eligible if own is None else eligible ^ own
    floors, first_rows = np.full(len(table.lines), -np.inf), NO_ROWS
    if quantile is not None:
        floors[:] = [_floor(line, eligible, subset.passing, quantile) for line in table.lines]
        first = reduce(np.logical_or, map(np.less, table.lines, floors)) & eligible
        first_rows, eligible = np.flatnonzero(first).astype(np.int32), eligible ^ first
    return _Division(eligible, int(np.count_nonzero(eligible)), floors, first_rows, lacking)


def scope_for(
    contents: Contents,
    field: Field,
    subset: Subset,
    method: str,
    columns: Sequence[Criterion | Term],
    exclusions: Exclusions,
) -> Scope:
    """What comes of attributes alone is remembered: the table, and each subset's division."""
    is_long = subset.passing * field.tree.space.cost > MIN_TUNED_NANOSECONDS
    traverses = method == "auto" and is_long and contents.size > 0
    if not columns:
        return plain_scope(subset.eligible, subset.passing, contents.size, traverses)
    quantile = BIAS_QUANTILE if isinstance(columns[0], Term) else FLOOR_QUANTILE
    keys = tuple([column.key for column in columns])
    table_key = None if None in keys else ("table", keys)
    table = contents.memo.get(table_key, lambda: _table_of(columns, contents.rows))
    division = contents.memo.get(
        None if None in (table_key, subset.key) else ("division", keys, subset.key, traverses),
        lambda: _divided(subset, table, quantile if traverses else None),
    )
    for column, lacking in zip(columns, division.lacking, strict=True):
        if lacking is not None:
            require_excluded(contents.ids, column, lacking, exclusions)
    return plain_scope(division.eligible, division.passing, contents.size, traverses)._replace(
        criteria=table.lines,
        floors=division.floors,
        first_rows=division.first_rows,
        largest_bias=table.largest,
    )
