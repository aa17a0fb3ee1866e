"""Rounding the coordinates of a leaf's objects to bytes, and keeping the boxes above them tight.

Each leaf has its own origin and step, so the codes are as fine in a tight cluster as they are wide
among outliers. Each also records the largest error that rounding left, and bounds give way by that.
"""

import numpy as np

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
    Nodes,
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


def lengths(gaps: Array, norm: int) -> Array:
    """Along the last axis."""
    if norm == L2:
        return np.sqrt(np.einsum("...i,...i->...", gaps, gaps))
    return np.abs(gaps).sum(axis=-1) if norm == L1 else np.abs(gaps).max(axis=-1, initial=0)


def _one_step(tree: Tree) -> float:
    """The length of a step along every axis."""
    return float(lengths(np.ones(axis_count(tree)), tree.sketch.norm))


def _rounded(tree: Tree, points: Array, origin: Array, step: Array) -> tuple[Array, Array]:
    """The codes of (objects, leaves, axes) points, as floats, and each leaf's largest error."""
    points = points - origin
    points *= (1 / step)[:, np.newaxis]
    codes = np.rint(points)
    points -= np.clip(codes, -CODE_LIMIT, CODE_LIMIT, out=codes)
    with np.errstate(over="ignore"):  # Far off the grid.
        error = lengths(points, tree.sketch.norm).max(axis=0)
    if tree.space.slack:  # Whole coordinates are exact.
        error = error * (1 + points.shape[2] * tree.space.slack) + FLOAT32_ERROR * _one_step(tree)
    return codes, error * step


def _grouped(values: Array, groups: int, width: int) -> Array:
    """The last axis, padded with zeros and cut into groups."""
    if padding := groups * width - values.shape[-1]:
        values = np.concatenate([values, np.zeros((*values.shape[:-1], padding), values.dtype)], -1)
    return values.reshape(*values.shape[:-1], groups, width)


