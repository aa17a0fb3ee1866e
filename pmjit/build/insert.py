"""Insertion: descend to a leaf, split what is full, and widen the routing entries on the way."""

import numpy as np

from pmjit.build.buffers import Buffers, new_buffers
from pmjit.build.codes import add_code, points_of, renew_stale_codes
from pmjit.build.cuts import reroute
from pmjit.build.descent import AHEAD, descend, goes_by_boxes, look_ahead, neighbour_with_room
from pmjit.build.nodes import cover, is_full, measure, show_box, widen, with_spare_nodes
from pmjit.build.split import split
from pmjit.compiled.arena import Arena, OpenArena, empty
from pmjit.compiled.jit import njit
from pmjit.compiled.records import pin
from pmjit.runtime.progress import Steps
from pmjit.space.registry import Metric
from pmjit.structs import BOXES_USED, HIGH, LOW, NODES_USED, NONE, ROOT, Array, Nodes, Tree

CHUNK = 1024  # The number of inserts after which stale leaves get new codes.

# How an attempt to place an object ends. Python supplies what is needed, and tries again.
PLACED, NEEDS_NODES, NEEDS_CODES = range(3)


@njit(forceinline=True)
def _add(tree: Tree, leaf: int, row: int, point: Array, buffers: Buffers) -> None:
    """Put an object into a leaf that has room, and widen the balls, rings and boxes above it."""
    nodes, to_pivots = tree.nodes, tree.ground.pivot_distances[row]
    if nodes.error[leaf] < np.inf:
        add_code(tree, leaf, point, buffers.code)
    nodes.entries[leaf, nodes.size[leaf]], tree.ground.leaf[row] = row, leaf
    nodes.size[leaf] += 1
    node, height = leaf, nodes.level[nodes.header[ROOT]] + 1
    for level in range(height):
        buffers.path[level], node = nodes.center[node], nodes.parent[node]
    measure(tree, buffers.path[:height], row, buffers.to_path, buffers)
    tree.ground.to_parent[row], node = buffers.to_path[0], leaf
    for level in range(height):
        nodes.radius[node] = max(nodes.radius[node], buffers.to_path[level])
        widen(nodes.ring_low[node], nodes.ring_high[node], to_pivots, to_pivots)
        extent, has_grown = nodes.extent[node, : len(point)], False
        for axis in range(len(extent)):
            low, high = min(extent[axis, LOW], point[axis]), max(extent[axis, HIGH], point[axis])
            has_grown |= (low < extent[axis, LOW]) | (high > extent[axis, HIGH])
            extent[axis, LOW], extent[axis, HIGH] = low, high
        if has_grown and nodes.parent[node] != NONE:
            show_box(nodes, node)
        node = nodes.parent[node]


@njit(forceinline=True)
def _can_split(nodes: Nodes) -> bool:
    used = nodes.header
    return used[NODES_USED] + 2 <= len(nodes.level) and used[BOXES_USED] + 2 <= len(nodes.boxes)


@njit(forceinline=True)
def _place(tree: Tree, leaf: int, row: int, point: Array, buffers: Buffers) -> int:
    """Split nodes until the object's leaf has room, and add it. Returns the outcome."""
    nodes, root, by_boxes = tree.nodes, tree.nodes.header[ROOT], goes_by_boxes(point)
    if nodes.size[root] == 0:
        nodes.center[root], nodes.error[root] = row, np.inf
        cover(tree, root, buffers)
    while is_full(nodes, leaf):
        if not _can_split(nodes):
            return NEEDS_NODES
        if by_boxes and nodes.error[leaf] == np.inf:
            return NEEDS_CODES
        # From the top of the run of full nodes down, so that each split finds room above it.
        node = leaf
        while is_full(nodes, nodes.parent[node]):
            node = nodes.parent[node]
        split(tree, node, by_boxes, buffers)
        leaf = descend(tree, NONE, 0, row, point, buffers)
    _add(tree, leaf, row, point, buffers)
    return PLACED


@njit(cache=True)
def _place_all(arena: Arena, tree: Tree, rows: Array, points: Array, hosts: int) -> tuple[int, int]:
    """Returns the number of rows that were placed, and the outcome of the last attempt."""
    nodes, buffers = tree.nodes, new_buffers(arena, tree.nodes)
    reached = empty(arena, (len(rows) + AHEAD,), np.int64)
    for i in range(len(reached)):
        reached[i] = NONE
    for i in range(len(rows)):
        if goes_by_boxes(points[i]):
            look_ahead(tree, rows[i:], points[i:], reached[i:], buffers)
        leaf = descend(tree, reached[i], 0, rows[i], points[i], buffers)
        if is_full(nodes, leaf):
            leaf = neighbour_with_room(tree, leaf, points[i], hosts, buffers)
        splits, inner = is_full(nodes, leaf), nodes.header[BOXES_USED]
        outcome = _place(tree, leaf, rows[i], points[i], buffers)
        if outcome != PLACED:
            return i, outcome
        for later in range(i + 1, i + 1 + AHEAD):
            if (splits and reached[later] == leaf) or nodes.header[BOXES_USED] != inner:
                reached[later] = NONE  # Its node may have become two.
    return len(rows), PLACED


@njit(cache=True)
def _reroute_all(arena: Arena, tree: Tree, leaves: Array) -> None:
    buffers = new_buffers(arena, tree.nodes)
    for leaf in leaves:
        reroute(tree, leaf, buffers)


def _renew_stale_leaves(metric: Metric, tree: Tree) -> None:
    if len(leaves := renew_stale_codes(metric, tree, Steps())):
        with OpenArena() as arena:
            _reroute_all(arena, pin(tree), leaves)


def _place_rows(metric: Metric, tree: Tree, rows: Array, points: Array, hosts: int = 0) -> Tree:
    """`points` has all coordinates of each row, or no columns for the paper's insert."""
    while True:
        with OpenArena() as arena:
            placed, outcome = _place_all(arena, pin(tree), rows, points, hosts)
        if outcome == PLACED:
            return tree
        rows, points = rows[placed:], points[placed:]
        if outcome == NEEDS_NODES:
            # After a bulk load, a tenth more objects make twice as many leaves.
            leaves, inner = tree.nodes.header[[NODES_USED, BOXES_USED]] // 2 + 2
            tree = tree._replace(nodes=with_spare_nodes(tree.nodes, leaves, inner))
        else:
            _renew_stale_leaves(metric, tree)


def insert_rows(metric: Metric, tree: Tree, rows: Array, hosts: int) -> Tree:
    """Insert rows whose pivot distances are set. Boxes choose the subtree and the cut of a split.

    Among the first `hosts` leaves, a full one passes an object to a neighbour rather than split.
    """
    for first in range(0, len(rows), CHUNK):
        part = rows[first : first + CHUNK]
        tree = _place_rows(metric, tree, part, points_of(metric, tree, part), hosts)
        _renew_stale_leaves(metric, tree)
    return tree


def grow_as_in_the_paper(metric: Metric, tree: Tree, rows: Array, steps: Steps) -> Tree:
    """Put rows into an empty tree by their distances alone. Every leaf is stale until the end."""
    for first, last in steps.chunks(len(rows), share=0.6):
        tree = _place_rows(metric, tree, rows[first:last], np.empty((last - first, 0), np.float32))
    renew_stale_codes(metric, tree, steps, share=0.1)
    return tree
