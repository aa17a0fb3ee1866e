"""Rounding the coordinates of a leaf's objects to bytes, and keeping the boxes above them tight.

Each leaf has its own origin and step, so the codes are as fine in a tight cluster as they are wide
among outliers. Each also records the largest error that rounding left, and bounds give way by that.
"""

import math

import numpy as np

from pmjit.build.nodes import fit_extent, show_box
from pmjit.compiled.access import load_half, load_pair, store
from pmjit.compiled.arena import Arena, OpenArena, empty
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import broadcast, cast, largest, magnitude, rounded, summed
from pmjit.compiled.records import pin
from pmjit.runtime.progress import Steps
from pmjit.space import storage
from pmjit.space.registry import Metric
from pmjit.space.sketch import coordinates
from pmjit.structs import (
    CODE_LIMIT,
    GROUP,
    HIGH,
    L1,
    L2,
    LANES,
    LOW,
    NONE,
    SQUARE_UNIT,
    Array,
    Sketch,
    Tree,
)

SMALLEST_STEP = 1e-18  # Its square is a normal float32.
FLOAT32_ERROR = 1e-4  # of a coordinate on a leaf's grid, in steps
SQUARE_SHRINK = 1 - 1e-4  # Stages add and subtract these in float32.
LAST_BITS = 1e-6  # of a float32
# A chunk's coordinates stay in the cache, but BLAS wants many rows, for as long as memory allows.
CHUNK_VALUES, BLAS_ROWS, MOST_VALUES = 1 << 17, 1024, 1 << 23


def axis_count(tree: Tree) -> int:
    return tree.sketch.own + tree.sketch.pivots


