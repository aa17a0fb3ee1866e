"""What each goal does with a new candidate, and how it finds its answer among them.

A `finish` lists the lines of the answer in order. It returns False if the search has to run again.
"""

import numpy as np

from pmjit.compiled.heap import pop, push
from pmjit.compiled.jit import njit
from pmjit.kernels import copy
from pmjit.search.collect.candidates import list_lines
from pmjit.search.collect.collector import Collector, set_threshold
from pmjit.search.collect.front import add_member, clear_front
from pmjit.search.job import DEPTH, ROW, SCORE
from pmjit.structs import NONE, UNLIMITED

# A later object can push candidates deeper, so the layers that are kept hold some to spare.
SPARE_SHARE, SPARE_OBJECTS = 0.25, 12
REVIEW_GROWTH = 0.25  # of the candidates, between two reviews of their layers


@njit
def admit_by_score(collector: Collector) -> None:
    best, limit, found = collector.best, collector.goal.limit, collector.candidates
    if limit != UNLIMITED:
        push(best, -found.lines[found.size - 1, SCORE], -int(found.lines[found.size - 1, ROW]))
        if best.size > limit:
            pop(best)
        if best.size == limit:
            set_threshold(collector, -best.keys[0])
            collector.last_row = -best.items[0]


@njit
def finish_by_score(collector: Collector) -> bool:
    found = collector.candidates
    list_lines(found, SCORE, collector.threshold)
    collector.parts.sort(found, SCORE, found.values)
    found.listed = min(found.listed, collector.goal.limit)
    return True


@njit
def admit_by_depth(collector: Collector) -> None:
    found = collector.candidates
    if collector.depth == 1:
        add_member(collector.front, found.lines[found.size - 1])
        if collector.goal.limit == 1:  # Nothing dominates the first object in the order.
            set_threshold(collector, found.lines[found.size - 1, SCORE])
    elif found.size >= collector.next_review:
        collector.parts.review(collector)


@njit(forceinline=True)
def _find_layers(collector: Collector) -> None:
    """List the lines of the first `depth` layers."""
    found = collector.candidates
    list_lines(found, DEPTH, np.inf)
    collector.parts.layer(found, collector.parts, collector.depth)
    list_lines(found, DEPTH, float(collector.depth))


@njit
def review(collector: Collector) -> None:
    """Keep no more layers than the limit needs, and let the last of them prune.

    Depths only grow as objects come, so what a member of layer d dominates is beyond it for good.
    """
    found, enough = (
        collector.candidates,
        int(collector.goal.limit * (1 + SPARE_SHARE)) + SPARE_OBJECTS,
    )
    collector.next_review = enough
    if found.size < enough:
        return
    _find_layers(collector)
    if found.listed >= enough:
        collector.parts.sort(found, DEPTH, NONE)
        collector.depth = max(
            int(found.lines[found.order[enough - 1], DEPTH]), collector.least_depth
        )
    list_lines(found, DEPTH, float(collector.depth))
    clear_front(collector.front)
    for i in range(found.listed):
        copy(found.lines[found.order[i]], found.lines[i])
        if found.lines[i, DEPTH] == collector.depth:
            add_member(collector.front, found.lines[i])
    found.size = found.listed
    collector.next_review = int(found.size * (1 + REVIEW_GROWTH)) + SPARE_OBJECTS


@njit
def finish_by_depth(collector: Collector) -> bool:
    """The first `depth` layers of the candidates are exact. They may turn out to hold too few."""
    found, goal = collector.candidates, collector.goal
    _find_layers(collector)
    if found.listed < goal.limit and collector.depth < goal.depth:
        collector.least_depth = min(2 * collector.depth, goal.depth)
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
