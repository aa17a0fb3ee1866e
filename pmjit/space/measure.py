"""Calling any metric from compiled code.

A *kernel* writes the distances from one object to many rows. There is one for each metric and pair
of dtypes, and searches call it by address. So they are compiled once, for every metric there is or
will be, and a user's metric takes the same path as a built-in one.
"""

from functools import cache
from typing import Any

import numpy as np

from pmjit.compiled.access import prefetch
from pmjit.compiled.halves import as_halves
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import ROW_LANES
from pmjit.compiled.linking import link
from pmjit.compiled.records import converter_to
from pmjit.space import storage
from pmjit.space.ragged import plain_kernel, span
from pmjit.space.registry import CUSTOM, FLOOR, SLACK, Metric
from pmjit.space.rough import ANY_ORDER, rough_cost, rough_error
from pmjit.structs import (
    ABSENT,
    BITS,
    CACHE_LINE,
    HALF,
    POINT_SETS,
    STRINGS,
    Array,
    Float64s,
    Int32s,
    Measure,
    Objects,
    Space,
)

_as_space, as_objects = converter_to(Space), converter_to(Objects)

LONGEST_CALL = 1e8  # of a kernel, in rough nanoseconds, unless one distance takes longer
SHORT_SUM = 4  # Up to this many terms, summing in another order saves nothing.
ROW_HEAD_START = 2048  # bytes of an object that are fetched ahead; the CPU foresees the rest


@njit(forceinline=True)
def prefetch_lines(lines: Array, first: int, count: int) -> None:
    for byte in range(0, min(count * lines.shape[1], ROW_HEAD_START) + CACHE_LINE - 1, CACHE_LINE):
        prefetch(lines, (first, byte))


@njit(inline="always")
def _as_it_is(line: Array) -> Array:
    return line


def _reader(dtype: Any) -> tuple[Any, Any]:
    """The type to view a table as, and what turns a line of that view into numbers."""
    return (np.uint16, as_halves) if dtype is np.float16 else (dtype, _as_it_is)


def _vector_kernel(metric: Metric, stored: Any, given: Any, reorder: bool) -> Any:
    pair = njit(metric.function, forceinline=True, fastmath=ANY_ORDER if reorder else False)
    counts_bits = metric.kind == BITS
    (stored, read_a), (given, read_b) = _reader(stored), _reader(given)

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        lines, b = objects.lines.view(stored), read_b(others.lines.view(given)[other])
        for i in range(len(rows)):
            if counts_bits:  # Numba compiles only the branch that is taken.
                out[i] = pair(lines[rows[i]], b, objects.width)
            else:
                out[i] = pair(read_a(lines[rows[i]]), b)

    return kernel


@njit(forceinline=True)
def _check_distances(distances: Array) -> None:
    valid = True
    for i in range(len(distances)):
        valid &= (distances[i] >= 0) & (distances[i] < np.inf)
    if not valid:
        raise ValueError("the metric returned NaN, infinity or a negative distance")


@njit(inline="always")
def _widened(values: Array, buffer: Array) -> Array:
    """A user's function sees float64 only."""
    for i in range(len(values)):
        buffer[i] = values[i]
    return buffer


def _custom_vector_kernel(metric: Metric, stored: Any, given: Any) -> Any:
    pair = metric.function
    keep = njit(lambda values, buffer: values, inline="always")
    widen_a, widen_b = (keep if each is np.float64 else _widened for each in (stored, given))
    (stored, read_a), (given, read_b) = _reader(stored), _reader(given)

    @njit(forceinline=True)
    def loop(lines: Array, rows: Array, buffer: Array, b: Array, out: Array) -> None:
        for i in range(len(rows)):
            out[i] = pair(widen_a(read_a(lines[rows[i]]), buffer), b)

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        buffers = np.empty((2, others.width))
        b = widen_b(read_b(others.lines.view(given)[other]), buffers[1])
        loop(objects.lines.view(stored), rows, buffers[0], b, out)
        _check_distances(out[: len(rows)])

    return kernel


@njit(inline="always")
def _widened_span(objects: Objects, lines: Array, row: int, buffer: Array) -> Array:
    points = span(objects, lines, row)
    for i in range(len(points)):
        _widened(points[i], buffer[i])
    return buffer[: len(points)]


def _custom_point_set_kernel(metric: Metric, stored: Any, given: Any) -> Any:
    pair = metric.function
    keep = njit(lambda objects, lines, row, buffer: span(objects, lines, row), inline="always")
    pick_a, pick_b = (_widened_span if each is np.float32 else keep for each in (stored, given))

    @njit
    def loop(objects: Objects, rows: Array, buffer: Array, b: Array, out: Array) -> None:
        lines = objects.lines.view(stored)
        for i in range(len(rows)):
            out[i] = pair(pick_a(objects, lines, rows[i], buffer), b)

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        longest = others.offsets[other + 1] - others.offsets[other]
        for row in rows:
            longest = max(longest, objects.offsets[row + 1] - objects.offsets[row])
        buffers = np.empty((2, longest, others.width))
        b = pick_b(others, others.lines.view(given), other, buffers[1])
        loop(objects, rows, buffers[0], b, out)
        _check_distances(out[: len(rows)])

    return kernel


@cache
def _kernel(metric: Metric, stored: Any, given: Any, reorder: bool) -> Measure:
    if metric.name == CUSTOM:
        make = _custom_point_set_kernel if metric.kind == POINT_SETS else _custom_vector_kernel
        function = make(metric, stored, given)
    else:
        if metric.kernel:
            function = metric.kernel(stored, given)
        elif metric.kind in (POINT_SETS, STRINGS):
            function = plain_kernel(metric.function, stored, given, metric.kind == STRINGS)
        else:
            function = _vector_kernel(metric, stored, given, reorder)
        function.__qualname__ = f"{metric.name}_{stored.__name__}_{given.__name__}_{reorder:d}"
    allocates = metric.name == CUSTOM or metric.kind in (POINT_SETS, STRINGS)
    return link(Measure, function, cached=metric.name != CUSTOM, allocates=allocates)


