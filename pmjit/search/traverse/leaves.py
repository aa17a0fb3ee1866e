"""Reading the blocks of leaves that a traversal has listed, and passing on the survivors."""

import numpy as np

from pmjit.compiled.access import load, peek, prefetch, store
from pmjit.compiled.bits import count_bits, first_lanes, lowest_bit
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.records import present
from pmjit.search.collect.collector import load_criteria
from pmjit.search.collect.front import FOR_OBJECTS, NO_FRONT, QUICK, TOTAL
from pmjit.search.job import BY_SCORE
from pmjit.search.scan import PRUNED, UNTRIED, refine_waiting
from pmjit.search.traverse.probe import as_distances
from pmjit.search.traverse.walk import (
    ALIVE,
    NODE,
    SEGMENT,
    STRICT_READS,
    WIDEST_STAGE,
    Walk,
    group_cost,
)
from pmjit.space.measure import prefetch_lines
from pmjit.structs import HALF, LANES, Array, Objects

# The first stage widens while it keeps over MOST_KEPT of its blocks, and narrows under FEWEST_KEPT.
MOST_KEPT, FEWEST_KEPT = 0.7, 0.3
STAGE_SHARE = 5  # A later stage adds about a fifth to the groups that have been read.
SAMPLED_BLOCKS = 5
OFFSET_LAG = 6  # Where objects vary in size, this many survivors pass while an offset arrives.


@njit(forceinline=True)
def list_block(walk: Walk, leaf: int, segment: int) -> None:
    nodes, block = walk.tree.nodes, walk.blocks[walk.blocks_used]
    block[NODE], block[SEGMENT] = leaf, segment
    block[ALIVE] = first_lanes(peek(nodes.size, (leaf,)) - segment * LANES)
    prefetch(nodes.origin, (0, leaf, 0))
    if walk.reads <= STRICT_READS:  # Some of these are likely to survive.
        prefetch(nodes.entries, (leaf, segment * LANES))
        prefetch(nodes.entries, (leaf, segment * LANES + HALF))
    walk.blocks_used += 1


@njit(forceinline=False)
def _prune_block(walk: Walk, i: int, effort: int) -> int:
    """The lanes of a block that its bounds do not rule out."""
    collector, bounds, alive = walk.collector, walk.bounds, peek(walk.blocks, (i, ALIVE))
    error = peek(walk.tree.nodes.error, (peek(walk.blocks, (i, NODE)),))
    for j in range(collector.m):
        store(
            bounds, (1 + j, 0), as_distances(walk.probe, load(walk.sketch_bounds, (i, j, 0)), error)
        )
    if present(collector.parts.chord_to_arc):
        collector.parts.chord_to_arc(bounds, collector.m)
    if present(collector.parts.bound_dislikes):
        collector.parts.bound_dislikes(
            walk, walk.sketch_bounds[i, collector.m :], np.float64(error)
        )
    return collector.parts.prune(collector, bounds, walk.floors, alive, effort)


