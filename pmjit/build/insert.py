"""Insertion: descend to a leaf, split what is full, and widen the routing entries on the way."""

import numpy as np

from pmjit.build.codes import add_codes, axis_count, renew_stale_codes
from pmjit.build.nodes import cover, put_child, widen, with_spare_nodes
from pmjit.build.split import Buffers, new_buffers, split
from pmjit.compiled.access import store
from pmjit.compiled.arena import Arena, OpenArena, pin, zeros
from pmjit.compiled.jit import njit
from pmjit.kernels import box_bounds
from pmjit.runtime.progress import Steps
from pmjit.space.registry import Metric
from pmjit.space.sketch import coordinates
from pmjit.structs import BOXES_USED, HIGH, LANES, LOW, NODES_USED, NONE, ROOT, Array, Nodes, Tree

MAX_HEIGHT = 64  # Every node has two entries or more.
CHUNK = 1024  # Split leaves get their own boxes after so many inserts.


@njit(forceinline=True)
def _nearest_boxes(tree: Tree, node: int, point: Array, gaps: Array, children: Array) -> int:
    """Keep the children whose boxes grow least, or all of them if there is no `point`."""
    nodes, size = tree.nodes, tree.nodes.size[node]
    boxes = nodes.boxes[nodes.box_table[node], : len(point)]
    for start in range(0, size, LANES):
        store(gaps, (start,), box_bounds(boxes, start, point, tree.sketch.norm))
    count, least = 0, np.inf
    for slot in range(size):
        if gaps[slot] < least:
            count, least = 0, gaps[slot]
        if gaps[slot] == least:
            children[count] = nodes.entries[node, slot]
            count += 1
    return count


@njit(forceinline=True)
def _descend(tree: Tree, row: int, point: Array, gaps: Array, path: Array, buffers: Buffers) -> int:
    """The leaf for an object. `path` gets its distance to the routing object at each level.

    As in the M-tree: take the nearest ball that holds it, or else the one that grows least.
    """
    space, nodes = tree.space, tree.nodes
    rows, distances, children = buffers.rows, buffers.distances, buffers.entries
    node = nodes.header[ROOT]
    center = nodes.center[node : node + 1]
    space.between(space.objects, center, space.objects, row, path[nodes.level[node] :])
    while nodes.level[node]:
        count = _nearest_boxes(tree, node, point, gaps, children)
        for i in range(count):
            rows[i] = nodes.center[children[i]]
        space.between(space.objects, rows[:count], space.objects, row, distances)
        least, nearest = np.inf, np.inf
        for i in range(count):
            growth = max(distances[i] - nodes.radius[children[i]], 0.0)
            if growth < least or (growth == least and distances[i] < nearest):
                least, nearest, node = growth, distances[i], children[i]
        path[nodes.level[node]] = nearest
    return node


@njit(forceinline=True)
def _add(tree: Tree, leaf: int, row: int, point: Array, path: Array) -> None:
    nodes, to_pivots = tree.nodes, tree.ground.pivot_distances[row]
    nodes.entries[leaf, nodes.size[leaf]], tree.ground.leaf[row] = row, leaf
    nodes.size[leaf] += 1
    tree.ground.to_parent[row] = path[0]
    node = leaf
    while node != NONE:
        nodes.radius[node] = max(nodes.radius[node], path[nodes.level[node]])
        widen(nodes.ring_low[node], nodes.ring_high[node], to_pivots, to_pivots)
        widen(nodes.extent[node, : len(point), LOW], nodes.extent[node, :, HIGH], point, point)
        if nodes.parent[node] != NONE:
            put_child(nodes, nodes.parent[node], nodes.slot[node], node)
        node = nodes.parent[node]


@njit(forceinline=True)
def _is_full(nodes: Nodes, node: int) -> bool:
    return node != NONE and nodes.size[node] == nodes.entries.shape[1]


@njit(forceinline=True)
def _can_split(nodes: Nodes) -> bool:
    used = nodes.header
    return used[NODES_USED] + 2 <= len(nodes.level) and used[BOXES_USED] + 2 <= len(nodes.boxes)


@njit
def _place(tree: Tree, row: int, point: Array, gaps: Array, path: Array, buffers: Buffers) -> bool:
    """False if the node tables have to grow first."""
    nodes = tree.nodes
    if nodes.size[nodes.header[ROOT]] == 0:
        nodes.center[nodes.header[ROOT]], nodes.error[nodes.header[ROOT]] = row, np.inf
        cover(tree, nodes.header[ROOT], buffers.rows, buffers.distances)
    while True:
        node = _descend(tree, row, point, gaps, path, buffers)
        if not _is_full(nodes, node):
            _add(tree, node, row, point, path)
            return True
        if not _can_split(nodes):
            return False
        # From the top of the run of full nodes down, so that each split finds room above it.
        while _is_full(nodes, nodes.parent[node]):
            node = nodes.parent[node]
        split(tree, node, buffers)


@njit(cache=True)
def _place_all(arena: Arena, tree: Tree, rows: Array, points: Array) -> int:
    """Returns how many found a place. `points` has their coordinates on the box axes, or none."""
    gaps = zeros(arena, (tree.nodes.boxes.shape[3],), np.float32)
    path = zeros(arena, (MAX_HEIGHT,), np.float64)
    buffers = new_buffers(arena, tree.nodes.entries.shape[1])
    for i in range(len(rows)):
        if not _place(tree, rows[i], points[i], gaps, path, buffers):
            return i
    return len(rows)


def _place_rows(tree: Tree, rows: Array, points: Array) -> Tree:
    while True:
        with OpenArena() as arena:
            placed = _place_all(arena, pin(tree), rows, points)
        if placed == len(rows):
            return tree
        rows, points = rows[placed:], points[placed:]
        tree = tree._replace(nodes=with_spare_nodes(tree.nodes, 2, 2))


def insert_rows(metric: Metric, tree: Tree, rows: Array) -> Tree:
    """Put in rows that have their PD columns. Boxes narrow the choice of a subtree first."""
    for first in range(0, len(rows), CHUNK):
        part = rows[first : first + CHUNK]
        points = coordinates(metric, tree, part, axis_count(tree))
        tree = _place_rows(tree, part, points[:, : tree.nodes.extent.shape[1]].copy())
        add_codes(tree, part, points)
        renew_stale_codes(metric, tree, Steps())
    return tree


def grow_as_in_the_paper(metric: Metric, tree: Tree, rows: Array, steps: Steps) -> Tree:
    """Put rows into an empty tree by their distances alone. Every leaf is stale until the end."""
    for first, last in steps.chunks(len(rows), share=0.6):
        tree = _place_rows(tree, rows[first:last], np.empty((last - first, 0), np.float32))
    renew_stale_codes(metric, tree, steps, share=0.1)
    return tree
