"""What a search has found so far, and what that rules out.

One collector serves all goals. Objects that were not ruled out when they came are *candidates*,
with their true distances. The goal then lets them join the front, or lower a threshold on the
score. Both only ever discard: the answer is decided among the candidates.
"""

from typing import TYPE_CHECKING

import numpy as np

from pmjit.compiled.access import store
from pmjit.compiled.arena import Arena, new, zeros
from pmjit.compiled.bits import lowest_bit
from pmjit.compiled.heap import Heap, new_heap
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.kernels import is_listed
from pmjit.search.collect.candidates import Candidates, make_room, new_candidates
from pmjit.search.collect.front import (
    Front,
    above_any_rounding,
    clear_front,
    new_front,
)
from pmjit.search.job import BY_SCORE, DEPTH, MAXIMUM, ROW, SCORE, SUM, Goal, Job, Parts
from pmjit.space.bitmap_bounds import Screen
from pmjit.space.registry import LARGEST_COSINE_DISTANCE
from pmjit.structs import (
    LANES,
    UNLIMITED,
    Array,
    Float32s,
    Float32s2D,
    Float64s2D,
    Int32s,
    Int64s,
    Tree,
)

if TYPE_CHECKING:
    from pmjit.search.traverse.walk import Walk

NEGLIGIBLE_WEIGHT = 1e-30  # beside the heaviest; in float32 it might be rounded far up
FLOAT64_ROUNDING = 2.0**-51  # for each term of a score
UNDERFLOW = 1e-319  # more than all the terms of a float64 score can lose
SHRUNK = 2.0**-16  # Offsets are scaled by this while they are added up, so that no sum overflows.


class Collector(Record):
    arena: Arena
    tree: Tree  # absent in a search that only scans
    job: Job
    goal: Goal
    parts: Parts
    m: int
    has_offsets: bool  # whether a bias or dislikes are added to the score
    walk: "Walk"  # absent until its first traversal
    screen: Screen  # absent until it first reads bitmaps
    first: "Collector"  # in the chain of those that sweep together
    next: "Collector"

    query: int
    counters: Int64s
    excluded: Int32s
    candidates: Candidates

    # No result has a score above `threshold`, nor one equal to it and a row above `last_row`.
    ceiling: float  # what the threshold starts from
    threshold: float
    last_row: int
    best: Heap  # the least scores and their rows, negated
    heaviest: float
    weights: Float32s  # as shares of the heaviest
    reach: float  # the threshold less the floors: the most that the examples' terms can come to
    bound_threshold: float  # the reach, for scores that are made of those weights and of bounds

    # No result lies beyond layer `depth`, nor in it with a score above `last_score`. So none is
    # dominated by the front, which has members of that layer, nor is one with a higher score
    # dominated by the `upper` front, which has members of the layer before.
    depth: int
    last_score: float
    front: Front
    upper: Front
    enough: int  # candidates to keep; 0 until the goal has chosen
    seeds: Int32s  # the rows that an earlier run of this query kept, rising; they are offered first
    offered: Int32s  # the seeds, once they have been offered
    next_review: int  # a number of candidates

    # Objects that wait for their distances, and tables with a lane for each.
    waiting: int
    rows: Int32s
    spare_rows: Int32s
    distances: Float64s2D  # to the examples, then to the dislikes
    bounds: Float32s2D
    criteria: Float64s2D  # the scope's, then a bound on the negated distance to each dislike
    floors: Float64s2D  # of those, in every lane


@njit
def new_collector(arena: Arena, tree: Tree, parts: Parts, job: Job) -> Collector:
    m, floors = job.queries.m, job.scope.floors
    criteria = len(floors) + job.queries.dislikes
    collector = new(arena, Collector)
    collector.job, collector.goal, collector.m = job, job.goal, m
    collector.arena, collector.tree, collector.parts = arena, tree, parts
    collector.candidates, collector.best = new_candidates(arena, m + criteria), new_heap(arena)
    collector.front = new_front(arena, job.space, m, criteria)
    collector.upper = new_front(arena, job.space, m, criteria)
    collector.has_offsets = criteria > 0 and job.goal.depth == BY_SCORE
    collector.rows = zeros(arena, (LANES,), np.int32)
    collector.spare_rows = zeros(arena, (LANES,), np.int32)
    collector.distances = zeros(arena, (m + job.queries.dislikes, LANES), np.float64)
    collector.bounds = zeros(arena, (1 + m, LANES), np.float32)
    collector.criteria = zeros(arena, (criteria, LANES), np.float64)
    collector.floors = zeros(arena, (criteria, LANES), np.float64)
    for j in range(criteria):
        store(collector.floors, (j, 0), floors[j] if j < len(floors) else -np.inf)
    weights = job.goal.weights
    collector.weights = zeros(arena, (len(weights),), np.float32)
    collector.heaviest = 0.0 if len(weights) else 1.0
    for j in range(len(weights)):
        collector.heaviest = max(collector.heaviest, weights[j])
    for j in range(len(weights)):
        share = weights[j] / collector.heaviest
        collector.weights[j] = share if share > NEGLIGIBLE_WEIGHT else 0.0
    return collector