@njit(forceinline=True)
def _some_block_dies(walk: Walk, effort: int) -> bool:
    """Try a sample. If all of it survives, pruning the rest would cost more than it saves."""
    for i in range(0, walk.blocks_used, 1 + walk.blocks_used // SAMPLED_BLOCKS):
        if not _prune_block(walk, i, effort):
            return True
    return False


@njit(forceinline=True)
def _drop_dead_blocks(walk: Walk) -> None:
    # On some of the axes, the front rules out little that a threshold does not.
    effort = NO_FRONT if walk.collector.threshold < np.inf else QUICK
    if not _some_block_dies(walk, effort):
        return
    blocks, kept = walk.blocks, 0
    for i in range(walk.blocks_used):
        alive = _prune_block(walk, i, effort)
        if alive:
            blocks[kept, NODE], blocks[kept, SEGMENT] = blocks[i, NODE], blocks[i, SEGMENT]
            blocks[kept, ALIVE] = alive
            for j in range(walk.collector.m):
                store(walk.sketch_bounds, (kept, j, 0), load(walk.sketch_bounds, (i, j, 0)))
            kept += 1
    walk.blocks_used = kept


@njit(forceinline=True)
def _compare_in_stages(walk: Walk) -> None:
    """Read all groups of axes, for the blocks that are still alive after the earlier ones."""
    groups, first, width = len(walk.tree.nodes.origin), 0, walk.first_stage
    # A tube drops blocks as they are compared, and a dislike has no bound until the last axis.
    prunes = not walk.tube.balls and walk.examples == walk.collector.m
    while walk.blocks_used and first < groups:
        last, before = min(first + width, groups), walk.blocks_used
        walk.groups_read += before * (last - first)
        spend(walk.collector.arena, before * (last - first) * group_cost(walk))
        walk.collector.parts.compare(walk, first, last)
        if last < groups and prunes:
            _drop_dead_blocks(walk)
        if first == 0 and walk.blocks_used < FEWEST_KEPT * before:
            walk.first_stage = max(width - 1, 1)
        elif first == 0 and walk.blocks_used > MOST_KEPT * before:
            walk.first_stage = min(last + 1, WIDEST_STAGE)
        first, width = last, min(1 + last // STAGE_SHARE, WIDEST_STAGE)


@njit(forceinline=True)
def _survivors(walk: Walk, i: int, rows: Array) -> int:
    """The lanes of a block that need their distances, once all its axes are read."""
    collector = walk.collector
    alive = lanes = _prune_block(walk, i, QUICK if walk.filtered else FOR_OBJECTS)
    if not walk.filtered:
        return alive
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        alive ^= (not collector.job.scope.eligible[rows[lane]]) << lane
    load_criteria(collector, rows, alive)
    for j in range(len(collector.job.scope.criteria), len(walk.floors)):  # the dislikes
        store(collector.criteria, (j, 0), load(walk.floors, (j, 0)))
    return alive and collector.parts.prune(
        collector, walk.bounds, collector.criteria, alive, FOR_OBJECTS
    )


@njit(forceinline=True)
def _prefetch_span(objects: Objects, row: int) -> None:
    first, last = objects.offsets[row], objects.offsets[row + 1]
    prefetch_lines(objects.lines, first, last - first)


@njit
def _refine_survivors(walk: Walk) -> None:
    collector, objects = walk.collector, walk.tree.space.objects
    if len(objects.offsets):
        for i in range(max(collector.waiting - OFFSET_LAG, 0), collector.waiting):
            _prefetch_span(objects, collector.rows[i])
    refine_waiting(collector, UNTRIED if walk.tree.sketch.pivots else PRUNED)


@njit(forceinline=True)
def _enqueue(walk: Walk, row: int) -> None:
    """Queue a row to be measured. The short wait lets its values arrive in the cache."""
    collector, objects = walk.collector, walk.tree.space.objects
    if len(objects.offsets):
        prefetch(objects.offsets, (row,))
        if collector.waiting >= OFFSET_LAG:
            _prefetch_span(objects, collector.rows[collector.waiting - OFFSET_LAG])
    else:
        prefetch_lines(objects.lines, row, 1)
    collector.rows[collector.waiting] = row
    collector.waiting += 1
    if collector.waiting == LANES:
        _refine_survivors(walk)


@njit
def _least_lanes(bounds: Array, alive: int, count: int) -> int:
    """The `count` lanes with the least totals, or more if they tie. A quickselect on masks."""
    totals, chosen, undecided = load(bounds, (TOTAL, 0)), alive, alive
    while undecided:
        pivot = bounds[TOTAL, lowest_bit(undecided)]
        undecided, below = undecided & (undecided - 1), (totals <= pivot) & alive
        if count_bits(below) >= count:
            chosen, undecided = below, undecided & below
        else:
            undecided &= ~below
    return chosen


@njit
def read_blocks(walk: Walk, in_earnest: bool) -> int:
    """Bound the listed blocks, and count the survivors. They are measured only if `in_earnest`."""
    _compare_in_stages(walk)
    blocks, entries, count = walk.blocks, walk.tree.nodes.entries, 0
    is_by_score, limit = walk.collector.goal.depth == BY_SCORE, walk.collector.goal.limit
    for i in range(walk.blocks_used):
        rows = entries[blocks[i, NODE], blocks[i, SEGMENT] * LANES :]
        while blocks[i, ALIVE]:
            alive = lanes = _survivors(walk, i, rows)
            # The likeliest few set a threshold that spares most of the others their distances.
            is_open = is_by_score and walk.collector.threshold == np.inf
            if in_earnest and is_open and count_bits(alive) > limit:
                lanes = _least_lanes(walk.bounds, alive, limit)
            blocks[i, ALIVE] = alive ^ lanes
            count += count_bits(lanes)
            while lanes and in_earnest:
                _enqueue(walk, rows[lowest_bit(lanes)])
                lanes &= lanes - 1
            if blocks[i, ALIVE]:
                _refine_survivors(walk)
    walk.blocks_used = 0
    _refine_survivors(walk)
    return count
