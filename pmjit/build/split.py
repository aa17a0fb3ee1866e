"""Splitting a full node in two, as the M-tree does."""

import numpy as np

from pmjit.build.nodes import compiled_min_fill, cover, new_node, put_child, routing_rows
from pmjit.compiled.arena import Arena, empty, new
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.kernels import copy
from pmjit.structs import HIGH, LOW, NONE, ROOT, Array, Float64s, Float64s2D, Int32s, Int64s, Tree

MAX_CANDIDATES = 24  # entries tried as routing objects


class Buffers(Record):
    """Each has a value for each entry of a node."""

    rows: Int32s
    distances: Float64s
    matrix: Float64s2D  # a line for each candidate
    order: Int64s
    entries: Int32s


@njit
def new_buffers(arena: Arena, capacity: int) -> Buffers:
    buffers = new(arena, Buffers)
    buffers.rows = empty(arena, (capacity,), np.int32)
    buffers.distances = empty(arena, (capacity,), np.float64)
    buffers.matrix = empty(arena, (min(capacity, MAX_CANDIDATES), capacity), np.float64)
    buffers.order = empty(arena, (capacity,), np.int64)
    buffers.entries = empty(arena, (capacity,), np.int32)
    return buffers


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


@njit(forceinline=True)
def _divide(to_a: Array, to_b: Array, order: Array) -> int:
    """Sort the entries from a's side to b's. Returns how many go to a, within the minimum fill."""
    nearer = tied = 0
    for i in range(len(order)):
        lean, place = to_a[i] - to_b[i], i
        nearer, tied = nearer + (lean < 0), tied + (lean == 0)
        while place and to_a[order[place - 1]] - to_b[order[place - 1]] > lean:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    least = compiled_min_fill(len(order))
    cut = min(max(len(order) // 2, nearer), nearer + tied)
    return min(max(cut, least), len(order) - least)


@njit
def _refill(tree: Tree, node: int, chosen: Array, buffers: Buffers) -> None:
    nodes = tree.nodes
    nodes.size[node] = len(chosen)
    for slot in range(len(chosen)):
        entry = buffers.entries[chosen[slot]]
        if nodes.level[node]:
            put_child(nodes, node, slot, entry)
        else:
            nodes.entries[node, slot], tree.ground.leaf[entry] = entry, node
            nodes.error[node] = np.inf
    cover(tree, node, buffers.rows, buffers.distances)


@njit
def split(tree: Tree, node: int, buffers: Buffers) -> None:
    """The node must be full, and its parent not."""
    space, nodes, matrix, radii = tree.space, tree.nodes, buffers.matrix, buffers.distances
    level, rows = nodes.level[node], routing_rows(nodes, node, buffers.rows)
    stride = len(rows) // len(matrix)
    for c in range(len(matrix)):
        space.between(space.objects, rows, space.objects, rows[c * stride], matrix[c])
    for slot in range(len(rows)):
        buffers.entries[slot] = nodes.entries[node, slot]
        radii[slot] = nodes.radius[buffers.entries[slot]] if level else 0.0
    a, b = _promote(matrix, radii)
    cut = _divide(matrix[a], matrix[b], buffers.order)

    parent = nodes.parent[node]
    if parent == NONE:
        parent = nodes.header[ROOT] = new_node(nodes, level + 1, nodes.center[node])
        nodes.slot[node], nodes.size[parent] = 0, 1
    sibling = new_node(nodes, level, rows[b * stride])
    nodes.center[node] = rows[a * stride]
    for side in (LOW, HIGH):  # Until they are coded anew, both leaves keep the old box.
        copy(nodes.extent[node, :, side], nodes.extent[sibling, :, side])
    _refill(tree, node, buffers.order[:cut], buffers)
    _refill(tree, sibling, buffers.order[cut:], buffers)
    put_child(nodes, parent, nodes.slot[node], node)
    put_child(nodes, parent, nodes.size[parent], sibling)
    nodes.size[parent] += 1
    # The parent holds the same objects as before, so its old radius is true too.
    radius = nodes.radius[parent] if nodes.size[parent] > 2 else np.inf
    cover(tree, parent, buffers.rows, buffers.distances)
    nodes.radius[parent] = min(nodes.radius[parent], radius)
