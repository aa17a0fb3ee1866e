"""How each norm bounds a block: boxes in float32, and codes in integers."""

from functools import cache
from typing import Any

import numpy as np

from pmjit.compiled.access import broadcast_pair, flat, load, load_pairs, peek, prefetch, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import (
    Lanes,
    add_products,
    broadcast,
    cast,
    has_wide_registers,
    magnitude,
    unpair,
)
from pmjit.compiled.records import present
from pmjit.kernels import box_bounds
from pmjit.search.traverse.grid import round_to_grids, scale_to_grids
from pmjit.search.traverse.probe import as_distances
from pmjit.search.traverse.tube import BALLS, inside
from pmjit.search.traverse.walk import ALIVE, FACTOR, NODE, OFFSET, SEGMENT, Walk
from pmjit.structs import GROUP, L1, L2, LANES, NONE, SQUARE_UNIT, Array

PAIR_LANES, PAIRS_A_GROUP = 2 * LANES, GROUP // 2
GROUPS_AHEAD = 24  # Codes are fetched from memory about this many groups before they are read.


@cache
def box_part(norm: int) -> Any:
    def bound_boxes(walk: Walk, node: int, segment: int, table: int) -> None:
        """Fill a table with the bounds of a segment of an inner node's children."""
        nodes, probe, collector = walk.tree.nodes, walk.probe, walk.collector
        boxes, bounds, m = nodes.boxes[nodes.box_table[node]], walk.tables[table], collector.m
        has_balls = walk.tube.balls == BALLS
        for point in range(BALLS if has_balls else m):
            lengths = broadcast(0, np.float32, LANES)  # should its ball come into use
            if point < m or walk.tube.in_use >> point & 1:
                lengths = box_bounds(boxes, segment * LANES, probe.points[point], norm)
            if point < m:
                store(bounds, (1 + point, 0), as_distances(probe, lengths, 0.0))
            if has_balls:
                store(bounds, (1 + m + point, 0), lengths)
        if present(collector.parts.chord_to_arc):
            collector.parts.chord_to_arc(bounds, m)

    bound_boxes.__qualname__ = f"bound_boxes_{norm}"
    return njit(bound_boxes)


@njit(forceinline=True)
def _place(blocks: Array, i: int, segments: int) -> int:
    """A listed block's number among all, within one group of axes."""
    return peek(blocks, (i, NODE)) * segments + peek(blocks, (i, SEGMENT))


