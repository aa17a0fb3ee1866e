"""A first, rough measurement of float32 vectors, taken in float32 and four rows at a time.

It is several times faster than float64. A search discards by it, allowing for `rough_error`, and
measures exactly only what is left. Where float32 may be off by more than that, as for a vector
that is very close to the example, the kernel measures in float64 instead.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pmjit import metrics
from pmjit.compiled.access import load_rows, peek, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import ROW_LANES, ROWS_AT_ONCE, Lanes, cast, root, summed_by_row, where
from pmjit.structs import Array, Float64s, Int32s, Objects

FLOAT32_UNIT = 2.0**-24  # the most that one rounding changes a number, as a share of it
OTHER_ROUNDINGS = 12  # besides those of adding up one lane
# A subtraction magnifies the errors before it. A result is trusted up to this magnification.
MOST_MAGNIFIED = 32
SMALLEST_SQUARE, LARGEST_SQUARE = 1e-25, 1e30  # Between these, float32 loses no term that matters.
ALL_ROWS = (1 << ROWS_AT_ONCE) - 1
FIRST_LANE_OF_EACH_ROW = 0x01010101
ANY_ORDER = {"reassoc", "contract"}


def rough_error(width: int) -> float:
    """The most that a rough distance is off by, as a share of it."""
    return 2 * MOST_MAGNIFIED * (width / ROW_LANES + OTHER_ROUNDINGS) * FLOAT32_UNIT


def rough_cost(width: int) -> float:
    """The time of one, in rough nanoseconds."""
    return 3 + 0.07 * width


@njit(forceinline=True, fastmath=ANY_ORDER)
def _squared_length(vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return total


@njit(forceinline=True)
def _columns(lines: Array, rows: tuple, examples: Array, example: int, column: int) -> tuple:
    """Eight columns of each of the rows, and the same of the example, four times over."""
    repeated = load_rows(examples, (example, example, example, example), column)
    return load_rows(lines, rows, column), cast(repeated, np.float32)


@njit(forceinline=True)
def _odd_columns(width: int) -> tuple[int, int]:
    """How many columns come first so that whole eights are left, and the lanes that hold them."""
    count = ((width - 1) & (ROW_LANES - 1)) + 1
    return count, ((1 << count) - 1) * FIRST_LANE_OF_EACH_ROW


@njit(forceinline=True)
def _euclidean(
    lines: Array, rows: tuple, examples: Array, example: int, square: float
) -> tuple[Lanes, int]:
    """The distances, and the lanes in which they can be trusted. `square` is the example's."""
    width = lines.shape[1]
    first, lanes = _odd_columns(width)
    a, b = _columns(lines, rows, examples, example, 0)
    gaps = where(lanes, a - b, 0)
    totals = gaps * gaps
    for column in range(first, width, ROW_LANES):
        a, b = _columns(lines, rows, examples, example, column)
        totals = totals + (a - b) * (a - b)
    squares = summed_by_row(totals)
    # Rounding the example to float32 moves it by a share of its length.
    least = square / (MOST_MAGNIFIED * (width / ROW_LANES + OTHER_ROUNDINGS)) ** 2
    return root(squares), (squares >= least + SMALLEST_SQUARE) & (squares <= LARGEST_SQUARE)


@njit(forceinline=True)
def _chord(
    lines: Array, rows: tuple, examples: Array, example: int, square: float
) -> tuple[Lanes, int]:
    """Like `_euclidean`, for `metrics.chord`."""
    first, lanes = _odd_columns(lines.shape[1])
    a, b = _columns(lines, rows, examples, example, 0)
    a = where(lanes, a, 0)
    products, totals = a * b, a * a
    for column in range(first, lines.shape[1], ROW_LANES):
        a, b = _columns(lines, rows, examples, example, column)
        products, totals = products + a * b, totals + a * a
    squares = summed_by_row(totals)
    apart = 1 - summed_by_row(products) / (root(squares) * math.sqrt(square))
    in_range = (squares >= SMALLEST_SQUARE) & (squares <= LARGEST_SQUARE)
    in_range *= SMALLEST_SQUARE <= square <= LARGEST_SQUARE
    return root(apart), in_range & (apart >= 1 / MOST_MAGNIFIED)


def _kernel_of(in_float32: Callable[..., Any], function: Callable[..., float]) -> Any:
    in_float64 = njit(function, fastmath=ANY_ORDER)

    def kernel(objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s) -> None:
        lines, examples = objects.lines.view(np.float32), others.lines.view(np.float64)
        square, i = _squared_length(examples[other]), 0
        while i + ROWS_AT_ONCE <= len(rows):
            four = (
                peek(rows, (i,)),
                peek(rows, (i + 1,)),
                peek(rows, (i + 2,)),
                peek(rows, (i + 3,)),
            )
            distances, trusted = in_float32(lines, four, examples, other, square)
            if trusted != ALL_ROWS:
                break
            store(out, (i,), cast(distances, np.float64))
            i += ROWS_AT_ONCE
        for rest in range(i, len(rows)):
            out[rest] = in_float64(lines[rows[rest]], examples[other])

    return kernel


def euclidean_kernel() -> Any:
    return _kernel_of(_euclidean, metrics.euclidean)


def chord_kernel() -> Any:
    return _kernel_of(_chord, metrics.chord)
