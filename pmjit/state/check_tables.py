"""Checking that the tables form a tree which the kernels can walk. No distance is computed.

Kernels do not check their indices, so every table from a file passes through here first.
"""

import sys
from typing import Any

import numpy as np

from pmjit.build.axes import LARGEST_UNIT, SMALLEST_UNIT
from pmjit.build.buffers import MAX_HEIGHT
from pmjit.build.codes import SMALLEST_STEP
from pmjit.build.nodes import empty_nodes, min_fill, shapes_for, without_spare
from pmjit.space import storage
from pmjit.space.registry import BY_REACH, BY_VALUES, MAX_PIVOT_AXES, ON_GLOBE, Metric
from pmjit.space.sketch import uses_pivots
from pmjit.state.contents import Contents
from pmjit.state.field import Field, naming_field
from pmjit.structs import (
    BITS,
    BOXES_USED,
    COORDINATE_LIMIT,
    FAR,
    NODES_USED,
    NONE,
    POINT_SETS,
    ROOT,
    STRINGS,
    Array,
    Nodes,
    Objects,
    Sketch,
    Tree,
)


def require(condition: Any, complaint: str) -> None:
    if not np.all(condition):
        raise ValueError(complaint)


def require_form(table: Array, dtype: Any, shape: tuple[int, ...], name: str) -> None:
    require(table.dtype == dtype and table.shape == shape, f"{name} has the wrong type or shape")


def _require_below(numbers: Array, end: Any, name: str) -> None:
    require((numbers >= 0) & (numbers < end), f"{name} is out of range")


def _require_within(numbers: Array, low: float, high: float, name: str) -> None:
    """NaN counts as out of range. This makes no copy, since the table may be mapped."""
    inside = not numbers.size or (low <= float(numbers.min()) and float(numbers.max()) <= high)
    require(inside, f"{name} is out of range")


def _check_lines(objects: Objects, rows: int, ragged: bool, line_bytes: int) -> None:
    lines, offsets = objects.lines, objects.offsets
    require_form(offsets, np.int64, (rows + 1 if ragged else 0,), "an offset table")
    require(not ragged or (offsets[0] == 0 and np.all(offsets[1:] >= offsets[:-1])), "offsets fall")
    require_form(lines, np.uint8, (offsets[-1] if ragged else rows, line_bytes), "an object table")