@njit(forceinline=True)
def _start_fetching(walk: Walk, first: int, last: int) -> int:
    """Fetch the codes of the first few blocks. Returns how many blocks ahead to keep fetching."""
    nodes, ahead = walk.tree.nodes, -(-GROUPS_AHEAD // (last - first))
    for i in range(min(walk.blocks_used, ahead)):
        leaf, segment = peek(walk.blocks, (i, NODE)), peek(walk.blocks, (i, SEGMENT))
        for group in range(first, last):
            for pair in range(PAIRS_A_GROUP):
                prefetch(nodes.codes, (group, leaf, segment, pair * PAIR_LANES))
    return ahead


@njit(forceinline=True)
def _next_pairs(codes: Array, byte: int, lead: int) -> Lanes:
    """Fetching line by line between the sums keeps memory busier than fetching a block at once."""
    prefetch(codes, (byte + lead,))
    return cast(load_pairs(codes, (byte,)), np.int16)


@njit(forceinline=True)
def _squared_lengths(squares: Array, groups: int, leaf: int, segment: int) -> Lanes:
    """The squared lengths of a block's codes, over the first `groups` groups of axes."""
    return cast(load(squares, (groups - 1, leaf, segment * LANES)), np.float32) * (
        groups * SQUARE_UNIT
    )


@njit(forceinline=True)
def _products(walk: Walk, start: int, lead: int, pairs: int, a: int, b: int) -> tuple:
    """The dot products of a block's codes with the two examples at `a` and `b` in `grid_points`.

    If the caller ignores the second, it is not computed. Each example's sum fills a quarter of the
    registers of AVX2 or NEON. AVX-512 has room for two each, and needs them to keep busy.
    """
    nodes, codes, points = walk.tree.nodes, flat(walk.tree.nodes.codes), flat(walk.grid_points)
    along_a = along_b = other_a = other_b = broadcast(0, np.int32, LANES)
    while pairs > 0:
        # LLVM unrolls a loop of constant length, which with fewer registers would spill the sums.
        for pair in range(PAIRS_A_GROUP if has_wide_registers() else min(pairs, PAIRS_A_GROUP)):
            if has_wide_registers() and pair == pairs:
                break
            values = _next_pairs(codes, start + pair * PAIR_LANES, lead)
            along_a = add_products(along_a, values, broadcast_pair(points, (a + 2 * pair,)))
            along_b = add_products(along_b, values, broadcast_pair(points, (b + 2 * pair,)))
            if has_wide_registers():
                along_a, other_a, along_b, other_b = other_a, along_a, other_b, along_b
        start, a, b = start + nodes.codes.strides[0], a + GROUP, b + GROUP
        pairs -= PAIRS_A_GROUP
    return along_a + other_a, along_b + other_b


@njit(forceinline=True)
def _as_squares(terms: Array, line: int, j: int, products: Lanes, rest: Lanes) -> Lanes:
    offset = rest + peek(terms, (line, j, OFFSET))
    return cast(products, np.float32) * peek(terms, (line, j, FACTOR)) + offset


@njit
def compare_squares(walk: Walk, first: int, last: int) -> None:
    """Add these groups to the bounds of all blocks, and keep those that reach into the tube."""
    ahead = _start_fetching(walk, first, last)
    scale_to_grids(walk, first, last)
    nodes, blocks, bounds, m = walk.tree.nodes, walk.blocks, walk.sketch_bounds, walk.examples
    terms, axes = walk.grid_terms, walk.tree.sketch.own + walk.tree.sketch.pivots
    pairs = (min(last * GROUP, axes) - first * GROUP + 1) // 2  # The rest is padding.
    segments, size, plane = nodes.codes.shape[2], nodes.codes.shape[3], nodes.codes.strides[0]
    count, balls, width = walk.blocks_used, walk.tube.balls, (last - first) * GROUP
    kept, previous, line = 0, NONE, 0
    for i in range(count):
        leaf, segment, alive = (
            peek(blocks, (i, NODE)),
            peek(blocks, (i, SEGMENT)),
            peek(blocks, (i, ALIVE)),
        )
        previous, line = leaf, line if leaf == previous else i
        lead = (
            _place(blocks, min(i + ahead, count - 1), segments) - _place(blocks, i, segments)
        ) * size
        squares = _squared_lengths(nodes.squares, last, leaf, segment)
        if first:
            squares = squares - _squared_lengths(nodes.squares, first, leaf, segment)
        squares = squares * (peek(nodes.step, (leaf,)) * peek(nodes.step, (leaf,)))
        start, place = (
            first * plane + (leaf * segments + segment) * size,
            line * walk.grid_points.shape[1],
        )
        for j in range(0, m - 1, 2):
            along_a, along_b = _products(walk, start, lead, pairs, place, place + width)
            place += 2 * width
            to_a = _as_squares(terms, line, j, along_a, squares)
            to_b = _as_squares(terms, line, j + 1, along_b, squares)
            if first:
                to_a, to_b = to_a + load(bounds, (i, j, 0)), to_b + load(bounds, (i, j + 1, 0))
            store(bounds, (kept, j, 0), to_a)
            store(bounds, (kept, j + 1, 0), to_b)
            if balls:
                alive &= inside(walk.tube, walk.reaches, line, to_a, to_b)
        if m & 1:
            along_a, j = _products(walk, start, lead, pairs, place, place)[0], m - 1
            to_a = _as_squares(terms, line, j, along_a, squares)
            to_a = to_a + load(bounds, (i, j, 0)) if first else to_a
            store(bounds, (kept, j, 0), to_a)
            if balls:
                alive &= to_a <= peek(walk.reaches, (line, 0))
        blocks[kept, NODE], blocks[kept, SEGMENT], blocks[kept, ALIVE] = leaf, segment, alive
        kept += alive != 0
    walk.blocks_used = kept


@cache
def code_part(norm: int) -> Any:
    if norm == L2:
        return compare_squares
    sums = norm == L1

    def compare(walk: Walk, first: int, last: int) -> None:
        """Add these groups to the bounds of all blocks."""
        ahead = _start_fetching(walk, first, last)
        round_to_grids(walk, first, last, sums)
        nodes, blocks, bounds, m = (
            walk.tree.nodes,
            walk.blocks,
            walk.sketch_bounds,
            walk.collector.m,
        )
        codes, points, count = flat(nodes.codes), walk.grid_points, walk.blocks_used
        segments, size, plane = nodes.codes.shape[2], nodes.codes.shape[3], nodes.codes.strides[0]
        previous, line = NONE, 0
        for i in range(count):
            leaf, own = peek(blocks, (i, NODE)), _place(blocks, i, segments)
            previous, line = leaf, line if leaf == previous else i
            lead = (_place(blocks, min(i + ahead, count - 1), segments) - own) * size
            for j in range(m):
                totals = broadcast(0, np.int16, PAIR_LANES)
                for group in range(first, last):
                    byte = group * plane + own * size
                    axis = (j * (last - first) + group - first) * GROUP
                    for _ in range(size // PAIR_LANES):
                        pairs = _next_pairs(codes, byte, lead)
                        steps = magnitude(pairs - broadcast_pair(points, (line, axis)))
                        totals = totals + steps if sums else max(totals, steps)
                        byte, axis = byte + PAIR_LANES, axis + 2
                even, odd = unpair(totals)
                found = cast(even + odd if sums else max(even, odd), np.float32)
                found = found * peek(nodes.step, (leaf,)) + peek(walk.grid_terms, (line, j, OFFSET))
                if first:
                    earlier = load(bounds, (i, j, 0))
                    found = found + earlier if sums else max(found, earlier)
                store(bounds, (i, j, 0), found)

    compare.__qualname__ = f"compare_{norm}"
    return njit(compare)
