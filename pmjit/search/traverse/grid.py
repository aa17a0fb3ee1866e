"""Moving the examples to the grid of each leaf in hand, for one stage of groups of axes.

A leaf's codes c stand for the points origin + step * c. There, an example is rounded to int16, and
an offset takes off again what the rounding may add to a gap.
"""

import math

import numpy as np

from pmjit.compiled.access import load_half, peek, prefetch, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import (
    Lanes,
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
    NODE,
    OFFSET,
    SEGMENT,
    Walk,
)
from pmjit.structs import CODE_LIMIT, GROUP, LANES, NONE, Array

GRID_LIMIT = 32_000  # With a code added, it still fits int16.
SQUARE_ROUNDING = 3e-6  # the share of a squared length that a stage in float32 may be off by
PRODUCT_DOUBT = CODE_LIMIT / 2 + 4  # of each term: half a code, and a little for float32
SQUARE_SHORTFALL = 64  # the most that `Nodes.squares` understates a group of codes by
HEADROOM, MOST_HEADROOM = 1.5, 3.0  # of the length that is scaled to the limit, over an example's
SHORTEST = 1e-18


@njit(forceinline=True)
def _from_origin(examples: Array, j: int, origins: Array, leaf: int, group: int) -> Lanes:
    return load_half(examples, (j, group * GROUP)) - load_half(origins, (group, leaf, 0))


@njit(forceinline=True)
def _prepare_leaves(walk: Walk, first: int, last: int) -> int:
    """List the first block of each leaf, and return their number."""
    nodes, count, previous = walk.tree.nodes, 0, NONE
    for i in range(walk.blocks_used):
        leaf, segment = peek(walk.blocks, (i, NODE)), peek(walk.blocks, (i, SEGMENT))
        walk.first_blocks[count], count, previous = i, count + (leaf != previous), leaf
        prefetch(nodes.squares, (last - 1, leaf, segment * LANES))
    for at in range(count):
        i = peek(walk.first_blocks, (at,))
        leaf = peek(walk.blocks, (i, NODE))
        for group in range(max(first, 1), last):
            prefetch(nodes.origin, (group, leaf, 0))
        if walk.tube.balls:
            store(walk.reaches, (i, 0), reaches_for(walk.tube, peek(nodes.error, (leaf,)), last))
    return count


@njit(forceinline=True)
def scale_to_grids(walk: Walk, first: int, last: int) -> None:
    """Prepare the terms of |p - step c|² = |p|² - 2 step p·c + step² |c|², for each leaf.

    Only the product sees p rounded. There p is scaled to a length below GRID_LIMIT, so that no sum
    overflows int32. The scale of one leaf mostly suits the next, and is tried first.
    """
    nodes, width = walk.tree.nodes, (last - first) * GROUP
    leaves = _prepare_leaves(walk, first, last)
    examples, origins, points = walk.probe.points, nodes.origin, walk.grid_points
    terms, doubt = walk.grid_terms, np.float32(PRODUCT_DOUBT * width)
    m, shortfall = walk.collector.m, np.float32(SQUARE_SHORTFALL * (last - first))
    for j in range(walk.examples):
        at, length, stretch = 0, np.float32(0), np.float32(0)
        while at < leaves:
            i = peek(walk.first_blocks, (at,))
            leaf, squares = peek(walk.blocks, (i, NODE)), broadcast(0, np.float32, GROUP)
            for group in range(first, last):
                values = _from_origin(examples, j, origins, leaf, group)
                squares, scaled = squares + values * values, rounded(values * stretch)
                store(points, (i, j * width + (group - first) * GROUP), cast(scaled, np.int16))
            square = summed(squares)
            size = square + np.float32(SHORTEST**2)
            if size < length * length < size * np.float32(MOST_HEADROOM**2):
                step = peek(nodes.step, (leaf,))
                factor = step * np.float32(-2 / GRID_LIMIT) * length
                margin = square * np.float32(SQUARE_ROUNDING) - factor * doubt
                offset = square - margin
                if j >= m:  # A dislike is bounded from above.
                    offset = square + margin + step * step * shortfall
                terms[i, j, FACTOR], terms[i, j, OFFSET] = factor, offset
                at += 1
            else:
                length = np.float32(math.sqrt(size) * HEADROOM)
                stretch = np.float32(GRID_LIMIT) / length


@njit(forceinline=True)
def round_to_grids(walk: Walk, first: int, last: int, sums: bool) -> None:
    """Round the examples to each leaf's grid: for L1 if `sums`, and else for L-infinity.

    Under L1, whatever an example lies beyond the codes' range adds to every gap alike.
    """
    nodes, m, width = walk.tree.nodes, walk.collector.m, (last - first) * GROUP
    examples, origins, points = walk.probe.points, nodes.origin, walk.grid_points
    limit = CODE_LIMIT if sums else GRID_LIMIT
    for at in range(_prepare_leaves(walk, first, last)):
        i = peek(walk.first_blocks, (at,))
        leaf = peek(walk.blocks, (i, NODE))
        step = peek(nodes.step, (leaf,))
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