@cache
def _bound(metric: Metric, stored: Any, given: Any) -> Measure:
    if metric.bound is None:
        return ABSENT
    function = metric.bound(stored, given)
    function.__qualname__ = f"{metric.name}_bound_{stored.__name__}_{given.__name__}"
    return link(Measure, function)


@cache
def _rough(metric: Metric) -> Measure:
    function = metric.rough()
    function.__qualname__ = f"{metric.name}_rough"
    return link(Measure, function)


def _cost(metric: Metric, objects: Objects, rows: int) -> float:
    work = float(objects.lines.shape[1] // objects.itemsize)
    if len(objects.offsets):
        length = objects.offsets[rows] / max(rows, 1)
        work *= length * (1 + length // 64 if metric.kind == STRINGS else length)
    return metric.cost[0] + metric.cost[1] * float(work)


def make_space(metric: Metric, objects: Objects, rows: int) -> Space:
    stored: Any = objects.dtype.type
    given: Any = stored if metric.kind in (BITS, STRINGS) else np.float64  # as examples are packed
    estimate = _kernel(metric, stored, given, metric.projected and objects.width > SHORT_SUM)
    cost = _cost(metric, objects, rows)
    is_rough = metric.rough and stored is np.float32 and objects.width >= ROW_LANES
    return Space(
        objects,
        between=_kernel(metric, stored, stored, False),
        exact=_kernel(metric, stored, given, False),
        estimate=estimate,
        rough=_rough(metric) if is_rough else estimate,
        rough_error=rough_error(objects.width) if is_rough else metric.slack,
        slack=metric.slack,
        floor=metric.floor,
        cost=cost,
        rough_cost=rough_cost(objects.width) if is_rough else cost,
        bound=_bound(metric, stored, given),
    )


@njit
def _look_up(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
    points = objects.lines.view(np.float64)
    for i in range(len(rows)):
        out[i] = points[rows[i], other]


def space_of_points(points: Array) -> Space:
    """A space in which the distance from row i to example j is `points[i, j]`, of either sign."""
    lines = np.require(points, np.float64, ["C", "A", "W"])
    objects = storage.table_of(lines, storage.NO_OFFSETS, points.shape[1])
    kernel = link(Measure, _look_up)
    # With a slack, a member that matches is below in every column, whatever the signs.
    return Space(
        objects, kernel, kernel, kernel, kernel, SLACK, SLACK, FLOOR, cost=1.0, rough_cost=1.0
    )


@njit(forceinline=True)
def _measure_scattered(space: Space, rows: Array, others: Objects, other: int, out: Array) -> None:
    """Vectors that are read only once are likely to be far from the cache, so fetch them ahead."""
    lines = space.objects.lines
    for start in range(0, len(rows), HALF):
        for i in range(start + HALF, min(start + 2 * HALF, len(rows))):
            prefetch_lines(lines, rows[i], 1)
        space.exact(space.objects, rows[start : start + HALF], others, other, out[start:])


@njit(cache=True)
def _measure_lines(fields: tuple, others: tuple, origins: Array, rows: Array, out: Array) -> None:
    space, given = _as_space(fields), as_objects(others)
    if len(origins) == 1 and not len(space.objects.offsets):
        _measure_scattered(space, rows[0], given, origins[0], out[0])
        return
    for i in range(len(origins)):
        space.exact(space.objects, rows[min(i, len(rows) - 1)], given, origins[i], out[i])


def _sizes(objects: Objects, rows: Array) -> Array:
    return objects.offsets[rows + 1] - objects.offsets[rows] + 1.0


def _rows_a_call(space: Space, others: Objects, origins: Array, rows: Array) -> int:
    """How many distances fit in LONGEST_CALL, if all are between the largest of these objects."""
    cost = space.cost
    if len(others.offsets) and origins.size and rows.size:
        mean = 1 + len(space.objects.lines) / storage.count(space.objects)
        largest = _sizes(others, origins).max() * _sizes(space.objects, rows).max()
        cost *= max(largest / mean**2, 1)
    return 1 + int(LONGEST_CALL / cost)


def _measured(kernel: Measure, space: Space, others: Objects, origins: Any, rows: Any) -> Array:
    """Run a kernel in short calls, since Python sees Ctrl-C only between two of them."""
    origins, rows = np.array(origins, np.int32), np.array(rows, np.int32, order="C", ndmin=2)
    out = np.empty((len(origins), rows.shape[1]))
    space = space if kernel == space.exact else space._replace(exact=kernel)
    step = _rows_a_call(space, others, origins, rows)
    fields, given = space.plain(), others[:]
    if out.size <= step:
        _measure_lines(fields, given, origins, rows, out)
        return out
    for i, line in enumerate(np.broadcast_to(rows, out.shape)):
        for start in range(0, len(line), step):
            piece = np.s_[start : start + step]
            _measure_lines(
                fields, given, origins[[i]], line[None, piece].copy(), out[i, None, piece]
            )
    return out


def distances_from(space: Space, origins: Any, rows: Any) -> Array:
    """From each of `origins` to all `rows`, or to its own line of them. All are stored objects."""
    return _measured(space.between, space, space.objects, origins, rows)


def distances_to(space: Space, examples: Objects, rows: Any, *, exact: bool = True) -> Array:
    """The distances from examples to stored rows, as a table with a line for each example."""
    kernel = space.exact if exact else space.estimate
    return _measured(kernel, space, examples, range(storage.count(examples)), rows)