def chunk_size(tree: Tree) -> int:
    """How many objects get their coordinates at a time."""
    axes = max(axis_count(tree), 1)
    return min(max(CHUNK_VALUES // axes, BLAS_ROWS), MOST_VALUES // axes)


def leaves_in_a_chunk(tree: Tree) -> int:
    return 1 + chunk_size(tree) // tree.nodes.entries.shape[1]


def points_of(metric: Metric, tree: Tree, rows: Array) -> Array:
    """All coordinates of these rows, padded with zeros to whole groups."""
    points = coordinates(metric, tree, rows, axis_count(tree))
    if not points.shape[1] % GROUP:
        return points
    padded = np.zeros((len(rows), len(tree.nodes.codes) * GROUP), np.float32)
    padded[:, : points.shape[1]] = points
    return padded


@njit(forceinline=True)
def _one_step(sketch: Sketch) -> float:
    """The length of a step along every axis."""
    axes = float(sketch.own + sketch.pivots)
    return math.sqrt(axes) if sketch.norm == L2 else axes if sketch.norm == L1 else 1.0


@njit(forceinline=False)
def _put_code(tree: Tree, leaf: int, slot: int, point: Array, code: Array) -> float:
    """Write the code of `point` to a slot, and return its error in steps. `code` is a buffer."""
    nodes, sketch = tree.nodes, tree.sketch
    inverse, errors = np.float32(1) / nodes.step[leaf], broadcast(0, np.float32, GROUP)
    square = 0.0
    for group in range(len(nodes.codes)):
        exact = load_half(point, (group * GROUP,)) - load_half(nodes.origin, (group, leaf, 0))
        exact = exact * inverse
        nearest = rounded(min(max(exact, -CODE_LIMIT), CODE_LIMIT))
        store(code, (group * GROUP,), cast(nearest, np.int8))
        for pair in range(nodes.codes.shape[3] // (2 * LANES)):
            place = group, leaf, slot // LANES, 2 * (pair * LANES + slot % LANES)
            store(nodes.codes, place, load_pair(code, (group * GROUP + 2 * pair,)))
        off = magnitude(exact - nearest)
        if sketch.norm == L2:
            errors = errors + off * off
            square += summed(nearest * nearest)  # exact in float32
            nodes.squares[group, leaf, slot] = square * (SQUARE_SHRINK / SQUARE_UNIT / (group + 1))
        else:
            errors = errors + off if sketch.norm == L1 else max(errors, off)
    error = float(summed(errors) if sketch.norm in (L1, L2) else largest(errors))
    error = math.sqrt(error) if sketch.norm == L2 else error
    if not tree.space.slack:  # Whole coordinates are exact.
        return error
    return error * (1 + len(point) * tree.space.slack) + FLOAT32_ERROR * _one_step(sketch)


@njit(forceinline=True)
def add_code(tree: Tree, leaf: int, point: Array, code: Array) -> None:
    """Code an object that is to take a leaf's next slot. Off the grid, it makes the leaf stale."""
    nodes = tree.nodes
    error = _put_code(tree, leaf, nodes.size[leaf], point, code)
    fits = error <= _one_step(tree.sketch) and not nodes.alike[leaf]
    nodes.error[leaf] = max(nodes.error[leaf], error * nodes.step[leaf]) if fits else np.inf


@njit(forceinline=True)
def _fit_grid(tree: Tree, leaf: int, points: Array, box: Array) -> None:
    """Set a leaf's origin, step and extent, and whether it may be `alike`. `box` is a buffer."""
    nodes, whole = tree.nodes, not tree.space.slack
    widest = farthest = np.float32(0)
    for group in range(len(nodes.codes)):
        low = high = load_half(points, (0, group * GROUP))
        for slot in range(1, len(points)):
            point = load_half(points, (slot, group * GROUP))
            low, high = min(low, point), max(high, point)
        store(box, (LOW, group * GROUP), low)
        store(box, (HIGH, group * GROUP), high)
        origin = (low + high) * 0.5
        store(nodes.origin, (group, leaf, 0), rounded(origin) if whole else origin)
        widest = max(widest, largest(high - low))
        farthest = max(farthest, largest(magnitude(origin)))
    for axis in range(nodes.extent.shape[1]):
        for side in (LOW, HIGH):
            nodes.extent[leaf, axis, side] = box[side, axis]
    step = 1.0 if whole else max(float(widest) / (2 * CODE_LIMIT), SMALLEST_STEP)
    while whole and step * (2 * CODE_LIMIT) < widest:
        step *= 2
    nodes.step[leaf] = step
    # Equal objects may differ in the last bits of their coordinates.
    nodes.alike[leaf] = widest <= LAST_BITS * farthest


@njit(cache=True)
def _encode(arena: Arena, tree: Tree, leaves: Array, points: Array) -> None:
    """`points` are those of the leaves' entries, one after the other."""
    nodes, first = tree.nodes, 0
    box = empty(arena, (2, points.shape[1]), np.float32)
    code = empty(arena, (points.shape[1],), np.int8)
    for leaf in leaves:
        size, error = nodes.size[leaf], 0.0
        _fit_grid(tree, leaf, points[first : first + size], box)
        for slot in range(size):
            error = max(error, _put_code(tree, leaf, slot, points[first + slot], code))
        nodes.error[leaf], first = error * nodes.step[leaf], first + size


def encode(metric: Metric, tree: Tree, leaves: Array) -> None:
    """Give these leaves new grids, codes and extents. None may be empty."""
    nodes, entries = tree.nodes, tree.nodes.entries[leaves]
    rows = entries[np.arange(entries.shape[1]) < nodes.size[leaves, np.newaxis]]
    with OpenArena() as arena:
        _encode(arena, pin(tree), leaves.astype(np.int64), points_of(metric, tree, rows))
    for leaf in leaves[nodes.alike[leaves]]:
        members = nodes.entries[leaf, : nodes.size[leaf]]
        nodes.alike[leaf] = storage.all_alike(tree.space.objects, members)


@njit(cache=True)
def _tighten_boxes(tree: Tree, leaves: Array) -> None:
    """Fit the boxes anew, from these leaves up to the root."""
    nodes = tree.nodes
    for node in leaves:
        while node != NONE:
            if nodes.level[node]:
                fit_extent(nodes, node)
            if nodes.parent[node] != NONE:
                show_box(nodes, node)
            node = nodes.parent[node]


def renew_stale_codes(metric: Metric, tree: Tree, steps: Steps, share: float = 0.0) -> Array:
    """Code the stale leaves anew, and return their numbers."""
    nodes = tree.nodes
    stale = np.flatnonzero(nodes.error == np.inf).astype(np.int64)
    if len(stale):
        nodes.error[stale[nodes.size[stale] == 0]] = 0
        stale = stale[nodes.size[stale] > 0]
        for first, last in steps.chunks(len(stale), share=share, size=leaves_in_a_chunk(tree)):
            encode(metric, tree, stale[first:last])
        _tighten_boxes(pin(tree), stale)
    return stale


def code_all_leaves(metric: Metric, tree: Tree) -> None:
    tree.nodes.error[tree.nodes.level == 0] = np.inf
    renew_stale_codes(metric, tree, Steps())
