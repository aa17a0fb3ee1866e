"""Skylines without an index."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pmjit.index import queries
from pmjit.index.scope import plain_scope
from pmjit.inputs import arguments, tables
from pmjit.inputs.criteria import criterion_of, named_columns, write_comparable
from pmjit.inputs.kinds import Data, Table
from pmjit.inputs.objects import MetricLike, examples_for, first_objects
from pmjit.inputs.query import NO_EXCLUSIONS, NO_RADII
from pmjit.results import Skyline
from pmjit.runtime.progress import interruptible
from pmjit.search import plan
from pmjit.search.job import DEPTH, ROW, Goal, Job, Queries, Scope
from pmjit.space import storage
from pmjit.space.measure import make_space, space_of_points
from pmjit.structs import UNLIMITED, Array, Objects, Space


def _everyone(n: int) -> Scope:
    return plain_scope(np.ones(n, bool), n, n)


def _scan(
    space: Space, scope: Scope, examples: Objects, m: int, goal: Goal, parts: Any
) -> tuple[Array, Array]:
    query = Queries(examples, m, 0, queries.NO_COORDINATES, NO_RADII, *NO_EXCLUSIONS)
    return plan.run(plan.NO_TREE, parts, Job(space, goal, scope, query), 1)


def first_by_layers(sums: Array, columns: Array, k: int, deepest: int) -> tuple[Array, Array]:
    """The places of the first `k` objects in the first `deepest` layers, and their layers.

    `columns` has a line for each criterion. A layer is ordered by `sums`, which must never fall
    when a column rises. So they change no layer, and can be the one distance of a scan.
    """
    n, space = len(sums), space_of_points(sums[:, np.newaxis])
    goal = plan.goal_by_depth(k if k < n else UNLIMITED, min(deepest, n + 1))
    criteria, floors = np.ascontiguousarray(columns), np.full(len(columns), -np.inf)
    scope = _everyone(n)._replace(criteria=criteria, floors=floors)
    lines, _ = _scan(space, scope, space.objects, 1, goal, plan.scanning(goal, 1, len(columns)))
    return lines[:, ROW].astype(np.intp), lines[:, DEPTH].astype(np.int64)


def first_layers(points: Array, deepest: int) -> tuple[Array, Array]:
    """The rows of `points` that lie in the first `deepest` layers, and the layer of each."""
    (n, m), space = points.shape, space_of_points(points)
    goal = plan.goal_by_depth(UNLIMITED, deepest)
    parts = plan.scanning(goal, m, ordered=False)
    lines, _ = _scan(space, _everyone(n), space.objects, m, goal, parts)
    return lines[:, ROW].astype(np.intp), lines[:, DEPTH]


@interruptible()
def skyline(
    data: Data,
    examples: Data,
    metric: MetricLike = "euclidean",
    *,
    limit: int | None = None,
) -> Skyline:
    """Find the metric skyline of some data without an index, by measuring every object.

    This suits a single query. For many queries on the same data, build a `PMTree`.

    Parameters
    ----------
    data : array-like
        The objects, in any form that `PMTree` takes.
    examples : array-like
        From 1 to 1,024 objects in the form of the data, or one bare object.
    metric : str or callable, default "euclidean"
        The name of a metric, or a function of two objects, as for `PMTree`.
    limit : int, optional
        Return only the first `limit` members.

    Returns
    -------
    Skyline
        Its ids are row numbers in `data`.

    Raises
    ------
    ValueError
        If a value is NaN, or the examples have another width than the data.

    Examples
    --------
    >>> pmjit.skyline([[0], [2], [5], [9]], [[2], [5]]).ids.tolist()
    [1, 2]
    """
    goal = plan.goal_by_depth(arguments.result_limit(limit), 1)
    objects, form = first_objects(data, metric, "data")
    packed = examples_for(examples, form)
    n, m = storage.count(objects), storage.count(packed)
    lines, (report,) = _scan(
        make_space(form.metric, objects, n), _everyone(n), packed, m, goal, plan.scanning(goal, m)
    )
    distances = form.metric.reported(lines[:, :m])
    return Skyline(
        lines[:, ROW].astype(np.int64), distances, None, queries.stats_of(report.tolist())
    )


def _missing_in(row: Any) -> ValueError:
    return ValueError(f"points has NaN or a missing value in row {row}")


def _columns_of(points: Any) -> list[Array]:
    tables.refuse_masked(points, "points")
    if tables.is_table(points):
        shape: tuple[int, ...] = len(points), len(tables.names_of(points) or ())
    else:
        points = tables.as_sequence(points, "points")
        if tables.is_table(points):
            return _columns_of(points)
        is_cells = len(points) and not (isinstance(points, np.ndarray) and points.ndim > 1)
        shape = (len(points), *np.shape(points[0])) if is_cells else np.shape(points)
    if shape != (0,) and (len(shape) != 2 or not 0 < shape[1] <= arguments.MAX_EXAMPLES):
        raise ValueError(
            f"points must have shape (rows, 1 to {arguments.MAX_EXAMPLES:,} columns), not {shape}"
        )
    columns = []
    for name, given in named_columns(points, "points") if shape != (0,) else ():
        column = criterion_of(name, given, False, f"column {name!r} of points")
        if column.missing is not None and column.missing.any():
            raise _missing_in(column.missing.argmax())
        columns.append(column.values)
    return columns


def _maximized(maximize: Any, points: Any, count: int) -> set[int]:
    """The positions of the columns that `maximize` gives by name or by position."""
    # pandas' names can be integers, and then they come before positions.
    names = list(points.columns if tables.is_pandas(points) else tables.names_of(points) or ())
    is_bare = isinstance(maximize, str) or not np.iterable(maximize)
    chosen: set[int] = set()
    for column in [maximize] if is_bare else list(maximize):
        if isinstance(column, bool | np.bool_):
            raise TypeError("maximize takes columns, not booleans: for a mask, pass np.flatnonzero")
        if column in names:
            chosen.update(at for at, name in enumerate(names) if name == column)
        elif isinstance(column, str):
            known = (
                f"the columns are {names}" if names else "points has no names, so give positions"
            )
            raise ValueError(f"maximize names {column!r}, but {known}")
        else:
            chosen.add(arguments.integer(column, "a column in maximize", -count, count - 1) % count)
    return chosen


@interruptible()
def nondominated(
    points: Table, *, maximize: int | str | Iterable[int | str] | None = None
) -> np.ndarray:
    """Find the rows of a table that no other row dominates: its Pareto front.

    One row dominates another if it is no worse in any column, and better in at least one. Equal
    rows do not dominate each other. Up to three columns take O(n log n) time for n rows. More
    columns take at worst n times the size of the front.

    Parameters
    ----------
    points : array-like or table, shape (rows, columns)
        Numbers, times or ordered categories. Less is better, unless `maximize` names the column.
    maximize : int, str or a list of them, optional
        The columns in which more is better, by position or by name.

    Returns
    -------
    ndarray of bool, shape (rows,)
        True for the rows that nothing dominates.

    Raises
    ------
    ValueError
        If a value is missing, or `maximize` names a column that is not there.

    Examples
    --------
    >>> pmjit.nondominated([[90, 5], [20, 3], [50, 3]], maximize=1).tolist()
    [True, True, False]
    """
    if not (columns := _columns_of(points)):
        return np.zeros(0, bool)
    maximized = set() if maximize is None else _maximized(maximize, points, len(columns))
    if type(points) is np.ndarray and points.dtype in (np.float32, np.float64):
        signs = [-1 if at in maximized else 1 for at in range(len(columns))]
        table = points * signs if maximized else points
    else:
        table = np.empty((len(columns[0]), len(columns)))
        for at, column in enumerate(columns):
            write_comparable(column, at in maximized, table[:, at])
    if np.isnan(table.min(initial=0.0)):
        raise _missing_in(np.isnan(table).any(axis=1).argmax())
    mask = np.zeros(len(table), bool)
    mask[first_layers(table, 1)[0]] = True
    return mask
