"""The criteria or the bias of a query as the kernels read them, and the floors that prune by them.

The tree's nodes know nothing of criteria. So each criterion gets a floor, which all but a few
objects are at or above. Those few are measured first, and the floors are a bound for all the rest.

What comes of stored attributes alone is kept in the memo, and is patched after an update.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.criteria import RANKS, Criterion, Term, at_rows
from pmjit.inputs.query import NO_ROWS
from pmjit.state.contents import Contents
from pmjit.state.subsets import Subset, patched_mask, rising
from pmjit.structs import Array, with_room

# A criterion's floor is this quantile of a sample. A lower one leaves fewer objects to measure
# first, and a sparser front to prune the tree with.
FLOOR_QUANTILE, FLOOR_SAMPLE = 1 / 64, 4096
BIAS_QUANTILE = 1 / 1024  # A bias's floor only has to keep outliers from loosening every bound.
# Any floors are right, but they are chosen again once this share of a subset's size has changed.
MOST_CHANGED_SHARE = 1 / 64

Columns = Sequence[Criterion | Term]


class Table(NamedTuple):
    """Criteria or the terms of a bias in float64, with a line for each. Less is better."""

    lines: Array  # (columns, rows), perhaps with spare room
    divisors: tuple[int, ...]  # as `write_comparable` returns them
    gaps: Array | None  # by row: whether any line is NaN there; None if none is
    sizes: Array  # for each term of a bias: at least its largest magnitude


class Division(NamedTuple):
    """The objects of a subset, divided by the floors."""

    eligible: Array  # by row: those at or above all floors
    passing: int  # the number of those
    floors: Array
    first_rows: Array  # those below a floor
    lacking: Array  # the rows of those that have no value in some line, and are in neither part
    changes: int = 0  # the number of rows that were patched since the floors were chosen


def _new_table(columns: Columns, count: int) -> Table:
    lines, sizes, gaps = np.empty((len(columns), count)), np.zeros(len(columns)), None
    divisors = tuple([column.write(line) for column, line in zip(columns, lines, strict=True)])
    for at, line in enumerate(lines):
        if isinstance(columns[at], Term):
            sizes[at] = max(np.fmax.reduce(line, initial=0), -np.fmin.reduce(line, initial=0))
        if np.isnan(line.min(initial=0.0)):
            gaps = np.isnan(line) if gaps is None else gaps | np.isnan(line)
    return Table(lines, divisors, gaps, sizes)


def _patched_table(old: Table, rows: Array, columns: Any, total: int) -> Table | None:
    new = _new_table([at_rows(column, rows) for column in columns], len(rows))
    if RANKS in old.divisors or new.divisors != old.divisors:
        return None
    lines, gaps = with_room(old.lines, total, axis=1), None
    lines[:, rows] = new.lines
    if old.gaps is not None or new.gaps is not None:
        old_gaps = np.zeros(total, bool) if old.gaps is None else old.gaps
        gaps = patched_mask(old_gaps, total, rows, False if new.gaps is None else new.gaps)
    return Table(lines, old.divisors, gaps, np.maximum(old.sizes, new.sizes))


def _key_of(columns: Columns) -> tuple[Any, ...] | None:
    """The key under which their table is cached, or None unless all are stored attributes."""
    stored = tuple([column.stored for column in columns])
    return None if None in stored else (isinstance(columns[0], Term), stored)


def _names_in(columns: Columns) -> list[str]:
    return [column.stored.name for column in columns if column.stored]


def table_for(contents: Contents, columns: Columns) -> Table:
    key = _key_of(columns)
    return contents.memo.get(
        key and ("table", key),
        lambda: _new_table(columns, contents.rows),
        _names_in(columns),
        lambda old, rows: _patched_table(old, rows, columns, contents.rows),
    )


def _floor(line: Array, eligible: Array, passing: int, quantile: float) -> float:
    stride = 1 + passing // FLOOR_SAMPLE
    sample = line[::stride][eligible[::stride]]
    rank = int(len(sample) * quantile)
    return np.partition(sample, rank)[rank] if len(sample) else -np.inf


def _below(lines: Array, floors: Array) -> Array:
    return reduce(np.logical_or, map(np.less, lines, floors))


def _new_division(subset: Subset, table: Table, quantile: float | None) -> Division:
    eligible, lines = subset.eligible, table.lines[:, : subset.total]
    lacking: Array = NO_ROWS
    if table.gaps is not None:
        eligible, lacking = eligible & ~table.gaps, np.flatnonzero(eligible & table.gaps)
    floors, first_rows = np.full(len(lines), -np.inf), NO_ROWS
    if quantile is not None:
        floors[:] = [_floor(line, eligible, subset.passing, quantile) for line in lines]
        first = _below(lines, floors) & eligible
        first_rows, eligible = np.flatnonzero(first).astype(np.int32), eligible ^ first
    return Division(eligible, int(np.count_nonzero(eligible)), floors, first_rows, lacking)


def _patched_rows(old: Array, rows: Array, are_in: Array) -> Array:
    """The rising rows `old`, with those of `rows` that `are_in` marks, and without the others."""
    places = old.searchsorted(rows.astype(old.dtype))
    were_in = old.take(places, mode="clip") == rows if len(old) else places < 0
    if np.array_equal(were_in, are_in):
        return old
    kept = np.delete(old, places[were_in])
    return rising(np.concatenate([kept, rows[are_in].astype(old.dtype)]))


def _patched_division(old: Division, rows: Array, subset: Subset, table: Table) -> Division | None:
    changes = old.changes + len(rows)
    # An update can move the ranks of all rows, and the floors are then among other numbers.
    if changes > subset.passing * MOST_CHANGED_SHARE or RANKS in table.divisors:
        return None
    lines, passes = table.lines[:, rows], subset.eligible[rows]
    is_lacking = passes & np.isnan(lines).any(axis=0)
    is_first = passes & ~is_lacking & _below(lines, old.floors)
    eligible = patched_mask(old.eligible, subset.total, rows, passes & ~is_lacking & ~is_first)
    first_rows = _patched_rows(old.first_rows, rows, is_first)
    lacking = _patched_rows(old.lacking, rows, is_lacking)
    passing = subset.passing - len(first_rows) - len(lacking)
    return Division(eligible, passing, old.floors, first_rows, lacking, changes)


def division_for(
    contents: Contents, subset: Subset, columns: Columns, table: Table, has_floors: bool
) -> Division:
    """Divide a subset by floors. Without `has_floors`, as for a scan, they are minus infinity."""
    key = _key_of(columns)
    quantile = BIAS_QUANTILE if isinstance(columns[0], Term) else FLOOR_QUANTILE
    is_kept = key is not None and subset.key is not None
    return contents.memo.get(
        ("division", key, subset.key, has_floors, table.divisors) if is_kept else None,
        lambda: _new_division(subset, table, quantile if has_floors else None),
        [*_names_in(columns), *subset.names],
        lambda old, rows: _patched_division(old, rows, subset, table),
    )
