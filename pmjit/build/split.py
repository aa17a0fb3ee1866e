"""Splitting a full node in two.

After a cut by boxes, both halves of a leaf keep its grid, codes, ball and rings, so no object has
to be read. A half that covers less than half of that grid is marked stale, and gets new ones later.
"""

import numpy as np

from pmjit.build.buffers import Buffers
from pmjit.build.cuts import cut_by_balls, cut_by_boxes, reroute
from pmjit.build.nodes import cover, new_node, put_child
from pmjit.compiled.access import load, load_half, load_pair, load_pairs, peek, store
from pmjit.compiled.jit import njit
from pmjit.kernels import copy
from pmjit.structs import CODE_LIMIT, GROUP, HIGH, LANES, LOW, NONE, ROOT, Array, Nodes, Tree

HALF_A_STEP = 0.501  # The extra thousandth allows for rounding in float32.


@njit
def _take_entries(tree: Tree, node: int, source: int, slots: Array, buffers: Buffers) -> None:
    """Fill `node` with these slots of `source`, which may be the same node."""
    nodes = tree.nodes
    for i in range(len(slots)):
        buffers.entries[i] = nodes.entries[source, slots[i]]
    for i in range(len(slots)):
        entry = buffers.entries[i]
        if nodes.level[node]:
            put_child(nodes, node, i, entry)
        else:
            nodes.entries[node, i] = entry
            if node != source:
                tree.ground.leaf[entry] = node
    nodes.size[node] = len(slots)


@njit(forceinline=True)
def _take_codes(nodes: Nodes, leaf: int, source: int, slots: Array, buffers: Buffers) -> None:
    codes, pairs, squares = nodes.codes, buffers.pairs, buffers.squares
    for group in range(len(codes)):
        store(nodes.origin, (group, leaf, 0), load_half(nodes.origin, (group, source, 0)))
        for start in range(0, codes.shape[3], 2 * LANES):
            for block in range(codes.shape[2]):
                store(pairs, (2 * LANES * block,), load_pairs(codes, (group, source, block, start)))
            for i in range(len(slots)):
                pair = load_pair(pairs, (2 * peek(slots, (i,)),))
                store(codes, (group, leaf, i // LANES, start + i % LANES * 2), pair)
    for group in range(len(nodes.squares)):
        for start in range(0, len(squares), LANES):
            store(squares, (start,), load(nodes.squares, (group, source, start)))
        for i in range(len(slots)):
            nodes.squares[group, leaf, i] = squares[slots[i]]
    nodes.step[leaf], nodes.error[leaf] = nodes.step[source], nodes.error[source]


@njit(forceinline=True)
def _code_range(nodes: Nodes, leaf: int, axis: int) -> tuple[int, int]:
    low, high, start = CODE_LIMIT, -CODE_LIMIT, axis % GROUP // 2 * 2 * LANES + axis % 2
    for slot in range(nodes.size[leaf]):
        code = peek(nodes.codes, (axis // GROUP, leaf, slot // LANES, start + slot % LANES * 2))
        low, high = min(low, code), max(high, code)
    return low, high


@njit(forceinline=True)
def _fit_to_codes(tree: Tree, leaf: int, source: int) -> None:
    """Fit a half's extent to its codes, and mark it stale if they are now too coarse for it."""
    nodes, widest = tree.nodes, 0
    step, rounding = nodes.step[leaf], HALF_A_STEP if nodes.error[leaf] else 0.0
    for axis in range(tree.sketch.own + tree.sketch.pivots):
        if axis >= nodes.extent.shape[1] and widest >= CODE_LIMIT:
            break
        low, high = _code_range(nodes, leaf, axis)
        widest = max(widest, high - low)
        if axis < nodes.extent.shape[1]:
            origin, old = nodes.origin[0, leaf, axis], nodes.extent[source, axis]
            # The codes at the grid's ends also stand for what lies beyond.
            start = origin + step * (low - rounding) if low > -CODE_LIMIT else -np.inf
            end = origin + step * (high + rounding) if high < CODE_LIMIT else np.inf
            nodes.extent[leaf, axis, LOW] = max(old[LOW], start)
            nodes.extent[leaf, axis, HIGH] = min(old[HIGH], end)
    if widest < CODE_LIMIT and (nodes.error[leaf] or not widest):
        nodes.error[leaf] = np.inf


@njit
def _make_half(
    tree: Tree, half: int, source: int, slots: Array, by_boxes: bool, buffers: Buffers
) -> None:
    nodes = tree.nodes
    _take_entries(tree, half, source, slots, buffers)
    if not by_boxes:
        nodes.error[half] = 0.0 if nodes.level[half] else np.inf
        cover(tree, half, buffers)
    elif nodes.level[half]:
        reroute(tree, half, buffers)
    else:
        _take_codes(nodes, half, source, slots, buffers)
        _fit_to_codes(tree, half, source)
        nodes.radius[half], nodes.to_parent[half] = nodes.radius[source], nodes.to_parent[source]
        copy(nodes.ring_low[source], nodes.ring_low[half])
        copy(nodes.ring_high[source], nodes.ring_high[half])


@njit(forceinline=False)
def split(tree: Tree, node: int, by_boxes: bool, buffers: Buffers) -> None:
    """Split a full node whose parent has room. To be cut `by_boxes`, a leaf must not be stale."""
    nodes, order = tree.nodes, buffers.order[: tree.nodes.size[node]]
    level, parent = nodes.level[node], nodes.parent[node]
    if parent == NONE:
        parent = nodes.header[ROOT] = new_node(nodes, level + 1, nodes.center[node])
        nodes.slot[node], nodes.size[parent] = 0, 1
    sibling = new_node(nodes, level, nodes.center[node])
    nodes.parent[node] = nodes.parent[sibling] = parent
    if by_boxes:
        cut = cut_by_boxes(nodes, node, buffers)
    else:
        cut, nodes.center[node], nodes.center[sibling] = cut_by_balls(tree, node, buffers)
    stay, leave = order[:cut], order[cut:]
    if by_boxes and len(stay) < len(leave):
        stay, leave = leave, stay
    _make_half(tree, sibling, node, leave, by_boxes, buffers)
    _make_half(tree, node, node, stay, by_boxes, buffers)
    put_child(nodes, parent, nodes.slot[node], node)
    put_child(nodes, parent, nodes.size[parent], sibling)
    nodes.size[parent] += 1
    # An old parent holds the same objects as before, so its ball, rings and box stay true.
    is_new = nodes.size[parent] == 2
    if is_new or not by_boxes:
        radius = np.inf if is_new else nodes.radius[parent]
        cover(tree, parent, buffers)
        nodes.radius[parent] = min(nodes.radius[parent], radius)
