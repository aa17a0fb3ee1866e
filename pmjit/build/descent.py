"""Finding the leaf for a new object.

An object's `point` holds its coordinates, and it goes to the child with the nearest box. The
paper's insert uses distances alone, so there `point` has no coordinates: see `goes_by_boxes`.

An insert mostly waits for memory. So each object of a batch descends a few turns early, and what it
will read is fetched while the objects before it are placed.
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

AHEAD = 3  # An object goes down to level 1 this many turns early, and to its leaf a turn later.
NEIGHBOURHOOD = 100  # How near a sibling must be to take an object, in steps of its grid of 254.


@njit(forceinline=True)
def goes_by_boxes(point: Array) -> bool:
    """False in the paper's insert, which has no coordinates and chooses by balls."""
    return len(point) > 0


@njit(forceinline=False)
def _nearest_boxes(tree: Tree, node: int, point: Array, gaps: Array, children: Array) -> tuple:
    """Write the children whose boxes are nearest to `children`. In the paper's insert that is all.

    Returns their number, and the gap between them and the point.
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
    """The child with the nearest box.

    Ties are settled as in the M-tree: by the nearest ball that holds the object, or else by the
    ball that grows least.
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
        if goes_by_boxes(point) and nodes.level[node] > 1:
            # Where boxes overlap, the wrong one would stretch a leaf over those of the other.
            _, growth = _nearest_boxes(tree, children[i], point, gaps, buffers.order)
        else:
            growth = max(distances[i] - nodes.radius[children[i]], 0.0)
        if growth < least or (growth == least and distances[i] < nearest):
            best, least, nearest = children[i], growth, distances[i]
    return best


@njit(forceinline=False)
def descend(tree: Tree, node: int, level: int, row: int, point: Array, buffers: Buffers) -> int:
    """Go down to the best node of `level`, from `node` or, if that is NONE, from the root."""
    node = tree.nodes.header[ROOT] if node == NONE else node
    while tree.nodes.level[node] > level:
        node = _best_child(tree, node, row, point, buffers)
    return node


@njit(forceinline=True)
def neighbour_with_room(tree: Tree, leaf: int, point: Array, hosts: int, buffers: Buffers) -> int:
    """A near sibling with room, among the first `hosts` nodes, or else the full leaf itself."""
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


@njit(forceinline=False)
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
    """Fetch the leaf's next slot and its routing objects, now that its columns have arrived."""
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
    """Move the next few objects down the tree. `reached` holds the node that each has come to."""
    for turn in range(1, min(len(rows), AHEAD + 1)):
        level = 1 if turn == AHEAD else 0
        reached[turn] = descend(tree, reached[turn], level, rows[turn], points[turn], buffers)
        if turn == 1:
            _prefetch_free_slot(tree, reached[turn])
        else:
            _prefetch_node(tree.nodes, reached[turn], level)
