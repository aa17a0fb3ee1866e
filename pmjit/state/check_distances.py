"""The checks of `validate`: every stored distance and bound is measured again."""

import numpy as np

from pmjit.build.codes import SQUARE_SHRINK, axis_count
from pmjit.build.nodes import without_spare
from pmjit.build.pivots import pivot_distances
from pmjit.runtime.progress import chunks
from pmjit.space import storage
from pmjit.space.measure import distances_from
from pmjit.space.registry import Metric
from pmjit.space.sketch import coordinates
from pmjit.state.check_tables import check_links, entries_of, require
from pmjit.state.contents import Contents
from pmjit.state.field import Field
from pmjit.structs import HIGH, L1, L2, LANES, LOW, NONE, SQUARE_UNIT, Array, Nodes, Tree

# Another CPU may sum in another order, and so round a coordinate the other way.
ROUNDING = 2e-7
UNDERFLOW = 1e-18


def _pair_distances(tree: Tree, a: Array, b: Array) -> Array:
    return distances_from(tree.space, a, b.reshape(-1, 1))[:, 0]


def _at_most(tree: Tree, a: Array, b: Array) -> Array:
    return a <= b * (1 + tree.space.slack / 4) + tree.space.floor


def _same(tree: Tree, a: Array, b: Array) -> bool:
    return bool(np.all(_at_most(tree, a, b) & _at_most(tree, b, a)))


def gives_stored_distances(tree: Tree, total_rows: int) -> bool:
    """Whether the metric agrees with a sample of the stored distances to the pivots."""
    rows = np.arange(0, total_rows, 1 + total_rows // 64, dtype=np.int32)
    return _same(tree, pivot_distances(tree, rows), tree.ground.pivot_distances[rows])


def _lengths(gaps: Array, norm: int) -> Array:
    order = {L1: 1, L2: 2}.get(norm, np.inf)
    return np.linalg.norm(gaps, order, axis=1) if gaps.size else np.zeros(len(gaps))


def _stored_codes(nodes: Nodes, leaves: Array, slots: Array) -> Array:
    """The codes of these entries in float64, with the shape (entries, groups, axes)."""
    *outer, size = nodes.codes.shape
    table = nodes.codes.reshape(*outer, size // (2 * LANES), LANES, 2)
    codes = table[:, leaves, slots // LANES, :, slots % LANES]
    return codes.reshape(len(leaves), len(table), size // LANES).astype(np.float64)


def _validate_codes(tree: Tree, leaves: Array, slots: Array, points: Array, leeway: Array) -> None:
    nodes, codes = tree.nodes, _stored_codes(tree.nodes, leaves, slots)
    origins = nodes.origin[:, leaves, : codes.shape[2]].swapaxes(0, 1)
    decoded = origins + nodes.step[leaves, np.newaxis, np.newaxis] * codes
    gaps = decoded.reshape(len(leaves), -1)[:, : points.shape[1]] - points
    require(_lengths(gaps, tree.sketch.norm) <= nodes.error[leaves] + leeway, "a code is wrong")
    if len(nodes.squares):
        scales = SQUARE_SHRINK / SQUARE_UNIT / np.arange(1, len(nodes.squares) + 1)
        squares = ((codes**2).sum(axis=2).cumsum(axis=1) * scales).astype(np.int16)
        require(squares == nodes.squares[:, leaves, slots].T, "a code's length is wrong")


def _validate_objects(metric: Metric, tree: Tree, leaves: Array, slots: Array, rows: Array) -> None:
    nodes, stored = tree.nodes, tree.ground.pivot_distances[rows]
    require(_same(tree, pivot_distances(tree, rows), stored), "a PD column is wrong")
    to_center = _pair_distances(tree, rows, nodes.center[leaves])
    require(_same(tree, to_center, tree.ground.to_parent[rows]), "a to-parent distance is wrong")
    points = coordinates(metric, tree, rows, axis_count(tree)).astype(np.float64)
    leeway = ROUNDING * _lengths(points, tree.sketch.norm) + UNDERFLOW
    _validate_codes(tree, leaves, slots, points, leeway)
    rings, corners = stored[:, : nodes.ring_low.shape[1]], points[:, : nodes.boxes.shape[1]]
    node = leaves
    while True:
        require(_at_most(tree, to_center, nodes.radius[node]), "an object is outside a ball")
        inside = (nodes.ring_low[node] <= rings) & (rings <= nodes.ring_high[node])
        require(inside, "an object is outside a ring")
        box = nodes.extent[node]
        beyond = np.maximum(box[..., LOW] - corners, corners - box[..., HIGH])
        require(beyond <= leeway[:, np.newaxis], "an object is outside a box")
        parent = nodes.parent[node]
        if parent[0] == NONE:
            return
        node, to_center = parent, _pair_distances(tree, rows, nodes.center[parent])


def validate(contents: Contents, field: Field) -> None:
    check_links(contents, field)
    tree = without_spare(field.tree, contents.rows)
    nodes = tree.nodes
    parent, slot, child = entries_of(nodes, nodes.level > 0)
    to_parent = _pair_distances(tree, nodes.center[child], nodes.center[parent])
    require(_same(tree, to_parent, nodes.to_parent[child]), "a to-parent distance is wrong")
    boxes = nodes.boxes[nodes.box_table[parent], :, :, slot]
    require(boxes == nodes.extent[child], "a child is outside a box")
    for leaf in np.flatnonzero(nodes.alike & (nodes.level == 0) & (nodes.size > 0)):
        members = nodes.entries[leaf, : nodes.size[leaf]]
        require(storage.all_alike(tree.space.objects, members), "a leaf's objects are not alike")
    leaves, slots, rows = entries_of(nodes, nodes.level == 0)
    for first, last in chunks(len(rows)):
        _validate_objects(
            field.metric, tree, leaves[first:last], slots[first:last], rows[first:last]
        )