def check_objects(objects: Objects, metric: Metric, rows: int) -> None:
    kind, width, itemsize = metric.kind, objects.width, objects.itemsize
    allowed = {(ord(dtype.kind), dtype.itemsize) for dtype in storage.STORED_TYPES[kind]}
    is_allowed = (objects.dtype_kind, itemsize) in allowed
    require(is_allowed and (kind != STRINGS or width == 1), "the value type is wrong")
    require(width <= storage.MAX_DIMENSIONS and (width or not rows), "the dimensions are wrong")
    per_line = -(-width // 64) if kind == BITS else width
    _check_lines(objects, rows, kind in (POINT_SETS, STRINGS), per_line * itemsize)
    require(kind != POINT_SETS or np.all(np.diff(objects.offsets)), "a point set is empty")
    values = storage.values(objects)
    if kind != BITS:
        largest = sys.maxunicode if kind == STRINGS else storage.MAX_MAGNITUDE
        _require_within(values, -largest, largest, "a value of an object")
    if metric.check:
        metric.check(values, "it")


def check_texts(texts: Objects, rows: int, name: str) -> None:
    _check_lines(texts, rows, True, 1)
    text = texts.lines.reshape(-1)
    if text.max(initial=0) >= 0x80:
        try:
            str(text.data, "utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise ValueError(f"{name} is not UTF-8") from None
        starts = texts.offsets[texts.offsets < len(text)]
        require(text[starts] & 0xC0 != 0x80, f"{name} starts inside a character")


def check_pivots(pivots: Array, rows: int) -> None:
    require_form(pivots, np.int32, (len(pivots),), "pivots")
    _require_below(pivots, rows, "a pivot")


def _check_sketch(metric: Metric, sketch: Sketch, width: int) -> None:
    count = sketch.axes.shape[1]
    if uses_pivots(metric):
        width = width if metric.placement == BY_REACH and count else 0
        require(count <= (MAX_PIVOT_AXES if width else 0), "the sketch has too many axes")
    elif metric.placement == ON_GLOBE:
        width = count = 3
    else:
        require(bool(count) <= width and bool(width) <= count <= width, "the sketch is wrong")
    require_form(sketch.origin, np.float64, (width,), "the sketch's origin")
    _require_within(sketch.origin, -storage.MAX_MAGNITUDE, storage.MAX_MAGNITUDE, "its origin")
    require(SMALLEST_UNIT <= sketch.unit <= LARGEST_UNIT, "the sketch's unit is out of range")
    if metric.placement == BY_VALUES:
        require_form(sketch.axes, np.float64, (1, width), "the sketch's axes")
        require(np.sort(sketch.axes[0]) == np.arange(width), "the sketch lists a column twice")
    else:
        require_form(sketch.axes, np.float64, (width, count), "the sketch's axes")
        _require_within(sketch.axes, -2, 2, "an axis of the sketch")


def _check_forms(field: Field, rows: int) -> None:
    tree, objects = field.tree, field.objects
    pivots, sketch, nodes = tree.pivots, tree.sketch, tree.nodes
    check_pivots(pivots, rows)
    _check_sketch(field.metric, sketch, objects.width)
    require_form(tree.ground.leaf, np.int32, (rows,), "leaf")
    require_form(tree.ground.to_parent, np.float64, (rows,), "to_parent")
    require_form(tree.ground.pivot_distances, np.float32, (rows, len(pivots)), "PD")
    require_form(nodes.header, np.int64, (3,), "the node header")
    inner_pivots = min(field.options.n_inner_pivots, len(pivots))
    model = empty_nodes(field.options.node_capacity, inner_pivots, sketch)
    for name, shape in shapes_for(model, *nodes.header[[NODES_USED, BOXES_USED]]).items():
        require_form(getattr(nodes, name), getattr(model, name).dtype, shape, name)


def _check_numbers(tree: Tree) -> None:
    """Refuse NaN and what could lead to it. Other wrong bounds cannot crash a kernel."""
    ground, nodes, largest = tree.ground, tree.nodes, storage.MAX_MAGNITUDE
    for coordinates in (nodes.origin, nodes.extent, nodes.boxes):
        _require_within(coordinates, -COORDINATE_LIMIT * 2, COORDINATE_LIMIT * 2, "a coordinate")
    _require_within(nodes.step, SMALLEST_STEP / 2, COORDINATE_LIMIT, "a step")
    _require_within(nodes.error, 0, FAR, "the error of a code")
    _require_below(nodes.alike.view(np.uint8), 2, "a flag")
    for distances in (ground.to_parent, nodes.to_parent, nodes.radius):
        _require_within(distances, 0, largest**2, "a radius or a to-parent distance")
    for distances in (ground.pivot_distances, nodes.ring_high):
        _require_within(distances, 0, 2 * FAR, "a distance to a pivot")
    _require_within(nodes.ring_low, 0, np.inf, "a distance to a pivot")


def entries_of(nodes: Nodes, among: Array) -> tuple[Array, Array, Array]:
    """For each entry of the nodes that `among` marks: its node, its slot and its content."""
    node, slot = np.nonzero(
        (np.arange(nodes.entries.shape[1]) < nodes.size[:, None]) & among[:, None]
    )
    return node, slot, nodes.entries[node, slot]


def check_links(contents: Contents, field: Field) -> None:
    """Check balance and fill, and that the root reaches every live object exactly once."""
    rows, tree = contents.rows, without_spare(field.tree, contents.rows)
    nodes, ids, live = tree.nodes, contents.ids[:rows], contents.live[:rows]
    count, root, capacity = len(nodes.size), nodes.header[ROOT], nodes.entries.shape[1]
    require(ids[1:] > ids[:-1], "ids do not rise")
    _require_below(ids, contents.next_id, "an id")
    _require_below(live.view(np.uint8), 2, "a flag")
    _require_below(root, count, "the root")
    _require_below(nodes.level, MAX_HEIGHT // 2, "a level")
    _require_below(nodes.size, capacity + 1, "a node's size")
    _require_below(nodes.center, max(rows, 1), "a routing object")
    is_leaf = nodes.level == 0
    tables = np.sort(nodes.box_table[~is_leaf])
    require(np.array_equal(tables, np.arange(len(nodes.boxes))), "box tables are shared or lost")

    parent, slot, child = entries_of(nodes, ~is_leaf)
    _require_below(child, count, "a child")
    in_use = np.flatnonzero((nodes.size > 0) & (np.arange(count) != root))
    require(np.array_equal(np.sort(child), in_use), "a node is lost, empty or shared")
    require((nodes.parent[child] == parent) & (nodes.slot[child] == slot), "a parent link is wrong")
    require(nodes.parent[root] == NONE, "the root has a parent")
    require(nodes.level[child] == nodes.level[parent] - 1, "the tree is not balanced")
    require(nodes.size[child] >= min_fill(capacity), "a node is below the minimum fill")
    require(is_leaf[root] or nodes.size[root] >= 2, "the root has fewer than two children")

    leaf, _, row = entries_of(nodes, is_leaf)
    _require_below(row, rows, "an entry")
    require(np.bincount(row, minlength=rows) == live, "an object is lost, or stored twice")
    require(tree.ground.leaf[row] == leaf, "an object's link to its leaf is wrong")
    require(len(row) == contents.size, "the size is wrong")


def check_tables(contents: Contents) -> None:
    """Check the contents of a file, whose tables have no spare room."""
    require_form(contents.ids, np.int64, (contents.rows,), "ids")
    require_form(contents.live, bool, (contents.rows,), "live")
    if contents.labels:
        check_texts(contents.labels, contents.rows, "a label")
    for field in contents.fields:
        with naming_field(field.form.name):
            _check_forms(field, contents.rows)
            _check_numbers(field.tree)
            check_links(contents, field)