@njit(forceinline=True)
def offset_rounding(collector: Collector) -> float:
    """The share of each offset, and of the threshold, that adding them up can lose."""
    return FLOAT64_ROUNDING * (len(collector.floors) + 2)


@njit
def set_threshold(collector: Collector, threshold: float) -> None:
    collector.threshold = reach = threshold
    if collector.has_offsets:
        reach = shrunk = threshold * SHRUNK
        for j in range(len(collector.floors)):
            floor = collector.floors[j, 0] * SHRUNK
            reach += (abs(floor) + abs(shrunk)) * offset_rounding(collector) - floor
        reach = (reach + UNDERFLOW) / SHRUNK
    collector.reach = reach + UNDERFLOW
    scaled = collector.reach / collector.heaviest
    collector.bound_threshold = above_any_rounding(scaled, collector.m + 1)


@njit
def clear(collector: Collector) -> None:
    set_threshold(collector, collector.ceiling)
    collector.candidates.size = collector.best.size = collector.waiting = collector.next_review = 0
    collector.last_row, collector.depth = UNLIMITED, collector.goal.depth
    collector.last_score = np.inf
    clear_front(collector.front)
    clear_front(collector.upper)


@njit
def load_criteria(collector: Collector, rows: Array, lanes: int) -> None:
    """Copy the criteria of these rows to their lanes. Those of dislikes start out unknown."""
    criteria = collector.job.scope.criteria
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        for j in range(len(criteria)):
            collector.criteria[j, lane] = criteria[j, rows[lane]]
    for j in range(len(criteria), len(collector.criteria)):
        store(collector.criteria, (j, 0), -np.inf)


@njit(forceinline=True)
def _reported(goal: Goal, distance: float) -> float:
    return min(distance * distance, LARGEST_COSINE_DISTANCE) if goal.squared else distance


@njit(forceinline=True)
def _score(collector: Collector, line: Array) -> float:
    goal, m, score = collector.goal, collector.m, 0.0
    for j in range(m):
        term = goal.weights[j] * _reported(goal, line[j]) if len(goal.weights) else line[j]
        if goal.combine == SUM or j == 0:
            score += term
        else:
            score = max(score, term) if goal.combine == MAXIMUM else min(score, term)
    if collector.has_offsets:
        first_dislike = m + len(collector.job.scope.floors)
        for j in range(len(goal.unlike_weights)):
            score -= goal.unlike_weights[j] * _reported(goal, -line[first_dislike + j])
        for j in range(m, first_dislike):
            score += line[j]
        if not score > -np.inf:
            raise ValueError("a score overflows: the weights or the bias are too large")
    return score


@njit(forceinline=True)
def first_example(collector: Collector) -> int:
    """The number of its query's first example, among the examples of the whole batch."""
    return collector.query * len(collector.distances)


@njit(forceinline=True)
def loses(collector: Collector, score: float, row: int) -> bool:
    return score > collector.threshold or (
        score == collector.threshold and row > collector.last_row
    )


@njit
def offer(collector: Collector, row: int, lane: int) -> float:
    """Make a candidate of the object whose distances are in a lane, unless it loses.

    Returns its score.
    """
    found, m, criteria = collector.candidates, collector.m, collector.job.scope.criteria
    make_room(found)
    line = found.lines[found.size]
    for j in range(m):
        line[j] = collector.distances[j, lane]
    for j in range(len(criteria)):
        line[m + j] = criteria[j, row]
    for j in range(m, len(collector.distances)):
        line[len(criteria) + j] = -collector.distances[j, lane]
    score = _score(collector, line)
    if loses(collector, score, row):
        return score
    if not (is_listed(collector.excluded, row) or is_listed(collector.offered, row)):
        line[ROW], line[SCORE], line[DEPTH] = row, score, 0
        found.size += 1
        collector.parts.admit(collector)
    return score
