"""The sketch: a few int16 coordinates an object, between which distances are lower bounds.

Vectors under a Euclidean metric are projected on their principal axes, and compared in L2. All
other objects are placed by their distances to the pivots, and compared in L-infinity.
"""

import math

import numpy as np

from pmjit import objects as packing
from pmjit.distance import distance_matrix, measure
from pmjit.jit import compile_function, inline, routine
from pmjit.metrics import Metric, unit_divisors
from pmjit.structs import CODE_LIMIT, FAR, Array, Objects, Sketch, Space, Tree

MAX_PIVOT_AXES = 64
SAMPLE_VALUES = 4_000_000  # The axes are fitted on at most about this many numbers.


def projection_axes(dimensions: int) -> int:
    """Enough to leave few candidates, and few enough to be much less to read than the vectors."""
    return min(dimensions, max(48, min(dimensions // 6, 128)))


def _step(reaches: Array) -> float:
    """Fit all but a few outliers four times over. What lies beyond is clamped, and stays exact."""
    reach = np.quantile(reaches, 0.99) if len(reaches) else 0.0
    return float(np.clip(4 * reach / CODE_LIMIT, 1e-37, FAR / CODE_LIMIT / 32))


def _principal_axes(sample: Array, count: int, rng: np.random.Generator) -> Array:
    """By subspace iteration. Any orthonormal axes are safe, so a few rounds will do."""
    dimensions = sample.shape[1]
    lengths = np.linalg.norm(sample, axis=1, keepdims=True)
    typical = (np.quantile(lengths, 0.99) if len(sample) else 0.0) or 1.0
    sample = sample / np.maximum(lengths, typical)  # An outlier must not take an axis.
    basis = rng.standard_normal((dimensions, min(dimensions, count * 3 // 2 + 8)))
    for _ in range(3):
        basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    scores = sample @ basis
    turn = np.linalg.eigh(scores.T @ scores)[1][:, ::-1]
    return np.ascontiguousarray((basis @ turn[:, :count]).T)


def fit_sketch(metric: Metric, space: Space, pivots: Array, rng: np.random.Generator) -> Sketch:
    objects = space.objects
    n = packing.count(objects)
    size = min(n, 8192, max(256, SAMPLE_VALUES // max(objects.width, 1)))
    rows = np.sort(rng.choice(n, size, replace=False))
    if not metric.euclidean:
        reaches = distance_matrix(space, pivots[:4], rows[:: 1 + size // 512])
        # The pivots are outliers themselves; the one nearest to the rest sets the scale.
        step = min((_step(each) for each in reaches), default=1.0) if metric.slack else 1.0
        return Sketch(np.empty(0), np.empty((0, 0)), step, False)
    sample = packing.values(objects, metric.kind)[rows].astype(np.float64)
    if metric.chordal and size:
        sample /= np.abs(sample).max(axis=1, keepdims=True)
        sample /= math.sqrt(2) * np.linalg.norm(sample, axis=1, keepdims=True)
    origin = np.median(sample[:: 1 + size // 512], axis=0) if size else np.zeros(objects.width)
    sample -= origin
    axes = _principal_axes(sample, projection_axes(objects.width), rng)
    return Sketch(origin, axes, _step(np.linalg.norm(sample, axis=1)), metric.chordal)


def axis_count(sketch: Sketch, pivots: Array) -> int:
    return len(sketch.axes) or min(len(pivots), MAX_PIVOT_AXES)


@inline
def is_projection(sketch: Sketch) -> bool:
    return len(sketch.axes) > 0


@routine
def centre(sketch: Sketch, objects: Objects, row: int, out: Array) -> None:
    """Write a vector as seen from the origin, in float64."""
    narrow, wide = objects.lines[row].view(np.float32), objects.itemsize == 8
    if wide:
        vector = objects.lines[row].view(np.float64)
        for i in range(len(out)):
            out[i] = vector[i]
    else:
        for i in range(len(out)):
            out[i] = narrow[i]
    if sketch.normalised:
        peak, norm = unit_divisors(out)
        for i in range(len(out)):
            out[i] = out[i] / peak / norm
    for i in range(len(out)):
        out[i] -= sketch.origin[i]


def _project(sketch: Sketch, centred: Array, out: Array) -> float:
    """Write the coordinates on the axes, in steps. Returns the vector's length."""
    axes, last, scale = sketch.axes, len(sketch.axes) - 1, 1 / sketch.step
    for k in range(0, len(axes), 4):  # Four axes share each load of the vector.
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a = b = c = d = 0.0
        for i in range(len(centred)):
            a += axes[k, i] * centred[i]
            b += axes[k1, i] * centred[i]
            c += axes[k2, i] * centred[i]
            d += axes[k3, i] * centred[i]
        out[k], out[k1], out[k2], out[k3] = a * scale, b * scale, c * scale, d * scale
    squared = 0.0
    for i in range(len(centred)):
        squared += centred[i] * centred[i]
    return math.sqrt(squared)


project = compile_function(
    _project, no_cpython_wrapper=True, _nrt=False, fastmath={"reassoc", "contract"}
)


@inline
def clamped(coordinate: float) -> float:
    """Clamping moves no two points apart, so bounds hold far outside the fitted range too."""
    return min(max(coordinate, -CODE_LIMIT), CODE_LIMIT)


@routine
def locate(tree: Tree, examples: Objects, example: int, centred: Array, out: Array) -> float:
    """Write an example's coordinates, not yet clamped. Returns how much a bound may be too high."""
    space, sketch = tree.space, tree.sketch
    half_step = 0.51 * sketch.step  # A code's rounding, and the example's to float32.
    if is_projection(sketch):
        centre(sketch, examples, example, centred)
        length = project(sketch, centred, out)
        return math.sqrt(len(out)) * half_step + 1e-9 * length + space.floor
    measure(space.exact, space.objects, tree.pivots[: len(out)], examples, example, out)
    reach = 0.0
    for k in range(len(out)):
        reach = max(reach, out[k])
        out[k] /= sketch.step
    return half_step + 2 * space.slack * reach + space.floor if space.slack else 0.0


@inline
def safe_step(tree: Tree) -> float:
    """The step, less what summing over the axes in float32 can add."""
    return tree.sketch.step * (1 - 10 * tree.space.slack)
