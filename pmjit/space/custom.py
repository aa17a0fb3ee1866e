"""A user's own metric: compiling it, and checking on a sample that it is one."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from pmjit.space import storage
from pmjit.space.measure import distances_from
from pmjit.space.registry import CUSTOM, Metric
from pmjit.structs import POINT_SETS, VECTORS, Array, Space

SAMPLE = 48


def kind_of_objects(data: Any) -> str:
    """Whether a sequence of objects holds vectors or point sets."""
    if isinstance(data, np.ndarray) and data.dtype != object:
        return POINT_SETS if data.ndim == 3 else VECTORS
    return POINT_SETS if len(data) and np.ndim(data[0]) == 2 else VECTORS


@cache
def custom_metric(function: Callable[..., Any], kind: str) -> Metric:
    argument = types.Array(types.float64, 2 if kind == POINT_SETS else 1, "C")
    try:
        compiled: Any = function if is_jitted(function) else numba.njit(forceinline=True)(function)
        signature = compiled.typingctx.resolve_function_type(
            types.Dispatcher(compiled), (argument, argument), {}
        )
        if signature is None or not isinstance(signature.return_type, types.Float | types.Integer):
            raise TypeError("it must take two arrays and return one real number")
    except Exception as error:  # Numba's errors share no base class.
        raise TypeError(
            f"Numba cannot compile the metric as a function of two float64 {kind}: {error}"
        ) from error
    # What it costs is unknown. Guessing high errs on the side of fewer distances.
    return Metric(CUSTOM, kind, compiled, (40, 0.5) if kind == POINT_SETS else (3, 0.6))


def check_axioms(metric: Metric, space: Space, ids: Array, seed: int) -> None:
    """Refuse a function that breaks an axiom on a sample; pruning would lose answers with it."""
    rows = np.sort(np.random.default_rng(seed).choice(len(ids), min(len(ids), SAMPLE), False))
    sample = storage.take(space.objects, rows)
    untouched = sample.lines.copy()
    everything = np.arange(len(rows))
    d = distances_from(space._replace(objects=sample), everything, everything)
    if not np.array_equal(sample.lines, untouched):
        raise ValueError("the metric changes its arguments; it must leave them as they are")
    tolerance = metric.slack * d.max(initial=0.0) / 4
    breaches = {
        "d(a, a) = {aa:g}, not 0": np.diag(d)[:, None, None],
        "it is not symmetric: d(a, b) = {ab:g} but d(b, a) = {ba:g}": np.abs(d - d.T)[:, :, None],
        "it breaks the triangle inequality: d(a, c) = {ac:g} > d(a, b) + d(b, c) = {ab:g} + {bc:g}": (  # noqa: E501
            d[:, None, :] - d[:, :, None] - d[None, :, :]
        ),
    }
    for shown, (complaint, excess) in enumerate(breaches.items(), 1):
        if excess.max(initial=0.0) > tolerance:
            a, b, c = np.unravel_index(excess.argmax(), excess.shape)
            culprits = rows[[a, b, c][:shown]]
            values = storage.unpack(space.objects, metric.kind, culprits)
            where = "; ".join(
                f"{letter} is id {ids[row]}, {np.array2string(value, threshold=12)}"
                for letter, row, value in zip("abc", culprits, values, strict=False)
            )
            facts = complaint.format(aa=d[a, a], ab=d[a, b], ba=d[b, a], ac=d[a, c], bc=d[b, c])
            raise ValueError(f"the function is not a metric: {facts}, where {where}")
