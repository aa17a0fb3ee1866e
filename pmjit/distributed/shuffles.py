"""Whether Dask gives a collection's rows in the same order each time that it computes them.

Columns are matched with objects by position. But a shuffle, as in `merge` and `set_index`, appends
rows as they arrive. Only a sort without ties puts them in a fixed order again.
"""

from enum import IntEnum
from typing import Any

from pmjit.distributed.frames import computed_parts, frame_of, has_plan
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require

# Dask's own names. Its shuffle by tasks keeps an order, and so does its rechunking of arrays.
SHUFFLE_STEPS = {"P2PShuffle", "DiskShuffle", "HashJoinP2P"}
SORT_BY_INDEX, SORT_BY_COLUMNS = "SortIndexBlockwise", "SortValuesBlockwise"
JOINS = {"BroadcastJoin", "BlockwiseMerge"}
SHUFFLE_TASKS = ("shuffle-transfer", "hash-join-transfer", "zpartd", "partd")

CAUSE = (
    "a Dask shuffle (merge, shuffle, or set_index or sort_values with ties), which gives the rows "
    "in another order each time"
)
REMEDY = (
    "Give data, labels and attributes as columns of one Dask DataFrame, and name the attribute in "
    "a query; or call df = df.persist() before the build, and take every column from that"
)


class RowOrder(IntEnum):
    FIXED = 0
    UNKNOWN = 1  # An array or a bag shows a shuffle, but not whether a sort follows it.
    CHANGING = 2


def is_lazy(given: Any) -> bool:
    return bool(require("dask", "distributed").is_dask_collection(given))


def shuffle_tasks(collection: Any) -> set[Any]:
    """The keys in an array's or a bag's graph that show a shuffle."""
    keys = (key[0] if isinstance(key, tuple) else key for key in collection.__dask_graph__())
    return {key for key in keys if str(key).startswith(SHUFFLE_TASKS)}


def _part_has_ties(part: Any, keys: Any) -> bool:
    if keys is None:
        return not part.index.is_unique
    keys = list(keys) if isinstance(keys, list | tuple) else [keys]
    in_index = [name for name in keys if name not in part.columns]
    return bool((part.reset_index(in_index) if in_index else part).duplicated(keys).any())


def _has_ties(step: Any, keys: Any, client: Any) -> bool:
    """Whether two rows of a partition have the same `keys`, or with None the same index."""
    frame, check = frame_of(step), require("dask", "distributed").delayed(_part_has_ties)
    parts = frame.to_delayed(optimize_graph=False)
    return any(computed_parts(frame, [check(part, keys) for part in parts], client))


def _is_changing(step: Any, client: Any) -> bool:
    if not any(type(each).__name__ in SHUFFLE_STEPS for each in step.walk()):
        return False
    if (kind := type(step).__name__) in (SORT_BY_INDEX, SORT_BY_COLUMNS):
        return _has_ties(step, step.sort_kwargs["by"] if kind == SORT_BY_COLUMNS else None, client)
    if kind in JOINS and step.how in ("left", "inner"):  # The right orders only a row's matches.
        return _is_changing(step.left, client) or (
            _is_changing(step.right, client) and _has_ties(step.right, step.right_on, client)
        )
    sources = (each for each in step.dependencies() if each.ndim)
    return kind in SHUFFLE_STEPS or any(_is_changing(each, client) for each in sources)


def row_order(given: Any, client: Any = None) -> RowOrder:
    """A sorted frame is computed for this, with one of its columns, to look for ties."""
    if has_plan(given):
        narrow = given[list(given.columns[:1])] if given.ndim == 2 else given
        is_changing = _is_changing(narrow.expr.simplify().lower_completely(), client)
        return RowOrder.CHANGING if is_changing else RowOrder.FIXED
    return RowOrder.UNKNOWN if is_lazy(given) and shuffle_tasks(given) else RowOrder.FIXED


def require_same_order(data: RowOrder, column: RowOrder, name: str) -> None:
    """For a column that is not computed together with the data."""
    culprit = name if column >= data else "the data"
    if RowOrder.CHANGING in (data, column) or data == column == RowOrder.UNKNOWN:
        raise ValueError(
            f"the rows of {name} cannot be matched with the data's: {culprit} comes from {CAUSE}. "
            f"{REMEDY}"
        )
    if RowOrder.UNKNOWN in (data, column):
        warn_of_order(name, culprit)


def warn_of_order(name: str, culprit: str = "the data") -> None:
    warn(f"the rows of {name} go by position, but {culprit} may come from {CAUSE}. {REMEDY}")
