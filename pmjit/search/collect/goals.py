"""What each goal does with a newly logged object, and how it gets its answer from the log.

A `finish` lists the lines of the answer in order. It returns 0 if the search has to be run again.
"""

import numpy as np

from pmjit.compiled.heap import pop, push
from pmjit.compiled.jit import inline
from pmjit.compiled.parts import Part, call
from pmjit.kernels import copy
from pmjit.search.collect.candidates import list_lines
from pmjit.search.collect.collector import Collector, set_ceiling
from pmjit.search.collect.front import add_member, clear_front
from pmjit.search.job import DEPTH, ROW, SCORE
from pmjit.structs import NONE, UNLIMITED

# A later object can push logged ones deeper, so the layers that are kept hold some to spare.
SPARE_SHARE, SPARE_OBJECTS = 0.25, 12
REVIEW_GROWTH = 0.25  # of the log, between two reviews of its layers


@Part
def admit_by_score(collector: Collector) -> None:
    best, limit, log = collector.best, collector.goal.limit, collector.log
    if limit != UNLIMITED:
        push(best, -log.lines[log.size - 1, SCORE], -int(log.lines[log.size - 1, ROW]))
        if best.size > limit:
            pop(best)
        if best.size == limit:
            set_ceiling(collector, -best.keys[0])
            collector.last_row = -best.items[0]


@Part
def finish_by_score(collector: Collector) -> int:
    log = collector.log
    list_lines(log, SCORE, collector.ceiling)
    call(collector.parts.sort, log, SCORE, log.values)
    log.listed = min(log.listed, collector.goal.limit)
    return 1


@Part
def admit_by_depth(collector: Collector) -> None:
    log = collector.log
    if collector.depth == 1:
        add_member(collector.front, log.lines[log.size - 1])
        if collector.goal.limit == 1:  # Nothing dominates the first object in the order.
            set_ceiling(collector, log.lines[log.size - 1, SCORE])
    elif log.size >= collector.next_review:
        call(collector.parts.review, collector)


@inline
def _find_layers(collector: Collector) -> None:
    """List the lines of the first `depth` layers."""
    log = collector.log
    list_lines(log, DEPTH, np.inf)
    call(collector.parts.layer, log, collector.parts, collector.depth)
    list_lines(log, DEPTH, float(collector.depth))


@Part
def review(collector: Collector) -> None:
    """Keep no more layers than the limit needs, and let the last of them prune.

    Depths only grow as objects come, so what a member of layer d dominates is beyond it for good.
    """
    log, enough = collector.log, int(collector.goal.limit * (1 + SPARE_SHARE)) + SPARE_OBJECTS
    collector.next_review = enough
    if log.size < enough:
        return
    _find_layers(collector)
    if log.listed >= enough:
        call(collector.parts.sort, log, DEPTH, NONE)
        collector.depth = max(int(log.lines[log.order[enough - 1], DEPTH]), collector.least_depth)
    list_lines(log, DEPTH, float(collector.depth))
    clear_front(collector.front)
    for i in range(log.listed):
        copy(log.lines[log.order[i]], log.lines[i])
        if log.lines[i, DEPTH] == collector.depth:
            add_member(collector.front, log.lines[i])
    log.size = log.listed
    collector.next_review = int(log.size * (1 + REVIEW_GROWTH)) + SPARE_OBJECTS


@Part
def finish_by_depth(collector: Collector) -> int:
    """The first `depth` layers of the log are exact. They may turn out to hold too few."""
    log, goal = collector.log, collector.goal
    _find_layers(collector)
    if log.listed < goal.limit and collector.depth < goal.depth:
        collector.least_depth = min(2 * collector.depth, goal.depth)
        return 0
    call(collector.parts.sort, log, SCORE, 0)
    if collector.depth > 1:
        call(collector.parts.sort, log, DEPTH, NONE)
    log.listed = min(log.listed, goal.limit)
    return 1


@Part
def finish_in_any_order(collector: Collector) -> int:
    _find_layers(collector)
    return 1
