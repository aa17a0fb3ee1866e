"""What a search has found so far, and what that rules out.

One collector serves all goals. Objects that were not ruled out when they came are logged with
their true distances. The goal then lets them join the front, or lower a ceiling on the score.
Both only ever discard: the answer is decided from the log.
"""

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.arena import new, zeros
from pmjit.compiled.bits import lowest_bit
from pmjit.compiled.heap import Heap, new_heap
from pmjit.compiled.jit import inline, routine
from pmjit.compiled.lanes import Lanes
from pmjit.compiled.parts import Part, call
from pmjit.compiled.records import Record, address_of, record_at
from pmjit.kernels import is_listed
from pmjit.search.collect.candidates import Log, make_room, new_log
from pmjit.search.collect.chart import FIRST_COMPARISONS, beaten_on_chart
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
from pmjit.structs import (
    LANES,
    UNLIMITED,
    Array,
    Float32s,
    Float32s2D,
    Float64s2D,
    Int32s,
    Int64s,
)

LARGEST_COSINE_DISTANCE = 2.0
NEGLIGIBLE_WEIGHT = 1e-30  # beside the heaviest; in float32 it might be rounded far up
UNDERFLOW = 1e-319  # more than all the terms of a float64 score can lose


class Collector(Record):
    job: Job
    goal: Goal
    parts: Parts
    m: int
    walk: int  # the address of its traversal, once it has one

    query: int
    counters: Int64s
    excluded: Int32s
    log: Log

    # No result has a score above `ceiling`, nor one equal to it and a row above `last_row`.
    ceiling: float
    last_row: int
    best: Heap  # the least scores and their rows, negated
    heaviest: float
    weights: Float32s  # as shares of the heaviest
    bound_ceiling: float  # for scores that are made of those and of bounds

    # No result is dominated by a member of the front, which lies in layer `depth` or beyond.
    front: Front
    depth: int
    least_depth: int
    next_review: int  # a size of the log

    # Candidates that wait for their distances, and tables with a lane for each.
    waiting: int
    rows: Int32s
    distances: Float64s2D
    bounds: Float32s2D
    criteria: Float64s2D
    floors: Float64s2D  # the scope's, in every lane


@inline
def new_collector(job: Job) -> Collector:
    memory, m, criteria = job.memory, job.queries.m, len(job.scope.floors)
    collector = new(memory, Collector)
    collector.job, collector.goal, collector.m = job, job.goal, m
    collector.parts = record_at(address_of(job.parts), Parts)
    collector.log, collector.best = new_log(memory, m + criteria), new_heap(memory)
    collector.front = new_front(memory, job.space, m, criteria)
    collector.rows = zeros(memory, (LANES,), np.int32)
    collector.distances = zeros(memory, (m, LANES), np.float64)
    collector.bounds = zeros(memory, (1 + m, LANES), np.float32)
    collector.criteria = zeros(memory, (criteria, LANES), np.float64)
    collector.floors = zeros(memory, (criteria, LANES), np.float64)
    for j in range(criteria):
        store(collector.floors, (j, 0), job.scope.floors[j])
    weights = job.goal.weights
    collector.weights = zeros(memory, (len(weights),), np.float32)
    collector.heaviest = 0.0 if len(weights) else 1.0
    for j in range(len(weights)):
        collector.heaviest = max(collector.heaviest, weights[j])
    for j in range(len(weights)):
        share = weights[j] / collector.heaviest
        collector.weights[j] = share if share > NEGLIGIBLE_WEIGHT else 0.0
    return collector


@inline
def set_ceiling(collector: Collector, ceiling: float) -> None:
    collector.ceiling = ceiling
    scaled = (ceiling + UNDERFLOW) / collector.heaviest
    collector.bound_ceiling = above_any_rounding(scaled, collector.m + 1)


@routine
def clear(collector: Collector) -> None:
    radii = collector.job.queries.radii
    set_ceiling(collector, radii[collector.query] if len(radii) else np.inf)
    collector.log.size = collector.best.size = collector.waiting = collector.next_review = 0
    collector.last_row, collector.depth = UNLIMITED, collector.goal.depth
    clear_front(collector.front)


@inline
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


@Part
def sift(
    collector: Collector, bounds: Float32s2D, criteria: Float64s2D, alive: int, effort: int
) -> int:
    """The lanes of `alive` that may hold a result. If there are any, it fills in their scores."""
    front = collector.front
    has_front = front.size > 0 and effort != NO_FRONT
    if has_front and collector.parts.chart and front.comparisons > FIRST_COMPARISONS:
        if front.charted < front.size:
            call(collector.parts.chart, front)
        alive &= ~beaten_on_chart(front, bounds)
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
    alive &= score <= collector.bound_ceiling
    return drop_dominated(front, bounds, criteria, alive, effort) if alive and has_front else alive


@routine
def load_criteria(collector: Collector, rows: Array, lanes: int) -> None:
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        for j in range(len(collector.criteria)):
            collector.criteria[j, lane] = collector.job.scope.criteria[j, rows[lane]]


@inline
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


@inline
def loses(collector: Collector, score: float, row: int) -> bool:
    return score > collector.ceiling or (score == collector.ceiling and row > collector.last_row)


@routine
def offer(collector: Collector, row: int, lane: int) -> float:
    """Log an object whose true distances are in a lane, unless it loses. Returns its score."""
    log, m = collector.log, collector.m
    make_room(log)
    line = log.lines[log.size]
    for j in range(m):
        line[j] = collector.distances[j, lane]
    score = _score(collector.goal, line, m)
    if not (loses(collector, score, row) or is_listed(collector.excluded, row)):
        for j in range(log.values - m):
            line[m + j] = collector.job.scope.criteria[j, row]
        line[ROW], line[SCORE], line[DEPTH] = row, score, 0
        log.size += 1
        call(collector.parts.admit, collector)
    return score
