"""Fitting the sketch's origin, axes and unit to a sample. A poor fit costs speed, never answers."""

import numpy as np

from pmjit.space import storage
from pmjit.space.measure import distances_from
from pmjit.space.registry import BY_REACH, BY_VALUES, ON_GLOBE, Metric
from pmjit.space.sketch import as_points, new_sketch, uses_pivots
from pmjit.structs import Array, Sketch, Space

# The sample for the axes holds about SAMPLE_VALUES numbers, within these limits on its objects.
SAMPLE_VALUES, FEWEST_SAMPLED, MOST_SAMPLED = 4_000_000, 256, 8192
SMALL_SAMPLE = 512  # enough for a median or a scale
SCALE_PIVOTS, ROWS_A_SCALE_PIVOT = 4, 16
TYPICAL = 0.9  # the quantile of lengths beyond which an object counts as an outlier
# Between these, a bound over all axes stays finite in float32, and is no denormal.
SMALLEST_UNIT, LARGEST_UNIT = 1e-30, 1e16

# Turning a vector takes dimensions² steps, so wider ones get their leading axes only.
MOST_TURNED, LEADING_AXES = 512, 128
SPARE_AXES, ROUNDS = 72, 3  # of subspace iteration
DIRECTIONS = {2: 32, 3: 48}  # by dimension; above 3, too many would be needed


def _typical(lengths: Array) -> float:
    return float(np.quantile(lengths, TYPICAL)) if len(lengths) else 0.0


def _unit(lengths: Array) -> float:
    return float(np.clip(_typical(lengths[lengths > 0]) or 1.0, SMALLEST_UNIT, LARGEST_UNIT))


def _median(points: Array) -> Array:
    few = points[:: 1 + len(points) // SMALL_SAMPLE]
    return np.median(few, axis=0) if len(points) else points.sum(axis=0)


def _principal_axes(sample: Array, rng: np.random.Generator) -> Array:
    dimensions = sample.shape[1]
    if dimensions <= MOST_TURNED:
        return np.linalg.eigh(sample.T @ sample)[1][:, ::-1]
    if len(sample) <= LEADING_AXES + SPARE_AXES:  # The sample spans no more than that.
        basis = np.linalg.qr(sample.T)[0] if len(sample) else np.eye(dimensions, 1)
    else:
        basis = rng.standard_normal((dimensions, LEADING_AXES + SPARE_AXES))
        for _ in range(ROUNDS):
            basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    return basis @ _principal_axes(sample @ basis, rng)[:, :LEADING_AXES]


def _spread_directions(dimensions: int, rng: np.random.Generator) -> Array:
    """Unit vectors, each the farthest from those before it."""
    candidates = rng.standard_normal((2048, dimensions))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    chosen, nearness = [], np.full(len(candidates), -1.0)
    for _ in range(DIRECTIONS[dimensions]):
        chosen.append(candidates[nearness.argmin()])
        nearness = np.maximum(nearness, candidates @ chosen[-1])
    return np.array(chosen).T


def _fit_vectors(metric: Metric, values: Array, rng: np.random.Generator) -> Sketch:
    sample = as_points(metric, values).astype(np.float64)
    origin = _median(sample)
    sample -= origin
    lengths = np.linalg.norm(sample, axis=1)
    sample /= np.maximum(lengths, _typical(lengths) or 1.0)[:, np.newaxis]  # No axis for outliers.
    if metric.placement == BY_VALUES:
        axes: Array = np.argsort(-np.abs(sample).sum(axis=0), kind="stable")[np.newaxis]
    else:
        axes = np.eye(3) if metric.placement == ON_GLOBE else _principal_axes(sample, rng)
    return new_sketch(metric, origin, np.ascontiguousarray(axes, np.float64), _unit(lengths), 0)


def fit_sketch(
    metric: Metric, space: Space, n: int, pivots: Array, rng: np.random.Generator
) -> Sketch:
    objects = space.objects
    size = min(n, MOST_SAMPLED, max(FEWEST_SAMPLED, SAMPLE_VALUES // max(objects.width, 1)))
    rows = np.sort(rng.choice(n, size, replace=False))
    if not uses_pivots(metric):
        return _fit_vectors(metric, storage.values(objects)[rows], rng)
    rows = rows[:: 1 + size // SMALL_SAMPLE]
    scales = pivots[: min(SCALE_PIVOTS, 1 + n // ROWS_A_SCALE_PIVOT)]
    # The pivots are outliers themselves; the one nearest to the rest sets the scale.
    unit = min(map(_unit, distances_from(space, scales, rows)), default=1.0)
    origin, axes = np.empty(0), np.empty((0, 0))
    if metric.placement == BY_REACH and objects.width in DIRECTIONS:
        points = storage.values(storage.take(objects, rows)).astype(np.float64)
        origin, axes = _median(points), _spread_directions(objects.width, rng).copy()
    # Whole distances stay whole, and so their codes are exact.
    return new_sketch(metric, origin, axes, unit if metric.slack else 1.0, len(pivots))
