"""The state of a tuned traversal."""

import numpy as np

from pmjit.compiled.arena import empty, lengthened, new
from pmjit.compiled.heap import Heap, new_heap
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record, present
from pmjit.search.collect.collector import Collector
from pmjit.search.traverse.probe import Probe, new_probe
from pmjit.search.traverse.tube import BALLS, Tube, new_tube
from pmjit.structs import (
    GROUP,
    HALF,
    LANES,
    Float32s2D,
    Float32s3D,
    Float64s2D,
    Int16s2D,
    Int64s,
    Int64s2D,
    Tree,
)

GROUP_COST, GROUP_COST_AN_EXAMPLE = 18.0, 12.0  # of a block's axes, in rough nanoseconds
# Blocks are read together, until their number times the examples is this. Any leaf has to fit.
MOST_BOUNDS, FEWEST_BLOCKS = 512, 32
WIDEST_STAGE = 8  # groups of axes. Each is a stream from memory; sums over 16 fit their integers.
FIRST_TABLES = 64
STRICT_READS = 32  # After these the collector rules out much, and siblings are read together.

# A block is 32 entries of a node. Its line holds the node, which segment of the node's entries
# it is (0 for the first 32), and the lanes of those that are still alive.
NODE, SEGMENT, ALIVE = range(3)
BLOCK_COLUMNS = 3

# What turns a sum of integers into a bound.
FACTOR, OFFSET = range(2)


class Walk(Record):
    collector: Collector
    tree: Tree
    probe: Probe
    tube: Tube
    examples: int  # that it bounds distances to: the collector's m, and the dislikes if it can
    floors: Float64s2D  # the collector's, but with bounds on any dislikes for the block in hand
    filtered: bool  # whether some objects of the tree are not eligible, or differ in criteria
    sweeping: bool  # whether nodes now go in the order of the tables, and not best first
    reads: int
    groups_read: int  # of axes, for a block each

    # A block of an inner node waits in the heap as one item, with a table of its children's bounds.
    heap: Heap
    tables_used: int
    spare_table: int  # heads a list of those not in use, linked by their NODE
    waiting: Int64s2D
    tables: Float32s3D  # (tables, rows, LANES): as in the front, then any balls or dislikes

    # Blocks of leaves are read together, a stage of axes at a time, so that memory can keep up.
    # None is left when a walk pauses, so a batch shares these tables, which stay in the cache.
    blocks_used: int
    blocks: Int64s2D
    sketch_bounds: Float32s3D  # (blocks, examples, LANES): over the axes so far; under L2, squared
    first_stage: int  # its groups, which grow where it rules out little
    bounds: Float32s2D  # of the block in hand
    # For a stage, the examples on the grid of each block's leaf, and what turns their integer sums
    # into bounds. The blocks of one leaf use the lines of its first.
    grid_points: Int16s2D  # (blocks, examples * the stage's axes)
    grid_terms: Float32s3D  # (blocks, examples, 2)
    first_blocks: Int64s  # of each leaf
    reaches: Float32s2D  # (blocks, HALF): of the tube's balls


@njit(forceinline=True)
def group_cost(walk: Walk) -> float:
    return GROUP_COST + GROUP_COST_AN_EXAMPLE * walk.examples


@njit(forceinline=True)
def new_walk(collector: Collector) -> Walk:
    job, m = collector.job, collector.m
    arena, tree = collector.arena, collector.tree
    axes = len(tree.nodes.origin) * GROUP
    balls = BALLS if m == 2 and present(collector.parts.narrow) else 0
    walk = new(arena, Walk)
    walk.collector, walk.tree, walk.heap = collector, tree, new_heap(arena)
    walk.floors = collector.floors
    if present(collector.parts.bound_dislikes):
        m, walk.floors = len(collector.distances), lengthened(arena, walk.floors, len(walk.floors))
    walk.examples = m
    walk.probe = new_probe(arena, tree, max(m, balls))
    walk.tube = new_tube(arena, axes)
    walk.filtered = job.scope.passing < job.scope.size or len(job.scope.floors) > 0
    walk.waiting = empty(arena, (FIRST_TABLES, BLOCK_COLUMNS), np.int64)
    walk.tables = empty(arena, (FIRST_TABLES, 1 + m + balls, LANES), np.float32)
    walk.bounds = empty(arena, (1 + collector.m, LANES), np.float32)
    if present(collector.first.walk):
        other = collector.first.walk
        walk.blocks, walk.sketch_bounds = other.blocks, other.sketch_bounds
        walk.grid_points, walk.grid_terms = other.grid_points, other.grid_terms
        walk.first_blocks, walk.reaches = other.first_blocks, other.reaches
        return walk
    blocks = max(MOST_BOUNDS // m, FEWEST_BLOCKS)
    walk.blocks = empty(arena, (blocks, BLOCK_COLUMNS), np.int64)
    walk.sketch_bounds = empty(arena, (blocks, m, LANES), np.float32)
    walk.grid_points = empty(arena, (blocks, m * min(axes, WIDEST_STAGE * GROUP)), np.int16)
    walk.grid_terms = empty(arena, (blocks, m, 2), np.float32)
    walk.first_blocks = empty(arena, (blocks,), np.int64)
    walk.reaches = empty(arena, (blocks, HALF), np.float32)
    return walk
