"""Upper bounds on the distances to dislikes, for a sketch that holds the whole of each vector.

Such a sketch only turns the space, so a gap between coordinates is the distance itself, and the
errors that make a lower bound of it also make an upper one. The collector sees a dislike as a
criterion, its negated distance, so these bounds go into the walk's `floors`.
"""

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import broadcast, cast, root, where
from pmjit.kernels import farthest_in_boxes
from pmjit.search.traverse.norms import box_part
from pmjit.search.traverse.walk import Walk
from pmjit.structs import COORDINATE_LIMIT, L2, LANES, Float32s2D

_bound_likes = box_part(L2)


@njit
def bound_boxes(walk: Walk, node: int, segment: int, table: int) -> None:
    """`norms.box_part`, and in the table's last rows the squared gaps to the farthest corners."""
    _bound_likes(walk, node, segment, table)
    nodes = walk.tree.nodes
    boxes = nodes.boxes[nodes.box_table[node]]
    for j in range(walk.collector.m, walk.examples):
        squares = broadcast(np.inf, np.float32, LANES)
        if len(boxes) == walk.tree.sketch.own:  # Boxes of wider vectors leave out some axes.
            squares = farthest_in_boxes(boxes, segment * LANES, walk.probe.points[j])
        store(walk.tables, (table, 1 + j, 0), squares)


@njit
def bound_dislikes(walk: Walk, squares: Float32s2D, error: float) -> None:
    """`squares` has a row of squared gaps for each dislike, and `error` is that of the codes."""
    probe, first = walk.probe, len(walk.floors) - len(squares)
    for j in range(len(squares)):
        lengths = root(max(load(squares, (j, 0)), 0)) + (probe.error + error)
        # So far out, the object or the example may have been clamped, which shortens the gap.
        lengths = where(lengths <= COORDINATE_LIMIT / 2 - probe.longest, lengths, np.inf)
        store(walk.floors, (first + j, 0), cast(lengths, np.float64) * (-probe.unit / probe.shrink))
