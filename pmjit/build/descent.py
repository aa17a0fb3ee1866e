"""Finding the leaf for a new object.

An insert mostly waits for memory. So the objects of a batch descend a few turns ahead, and what
each will read next is on its way while those before it are placed.
"""

import math

import numpy as np

from pmjit.build.buffers import Buffers
from pmjit.build.nodes import is_full, measure
from pmjit.compiled.access import load, prefetch, store
from pmjit.compiled.bits import first_lanes, lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import smallest
from pmjit.kernels import box_bounds
from pmjit.structs import CACHE_LINE, HALF, HIGH, L2, LANES, LOW, NONE, ROOT, Array, Nodes, Tree

AHEAD = 3  # So many turns early an object goes down to level 1, and a turn later to its leaf.
NEIGHBOURHOOD = 100  # in steps of a leaf's grid, which has 254


@njit
def _nearest_boxes(tree: Tree, node: int, point: Array, gaps: Array, children: Array) -> tuple:
    """List the children whose boxes are nearest, or all if `point` is empty.

    Returns their number and their gap.
    """
    nodes, size, least = tree.nodes, tree.nodes.size[node], np.inf
    boxes, count = nodes.boxes[nodes.box_table[node], : len(point)], 0
    for start in range(0, size, LANES):
        store(gaps, (start,), box_bounds(boxes, start, point, tree.sketch.norm))
        for slot in range(size, start + LANES):
            gaps[slot] = np.inf
        least = min(least, smallest(load(gaps, (start,))))
    for start in range(0, size, LANES):
        nearest = (load(gaps, (start,)) <= least) & first_lanes(size - start)
        while nearest:
            children[count] = nodes.entries[node, start + lowest_bit(nearest)]
            count, nearest = count + 1, nearest & (nearest - 1)
    return count, least


@njit(forceinline=True)
def _best_child(tree: Tree, node: int, row: int, point: Array, buffers: Buffers) -> int:
    """The one with the nearest box.

    Among several, as in the M-tree: the nearest ball that holds the object, or else the one that
    grows least.
    """
    nodes, gaps = tree.nodes, buffers.gaps
    rows, distances, children = buffers.rows, buffers.distances, buffers.entries
    count, _ = _nearest_boxes(tree, node, point, gaps, children)
    if count == 1:
        return children[0]
    for i in range(count):
        rows[i] = nodes.center[children[i]]
    measure(tree, rows[:count], row, distances, buffers)
    best, least, nearest = children[0], np.inf, np.inf
    for i in range(count):
        if len(point) and nodes.level[node] > 1:
            # Where boxes overlap, the wrong one would stretch a leaf over those of the other.
            _, growth = _nearest_boxes(tree, children[i], point, gaps, buffers.order)
        else:
            growth = max(distances[i] - nodes.radius[children[i]], 0.0)
        if growth < least or (growth == least and distances[i] < nearest):
            best, least, nearest = children[i], growth, distances[i]
    return best


@njit
def descend(tree: Tree, node: int, level: int, row: int, point: Array, buffers: Buffers) -> int:
    """From a node, or from the root if that is NONE, to one of this level."""
    node = tree.nodes.header[ROOT] if node == NONE else node
    while tree.nodes.level[node] > level:
        node = _best_child(tree, node, row, point, buffers)
    return node


@njit(forceinline=True)
def neighbour_with_room(tree: Tree, leaf: int, point: Array, hosts: int, buffers: Buffers) -> int:
    """A near sibling of a full leaf that is numbered below `hosts`, or else the leaf itself."""
    nodes, parent, gaps = tree.nodes, tree.nodes.parent[leaf], buffers.gaps
    if parent == NONE or leaf >= hosts:
        return leaf
    _nearest_boxes(tree, parent, point, gaps, buffers.entries)
    best, least = leaf, np.inf
    for slot in range(nodes.size[parent]):
        sibling = nodes.entries[parent, slot]
        if gaps[slot] < least and sibling < hosts and not is_full(nodes, sibling):
            best, least = sibling, gaps[slot]
    gap = math.sqrt(least) if tree.sketch.norm == L2 else least
    return best if gap <= NEIGHBOURHOOD * nodes.step[best] else leaf


@njit
def _prefetch_node(nodes: Nodes, node: int, level: int) -> None:
    for numbers in (nodes.level, nodes.size, nodes.parent, nodes.slot, nodes.center):
        prefetch(numbers, (node,))
    for rings in (nodes.ring_low, nodes.ring_high):
        prefetch(rings, (node, 0))
    prefetch(nodes.radius, (node,))
    for axis in (0, nodes.extent.shape[1] - 1):
        prefetch(nodes.extent, (node, axis, HIGH))
    if level and nodes.level[node]:
        for slot in range(0, nodes.size[node], HALF):
            prefetch(nodes.entries, (node, slot))
            for axis in range(nodes.boxes.shape[1]):
                for side in (LOW, HIGH):
                    prefetch(nodes.boxes, (nodes.box_table[node], axis, side, slot))
    else:
        for floats in (nodes.step, nodes.error):
            prefetch(floats, (node,))
        prefetch(nodes.alike, (node,))
        prefetch(nodes.origin, (0, node, 0))


@njit(forceinline=True)
def _prefetch_free_slot(tree: Tree, leaf: int) -> None:
    """And the routing objects, now that the leaf's columns have arrived."""
    nodes = tree.nodes
    slot = min(nodes.size[leaf], nodes.entries.shape[1] - 1)
    for node in (leaf, max(nodes.parent[leaf], 0)):
        for byte in (0, CACHE_LINE - 1):
            prefetch(tree.space.objects.lines, (nodes.center[node], byte))
    prefetch(nodes.entries, (leaf, slot))
    prefetch(nodes.squares, (0, leaf, slot))
    for byte in range(0, nodes.codes.shape[3], CACHE_LINE):
        prefetch(nodes.codes, (0, leaf, slot // LANES, byte))


@njit(forceinline=True)
def look_ahead(tree: Tree, rows: Array, points: Array, reached: Array, buffers: Buffers) -> None:
    """Move the objects after the first on. `reached` has the node that each has come to."""
    for turn in range(1, min(len(rows), AHEAD + 1)):
        level = 1 if turn == AHEAD else 0
        reached[turn] = descend(tree, reached[turn], level, rows[turn], points[turn], buffers)
        if turn == 1:
            _prefetch_free_slot(tree, reached[turn])
        else:
            _prefetch_node(tree.nodes, reached[turn], level)
