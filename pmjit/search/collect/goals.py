"""What each goal does with a new candidate, and how it finds its answer among them.

A `finish` lists the lines of the answer in order. It returns False if the search has to run again.
"""

import numpy as np

from pmjit.compiled.arena import empty
from pmjit.compiled.heap import push, replace_first
from pmjit.compiled.jit import njit
from pmjit.compiled.records import present
from pmjit.kernels import copy
from pmjit.search.collect.candidates import list_lines
from pmjit.search.collect.collector import Collector, set_threshold
from pmjit.search.collect.front import add_member, clear_front
from pmjit.search.job import DEPTH, ROW, SCORE
from pmjit.structs import NONE, UNLIMITED

# A later object can push candidates deeper, so those that are kept hold some to spare.
SPARE_SHARE, SPARE_OBJECTS = 0.25, 12
RETRY_GROWTH = 2  # If they turn out too few, the next run keeps this many times as many.
REVIEW_GROWTH = 0.25  # Layers are reviewed each time the candidates have grown by this share.
# A layer after the first is kept whole, unless that keeps this many times the candidates needed.
WHOLE_LAYERS = 2


@njit
def admit_by_score(collector: Collector) -> None:
    best, limit = collector.best, collector.goal.limit
    if limit != UNLIMITED:
        line = collector.candidates.lines[collector.candidates.size - 1]
        if best.size < limit:
            push(best, -line[SCORE], -int(line[ROW]))
        elif line[SCORE] <= -best.keys[0]:  # One that is only within the tolerance is no better.
            replace_first(best, -line[SCORE], -int(line[ROW]))
        if best.size == limit:
            set_threshold(collector, collector.goal.tolerance - best.keys[0])
            collector.last_row = UNLIMITED if collector.goal.tolerance else -best.items[0]


@njit
def finish_by_score(collector: Collector) -> bool:
    found = collector.candidates
    list_lines(found, SCORE, collector.threshold)
    collector.parts.sort(found, SCORE, found.values)
    if not collector.goal.tolerance:
        found.listed = min(found.listed, collector.goal.limit)
    return True


@njit
def admit_by_depth(collector: Collector) -> None:
    found = collector.candidates
    if collector.depth == 1:
        add_member(collector.front, found.lines[found.size - 1])
    if collector.goal.limit == 1:  # Nothing dominates the first object in the order.
        set_threshold(collector, found.lines[found.size - 1, SCORE])
    if present(collector.parts.review) and found.size >= collector.next_review:
        collector.parts.review(collector)


@njit
def _list_kept(collector: Collector) -> None:
    """List the candidates up to `last_score` in layer `depth`, and all of the earlier layers."""
    found, depth = collector.candidates, collector.depth
    for i in range(found.size if collector.last_score < np.inf else 0):
        line = found.lines[i]
        line[DEPTH] += line[DEPTH] == depth and line[SCORE] > collector.last_score
    list_lines(found, DEPTH, float(depth))


@njit
def _find_layers(collector: Collector) -> None:
    list_lines(collector.candidates, DEPTH, np.inf)
    collector.parts.layer(collector.candidates, collector.parts, collector.depth)
    _list_kept(collector)


@njit(forceinline=True)
def _keep_enough(collector: Collector) -> None:
    found, parts, enough = collector.candidates, collector.parts, collector.enough
    parts.sort(found, DEPTH, NONE)
    depth, many = int(found.lines[found.order[enough - 1], DEPTH]), WHOLE_LAYERS * enough
    if depth < collector.depth:
        collector.depth, collector.last_score = depth, np.inf
    if depth == 1 or (many < found.listed and found.lines[found.order[many], DEPTH] == depth):
        parts.sort(found, SCORE, NONE)
        parts.sort(found, DEPTH, NONE)
        collector.last_score = found.lines[found.order[enough - 1], SCORE]
    if depth == 1:
        set_threshold(collector, min(collector.last_score, collector.threshold))
    _list_kept(collector)


@njit
def review(collector: Collector) -> None:
    """Keep the first few more than the limit needs, and let the last of them prune.

    Depths only grow as objects come, so what comes after a place in the order does so for good.
    """
    found, limit = collector.candidates, collector.goal.limit
    collector.enough = collector.enough or int(limit * (1 + SPARE_SHARE)) + SPARE_OBJECTS
    collector.next_review = collector.enough
    if found.size < collector.enough:
        return
    _find_layers(collector)
    if found.listed >= collector.enough:
        _keep_enough(collector)
    clear_front(collector.front)
    clear_front(collector.upper)
    for i in range(found.listed):
        copy(found.lines[found.order[i]], found.lines[i])
        above = collector.depth - found.lines[i, DEPTH]
        if above == 0 or (above == 1 and collector.last_score < np.inf):
            add_member(collector.upper if above else collector.front, found.lines[i])
    found.size = found.listed
    collector.next_review = int(found.size * (1 + REVIEW_GROWTH)) + SPARE_OBJECTS


@njit(forceinline=True)
def _prepare_another_run(collector: Collector) -> None:
    """Offer the kept candidates first next time, or the late ones would push others out again."""
    found = collector.candidates
    collector.parts.sort(found, ROW, NONE)
    collector.enough *= RETRY_GROWTH
    collector.seeds = empty(collector.arena, (found.listed,), np.int32)
    for i in range(found.listed):
        collector.seeds[i] = found.lines[found.order[i], ROW]


@njit
def finish_by_depth(collector: Collector) -> bool:
    """The candidates that are kept have their true depths, but there may be too few of them."""
    found, goal = collector.candidates, collector.goal
    _find_layers(collector)
    if found.listed < goal.limit and (
        collector.depth < goal.depth or collector.last_score < np.inf
    ):
        _prepare_another_run(collector)
        return False
    collector.parts.sort(found, SCORE, 0)
    if collector.depth > 1:
        collector.parts.sort(found, DEPTH, NONE)
    found.listed = min(found.listed, goal.limit)
    return True


@njit
def finish_in_any_order(collector: Collector) -> bool:
    _find_layers(collector)
    return True
