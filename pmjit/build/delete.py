"""Deletion: take the entry out, and dissolve any node that falls below the minimum fill."""

import numpy as np

from pmjit.build.nodes import compiled_min_fill, put_child
from pmjit.compiled.access import load_pair, store
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Pinned
from pmjit.structs import LANES, NONE, ROOT, Array, Nodes, Tree


@njit(forceinline=True)
def _take_out_object(tree: Tree, row: int) -> None:
    """Move the leaf's last entry into this row's slot. The leaf's box does not shrink."""
    nodes, leaf = tree.nodes, tree.ground.leaf[row]
    slot, last = 0, nodes.size[leaf] - 1
    while nodes.entries[leaf, slot] != row:
        slot += 1
    for group in range(len(nodes.codes)):
        for start in range(0, nodes.codes.shape[3], 2 * LANES):
            pair = load_pair(nodes.codes, (group, leaf, last // LANES, start + last % LANES * 2))
            store(nodes.codes, (group, leaf, slot // LANES, start + slot % LANES * 2), pair)
    for group in range(len(nodes.squares)):
        nodes.squares[group, leaf, slot] = nodes.squares[group, leaf, last]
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


def remove_rows(tree: Pinned, rows: Array) -> Array:
    """Returns the rows whose leaves were dissolved. Some of them may be among `rows`."""
    orphans = np.empty(len(tree.fields.ground.leaf), np.int32)
    return orphans[: _remove(tree, rows.astype(np.int64), orphans)]  # type: ignore[arg-type]
