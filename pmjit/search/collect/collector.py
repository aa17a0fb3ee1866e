"""What a search has found so far, and what that rules out.

One collector serves all goals. Objects that were not ruled out when they came are *candidates*,
with their true distances. The goal then lets them join the front, or lower a threshold on the
score. Both only ever discard: the answer is decided among the candidates.
"""

from typing import TYPE_CHECKING

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.arena import Arena, new, zeros
from pmjit.compiled.bits import lowest_bit
from pmjit.compiled.heap import Heap, new_heap
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes
from pmjit.compiled.records import Record, present
from pmjit.kernels import is_listed
from pmjit.search.collect.candidates import Candidates, make_room, new_candidates
from pmjit.search.collect.dominance_grid import FIRST_COMPARISONS, beaten_on_grid
from pmjit.search.collect.front import (
    NO_FRONT,
    TOTAL,
    Front,
    above_any_rounding,
    clear_front,
    drop_dominated,
    new_front,
)
from pmjit.search.job import DEPTH, MAXIMUM, ROW, SCORE, SUM, Goal, Job, Parts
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
UNDERFLOW = 1e-319  # more than all the terms of a float64 score can lose


class Collector(Record):
    arena: Arena
    tree: Tree  # absent in a search that only scans
    job: Job
    goal: Goal
    parts: Parts
    m: int
    walk: "Walk"  # absent until its first traversal
    next: "Collector"  # in the chain of those that sweep together

    query: int
    counters: Int64s
    excluded: Int32s
    candidates: Candidates

    # No result has a score above `threshold`, nor one equal to it and a row above `last_row`.
    threshold: float
    last_row: int
    best: Heap  # the least scores and their rows, negated
    heaviest: float
    weights: Float32s  # as shares of the heaviest
    bound_threshold: float  # for scores that are made of those and of bounds

    # No result is dominated by a member of the front, which lies in layer `depth` or beyond.
    front: Front
    depth: int
    least_depth: int
    next_review: int  # a number of candidates

    # Objects that wait for their distances, and tables with a lane for each.
    waiting: int
    rows: Int32s
    distances: Float64s2D
    bounds: Float32s2D
    criteria: Float64s2D
    floors: Float64s2D  # the scope's, in every lane


@njit
def new_collector(arena: Arena, tree: Tree, parts: Parts, job: Job) -> Collector:
    m, criteria = job.queries.m, len(job.scope.floors)
    collector = new(arena, Collector)
    collector.job, collector.goal, collector.m = job, job.goal, m
    collector.arena, collector.tree, collector.parts = arena, tree, parts
    collector.candidates, collector.best = new_candidates(arena, m + criteria), new_heap(arena)
    collector.front = new_front(arena, job.space, m, criteria)
    collector.rows = zeros(arena, (LANES,), np.int32)
    collector.distances = zeros(arena, (m, LANES), np.float64)
    collector.bounds = zeros(arena, (1 + m, LANES), np.float32)
    collector.criteria = zeros(arena, (criteria, LANES), np.float64)
    collector.floors = zeros(arena, (criteria, LANES), np.float64)
    for j in range(criteria):
        store(collector.floors, (j, 0), job.scope.floors[j])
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
def set_threshold(collector: Collector, threshold: float) -> None:
    collector.threshold = threshold
    scaled = (threshold + UNDERFLOW) / collector.heaviest
    collector.bound_threshold = above_any_rounding(scaled, collector.m + 1)


@njit
def clear(collector: Collector) -> None:
    radii = collector.job.queries.radii
    set_threshold(collector, radii[collector.query] if len(radii) else np.inf)
    collector.candidates.size = collector.best.size = collector.waiting = collector.next_review = 0
    collector.last_row, collector.depth = UNLIMITED, collector.goal.depth
    clear_front(collector.front)


@njit(forceinline=True)
def _weighted_bounds(collector: Collector, bounds: Array) -> Lanes:
    goal, score = collector.goal, load(bounds, (1, 0))
    for j in range(collector.m):
        term = max(load(bounds, (1 + j, 0)), 0)
        term = (term * term if goal.squared else term) * collector.weights[j]
        if j == 0:
            score = term
        elif goal.combine == SUM:
            score = score + term
        else:
            score = max(score, term) if goal.combine == MAXIMUM else min(score, term)
    return score


@njit
def prune(
    collector: Collector, bounds: Float32s2D, criteria: Float64s2D, alive: int, effort: int
) -> int:
    """The lanes of `alive` that may hold a result. If there are any, it fills in their scores."""
    front = collector.front
    has_front = front.size > 0 and effort != NO_FRONT
    if has_front and present(collector.parts.update_grid) and front.comparisons > FIRST_COMPARISONS:
        if front.on_grid < front.size:
            collector.parts.update_grid(front)
        alive &= ~beaten_on_grid(front, bounds)
        front.comparisons += 1
        if not alive:
            return 0
    if len(collector.weights):
        score = _weighted_bounds(collector, bounds)
    else:
        score = load(bounds, (1, 0))
        for j in range(1, collector.m):
            score = score + load(bounds, (1 + j, 0))
    store(bounds, (TOTAL, 0), score)
    alive &= score <= collector.bound_threshold
    return drop_dominated(front, bounds, criteria, alive, effort) if alive and has_front else alive


@njit
def load_criteria(collector: Collector, rows: Array, lanes: int) -> None:
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        for j in range(len(collector.criteria)):
            collector.criteria[j, lane] = collector.job.scope.criteria[j, rows[lane]]


@njit(forceinline=True)
def _score(goal: Goal, line: Array, m: int) -> float:
    score = 0.0
    for j in range(m):
        term = min(line[j] * line[j], LARGEST_COSINE_DISTANCE) if goal.squared else line[j]
        term = goal.weights[j] * term if len(goal.weights) else term
        if goal.combine == SUM or j == 0:
            score += term
        else:
            score = max(score, term) if goal.combine == MAXIMUM else min(score, term)
    return score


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
    found, m = collector.candidates, collector.m
    make_room(found)
    line = found.lines[found.size]
    for j in range(m):
        line[j] = collector.distances[j, lane]
    score = _score(collector.goal, line, m)
    if not (loses(collector, score, row) or is_listed(collector.excluded, row)):
        for j in range(found.values - m):
            line[m + j] = collector.job.scope.criteria[j, row]
        line[ROW], line[SCORE], line[DEPTH] = row, score, 0
        found.size += 1
        collector.parts.admit(collector)
    return score
