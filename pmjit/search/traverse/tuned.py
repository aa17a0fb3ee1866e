"""The traversal behind `method="auto"`, for every goal and every sketch.

Nodes are read best first. Their entries are bounded 32 at a time and pruned by the collector.
Objects skip the heap: those that survive wait in the collector for their true distances.
"""

from pmjit.compiled.access import peek, prefetch
from pmjit.compiled.arena import lengthened
from pmjit.compiled.bits import count_bits, first_lanes, lowest_bit
from pmjit.compiled.heap import pop, push
from pmjit.compiled.jit import njit
from pmjit.compiled.records import present
from pmjit.search.collect.front import FOR_LEAVES, NO_FRONT, QUICK, THOROUGH, TOTAL
from pmjit.search.collect.pruning import least_lane
from pmjit.search.scan import ALIKE
from pmjit.search.traverse.leaves import list_block
from pmjit.search.traverse.tube import BALLS, is_stale, narrow_tube, touching
from pmjit.search.traverse.walk import ALIVE, NODE, SEGMENT, STRICT_READS, Walk
from pmjit.structs import (
    BOUNDS,
    HEAP_OPERATIONS,
    LANES,
    MAX_HEAP_SIZE,
    NODE_READS,
    NONE,
    ROOT,
    Array,
)


@njit
def _open_boxes(walk: Walk, table: int, alive: int, effort: int) -> int:
    collector, bounds = walk.collector, walk.tables[table]
    if walk.tube.balls == BALLS:
        alive &= touching(walk.tube, bounds, 1 + collector.m)
    if present(collector.parts.bound_dislikes):
        collector.parts.bound_dislikes(walk, bounds[1 + collector.m :], 0.0)
    return alive and collector.parts.prune(collector, bounds, walk.floors, alive, effort)


@njit(forceinline=True)
def sweep_key(walk: Walk, table: int) -> float:
    """Leaves go in the order of their parents' boxes, after the nodes high above have been read."""
    nodes, node, segment = walk.tree.nodes, walk.waiting[table, NODE], walk.waiting[table, SEGMENT]
    if nodes.level[node] == 1:
        return nodes.box_table[node] + segment / nodes.codes.shape[2]
    child = nodes.entries[node, segment * LANES + lowest_bit(walk.waiting[table, ALIVE])]
    return float(nodes.box_table[child]) if nodes.level[node] == 2 else -1.0


@njit(forceinline=True)
def _use_spare_table(walk: Walk) -> None:
    """Take a table from the free list, and grow the list if that leaves it empty."""
    walk.spare_table, arena = walk.waiting[walk.spare_table, NODE], walk.collector.arena
    if walk.spare_table == NONE:
        if walk.tables_used == len(walk.tables):
            walk.tables = lengthened(arena, walk.tables, 4 * walk.tables_used)
            walk.waiting = lengthened(arena, walk.waiting, 4 * walk.tables_used)
        walk.spare_table, walk.waiting[walk.tables_used, NODE] = walk.tables_used, NONE
        walk.tables_used += 1


@njit
def _queue(walk: Walk, table: int, alive: int) -> None:
    bounds, counters = walk.tables[table], walk.collector.counters
    walk.waiting[table, ALIVE] = alive
    key = sweep_key(walk, table) if walk.sweeping else bounds[TOTAL, least_lane(bounds, alive)]
    push(walk.heap, key, table)
    counters[HEAP_OPERATIONS] += 1
    counters[MAX_HEAP_SIZE] = max(counters[MAX_HEAP_SIZE], walk.heap.size)


