"""True distances for 32 objects at a time, and the scan, which asks for all of them."""

import numpy as np

from pmjit.compiled.access import load, prefetch, store
from pmjit.compiled.bits import count_bits, first_lanes, highest_bit, lowest_bit
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import cast, magnitude
from pmjit.compiled.records import address_of, present
from pmjit.search.collect.collector import (
    Collector,
    clear,
    first_example,
    load_criteria,
    loses,
    offer,
)
from pmjit.search.collect.front import FOR_OBJECTS, QUICK, TOTAL, drop_by_recent
from pmjit.search.collect.pruning import least_lane, within_threshold
from pmjit.space.measure import LONGEST_CALL, prefetch_lines
from pmjit.structs import (
    DISTANCES,
    FAR,
    LANES,
    RUN,
    SCANNED,
    Array,
    Int32s,
    Measure,
    Objects,
)

# What is known of objects to refine: nothing; that bounds close to their distances have passed the
# front; or that they are all the same object.
UNTRIED, PRUNED, ALIKE = range(3)

MIXER = 0.618  # Steps of this share of a circle spread evenly.
FEW_LANES = 16  # If no more of 32 rows are eligible, the CPU does not foresee which will be read.


@njit
def _prefetch_row(objects: Objects, row: int) -> None:
    if len(objects.offsets):
        prefetch(objects.offsets, (row,))
    else:
        prefetch_lines(objects.lines, row, 1)


@njit
def _measure(collector: Collector, kernel: Measure, rows: Array, lane: int) -> None:
    """Write the distances of these rows to the collector's lanes, from `lane` on."""
    objects, examples = collector.job.space.objects, collector.job.queries.examples
    cost, first = collector.job.space.cost, first_example(collector)
    step = len(rows) if cost * len(rows) < LONGEST_CALL else 1 + int(LONGEST_CALL / cost)
    for j in range(len(collector.distances)):
        start = 0
        while start < len(rows):
            out = collector.distances[j, lane + start :]
            kernel(objects, rows[start : start + step], examples, first + j, out)
            spend(collector.arena, cost * step)
            start += step


@njit(forceinline=True)
def _refine_alike(collector: Collector, leaf_rows: Array) -> None:
    eligible, score = collector.job.scope.eligible, -np.inf
    _measure(collector, collector.job.space.exact, leaf_rows[:1], 0)
    collector.counters[DISTANCES] += len(collector.distances)
    for i in range(len(leaf_rows)):
        may_win = collector.has_offsets or not loses(collector, score, leaf_rows[i])
        if may_win and eligible[leaf_rows[i]]:
            score = offer(collector, leaf_rows[i], 0)


@njit(forceinline=True)
def _bound_dislikes(collector: Collector) -> None:
    space, first = collector.job.space, len(collector.job.scope.floors) - collector.m
    for j in range(collector.m, len(collector.distances)):
        negated = load(collector.distances, (j, 0)) * -(1 + space.rough_error) - space.floor
        store(collector.criteria, (first + j, 0), negated)


@njit(forceinline=True)
def bound_by(collector: Collector, kernel: Measure, rows: Array) -> None:
    """Fill the collector's distances with what a kernel gives, and its bounds with just less."""
    space = collector.job.space
    _measure(collector, kernel, rows, 0)
    for j in range(collector.m):
        values = max(min(cast(load(collector.distances, (j, 0)), np.float32), FAR), -FAR)
        margins = magnitude(values) * space.rough_error
        store(collector.bounds, (1 + j, 0), values - margins - space.floor)


