"""Insertion: descend to a leaf, split what is full, and widen the routing entries on the way."""

import numpy as np

from pmjit.build.buffers import Buffers, as_int, new_buffers
from pmjit.build.codes import add_code, points_of, renew_stale_codes
from pmjit.build.cuts import reroute
from pmjit.build.nodes import cover, measure, show_box, widen, with_spare_nodes
from pmjit.build.split import split
from pmjit.compiled.access import load, prefetch, store
from pmjit.compiled.arena import Arena, OpenArena, pin
from pmjit.compiled.bits import first_lanes, lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import smallest
from pmjit.kernels import box_bounds
from pmjit.runtime.progress import Steps
from pmjit.space.registry import Metric
from pmjit.structs import BOXES_USED, HIGH, LANES, LOW, NODES_USED, NONE, ROOT, Array, Nodes, Tree

CHUNK = 1024  # Stale leaves are coded anew after so many inserts.

# How the try to place an object ends. Python sees to the needs, and it is tried again.
PLACED, NEEDS_NODES, NEEDS_CODES = range(3)


@njit
def _least_gap(tree: Tree, node: int, point: Array, gaps: Array) -> float:
    """Fill `gaps` with how far `point` is from each child's box."""
    nodes, size, least = tree.nodes, tree.nodes.size[node], np.inf
    boxes = nodes.boxes[nodes.box_table[node], : len(point)]
    for start in range(0, size, LANES):
        store(gaps, (start,), box_bounds(boxes, start, point, tree.sketch.norm))
        for slot in range(size, start + LANES):
            gaps[slot] = np.inf
        least = min(least, smallest(load(gaps, (start,))))
    return least


@njit(forceinline=True)
def _nearest_boxes(tree: Tree, node: int, point: Array, gaps: Array, children: Array) -> int:
    """Keep the children whose boxes grow least, or all of them if there is no `point`."""
    nodes, size = tree.nodes, tree.nodes.size[node]
    count, least = 0, _least_gap(tree, node, point, gaps)
    for start in range(0, size, LANES):
        nearest = (load(gaps, (start,)) <= least) & first_lanes(size - start)
        while nearest:
            children[count] = nodes.entries[node, start + lowest_bit(nearest)]
            count, nearest = count + 1, nearest & (nearest - 1)
    return count


