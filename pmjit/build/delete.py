"""Deletion: take the entry out, and dissolve any node that falls below the minimum fill."""

import numpy as np

from pmjit.build.nodes import compiled_min_fill, put_child
from pmjit.compiled.arena import pin
from pmjit.compiled.jit import njit
from pmjit.kernels import copy
from pmjit.structs import LANES, NONE, ROOT, Array, Nodes, Tree


@njit(forceinline=True)
def _take_out_object(tree: Tree, row: int) -> None:
    """The leaf's last entry takes its slot. The box stays as it is."""
    nodes, leaf = tree.nodes, tree.ground.leaf[row]
    slot, last = 0, nodes.size[leaf] - 1
    while nodes.entries[leaf, slot] != row:
        slot += 1
    for group in range(len(nodes.codes)):
        blocks = nodes.codes[group, leaf]
        for byte in range(2):
            source = blocks[last // LANES, last % LANES * 2 + byte :: 2 * LANES]
            copy(source, blocks[slot // LANES, slot % LANES * 2 + byte :: 2 * LANES])
    copy(nodes.squares[:, leaf, last], nodes.squares[:, leaf, slot])
    nodes.entries[leaf, slot] = nodes.entries[leaf, last]
    nodes.size[leaf], tree.ground.leaf[row] = last, NONE


@njit(forceinline=True)
def _take_out_child(nodes: Nodes, child: int) -> None:
    parent = nodes.parent[child]
    nodes.size[parent] -= 1
    last = nodes.entries[parent, nodes.size[parent]]
    put_child(nodes, parent, nodes.slot[child], last)


@njit(forceinline=True)
def _dissolve(tree: Tree, top: int, orphans: Array, count: int) -> int:
    """Empty a subtree, and append its rows to `orphans`. Returns their new count."""
    nodes, node = tree.nodes, top
    while nodes.size[node] or node != top:
        if nodes.size[node] == 0:
            node = nodes.parent[node]
            continue
        nodes.size[node] -= 1
        entry = nodes.entries[node, nodes.size[node]]
        if nodes.level[node]:
            node = entry
        else:
            tree.ground.leaf[entry], orphans[count] = NONE, entry
            count += 1
    return count


@njit(cache=True)
def _remove(tree: Tree, rows: Array, orphans: Array) -> int:
    nodes, count = tree.nodes, 0
    least = compiled_min_fill(nodes.entries.shape[1])
    for row in rows:
        node = tree.ground.leaf[row]
        if node == NONE:  # Its leaf is dissolved already.
            continue
        _take_out_object(tree, row)
        while nodes.parent[node] != NONE and nodes.size[node] < least:
            _take_out_child(nodes, node)
            count = _dissolve(tree, node, orphans, count)
            node = nodes.parent[node]
        if nodes.parent[node] == NONE and nodes.level[node] and nodes.size[node] == 1:
            nodes.size[node], nodes.header[ROOT] = 0, nodes.entries[node, 0]
            nodes.parent[nodes.header[ROOT]] = NONE
    return count


def remove_rows(tree: Tree, rows: Array) -> Array:
    """Returns the rows that lost their leaf on the way. Some may be among those to remove."""
    orphans = np.empty(len(tree.ground.leaf), np.int32)
    return orphans[: _remove(pin(tree), rows.astype(np.int64), orphans)]
