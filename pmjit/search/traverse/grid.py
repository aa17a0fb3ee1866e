"""Moving the examples to the grid of each leaf in hand, for one stage of groups of axes.

A leaf's codes c stand for the points origin + step * c. There, an example is rounded to int16, and
an offset takes off again what the rounding may add to a gap.
"""

import numpy as np

from pmjit.compiled.access import load_half, peek, prefetch, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import (
    Lanes,
    bits_as,
    broadcast,
    cast,
    largest,
    magnitude,
    rounded,
    summed,
)
from pmjit.search.traverse.tube import reaches_for
from pmjit.search.traverse.walk import (
    FACTOR,
    LINES_ON_LISTING,
    LINES_ON_SCALING,
    NODE,
    OFFSET,
    RUN,
    Walk,
)
from pmjit.structs import CACHE_LINE, CODE_LIMIT, GROUP, LANES, NONE, Array

GRID_LIMIT = 32_000  # With a code added, it still fits int16.
SQUARE_ROUNDING = 3e-6  # the share of a squared length that a stage in float32 may be off by
PRODUCT_DOUBT = CODE_LIMIT / 2 + 4  # of each term: half a code, and a little for float32
FRACTION_BITS, BIAS = 23, 127  # of a float32


@njit(forceinline=True)
def _from_origin(examples: Array, j: int, origins: Array, leaf: int, group: int) -> Lanes:
    return load_half(examples, (j, group * GROUP)) - load_half(origins, (group, leaf, 0))


@njit(forceinline=True)
def _above_root(square: float) -> tuple[float, float]:
    """A power of two between the root and three times that, and its inverse."""
    exponent = (bits_as(square, np.int32) >> (FRACTION_BITS + 1)) - BIAS // 2 + 1
    power, inverse = (BIAS + exponent) << FRACTION_BITS, (BIAS - exponent) << FRACTION_BITS
    return bits_as(np.int32(power), np.float32), bits_as(np.int32(inverse), np.float32)


@njit(forceinline=True)
def scale_to_grids(walk: Walk, first: int, last: int) -> None:
    """For |p - step c|² = |p|² - 2 step p·c + step² |c|². Only the product sees p rounded.

    p is scaled to a length below GRID_LIMIT, so no sum of products overflows int32.
    """
    nodes, m, width = walk.tree.nodes, walk.collector.m, (last - first) * GROUP
    examples, origins, points = walk.probe.points, nodes.origin, walk.grid_points
    terms, doubt, previous = walk.grid_terms, np.float32(PRODUCT_DOUBT * width), NONE
    for i in range(walk.blocks_used):
        leaf, run = peek(walk.blocks, (i, NODE)), peek(walk.blocks, (i, RUN))
        for cached in range(LINES_ON_LISTING, LINES_ON_SCALING):
            prefetch(nodes.codes, (first, leaf, run, cached * CACHE_LINE))
        prefetch(nodes.squares, (last - 1, leaf, run * LANES))
        if leaf == previous:
            continue
        previous, scale = leaf, peek(nodes.step, (leaf,)) * np.float32(2 / GRID_LIMIT)
        if walk.tube.balls:
            store(walk.reaches, (i, 0), reaches_for(walk.tube, peek(nodes.error, (leaf,)), last))
        for j in range(m):
            leading = _from_origin(examples, j, origins, leaf, first)
            squares = leading * leading
            for group in range(first + 1, last):
                gaps = _from_origin(examples, j, origins, leaf, group)
                squares = squares + gaps * gaps
            square = summed(squares)
            length, inverse = _above_root(square)
            stretch = np.float32(GRID_LIMIT) * inverse
            store(points, (i, j * width), cast(rounded(leading * stretch), np.int16))
            for group in range(first + 1, last):
                scaled = rounded(_from_origin(examples, j, origins, leaf, group) * stretch)
                store(points, (i, j * width + (group - first) * GROUP), cast(scaled, np.int16))
            terms[i, j, FACTOR] = -scale * length
            terms[i, j, OFFSET] = square * np.float32(1 - SQUARE_ROUNDING) - scale * length * doubt


@njit(forceinline=True)
def round_to_grids(walk: Walk, first: int, last: int, sums: bool) -> None:
    """For L1, if `sums`, or else L-infinity.

    Under L1, whatever an example lies beyond the codes' range adds to every gap alike.
    """
    nodes, m, width = walk.tree.nodes, walk.collector.m, (last - first) * GROUP
    examples, origins, points = walk.probe.points, nodes.origin, walk.grid_points
    limit, previous = CODE_LIMIT if sums else GRID_LIMIT, NONE
    for i in range(walk.blocks_used):
        leaf = peek(walk.blocks, (i, NODE))
        if leaf == previous:
            continue
        previous, step = leaf, peek(nodes.step, (leaf,))
        for j in range(m):
            beyond = doubt = broadcast(0, np.float32, GROUP)
            for group in range(first, last):
                exact = _from_origin(examples, j, origins, leaf, group) * (np.float32(1) / step)
                clamped = min(max(exact, -limit), limit)
                nearest = rounded(clamped)
                store(points, (i, j * width + (group - first) * GROUP), cast(nearest, np.int16))
                beyond, off = beyond + magnitude(exact - clamped), magnitude(clamped - nearest)
                doubt = doubt + off if sums else max(doubt, off)
            steps = summed(beyond - doubt) if sums else -largest(doubt)
            walk.grid_terms[i, j, OFFSET] = step * steps
