"""Choosing the halves of a full node, by balls as the M-tree does or by boxes, and routing objects.

Each way sorts the node's slots into `buffers.order`, and returns how many of those form one half.
"""

import numpy as np

from pmjit.build.buffers import Buffers
from pmjit.build.nodes import compiled_min_fill, cover, measure, routing_rows
from pmjit.compiled.access import load, load_pairs, store
from pmjit.compiled.bits import count_bits, first_lanes
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import cast, unpair
from pmjit.structs import HIGH, LANES, LOW, NONE, Array, Nodes, Tree

# The least share of the entries that each half gets, from a cut by boxes.
LEAF_SHARE, INNER_SHARE = 3 / 8, 1 / 4


@njit
def _sort(keys: Array, order: Array) -> None:
    """Stably. Counting has no branch to mispredict, which makes up for its steps."""
    for i in range(len(order)):
        rank = 0
        for start in range(0, len(order), LANES):
            block = load(keys, (start,))
            earlier = (block <= keys[i]) & first_lanes(max(i - start, 0))
            rank += count_bits((earlier | ~(block >= keys[i])) & first_lanes(len(order) - start))
        order[rank] = i


@njit(forceinline=True)
def _promote(matrix: Array, radii: Array) -> tuple[int, int]:
    """The two candidates whose larger covering radius is smallest (mM_RAD)."""
    best, pair = np.inf, (0, 1)
    for a in range(len(matrix)):
        for b in range(a + 1, len(matrix)):
            radius = 0.0
            for i in range(len(radii)):
                radius = max(radius, min(matrix[a, i], matrix[b, i]) + radii[i])
            if radius < best:
                best, pair = radius, (a, b)
    return pair


@njit
def cut_by_balls(tree: Tree, node: int, buffers: Buffers) -> tuple[int, int, int]:
    """Each entry goes to the nearer of two routing objects, which this also returns."""
    nodes, matrix, leans = tree.nodes, buffers.matrix, buffers.keys
    rows = routing_rows(nodes, node, buffers.rows)
    size, radii, stride = len(rows), buffers.distances[: len(rows)], len(rows) // len(matrix)
    for c in range(len(matrix)):
        measure(tree, rows, rows[c * stride], matrix[c], buffers)
    for slot in range(size):
        radii[slot] = nodes.radius[nodes.entries[node, slot]] if nodes.level[node] else 0.0
    a, b = _promote(matrix, radii)
    nearer = tied = 0
    for slot in range(size):
        leans[slot] = matrix[a, slot] - matrix[b, slot]
        nearer, tied = nearer + (leans[slot] < 0), tied + (leans[slot] == 0)
    _sort(leans, buffers.order[:size])
    cut, least = min(max(size // 2, nearer), nearer + tied), compiled_min_fill(size)
    return min(max(cut, least), size - least), rows[a * stride], rows[b * stride]


@njit
def fetch_boxes(nodes: Nodes, node: int, boxes: Array) -> None:
    """Those of a node's entries. A leaf's are points, and their unit is its step."""
    for start in range(0, nodes.size[node], LANES):
        for axis in range(nodes.extent.shape[1]):
            if nodes.level[node]:
                low = load(nodes.boxes, (nodes.box_table[node], axis, LOW, start))
                high = load(nodes.boxes, (nodes.box_table[node], axis, HIGH, start))
            else:
                pairs = load_pairs(nodes.codes, (0, node, start // LANES, axis // 2 * 2 * LANES))
                even, odd = unpair(pairs)
                low = high = cast(odd if axis % 2 else even, np.float32)
            store(boxes, (axis, LOW, start), low)
            store(boxes, (axis, HIGH, start), high)


@njit(forceinline=True)
def _widest_axis(points: Array, size: int) -> int:
    best, widest = 0, -1
    for axis in range(len(points)):
        total = squares = 0
        for slot in range(size):
            code = int(points[axis, LOW, slot])
            total, squares = total + code, squares + code * code
        if size * squares - total * total > widest:
            best, widest = axis, size * squares - total * total
    return best


@njit
def _cut_along(boxes: Array, axis: int, order: Array, least: int, buffers: Buffers) -> tuple:
    """The share of the axis on which the halves of the best cut overlap, and that cut.

    A gap counts as less than none.
    """
    lows, highs, keys, size = boxes[axis, LOW], boxes[axis, HIGH], buffers.keys, len(order)
    for slot in range(size):
        keys[slot] = lows[slot] + highs[slot]
    _sort(keys, order)
    lowest_from, low = buffers.gaps, np.float32(np.inf)
    for i in range(size - 1, -1, -1):
        low = lowest_from[i] = min(low, lows[order[i]])
    high, best, cut = np.float32(-np.inf), np.inf, size // 2
    for i in range(size):
        overlap = high - lowest_from[i]
        is_evener = overlap == best and abs(2 * i - size) < abs(2 * cut - size)
        if least <= i <= size - least and (overlap < best or is_evener):
            best, cut = overlap, i
        high = max(high, highs[order[i]])
    return best / (high - low) if high > low else 1.0, cut


@njit
def cut_by_boxes(nodes: Nodes, node: int, buffers: Buffers) -> int:
    """Across a leaf's widest axis, or where an inner node's halves overlap least."""
    boxes, size = buffers.boxes, nodes.size[node]
    order, share = buffers.order[:size], INNER_SHARE if nodes.level[node] else LEAF_SHARE
    least = max(compiled_min_fill(size), int(share * size))
    fetch_boxes(nodes, node, boxes)
    if nodes.level[node]:
        best, least_overlap = 0, np.inf
        for axis in range(len(boxes)):
            overlap, _ = _cut_along(boxes, axis, order, least, buffers)
            if overlap < least_overlap:
                best, least_overlap = axis, overlap
    else:
        best = _widest_axis(boxes, size)
    return _cut_along(boxes, best, order, least, buffers)[1]


@njit
def reroute(tree: Tree, node: int, buffers: Buffers) -> None:
    """Route a node by the entry that is nearest to the mean of them all, and `cover` it.

    Its parent keeps its own routing object, ball and rings.
    """
    nodes, boxes, gaps, size = tree.nodes, buffers.boxes, buffers.gaps, tree.nodes.size[node]
    fetch_boxes(nodes, node, boxes)
    for slot in range(size):
        gaps[slot] = 0
    for axis in range(len(boxes)):
        lows, highs, total = boxes[axis, LOW], boxes[axis, HIGH], np.float32(0)
        for slot in range(size):
            total += lows[slot] + highs[slot]
        for start in range(0, size, LANES):
            off = load(lows, (start,)) + load(highs, (start,)) - total / size
            store(gaps, (start,), load(gaps, (start,)) + off * off)
    best = 0
    for slot in range(size):
        best = slot if gaps[slot] < gaps[best] else best
    entry = nodes.entries[node, best]
    nodes.center[node] = nodes.center[entry] if nodes.level[node] else entry
    cover(tree, node, buffers)
    parent = nodes.parent[node]
    if parent != NONE:
        center, to_parent = nodes.center[node : node + 1], nodes.to_parent[node:]
        measure(tree, center, nodes.center[parent], to_parent, buffers)