@njit
def refine(collector: Collector, rows: Int32s, known: int) -> None:
    """Measure objects, and offer those that are not ruled out.

    There are at most 32 rows, unless they are ALIKE: then one of them is measured for all.
    """
    space, bounds, criteria = collector.job.space, collector.bounds, collector.criteria
    if known == ALIKE:
        _refine_alike(collector, rows)
        return
    bound_by(collector, space.rough, rows)
    collector.counters[DISTANCES] += len(rows) * len(collector.distances)
    alive = first_lanes(len(rows))
    if len(criteria):
        load_criteria(collector, rows, alive)
        _bound_dislikes(collector)
    effort = QUICK if known == PRUNED else FOR_OBJECTS
    alive = collector.parts.prune(collector, bounds, criteria, alive, effort)
    while alive:
        lane = lowest_bit(alive)
        if address_of(space.rough) != address_of(space.exact):
            lane = least_lane(bounds, alive)  # It may spare the others their exact distances.
            _measure(collector, space.exact, rows[lane : lane + 1], lane)
        offer(collector, rows[lane], lane)
        alive ^= 1 << lane
        if collector.has_offsets:
            alive &= within_threshold(collector, bounds, criteria)
        else:
            alive &= load(bounds, (TOTAL, 0)) <= collector.bound_threshold
        alive = drop_by_recent(collector.front, bounds, criteria, alive, 1)


@njit
def refine_waiting(collector: Collector, known: int) -> None:
    count, collector.waiting = collector.waiting, 0
    if count:
        collector.parts.refine(collector, collector.rows[:count], known)


@njit
def _next_start(start: int, step: int, total: int) -> int:
    """Go through `total` rows in pieces of `step`, well mixed, and end at 0 again.

    In sorted data, each object might otherwise beat all before it, and become a candidate.
    """
    places = 1 << highest_bit(max(2 * total - 1, step) // step)
    stride = (int(MIXER * places) | 1) * step  # An odd one reaches each of a power of two.
    while True:
        start = (start + stride) & (places * step - 1)
        if start < total:
            return start


@njit
def _refine_listed(collector: Collector, rows: Array) -> None:
    start = 0
    for _ in range(-(-len(rows) // LANES)):
        following = _next_start(start, LANES, len(rows))
        for i in range(following, min(following + LANES, len(rows))):
            _prefetch_row(collector.job.space.objects, rows[i])
        collector.parts.refine(collector, rows[start : start + LANES], UNTRIED)
        start = following


@njit
def begin(collector: Collector) -> None:
    """Start afresh, with the objects that are to be measured first."""
    clear(collector)
    collector.offered = collector.seeds[:0]
    _refine_listed(collector, collector.seeds)
    collector.offered = collector.seeds
    _refine_listed(collector, collector.job.scope.first_rows)


@njit(forceinline=True)
def eligible_lanes(eligible: Array, start: int) -> int:
    """Which of the 32 rows from `start` on are eligible. The mask is viewed as int8."""
    if start + LANES <= len(eligible):
        return load(eligible, (start,)) >= 1
    lanes = 0
    for lane in range(len(eligible) - start):
        lanes |= (eligible[start + lane] != 0) << lane
    return lanes


@njit(forceinline=True)
def enqueue(collector: Collector, start: int, lanes: int) -> None:
    """Queue the `lanes` of the 32 rows from `start` on, and measure the queue when it is full."""
    rows, count = collector.rows, collector.waiting
    if not count and lanes == first_lanes(LANES):  # as always where there is no filter
        for lane in range(LANES):
            rows[lane] = start + lane
        collector.parts.refine(collector, rows, UNTRIED)
        return
    are_few = count_bits(lanes) <= FEW_LANES
    while lanes:
        if are_few:
            _prefetch_row(collector.job.space.objects, start + lowest_bit(lanes))
        rows[count], count, lanes = start + lowest_bit(lanes), count + 1, lanes & (lanes - 1)
        if count == LANES:
            collector.parts.refine(collector, rows, UNTRIED)
            count = 0
    collector.waiting = count


@njit
def scan(collector: Collector) -> bool:
    """Measure all objects of the scope. Returns False, as it leaves nothing for a sweep."""
    begin(collector)
    has_bitmaps = present(collector.parts.screen_run)
    collector.counters[SCANNED] = not has_bitmaps
    eligible, start = collector.job.scope.eligible.view(np.int8), 0
    for _ in range(-(-len(eligible) // RUN)):
        following = _next_start(start, RUN, len(eligible))
        if not (has_bitmaps and collector.parts.screen_run(collector, start, following)):
            for first in range(start, min(start + RUN, len(eligible)), LANES):
                enqueue(collector, first, eligible_lanes(eligible, first))
        start = following
    refine_waiting(collector, UNTRIED)
    return False