@njit(forceinline=True)
def _prefetch_leaf(nodes: Nodes, leaf: int) -> None:
    slot = nodes.size[leaf]
    prefetch(nodes.entries, (leaf, slot))
    prefetch(nodes.origin, (0, leaf, 0))
    prefetch(nodes.squares, (0, leaf, slot))
    prefetch(nodes.ring_low, (leaf, 0))
    prefetch(nodes.ring_high, (leaf, 0))
    for axis in range(0, nodes.extent.shape[1], 4):
        prefetch(nodes.extent, (leaf, axis, LOW))
    for start in range(0, nodes.codes.shape[3], 2 * LANES):
        prefetch(nodes.codes, (0, leaf, slot // LANES, start))


@njit(forceinline=True)
def _descend(tree: Tree, row: int, point: Array, buffers: Buffers) -> int:
    """The leaf for an object. This fills `buffers.path`.

    As in the M-tree: take the nearest ball that holds it, or else the one that grows least.
    """
    nodes, path = tree.nodes, buffers.path
    rows, distances, children = buffers.rows, buffers.distances, buffers.entries
    node = nodes.header[ROOT]
    measure(tree, nodes.center[node : node + 1], row, path[nodes.level[node] :], buffers)
    while nodes.level[node]:
        count = _nearest_boxes(tree, node, point, buffers.gaps, children)
        if nodes.level[node] == 1:
            _prefetch_leaf(nodes, children[0])
        for i in range(count):
            rows[i] = nodes.center[children[i]]
        measure(tree, rows[:count], row, distances, buffers)
        # Where boxes overlap, the wrong one would stretch a leaf over those of the other.
        looks_ahead = count > 1 and len(point) > 0 and nodes.level[node] > 1
        least, nearest = np.inf, np.inf
        for i in range(count):
            if looks_ahead:
                growth = _least_gap(tree, as_int(children[i]), point, buffers.gaps)
            else:
                growth = max(distances[i] - nodes.radius[children[i]], 0.0)
            if growth < least or (growth == least and distances[i] < nearest):
                least, nearest, node = growth, distances[i], children[i]
        path[nodes.level[node]] = nearest
    return node


@njit(forceinline=True)
def _add(tree: Tree, leaf: int, row: int, point: Array, buffers: Buffers) -> None:
    nodes, to_pivots, path = tree.nodes, tree.ground.pivot_distances[row], buffers.path
    if nodes.error[leaf] < np.inf:
        add_code(tree, leaf, point, buffers.code)
    nodes.entries[leaf, nodes.size[leaf]], tree.ground.leaf[row] = row, leaf
    nodes.size[leaf] += 1
    tree.ground.to_parent[row] = path[0]
    node = leaf
    while node != NONE:
        nodes.radius[node] = max(nodes.radius[node], path[nodes.level[node]])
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
def _is_full(nodes: Nodes, node: int) -> bool:
    return node != NONE and nodes.size[node] == nodes.entries.shape[1]


@njit(forceinline=True)
def _can_split(nodes: Nodes) -> bool:
    used = nodes.header
    return used[NODES_USED] + 2 <= len(nodes.level) and used[BOXES_USED] + 2 <= len(nodes.boxes)


@njit(forceinline=True)
def _place(tree: Tree, row: int, point: Array, buffers: Buffers) -> int:
    nodes, root, by_boxes = tree.nodes, tree.nodes.header[ROOT], len(point) > 0
    if nodes.size[root] == 0:
        nodes.center[root], nodes.error[root] = row, np.inf
        cover(tree, root, buffers)
    while True:
        node = _descend(tree, row, point, buffers)
        if not _is_full(nodes, node):
            _add(tree, node, row, point, buffers)
            return PLACED
        if not _can_split(nodes):
            return NEEDS_NODES
        if by_boxes and nodes.error[node] == np.inf:
            return NEEDS_CODES
        # From the top of the run of full nodes down, so that each split finds room above it.
        while _is_full(nodes, nodes.parent[node]):
            node = nodes.parent[node]
        split(tree, node, by_boxes, buffers)


@njit(cache=True)
def _place_all(arena: Arena, tree: Tree, rows: Array, points: Array) -> tuple[int, int]:
    """Returns how many found a place, and the outcome of the last that was tried."""
    buffers = new_buffers(arena, tree.nodes)
    for i in range(len(rows)):
        outcome = _place(tree, rows[i], points[i], buffers)
        if outcome != PLACED:
            return i, outcome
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


def _place_rows(metric: Metric, tree: Tree, rows: Array, points: Array) -> Tree:
    """`points` has all their coordinates, or none."""
    while True:
        with OpenArena() as arena:
            placed, outcome = _place_all(arena, pin(tree), rows, points)
        if outcome == PLACED:
            return tree
        rows, points = rows[placed:], points[placed:]
        if outcome == NEEDS_NODES:
            tree = tree._replace(nodes=with_spare_nodes(tree.nodes, 2, 2))
        else:
            _renew_stale_leaves(metric, tree)


def insert_rows(metric: Metric, tree: Tree, rows: Array) -> Tree:
    """Put in rows that have their PD columns. Boxes choose the subtree, and the cut of a split."""
    for first in range(0, len(rows), CHUNK):
        part = rows[first : first + CHUNK]
        tree = _place_rows(metric, tree, part, points_of(metric, tree, part))
        _renew_stale_leaves(metric, tree)
    return tree


def grow_as_in_the_paper(metric: Metric, tree: Tree, rows: Array, steps: Steps) -> Tree:
    """Put rows into an empty tree by their distances alone. Every leaf is stale until the end."""
    for first, last in steps.chunks(len(rows), share=0.6):
        tree = _place_rows(metric, tree, rows[first:last], np.empty((last - first, 0), np.float32))
    renew_stale_codes(metric, tree, steps, share=0.1)
    return tree
