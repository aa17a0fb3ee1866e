"""The sketch: coordinates for each object, between which distances are lower bounds.

| placement      | coordinates                                          | norm       |
| principal axes | the vector, turned so that its widest axes are first | L2         |
| direction      | the same, of the vector scaled to length sqrt(1/2)   | L2         |
| globe          | the place's position in space                        | L2         |
| values         | the vector itself, its widest columns first          | L1 or L∞   |
| reach          | how far a set reaches in some directions, and pivots | L∞         |
| pivots         | the distances to the first pivots                    | L∞         |
"""

import math

import numpy as np

from pmjit.metrics import EARTH_RADIUS_KM
from pmjit.space import storage
from pmjit.space.registry import BY_DIRECTION, BY_REACH, BY_VALUES, MAX_PIVOT_AXES, ON_GLOBE, Metric
from pmjit.structs import COORDINATE_LIMIT, Array, Objects, Sketch, Tree


def new_sketch(metric: Metric, origin: Array, axes: Array, unit: float, pivots: int) -> Sketch:
    """`axes` has a column for each axis, or under "values" one line that lists the columns."""
    own = axes.shape[1]
    if metric.projected and own < len(origin):
        own += len(origin)  # What the axes leave of a wide vector follows them as it is.
    pivots = min(pivots, MAX_PIVOT_AXES - own) if uses_pivots(metric) else 0
    return Sketch(origin, axes, unit, own, pivots, metric.norm)


def uses_pivots(metric: Metric) -> bool:
    return not (metric.projected or metric.placement in (ON_GLOBE, BY_VALUES))


def as_points(metric: Metric, values: Array) -> Array:
    """The points of the space that the sketch turns. They may be `values` itself."""
    if metric.placement == BY_DIRECTION:
        points = values.astype(np.float64)
        if values.itemsize == 8:  # Its squares could overflow, or vanish.
            points /= np.abs(points).max(axis=1, keepdims=True, initial=0.0)
        points *= math.sqrt(0.5) / np.sqrt(np.einsum("ij,ij->i", points, points))[:, np.newaxis]
        return points
    if metric.placement == ON_GLOBE:
        latitude, longitude = np.radians(values.reshape(-1, 2), dtype=np.float64).T
        ring = np.cos(latitude)
        parts = ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)
        return EARTH_RADIUS_KM * np.array(parts).T
    return values


def own_coordinates(metric: Metric, sketch: Sketch, objects: Objects, most: int) -> Array:
    """The first `most` coordinates that need no pivot, in float64 and in the metric's units."""
    if not sketch.own:
        return np.empty((storage.count(objects), 0))
    points, axes = as_points(metric, storage.values(objects)), sketch.axes[:, :most]
    is_copy = metric.placement == BY_DIRECTION
    centred = np.subtract(points, sketch.origin, out=points if is_copy else None)
    if metric.placement == BY_VALUES:
        return centred.take(axes[0].astype(np.intp), axis=1)
    along = centred @ axes
    if metric.placement == BY_REACH:
        return np.maximum.reduceat(along, objects.offsets[:-1]) if len(along) else along
    if min(most, sketch.own) > axes.shape[1]:
        return np.hstack([along, centred - along @ axes.T])[:, :most]
    return along


def coordinates(metric: Metric, tree: Tree, rows: Array, most: int) -> Array:
    """The first `most` coordinates of these rows, in float32 and in the sketch's unit."""
    sketch = tree.sketch
    found = np.empty((len(rows), 0))
    if sketch.own:
        found = own_coordinates(metric, sketch, storage.take(tree.space.objects, rows), most)
    if (pivots := min(sketch.pivots, most - sketch.own)) > 0:
        found = np.hstack([found, tree.ground.pivot_distances[rows, :pivots]])
    scaled = np.empty(found.shape, np.float32)
    with np.errstate(over="ignore"):
        np.multiply(found, 1 / sketch.unit, out=scaled, casting="same_kind")
    # Clamping moves no two points apart, so bounds hold however far an object is.
    return np.clip(scaled, -COORDINATE_LIMIT, COORDINATE_LIMIT, out=scaled)