@njit(forceinline=True)
def _read_inner(walk: Walk, node: int) -> None:
    collector, size = walk.collector, walk.tree.nodes.size[node]
    points = (
        count_bits(walk.tube.in_use | first_lanes(collector.m))
        if walk.tube.balls == BALLS
        else walk.examples
    )
    collector.counters[BOUNDS] += size * points
    prefetch(walk.tree.nodes.entries, (node, 0))
    for segment in range((size + LANES - 1) // LANES):
        table = walk.spare_table
        collector.parts.bound_boxes(walk, node, segment, table)
        alive = _open_boxes(walk, table, first_lanes(size - segment * LANES), NO_FRONT)
        if alive:
            _use_spare_table(walk)
            walk.waiting[table, NODE], walk.waiting[table, SEGMENT] = node, segment
            _queue(walk, table, alive)


@njit
def _read(walk: Walk, siblings: Array, lanes: int, level: int) -> None:
    """Read the nodes in these lanes. The blocks of leaves are only listed, while there is room."""
    collector, nodes, bounded = walk.collector, walk.tree.nodes, 0
    walk.reads += count_bits(lanes)
    collector.counters[NODE_READS] += count_bits(lanes)
    while lanes:
        node = int(peek(siblings, (lowest_bit(lanes),)))
        lanes, size = lanes & (lanes - 1), peek(nodes.size, (node,))
        if level:
            _read_inner(walk, node)
        elif nodes.alike[node] and size:
            collector.parts.refine(collector, nodes.entries[node, :size], ALIKE)
        else:
            if walk.blocks_used * LANES + size > len(walk.blocks) * LANES:
                collector.parts.read_blocks(walk, True)
            for segment in range((size + LANES - 1) // LANES):
                list_block(walk, node, segment)
            bounded += size
    collector.counters[BOUNDS] += bounded * walk.examples


@njit(forceinline=True)
def _read_next(walk: Walk) -> None:
    """Read one child of the heap's best block, or all of its leaves that are still worth it."""
    collector, nodes, table = walk.collector, walk.tree.nodes, pop(walk.heap)
    collector.counters[HEAP_OPERATIONS] += 1
    parent, start = walk.waiting[table, NODE], walk.waiting[table, SEGMENT] * LANES
    level, bounds = nodes.level[parent] - 1, walk.tables[table]
    together = level == 0 and walk.reads > STRICT_READS
    effort = FOR_LEAVES if together else QUICK
    chosen = alive = _open_boxes(walk, table, walk.waiting[table, ALIVE], effort)
    if alive and not together:
        chosen = 1 << (lowest_bit(alive) if walk.sweeping else least_lane(bounds, alive))
    if alive != chosen:
        _queue(walk, table, alive ^ chosen)
    else:
        walk.spare_table, walk.waiting[table, NODE] = table, walk.spare_table
    if chosen and not together:
        chosen = collector.parts.prune(collector, bounds, walk.floors, chosen, THOROUGH)
    _read(walk, nodes.entries[parent, start:], chosen, level)


@njit(forceinline=True)
def try_leaf(walk: Walk, leaf: int) -> int:
    """How many of a leaf's first 32 objects would need a distance now; NONE if it is pruned."""
    nodes, parent, slot = walk.tree.nodes, walk.tree.nodes.parent[leaf], walk.tree.nodes.slot[leaf]
    if parent != NONE:
        walk.collector.parts.bound_boxes(walk, parent, slot // LANES, walk.spare_table)
        if not _open_boxes(walk, walk.spare_table, 1 << slot % LANES, QUICK):
            return NONE
    if not nodes.alike[leaf]:
        list_block(walk, leaf, 0)
    return walk.collector.parts.read_blocks(walk, False)


@njit
def narrow(walk: Walk) -> None:
    narrow_tube(walk.tube, walk.probe, walk.collector)


@njit
def advance(walk: Walk, reads: int, key: float) -> None:
    """The heap loop: go on until `reads` nodes are read in all, or none is left below `key`."""
    collector, heap = walk.collector, walk.heap
    if not walk.reads:
        root = collector.rows[:1]  # No object waits there yet.
        root[0] = walk.tree.nodes.header[ROOT]
        _read(walk, root, 1, walk.tree.nodes.level[root[0]])
    while True:
        pauses = not heap.size or walk.reads >= reads or heap.keys[0] >= key
        if walk.blocks_used and (pauses or not walk.sweeping):  # A sweep reads many at a time.
            collector.parts.read_blocks(walk, True)
        if is_stale(walk.tube, collector):
            collector.parts.narrow(walk)
        if heap.size and not walk.sweeping and heap.keys[0] > collector.bound_threshold:
            heap.size = 0
        if pauses or not heap.size:
            return
        _read_next(walk)
