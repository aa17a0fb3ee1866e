"""Ruling out 32 lanes of bounds at once, by the collector's threshold and fronts."""

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.bits import lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, broadcast, cast, magnitude, smallest, where
from pmjit.compiled.records import present
from pmjit.search.collect.collector import SHRUNK, UNDERFLOW, Collector, offset_rounding
from pmjit.search.collect.dominance_grid import FIRST_COMPARISONS, beaten_on_grid
from pmjit.search.collect.front import (
    FLOAT32_FLOOR,
    NO_FRONT,
    TOTAL,
    above_any_rounding,
    drop_dominated,
)
from pmjit.search.job import MAXIMUM, SUM
from pmjit.structs import (
    LANES,
    Array,
    Float32s2D,
    Float64s2D,
)


@njit(forceinline=True)
def least_lane(bounds: Array, alive: int) -> int:
    """The lane of `alive` with the least score. `prune` must have filled the scores in."""
    totals = where(alive, load(bounds, (TOTAL, 0)), np.inf)
    return lowest_bit((totals <= smallest(totals)) & alive)


@njit
def within_threshold(collector: Collector, bounds: Array, criteria: Array) -> int:
    """The lanes whose scores, with their offsets, may not be above the threshold."""
    goal, rounding = collector.goal, offset_rounding(collector)
    threshold = collector.threshold * SHRUNK
    terms = len(criteria) - len(goal.unlike_weights)
    room = broadcast(threshold + abs(threshold) * rounding + UNDERFLOW, np.float64, LANES)
    for j in range(len(criteria)):
        term = load(criteria, (j, 0))
        if j >= terms:
            term = term * magnitude(term) if goal.squared else term
            term = term * goal.unlike_weights[j - terms]
        room = room - term * SHRUNK + magnitude(term) * (rounding * SHRUNK)
    room = room * (above_any_rounding(1.0, collector.m + 2) / collector.heaviest / SHRUNK)
    return load(bounds, (TOTAL, 0)) <= min(cast(room, np.float32) + FLOAT32_FLOOR, np.inf)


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
    if collector.has_offsets:
        return alive & within_threshold(collector, bounds, criteria)
    tried = alive = alive & (score <= collector.bound_threshold)
    for turn in range(has_front * (1 + (collector.upper.size > 0))):
        if turn:
            front = collector.upper
            tried = alive & ~(score <= above_any_rounding(collector.last_score, collector.m + 1))
        if tried:
            alive ^= tried ^ drop_dominated(front, bounds, criteria, tried, effort)
    return alive
