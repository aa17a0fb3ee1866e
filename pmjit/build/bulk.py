"""Bulk loading: cut the sketch space at medians, top down, then make the nodes, bottom up.

The shape of the tree follows from the number of objects alone, so it is balanced for any data.
"""

import numpy as np

from pmjit.build.buffers import new_buffers
from pmjit.build.codes import chunk_size, encode, leaves_in_a_chunk
from pmjit.build.cuts import route_by_middle
from pmjit.build.nodes import deal_box_tables, show_box, with_spare_nodes
from pmjit.compiled.arena import Arena, OpenArena, pin
from pmjit.compiled.jit import njit
from pmjit.runtime.progress import Steps
from pmjit.space.registry import Metric
from pmjit.space.sketch import coordinates
from pmjit.structs import NODES_USED, NONE, ROOT, Array, Tree

ROW_BITS = 0xFFFFFFFF
ALL_BUT_SIGN = 0x7FFFFFFF
SPARE_SLOT_IN = 32  # Room for inserts. A query reads the empty lanes too.
SPREAD_SAMPLE = 64
START, MIDDLE, STOP = range(3)  # of a cut


def _plan(n: int, capacity: int) -> list[Array]:
    """For each level from the leaves up, where each node's entries begin in the level below."""
    fill = capacity - max(1, capacity // SPARE_SLOT_IN)
    levels: list[Array] = []
    while not levels or n > 1:
        count = max(1, -(-n // fill))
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


@njit(cache=True)
def _route_all(arena: Arena, tree: Tree, first: int, last: int) -> None:
    """Make the routing entries of these nodes. All that is under them must be complete."""
    nodes, buffers = tree.nodes, new_buffers(arena, tree.nodes)
    for node in range(first, last):
        route_by_middle(tree, node, buffers)
        if nodes.parent[node] != NONE:
            show_box(nodes, node)


def _route(tree: Tree, first: int, last: int) -> None:
    with OpenArena() as arena:
        _route_all(arena, pin(tree), first, last)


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
    if n:  # The root of an empty tree has nothing to cover.
        for first, last in steps.chunks(leaves, share=0.4, size=leaves_in_a_chunk(tree)):
            encode(metric, tree, np.arange(first, last))
            _route(tree, first, last)  # while their objects are in the cache
        _route(tree, leaves, leaves + sum(inner))
    return tree