def _pair_table(nodes: Nodes) -> Array:
    """The codes as (nodes, blocks, LANES, groups, pairs). NumPy moves two bytes faster as one."""
    *outer, size = nodes.codes.shape
    pairs = nodes.codes.reshape(*outer, size // (2 * LANES), 2 * LANES).view(np.int16)
    return pairs.transpose(1, 2, 4, 0, 3)


def _paired(nodes: Nodes, codes: Array) -> Array:
    width = nodes.codes.shape[3] // LANES
    return _grouped(codes.astype(np.int8), len(nodes.codes), width).view(np.int16)


def squares_of(nodes: Nodes, codes: Array) -> Array:
    """As `Nodes.squares` holds them, along the last axis. A group's sum is exact in float32."""
    groups = len(nodes.squares)
    grouped = _grouped(codes, groups, GROUP) if groups > 1 else codes[..., np.newaxis, :]
    sums = np.einsum("...i,...i->...", *[grouped[..., :groups, :]] * 2).cumsum(-1, np.float64)
    return (sums * (SQUARE_SHRINK / SQUARE_UNIT / np.arange(1, groups + 1))).astype(np.int16)


def padded_entries(nodes: Nodes, chosen: Array) -> Array:
    """The entries of these nodes in lines of one length. The short ones repeat their last."""
    sizes = nodes.size[chosen, np.newaxis]
    return nodes.entries[chosen[:, np.newaxis], np.minimum(np.arange(sizes.max()), sizes - 1)]


def _encode(metric: Metric, tree: Tree, leaves: Array) -> None:
    nodes, axes, rows = tree.nodes, axis_count(tree), padded_entries(tree.nodes, leaves)
    by_slot = rows.T  # NumPy reduces the first axis fastest.
    points = coordinates(metric, tree, by_slot.ravel(), axes).reshape(*by_slot.shape, axes)
    low, high = points.min(axis=0), points.max(axis=0)
    origin, widest = (low + high) / 2, (high - low).max(axis=1, initial=0)
    step = np.maximum(widest / (2 * CODE_LIMIT), np.float32(SMALLEST_STEP))
    if not tree.space.slack:
        origin, step = np.rint(origin), np.exp2(np.ceil(np.log2(np.maximum(step, 1))))
    codes, nodes.error[leaves] = _rounded(tree, points, origin, step)
    pairs, table = _paired(nodes, codes).swapaxes(0, 1), _pair_table(nodes)
    for block in range(-(-len(codes) // LANES)):
        part = pairs[:, block * LANES : (block + 1) * LANES]
        table[leaves, block, : part.shape[1]] = part
    nodes.squares[:, leaves, : len(codes)] = squares_of(nodes, codes).T
    nodes.origin[:, leaves] = _grouped(origin, len(nodes.origin), GROUP).swapaxes(0, 1)
    nodes.step[leaves] = step
    box_axes = nodes.extent.shape[1]
    nodes.extent[leaves] = np.stack([low[:, :box_axes], high[:, :box_axes]], axis=-1)
    # Equal objects may differ in the last bits of their coordinates.
    alike = widest <= LAST_BITS * np.abs(origin).max(axis=1, initial=0)
    for i in np.flatnonzero(alike):
        alike[i] = storage.all_alike(tree.space.objects, rows[i])
    nodes.alike[leaves] = alike


def _tighten_boxes(nodes: Nodes, changed: Array) -> None:
    """From these nodes of one level up to the root."""
    while len(changed) and (parents := nodes.parent[changed])[0] != NONE:
        nodes.boxes[nodes.box_table[parents], :, :, nodes.slot[changed]] = nodes.extent[changed]
        changed = np.unique(parents)
        extents = nodes.extent[padded_entries(nodes, changed)]
        nodes.extent[changed, :, LOW] = extents[..., LOW].min(axis=1)
        nodes.extent[changed, :, HIGH] = extents[..., HIGH].max(axis=1)


def chunk_size(tree: Tree) -> int:
    """The objects to place at a time."""
    axes = max(axis_count(tree), 1)
    return min(max(CHUNK_VALUES // axes, BLAS_ROWS), MOST_VALUES // axes)


def renew_stale_codes(metric: Metric, tree: Tree, steps: Steps, share: float = 0.0) -> None:
    nodes = tree.nodes
    stale = np.flatnonzero(nodes.error == np.inf)
    nodes.error[stale[nodes.size[stale] == 0]] = 0
    stale = stale[nodes.size[stale] > 0]
    most = 1 + chunk_size(tree) // nodes.entries.shape[1]
    for first, last in steps.chunks(len(stale), share=share, size=most):
        _encode(metric, tree, stale[first:last])
    _tighten_boxes(nodes, stale)


def code_all_leaves(metric: Metric, tree: Tree, steps: Steps, share: float = 0.0) -> None:
    tree.nodes.error[tree.nodes.level == 0] = np.inf
    renew_stale_codes(metric, tree, steps, share)


def add_codes(tree: Tree, rows: Array, points: Array) -> None:
    """Code objects that have just joined their leaves. Those that they do not fit become stale."""
    nodes, leaves = tree.nodes, tree.ground.leaf[rows]
    origin, step = origins_of(tree, leaves), nodes.step[leaves]
    (codes,), error = _rounded(tree, points[np.newaxis], origin, step)
    # A discarded entry may name the row again, but only after the true one.
    slots = (nodes.entries[leaves] == rows[:, np.newaxis]).argmax(axis=1)
    _pair_table(nodes)[leaves, slots // LANES, slots % LANES] = _paired(nodes, codes)
    nodes.squares[:, leaves, slots] = squares_of(nodes, codes).T
    error[(error > step * _one_step(tree)) | nodes.alike[leaves]] = np.inf
    np.maximum.at(nodes.error, leaves, error)


def origins_of(tree: Tree, leaves: Array) -> Array:
    return (
        tree.nodes.origin[:, leaves].swapaxes(0, 1).reshape(len(leaves), -1)[:, : axis_count(tree)]
    )


def stored_codes(nodes: Nodes, leaves: Array, slots: Array) -> Array:
    """Those of these entries, in float64, with any padding."""
    pairs = np.ascontiguousarray(_pair_table(nodes)[leaves, slots // LANES, slots % LANES])
    return pairs.view(np.int8).reshape(len(leaves), -1).astype(np.float64)
