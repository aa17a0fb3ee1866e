"""The kernels for objects that vary in size: point sets and strings.

Each prepares the one object once for all rows, and gives the bits that `metrics.py` gives.
"""

import math
from typing import Any

import numpy as np

from pmjit import metrics
from pmjit.compiled.access import flat, load_half, peek, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, broadcast, largest, smallest
from pmjit.structs import HALF, Array, Float64s, Int32s, Objects

LANES_COST = 2  # A step in all lanes takes about as long as this many steps of one track.


@njit(inline="always")
def span(objects: Objects, lines: Array, row: int) -> Array:
    return lines[objects.offsets[row] : objects.offsets[row + 1]]


def plain_kernel(function: Any, stored: Any, given: Any, of_strings: bool) -> Any:
    """For a metric that has no kernel of its own. A string is a flat array of code points."""
    shaped = njit(
        (lambda lines: lines[:, 0]) if of_strings else lambda lines: lines, inline="always"
    )

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        lines, b = objects.lines.view(stored), span(others, others.lines.view(given), other)
        for i in range(len(rows)):
            out[i] = function(shaped(span(objects, lines, rows[i])), shaped(b))

    return kernel


@njit(forceinline=True)
def _lengths(objects: Objects, rows: Array) -> tuple[int, int]:
    """The length of the longest of these objects, and the sum of their lengths."""
    longest = total = 0
    for i in range(len(rows)):
        length = objects.offsets[rows[i] + 1] - objects.offsets[rows[i]]
        longest, total = max(longest, length), total + length
    return longest, total


@njit(forceinline=True)
def _squared_gaps(points: Array, i: int, columns: Array, axes: int) -> Lanes:
    """From one of `points` to a point in each lane of `columns`, which has a line for each axis."""
    gap = load_half(columns, (0, 0)) - np.float64(peek(points, (i, 0)))
    squared = gap * gap
    for axis in range(1, axes):
        gap = load_half(columns, (axis, 0)) - np.float64(peek(points, (i, axis)))
        squared = squared + gap * gap
    return squared


@njit(forceinline=True)
def _by_all_pairs(a: Array, columns: Array, axes: int) -> float:
    nearest_in_a = _squared_gaps(a, 0, columns, axes)
    worst = smallest(nearest_in_a)
    for i in range(1, len(a)):
        squared = _squared_gaps(a, i, columns, axes)
        nearest_in_a, worst = min(nearest_in_a, squared), max(worst, smallest(squared))
    return math.sqrt(max(worst, largest(nearest_in_a)))


def hausdorff_kernel(stored: Any, given: Any) -> Any:
    """If the one set fits in the lanes, all pairs cost less than a search for each nearest."""

    @njit
    def loop(objects: Objects, rows: Array, b: Array, columns: Array, out: Array) -> None:
        lines = objects.lines.view(stored)
        for lane in range(HALF):  # To repeat the last point changes no set.
            for axis in range(len(columns)):
                columns[axis, lane] = b[min(lane, len(b) - 1), axis]
        for i in range(len(rows)):
            a = span(objects, lines, rows[i])
            if len(b) > HALF:
                out[i] = metrics.hausdorff(a, b)
            elif len(columns) == 2:  # As a constant, it keeps the columns in registers.
                out[i] = _by_all_pairs(a, columns, 2)
            else:
                out[i] = _by_all_pairs(a, columns, len(columns))

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        b = span(others, others.lines.view(given), other)
        loop(objects, rows, b, np.empty((b.shape[1], HALF)), out)

    return kernel


@njit(forceinline=True)
def _take_a_step(b: Array, columns: Array, axes: int, leashes: Array, corner: float) -> None:
    """The inner loop of `metrics.frechet_with`, for the next point of a track in each lane."""
    beside, diagonal = broadcast(np.inf, np.float64, HALF), broadcast(corner, np.float64, HALF)
    for j in range(len(b)):
        above = load_half(leashes, (j, 0))
        beside = max(min(min(above, diagonal), beside), _squared_gaps(b, j, columns, axes))
        store(leashes, (j, 0), beside)
        diagonal = above


@njit(forceinline=True)
def _walk_together(objects: Objects, lines: Array, rows: Array, b: Array, room: Array) -> None:
    """A track that has ended repeats its last point, which changes no leash."""
    leashes, columns, offsets = room[: len(b)], room[len(b) :], objects.offsets
    for j in range(len(b)):
        store(leashes, (j, 0), broadcast(np.inf, np.float64, HALF))
    for i in range(_lengths(objects, rows)[0]):
        for lane in range(len(rows)):
            point = min(peek(offsets, (rows[lane],)) + i, peek(offsets, (rows[lane] + 1,)) - 1)
            for axis in range(len(columns)):
                columns[axis, lane] = peek(lines, (point, axis))
        if len(columns) == 2:
            _take_a_step(b, columns, 2, leashes, np.inf if i else 0.0)
        else:
            _take_a_step(b, columns, len(columns), leashes, np.inf if i else 0.0)


def frechet_kernel(stored: Any, given: Any) -> Any:
    """Each step of a walk waits for the one before, so 16 tracks walk at once, a lane each."""

    @njit
    def loop(objects: Objects, rows: Array, b: Array, room: Array, out: Array) -> None:
        lines = objects.lines.view(stored)
        for first in range(0, len(rows), HALF):
            some = rows[first : first + HALF]
            longest, total = _lengths(objects, some)
            if total > LANES_COST * longest:
                _walk_together(objects, lines, some, b, room)
                for lane in range(len(some)):
                    out[first + lane] = math.sqrt(room[len(b) - 1, lane])
            else:
                for lane in range(len(some)):
                    a = span(objects, lines, some[lane])
                    out[first + lane] = metrics.frechet_with(a, b, flat(room))

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        b = span(others, others.lines.view(given), other)
        loop(objects, rows, b, np.zeros((len(b) + b.shape[1], HALF)), out)

    return kernel


def ends_kernel(stored: Any, given: Any) -> Any:
    """A bound on Fréchet: every walk pairs the two first points, and the two last."""

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        lines, b = objects.lines.view(stored), span(others, others.lines.view(given), other)
        for i in range(len(rows)):
            first, last = objects.offsets[rows[i]], objects.offsets[rows[i] + 1] - 1
            gaps = metrics.squared_gap(lines, first, b, 0), metrics.squared_gap(lines, last, b, -1)
            out[i] = math.sqrt(max(gaps))

    return kernel


def levenshtein_kernel(stored: Any, given: Any) -> Any:
    @njit
    def loop(objects: Objects, rows: Array, length: int, buffers: tuple, out: Array) -> None:
        characters, (tables, steps) = flat(objects.lines.view(stored)), buffers
        for i in range(len(rows)):
            text = span(objects, characters, rows[i])
            out[i] = metrics.levenshtein_with(text, length, tables, steps)

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        pattern = span(others, flat(others.lines.view(given)), other)
        steps = np.empty(_lengths(objects, rows)[0], np.int8)
        loop(objects, rows, len(pattern), (metrics.strip_tables(pattern), steps), out)

    return kernel
