"""Which objects a query is about: `where`, `exclude`, and the criteria that they bring."""

from typing import Any

import numpy as np

from pmjit.index.criteria_table import Columns, Table, division_for, table_for
from pmjit.inputs.criteria import Criterion, Term
from pmjit.inputs.order import OWN_METHODS
from pmjit.inputs.query import NO_EXCLUSIONS, NO_ROWS, Exclusions
from pmjit.search.job import Scope
from pmjit.state.contents import Contents
from pmjit.state.field import Field
from pmjit.state.subsets import Subset
from pmjit.structs import Array

TRIAL, PATIENCE = 0.04, 3000  # see `Scope`
MIN_TUNED_NANOSECONDS = 5_000  # A scan that takes less is over before a traversal is set up.

# Rough nanoseconds, to choose between a search with a mask and measuring a list of rows.
MASKED_COST, MASKED_COST_A_BYTE = 0.7, 0.01  # for each row of the index, whether it passes or not
FETCH_COST, FETCH_COST_A_BYTE = 40.0, 0.12  # for each listed row, besides its distance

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
    ids, starts = excluded
    if len(starts) == 2 and len(ids) <= FEW_IDS:
        rows = (
            ids if contents.rows == contents.next_id else contents.rows_of(ids[contents.has(ids)])
        )
        distinct = sorted(set(rows.tolist()))
        return Exclusions(np.array(distinct, np.int32), np.array([0, len(distinct)], np.int64))
    known = contents.ids[: contents.rows]
    rows = known[:-1].searchsorted(ids)
    rows, starts = distinct_rows(rows, starts, known[rows] == ids, len(known))
    return Exclusions(rows.astype(np.int32), starts)


def plain_scope(eligible: Array, passing: int, size: int, traverses: bool = False) -> Scope:
    return Scope(eligible, passing, size, traverses, TRIAL, PATIENCE, *_NO_CRITERIA)


def require_excluded(ids: Any, column: Criterion | Term, lacking: Array, left: Exclusions) -> None:
    """Every query has to exclude the objects that lack a value. `ids` and `lacking` go by row."""
    query = int(left.counts(lacking).argmin()) if len(left.objects) else 0
    if len(rows := np.setdiff1d(np.flatnonzero(lacking), left.of_query(query))):
        raise ValueError(column.complaint(ids[rows[0]]))


def _require_values(
    contents: Contents, columns: Columns, table: Table, rows: Array, left: Exclusions
) -> None:
    """`rows` pass `where`, but lack a value in one of the columns."""
    for column, line in zip(columns, table.lines, strict=True):
        lacking = np.zeros(contents.rows, bool)
        lacking[rows] = np.isnan(line[rows])
        require_excluded(contents.ids, column, lacking, left)


def _is_few(subset: Subset, field: Field) -> bool:
    """Whether measuring all objects of the subset is cheaper than a search that skips the rest."""
    if subset.passing > subset.total // 2:
        return False
    objects = field.objects
    width = 0 if len(objects.offsets) else objects.lines.shape[1]
    a_row = field.tree.space.rough_cost + FETCH_COST + FETCH_COST_A_BYTE * width
    return subset.passing * a_row < subset.total * (MASKED_COST + MASKED_COST_A_BYTE * width)


def _listed_scope(contents: Contents, subset: Subset, table: Table | None) -> tuple[Scope, Array]:
    """A scan of the subset's rows, and the rows that it leaves out for lack of a value."""
    rows, lacking = subset.rows, NO_ROWS
    if table and table.gaps is not None:
        rows, lacking = rows[~table.gaps[rows]], rows[table.gaps[rows]]
    scope = Scope.of_rows(rows, contents.size)
    return scope._replace(floors=np.full(len(table.lines), -np.inf)) if table else scope, lacking


def scope_for(
    contents: Contents,
    field: Field,
    subset: Subset,
    method: str,
    columns: Columns,
    exclusions: Exclusions,
) -> Scope:
    """What a search of this subset needs. The paper's methods always get a mask and the tree."""
    table = table_for(contents, columns) if columns else None
    is_long = subset.passing * field.tree.space.cost > MIN_TUNED_NANOSECONDS
    traverses = method == "auto" and is_long and contents.size > 0
    if method in OWN_METHODS and _is_few(subset, field):
        scope, lacking = _listed_scope(contents, subset, table)
    elif table is None:
        return plain_scope(subset.eligible, subset.passing, contents.size, traverses)
    else:
        division = division_for(contents, subset, columns, table, traverses)
        scope = plain_scope(division.eligible, division.passing, contents.size, traverses)
        scope = scope._replace(floors=division.floors, first_rows=division.first_rows)
        lacking = division.lacking
    if table is None:
        return scope
    if len(lacking):
        _require_values(contents, columns, table, lacking, exclusions)
    return scope._replace(criteria=table.lines, largest_bias=sum(table.sizes.tolist()))
