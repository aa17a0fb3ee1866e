"""A query as the sketch sees it, and the bounds that it gives for 32 entries at a time."""

import math
from typing import NamedTuple

import numpy as np

from pmjit.jit import allocating, inline
from pmjit.kernels import box_gaps, code_gaps
from pmjit.lanes import LANES, Lanes, load, root, spread, store
from pmjit.search.tube import BALLS, Tube, new_tube, position
from pmjit.sketch import clamped, is_projection, locate, safe_step
from pmjit.structs import DISTANCES, FAR, Array, Objects, Tree


class Query(NamedTuple):
    points: (
        Array  # float32 (points, axes): the examples' codes, then the rest of the tube's centres
    )
    euclidean: bool
    step: float
    error: float  # to take off every bound
    partial: Array  # float32 (m, LANES): gaps over the axes read so far
    tube: Tube


@allocating
def new_query(tree: Tree, examples: Objects, first: int, m: int, counters: Array) -> Query:
    space, axes, euclidean = tree.space, tree.nodes.codes.shape[1], is_projection(tree.sketch)
    centred, coordinates = np.empty((m, len(tree.sketch.origin))), np.empty((m, axes))
    error = length = 0.0
    for j in range(m):
        error = max(error, locate(tree, examples, first + j, centred[j], coordinates[j]))
    if not euclidean:
        counters[DISTANCES] += m * axes
    elif m == 2:
        counters[DISTANCES] += 1
        for i in range(centred.shape[1]):
            length += (centred[0, i] - centred[1, i]) ** 2
        length = max(math.sqrt(length) * (1 - space.slack) - error, 0.0)
    points = np.empty((BALLS if length else m, axes), np.float32)
    for point in range(len(points)):
        for k in range(axes):
            if point < m:
                coordinate = coordinates[point, k]
            else:
                t = position(point)
                coordinate = (1 - t) * coordinates[0, k] + t * coordinates[1, k]
            points[point, k] = clamped(coordinate)
    partial = np.empty((m, LANES), np.float32)
    return Query(points, euclidean, safe_step(tree), min(error, FAR), partial, new_tube(length))


@inline
def _as_distances(query: Query, gaps: Lanes) -> Lanes:
    return max((root(gaps) if query.euclidean else gaps) * query.step - query.error, 0)


@inline
def bound_boxes(query: Query, boxes: Array, start: int, bounds: Array) -> None:
    for point in range(len(query.points)):
        gaps = box_gaps(boxes, start, query.points[point], query.euclidean)
        store(bounds, (1 + point, 0), _as_distances(query, gaps))


@inline
def bound_codes(query: Query, codes: Array, start: int, axes: tuple, bounds: Array) -> None:
    """Tighten the bounds with the next range of axes."""
    first, last = axes
    for j in range(len(query.partial)):
        gaps = load(query.partial, (j, 0)) if first else spread(0)
        point = query.points[j, first:last]
        gaps = code_gaps(codes[first:last], start, point, gaps, query.euclidean)
        store(query.partial, (j, 0), gaps)
        store(bounds, (1 + j, 0), _as_distances(query, gaps))
