"""Whether Dask gives the rows of a collection in the same order each time that it computes them.

Columns are matched with objects by position, so this decides whether a column may be computed
apart from the data. The operations that keep the order are listed here by Dask's names for them.
Any other is in doubt, so a newer Dask leads to a warning and not to wrong rows.
"""

import re
import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any

from pmjit.runtime.extras import require


class RowOrder(IntEnum):
    """How far the order of rows can be relied on, from best to worst."""

    FIXED = 0  # It is the same however the collection is computed.
    # It follows the partitions, as after a join. pmjit cuts a DataFrame the same way each time,
    # but `.compute()` and `.values` fuse its partitions, depending on the columns chosen.
    BY_PARTITIONS = 1
    UNKNOWN = 2
    SHUFFLED = 3  # The tasks of an array or a bag show a shuffle, but not whether a sort follows.
    CHANGING = 4  # Rows are appended as they arrive from other workers.


# The steps in the plan of a DataFrame, by the name of their class.
KEEPING_BASES = {"Elemwise", "IO"}  # Dask's base classes of what works row by row, and of readers
KEEPING_STEPS = {
    *("Filter", "Query", "DropnaFrame", "DropnaSeries", "Loc", "LocSlice", "Partitions"),
    *("UFuncElemwise", "Categorize", "ExplodeFrame", "ExplodeSeries", "SetIndexBlockwise"),
    *("RepartitionToFewer", "RepartitionToMore", "RepartitionDivisions", "RepartitionSize"),
    *("StackPartition", "AssignPartitioningIndex"),
}
MOVING_STEPS = {
    **dict.fromkeys(("SimpleShuffle", "TaskShuffle"), RowOrder.BY_PARTITIONS),
    **dict.fromkeys(("P2PShuffle", "DiskShuffle", "HashJoinP2P"), RowOrder.CHANGING),
}
SORT_BY_INDEX, SORT_BY_COLUMNS = "SortIndexBlockwise", "SortValuesBlockwise"
JOIN_BY_PARTITION, BROADCAST_JOIN = "BlockwiseMerge", "BroadcastJoin"
STEPS_OF_TASKS = "FromDelayed", "FromGraph"  # They wrap tasks, of which the plan shows nothing.

# An array or a bag has only tasks. Those of DataFrames and bags are judged by their functions.
PACKAGES_OF_ROWS = re.compile(r"^dask\.(dataframe\.dask_expr|dataframe|bag)\.")
KEEPING_FUNCTIONS = (  # how their names start, within those packages
    *("io.", "text.", "avro.", "_expr.", "_accessor.", "_pyarrow.", "_reductions.", "dispatch."),
    *("core.apply_and_enforce", "core._concat", "core.split", "core.to_dataframe", "core.reify"),
    *("core.map_chunk", "core.starmap_chunk", "methods.values", "methods.concat"),
    *("methods.assign", "methods.boundary_slice", "methods.mean_aggregate"),
)
UNKNOWN_FUNCTION = "dask.dataframe.unknown"
NODES_WITHOUT_FUNCTION = "Alias", "DataNode", "TaskRef"
SHUFFLE_TASKS = "shuffle-transfer", "hash-join-transfer", "zpartd", "partd"  # how their keys start


def is_lazy(given: Any) -> bool:
    """Whether it is a Dask collection. Dask is imported only if it may be one."""
    is_like_one = hasattr(type(given), "__dask_graph__")
    return is_like_one and bool(require("dask", "distributed").is_dask_collection(given))


def is_frame(collection: Any) -> bool:
    return hasattr(type(collection), "to_dask_array")  # dask.dataframe would need pandas.


def has_plan(collection: Any) -> bool:
    """Whether it is a DataFrame or a Series with a tree of expressions that can be read."""
    return is_frame(collection) and hasattr(type(collection), "expr")


def frame_of(step: Any) -> Any:
    """The collection that an expression stands for."""
    return require("dask.dataframe", "distributed").get_collection_type(step._meta)(step)


def computed_parts(collection: Any, parts: Sequence[Any], client: Any = None) -> tuple[Any, ...]:
    """Compute tasks made from `collection`: on its cluster if it was persisted on one."""
    distributed = sys.modules.get("distributed")  # A PMTree takes Dask frames without it.
    held = distributed.futures_of(collection) if distributed else []
    scheduler = held[0].client if held else client
    return require("dask", "distributed").compute(*parts, scheduler=scheduler)


