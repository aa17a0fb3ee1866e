"""Bulk loading: cut the sketch space at medians, top down, then make the nodes, bottom up.

The shape of the tree follows from the number of objects alone, so it is balanced for any data.
"""

import numpy as np

from pmjit.build.codes import chunk_size, encode, leaves_in_a_chunk
from pmjit.build.nodes import deal_box_tables, with_spare_nodes
from pmjit.compiled.jit import njit
from pmjit.runtime.progress import Steps
from pmjit.space.measure import distances_from
from pmjit.space.registry import Metric
from pmjit.space.sketch import coordinates
from pmjit.structs import HIGH, LOW, NODES_USED, NONE, ROOT, Array, Tree

ROW_BITS = 0xFFFFFFFF
ALL_BUT_SIGN = 0x7FFFFFFF
SPARE_SLOT_IN = 32  # Room for inserts. A query reads the empty lanes too.
SPREAD_SAMPLE = 64
START, MIDDLE, STOP = range(3)  # of a cut


def nodes_for(entries: int, capacity: int) -> int:
    fill = capacity - max(1, capacity // SPARE_SLOT_IN)
    return max(1, -(-entries // fill))


def _plan(n: int, capacity: int) -> list[Array]:
    """For each level from the leaves up, where each node's entries begin in the level below."""
    levels: list[Array] = []
    while not levels or n > 1:
        count = nodes_for(n, capacity)
        levels.append(np.arange(count + 1, dtype=np.int64) * n // count)
        n = count
    return levels


@njit(forceinline=True)
def _widest_axis(order: Array, points: Array) -> int:
    step = max(1, len(order) // SPREAD_SAMPLE)
    best, widest = 0, -1.0
    for axis in range(points.shape[1]):
        first = np.float64(points[order[0] & ROW_BITS, axis])
        count = total = squares = 0.0
        for i in range(0, len(order), step):
            gap = points[order[i] & ROW_BITS, axis] - first
            count, total, squares = count + 1, total + gap, squares + gap * gap
        if count * squares - total * total > widest:
            best, widest = axis, count * squares - total * total
    return best


@njit(forceinline=True)
def _select(keys: Array, rank: int) -> None:
    """Move the `rank` smallest of distinct keys to the front, without branching on them."""
    low, high, seed = 0, len(keys), 1
    while low < rank < high:
        seed = (seed * 48271) % 2147483647
        span = high - low
        a, b, c = keys[low + seed % span], keys[low + span // 2], keys[low + seed // 7 % span]
        pivot = max(min(a, b), min(max(a, b), c))
        cut = low
        for i in range(low, high):
            key = keys[i]
            keys[i] = keys[cut]
            keys[cut] = key
            cut += key < pivot
        if cut <= rank:
            low = cut
        else:
            high = cut


@njit(cache=True)
def _halve(order: Array, points: Array, bits: Array, cuts: Array) -> None:
    """Split the rows of each cut along their widest axis. `bits` is `points`, seen as integers."""
    for line in range(len(cuts)):
        keys = order[cuts[line, START] : cuts[line, STOP]]
        axis = _widest_axis(keys, points)
        for i in range(len(keys)):
            row = keys[i] & ROW_BITS
            value = np.int64(bits[row, axis])
            # With the negative ones reversed, the bits of floats are in the floats' order.
            keys[i] = ((value ^ (value >> 31 & ALL_BUT_SIGN)) << 32) | row
        _select(keys, cuts[line, MIDDLE] - cuts[line, START])


def _rounds(levels: list[Array]) -> list[Array]:
    """The cuts of each pass over the rows. They fall on the borders between nodes."""
    borders = [levels[0]]
    for starts in levels[1:]:
        borders.append(borders[-1][starts])
    rounds = []
    for made, rows in zip(levels[:0:-1], borders[-2::-1], strict=True):
        while (wide := np.flatnonzero(np.diff(made) > 1)).size:
            start, stop = made[wide], made[wide + 1]
            middle = (start + stop) // 2
            rounds.append(np.stack([rows[start], rows[middle], rows[stop]], axis=1))
            made = np.union1d(made, middle)
    return rounds


def _link(tree: Tree, made: Array, members: Array, starts: Array, level: int) -> None:
    """Deal `members` out to the nodes of a level."""
    nodes, sizes = tree.nodes, np.diff(starts)
    nodes.level[made], nodes.size[made], nodes.parent[made] = level, sizes, NONE
    owners, slots = np.repeat(made, sizes), np.arange(len(members)) - np.repeat(starts[:-1], sizes)
    nodes.entries[owners, slots] = members
    if level:
        nodes.parent[members], nodes.slot[members] = owners, slots
    else:
        tree.ground.leaf[members] = owners


def _cover(tree: Tree, made: Array, level: int, points: Array) -> None:
    """Route each node by the object nearest to its middle, and measure its ball, rings and box.

    Updates do this in compiled code, for which a first build should not have to wait.
    """
    nodes, ground, sizes = tree.nodes, tree.ground, tree.nodes.size[made, np.newaxis]
    # A node with fewer entries than the others repeats its last one.
    entries = nodes.entries[made[:, np.newaxis], np.minimum(np.arange(sizes.max()), sizes - 1)]
    rows = nodes.center[entries] if level else entries
    by_slot = points.take(rows.T, axis=0)  # NumPy reduces the first axis fastest.
    by_slot -= by_slot.mean(axis=0)
    central = np.einsum("ijk,ijk->ij", by_slot, by_slot).argmin(axis=0)
    nodes.center[made] = rows[np.arange(len(made)), central]
    distances = distances_from(tree.space, nodes.center[made], rows)
    if level:
        nodes.to_parent[entries] = distances
        distances += nodes.radius[entries]
        low, high = nodes.ring_low[entries.T], nodes.ring_high[entries.T]
        boxes = np.moveaxis(nodes.extent[entries], 1, -1)
        nodes.boxes[nodes.box_table[made], ..., : entries.shape[1]] = boxes
        nodes.extent[made, :, LOW] = boxes[:, :, LOW].min(axis=2)
        nodes.extent[made, :, HIGH] = boxes[:, :, HIGH].max(axis=2)
    else:
        ground.to_parent[entries] = distances
        low = high = ground.pivot_distances.take(entries.T, axis=0)
    nodes.radius[made], rings = distances.max(axis=1), nodes.ring_low.shape[1]
    nodes.ring_low[made] = low.min(axis=0)[:, :rings]
    nodes.ring_high[made] = high.max(axis=0)[:, :rings]


def bulk_load(metric: Metric, tree: Tree, n: int, steps: Steps) -> Tree:
    """Make the nodes of a tree that has none, over its first `n` rows."""
    capacity = tree.nodes.entries.shape[1]
    levels, order = _plan(n, capacity), np.arange(n, dtype=np.int64)
    points = np.empty((n, tree.nodes.extent.shape[1]), np.float32)
    for first, last in steps.chunks(n, share=0.1, size=chunk_size(tree)):
        points[first:last] = coordinates(metric, tree, order[first:last], points.shape[1])
    rounds = _rounds(levels)
    for cuts in rounds:
        for first, last in steps.chunks(len(cuts), share=0.2 / len(rounds)):
            _halve(order, points, points.view(np.int32), cuts[first:last])
    leaves, *inner = (len(starts) - 1 for starts in levels)
    tree = tree._replace(nodes=with_spare_nodes(tree.nodes, leaves, sum(inner)))
    members, header = order & ROW_BITS, tree.nodes.header
    for level, starts in enumerate(levels):
        made = header[NODES_USED] + np.arange(len(starts) - 1, dtype=np.int64)
        _link(tree, made, members, starts, level)
        members, header[NODES_USED] = made, made[-1] + 1
    header[ROOT] = members[0]
    deal_box_tables(tree.nodes)
    for level in range(len(levels) if n else 0):  # The root of an empty tree has nothing to cover.
        made = np.flatnonzero(tree.nodes.level == level)
        share, size = 0.0 if level else 0.4, leaves_in_a_chunk(tree)
        for first, last in steps.chunks(len(made), share=share, size=size):
            if not level:  # This also brings their objects into the cache.
                encode(metric, tree, made[first:last])
            _cover(tree, made[first:last], level, points)
    return tree
