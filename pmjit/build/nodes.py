"""The node tables: making room in them, and keeping routing entries true through an update."""

import numpy as np

from pmjit.build.buffers import Buffers
from pmjit.compiled.access import load, prefetch
from pmjit.compiled.interrupts import WORK_BETWEEN_CLOCKS, spend
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import largest, smallest
from pmjit.space import storage
from pmjit.structs import (
    BOX_AXES,
    BOXES_USED,
    GROUP,
    HIGH,
    L2,
    LANES,
    LOW,
    NODES_USED,
    NONE,
    Array,
    Nodes,
    Sketch,
    Tree,
    with_room,
)

# For each column, its axis that counts nodes.
NODE_AXES = {name: int(name in ("codes", "origin", "squares")) for name in Nodes._fields[1:-1]}


def empty_nodes(capacity: int, inner_pivots: int, sketch: Sketch) -> Nodes:
    axes = sketch.own + sketch.pivots
    blocks, box_axes = -(-capacity // LANES), min(axes, BOX_AXES)
    groups, pairs = -(-axes // GROUP), -(-min(axes, GROUP) // 2)
    integers, doubles, singles = (np.empty(0, each) for each in (np.int32, np.float64, np.float32))
    rings = np.empty((0, inner_pivots), np.float32)
    return Nodes(
        header=np.zeros(3, np.int64),
        level=integers,
        size=integers,
        entries=np.empty((0, capacity), np.int32),
        parent=integers,
        slot=integers,
        center=integers,
        radius=doubles,
        to_parent=doubles,
        ring_low=rings,
        ring_high=rings,
        codes=np.empty((groups, 0, blocks, pairs * 2 * LANES), np.int8),
        origin=np.empty((groups, 0, GROUP), np.float32),
        squares=np.empty((groups * (sketch.norm == L2), 0, blocks * LANES), np.int16),
        step=singles,
        error=singles,
        alike=np.empty(0, bool),
        extent=np.empty((0, box_axes, 2), np.float32),
        box_table=integers,
        boxes=np.empty((0, box_axes, 2, blocks * LANES), np.float32),
    )


def shapes_for(model: Nodes, count: int, inner: int) -> dict[str, tuple[int, ...]]:
    """Those of the columns of so many nodes, with no spare room."""
    shapes = {"boxes": (inner, *model.boxes.shape[1:])}
    for name, axis in NODE_AXES.items():
        shape = getattr(model, name).shape
        shapes[name] = (*shape[:axis], count, *shape[axis + 1 :])
    return shapes


def with_spare_nodes(nodes: Nodes, leaves: int, inner: int) -> Nodes:
    total = int(nodes.header[NODES_USED]) + leaves + inner
    return nodes._replace(
        boxes=with_room(nodes.boxes, int(nodes.header[BOXES_USED]) + inner),
        **{name: with_room(getattr(nodes, name), total, axis) for name, axis in NODE_AXES.items()},
    )


def without_spare(tree: Tree, rows: int) -> Tree:
    nodes, used = tree.nodes, tree.nodes.header
    in_use = np.s_[: used[NODES_USED]], np.s_[:, : used[NODES_USED]]
    return tree._replace(
        space=tree.space._replace(objects=storage.head(tree.space.objects, rows)),
        ground=type(tree.ground)(*(column[:rows] for column in tree.ground)),
        nodes=nodes._replace(
            boxes=nodes.boxes[: used[BOXES_USED]],
            **{name: getattr(nodes, name)[in_use[axis]] for name, axis in NODE_AXES.items()},
        ),
    )


def deal_box_tables(nodes: Nodes) -> None:
    """For nodes that have no codes yet."""
    is_inner = nodes.level > 0
    nodes.header[BOXES_USED] = np.count_nonzero(is_inner)
    nodes.box_table[:] = np.where(is_inner, np.cumsum(is_inner) - 1, NONE)
    nodes.step[:] = 1


def min_fill(capacity: int) -> int:
    """20%, and at least two, so that the height stays logarithmic."""
    return max(2, (capacity + 4) // 5)


compiled_min_fill = njit(min_fill, forceinline=True)  # Python need not wait for a compiler.


@njit(forceinline=True)
def new_node(nodes: Nodes, level: int, center: int) -> int:
    node = nodes.header[NODES_USED]
    nodes.level[node], nodes.size[node], nodes.center[node] = level, 0, center
    nodes.parent[node], nodes.step[node] = NONE, 1
    nodes.box_table[node] = nodes.header[BOXES_USED] if level else NONE
    nodes.header[NODES_USED] += 1
    nodes.header[BOXES_USED] += level > 0
    return node


@njit(forceinline=True)
def is_full(nodes: Nodes, node: int) -> bool:
    return node != NONE and nodes.size[node] == nodes.entries.shape[1]


@njit
def show_box(nodes: Nodes, child: int) -> None:
    """Copy a node's extent to its parent's boxes."""
    boxes, extent = nodes.boxes[nodes.box_table[nodes.parent[child]]], nodes.extent[child]
    slot = nodes.slot[child]
    for axis in range(len(extent)):
        boxes[axis, LOW, slot], boxes[axis, HIGH, slot] = extent[axis, LOW], extent[axis, HIGH]


@njit(forceinline=True)
def put_child(nodes: Nodes, parent: int, slot: int, child: int) -> None:
    nodes.entries[parent, slot], nodes.parent[child], nodes.slot[child] = child, parent, slot
    show_box(nodes, child)


@njit(forceinline=True)
def widen(lows: Array, highs: Array, low: Array, high: Array) -> None:
    """For rings and boxes alike."""
    for i in range(len(lows)):
        lows[i], highs[i] = min(lows[i], low[i]), max(highs[i], high[i])


@njit(inline="always")
def routing_rows(nodes: Nodes, node: int, rows: Array) -> Array:
    """The objects of a node's entries, written into `rows`."""
    for slot in range(nodes.size[node]):
        entry = nodes.entries[node, slot]
        rows[slot] = nodes.center[entry] if nodes.level[node] else entry
    return rows[: nodes.size[node]]


@njit
def fit_extent(nodes: Nodes, node: int) -> None:
    """That of an inner node, to its children's."""
    boxes, size = nodes.boxes[nodes.box_table[node]], nodes.size[node]
    extent, whole = nodes.extent[node], size - size % LANES
    for axis in range(len(extent)):
        low, high = np.float32(np.inf), np.float32(-np.inf)
        for start in range(0, whole, LANES):
            low = min(low, smallest(load(boxes, (axis, LOW, start))))
            high = max(high, largest(load(boxes, (axis, HIGH, start))))
        for slot in range(whole, size):
            low, high = min(low, boxes[axis, LOW, slot]), max(high, boxes[axis, HIGH, slot])
        extent[axis, LOW], extent[axis, HIGH] = low, high


@njit(forceinline=False)
def measure(tree: Tree, rows: Array, row: int, out: Array, buffers: Buffers) -> None:
    """The distances from one row to others. Ctrl-C gets in between those that are slow."""
    space = tree.space
    most = 1 + int(WORK_BETWEEN_CLOCKS / space.cost)
    for first in range(0, len(rows), most):
        some = rows[first : first + most]
        space.between(space.objects, some, space.objects, row, out[first:])
        spend(buffers.arena, len(some) * space.cost)


@njit(forceinline=False)
def cover(tree: Tree, node: int, buffers: Buffers) -> None:
    """Set the entries' to-parent distances, then the node's radius and rings.

    An inner node gets its extent too.
    """
    nodes, ground, distances = tree.nodes, tree.ground, buffers.distances
    rows = routing_rows(nodes, node, buffers.rows)
    for row in rows:
        prefetch(tree.space.objects.lines, (row, 0))
        prefetch(ground.pivot_distances, (row, 0))
        prefetch(ground.to_parent, (row,))
    measure(tree, rows, nodes.center[node], distances, buffers)
    ring_low, ring_high = nodes.ring_low[node], nodes.ring_high[node]
    for pivot in range(len(ring_low)):
        ring_low[pivot], ring_high[pivot] = np.inf, 0
    radius = 0.0
    for slot in range(len(rows)):
        entry = nodes.entries[node, slot]
        if nodes.level[node]:
            nodes.to_parent[entry] = distances[slot]
            radius = max(radius, distances[slot] + nodes.radius[entry])
            widen(ring_low, ring_high, nodes.ring_low[entry], nodes.ring_high[entry])
        else:
            ground.to_parent[entry] = distances[slot]
            radius = max(radius, distances[slot])
            widen(ring_low, ring_high, ground.pivot_distances[entry], ground.pivot_distances[entry])
    nodes.radius[node] = radius
    if nodes.level[node]:
        fit_extent(nodes, node)