def _functions_in(task: Any) -> Iterator[str]:
    """The full names of the functions in a task, be it a tuple or one of Dask's task objects."""
    if isinstance(task, dict):
        if not str(getattr(task.get("_func"), "__module__", "dask")).startswith("dask"):
            yield UNKNOWN_FUNCTION  # `map_partitions` passes the user's function by that name.
        task = list(task.values())
    if isinstance(task, list | tuple):
        for part in task:
            yield from _functions_in(part)
    elif callable(task) and not is_lazy(task):
        yield f"{getattr(task, '__module__', '')}.{getattr(task, '__qualname__', '')}"
        yield from _functions_in([getattr(task, x, ()) for x in ("func", "args", "kwargs", "dsk")])


def _keeps_order(function: str) -> bool:
    name = PACKAGES_OF_ROWS.sub("", function)
    return name == function or name.startswith(KEEPING_FUNCTIONS)


def _is_readable(task: Any) -> bool:
    """Whether it is data or a task of a known form, rather than one of a newer Dask."""
    form = type(task)
    is_dasks = form.__module__.startswith("dask")
    return not is_dasks or hasattr(task, "func") or form.__name__ in NODES_WITHOUT_FUNCTION


def _order_of_tasks(graph: Mapping[Any, Any], shared: Container[Any]) -> RowOrder:
    own = {key: task for key, task in graph.items() if key not in shared}
    if any(str(key[0] if isinstance(key, tuple) else key).startswith(SHUFFLE_TASKS) for key in own):
        return RowOrder.SHUFFLED
    tasks = [task for task in own.values() if not isinstance(task, list)]  # A list is a bag's data.
    is_kept = all(map(_is_readable, tasks)) and all(map(_keeps_order, set(_functions_in(tasks))))
    return RowOrder.FIXED if is_kept else RowOrder.UNKNOWN


def _part_has_ties(part: Any, keys: Any) -> bool:
    if keys is None:
        return not part.index.is_unique
    keys = list(keys) if isinstance(keys, list | tuple) else [keys]
    in_index = [name for name in keys if name not in part.columns]
    return bool((part.reset_index(in_index) if in_index else part).duplicated(keys).any())


def _has_ties(step: Any, keys: Any, client: Any) -> bool:
    """Whether two rows of a partition have the same `keys`, or for None the same index."""
    frame, check = frame_of(step), require("dask", "distributed").delayed(_part_has_ties)
    parts = frame.to_delayed(optimize_graph=False)
    return any(computed_parts(frame, [check(part, keys) for part in parts], client))


def _row_sources(step: Any) -> list[Any]:
    """The inputs of a step that bring it rows, unlike the mean in `frame - frame.mean()`."""
    first, *others = [each for each in step.dependencies() if each.ndim] or [None]
    others = [each for each in others if each.npartitions > 1 or each.ndim >= step.ndim]
    return [] if first is None else [first, *others]


def _order_of_plan(plan: Any, client: Any, shared: Container[Any]) -> RowOrder:
    known: dict[str, RowOrder] = {}  # A step can be reached in very many ways.

    def order_of(step: Any) -> RowOrder:
        if step._name not in known:
            known[step._name] = judged(step)
        return known[step._name]

    def judged(step: Any) -> RowOrder:
        kind = type(step).__name__
        if kind in STEPS_OF_TASKS:
            return _order_of_tasks(step.__dask_graph__(), shared)
        if kind in (JOIN_BY_PARTITION, BROADCAST_JOIN):
            return of_join(step, kind == JOIN_BY_PARTITION and step.right.npartitions == 1)
        own = MOVING_STEPS.get(kind, RowOrder.UNKNOWN)
        if kind in (SORT_BY_INDEX, SORT_BY_COLUMNS):
            keys = step.sort_kwargs["by"] if kind == SORT_BY_COLUMNS else None
            if not _has_ties(step, keys, client):
                return RowOrder.FIXED
        elif kind in KEEPING_STEPS or KEEPING_BASES & {x.__name__ for x in type(step).__mro__}:
            own = RowOrder.FIXED
        return max([own, *map(order_of, _row_sources(step))])

    def of_join(step: Any, is_look_up: bool) -> RowOrder:
        own = RowOrder.FIXED if is_look_up and step.how == "left" else RowOrder.BY_PARTITIONS
        order, right = max(own, order_of(step.left)), order_of(step.right)
        if right > order and step.how in ("left", "inner"):
            # The right side orders only the matches of one row.
            return right if _has_ties(step.right, step.right_on, client) else order
        return max(order, right)

    return order_of(plan)


def row_order(given: Any, client: Any = None, shared: Container[Any] = ()) -> RowOrder:
    """How reliable the order of a collection's rows is. A sorted frame is computed, to find ties.

    `shared` has the keys of tasks that run only once for both the data and the column. Those may
    give their rows in any order.
    """
    if not has_plan(given):
        return _order_of_tasks(given.__dask_graph__(), shared)
    narrow = given[list(given.columns[:1])] if given.ndim == 2 else given
    return _order_of_plan(narrow.expr.simplify().lower_completely(), client, shared)
