"""Dask DataFrames: cutting them the same way each time, and computing several of them as one.

Dask plans each collection by itself. `df[["x", "y"]]` and `df["name"]` thus get a shuffle each, and
partitions that are fused by the columns chosen. Even one graph of both may hold two shuffles.
"""

from collections.abc import Sequence
from typing import Any

from pmjit.inputs.dask_order import frame_of, has_plan
from pmjit.runtime.extras import require


def planned(frame: Any) -> Any:
    """The frame with a plan that fuses no partitions. Other collections stay as they are.

    Neither its partitions nor the order of a join then depend on the columns chosen.
    """
    return frame_of(frame.expr.simplify().lower_completely()) if has_plan(frame) else frame


def partitions(frame: Any) -> list[Any]:
    return planned(frame).to_delayed(optimize_graph=False)


def is_partition(chunk: Any) -> bool:
    return hasattr(type(chunk), "to_numpy")


def joined(spans: Sequence[slice], parts: Sequence[Any]) -> Any:
    """Take the rows `spans[n]` of each partition `parts[n]`, and join them."""
    pieces = [getattr(part, "iloc", part)[span] for part, span in zip(parts, spans, strict=True)]
    filled = [piece for piece in pieces if len(piece)]  # An empty one may have other types.
    return require("dask.dataframe.dispatch", "distributed").concat(filled or pieces[:1])


def _steps(root: Any) -> dict[str, Any]:
    return {step._name: step for step in root.walk()}


def _columns_read(source: Any, plans: Sequence[dict[str, Any]]) -> list[Any] | None:
    """The columns of `source` that the plans read, or None if they may read any."""
    taken: set[Any] = set()
    for step in (step for plan in plans for step in plan.values()):
        if source._name in (each._name for each in step.dependencies()):
            if type(step).__name__ not in ("Projection", "Index"):
                return None
            taken.update(step.columns if type(step).__name__ == "Projection" else ())
    return [name for name in dict.fromkeys(source.columns) if name in taken]


def _pinned(frame: Any) -> Any:
    """The frame as tasks with fixed keys, which no later plan can copy or change."""
    dask, dataframe = require("dask", "distributed"), require("dask.dataframe", "distributed")
    plan = planned(frame)
    parts = plan.to_delayed(optimize_graph=False)
    with dask.config.set({"dataframe.convert-string": False}):  # It would spell out vectors.
        return dataframe.from_delayed(parts, frame._meta, plan.divisions, verify_meta=False)


def from_one_source(collections: Sequence[Any]) -> list[Any]:
    """Rewrite the collections so that the frame which they come from is computed only once.

    That is the latest step which the first collection shares with the most others. A collection
    that does not come from it is returned as it is.
    """
    plans = [_steps(each.expr) if has_plan(each) else {} for each in collections]

    def users(step: Any) -> int:
        return sum(step._name in plan for plan in plans)

    shared = [step for step in plans[0].values() if users(step) > 1 and step.ndim]
    if not shared:
        return list(collections)
    source = max(shared, key=lambda step: (users(step), len(_steps(step))))
    frame = frame_of(source)
    is_taken_whole = any(has_plan(each) and each._name == source._name for each in collections)
    if source.ndim == 2 and not is_taken_whole and (read := _columns_read(source, plans)):
        frame = frame[read]
    once = _pinned(frame).expr
    return [
        frame_of(each.expr.substitute(source, once)) if source._name in plan else each
        for each, plan in zip(collections, plans, strict=True)
    ]
