"""Bounds that come between the sketch and the true distances, for the metrics that have any."""

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.bits import count_bits, first_lanes, lowest_bit
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.records import present
from pmjit.search.collect.collector import Collector, first_example, load_criteria
from pmjit.search.collect.front import FOR_OBJECTS, QUICK
from pmjit.search.scan import ALIKE, bound_by, eligible_lanes, enqueue, refine
from pmjit.space.bitmap_bounds import new_screen
from pmjit.structs import BOUNDS, LANES, RUN, Array, Int32s

MISS_COST = 5.0  # rough nanoseconds more for a row, where a scan leaves out most
BLOCKS_A_CORNER = 8
BOUND_TO_DISTANCE = 1 + 1e-5  # A tight bound times this is no less than the distance.


@njit(forceinline=True)
def _by_criteria(collector: Collector, bounds: Array, start: int, alive: int) -> int:
    m, rows = collector.m, collector.spare_rows
    for lane in range(LANES):
        rows[lane] = start + lane
    load_criteria(collector, rows, alive)
    if collector.job.bitmaps.are_tight:  # Then they also bound the dislikes from above.
        for j in range(1 + m, len(bounds)):
            for lane in range(LANES):
                collector.criteria[j - len(bounds), lane] = -BOUND_TO_DISTANCE * bounds[j, lane]
    return collector.parts.prune(collector, bounds[: 1 + m], collector.criteria, alive, FOR_OBJECTS)


@njit(forceinline=True)
def _by_corners(collector: Collector, blocks: Array) -> int:
    """The lanes in which some block may hold a result. Most often there are none."""
    for row in range(1, 1 + collector.m):
        least = load(blocks, (0, row, 0))
        for i in range(1, BLOCKS_A_CORNER):
            least = min(least, load(blocks, (i, row, 0)))
        store(collector.bounds, (row, 0), least)
    alive = first_lanes(LANES)
    return collector.parts.prune(collector, collector.bounds, collector.floors, alive, QUICK)


@njit(forceinline=True)
def _pass_on(collector: Collector, bounds: Array, start: int, alive: int) -> None:
    """Queue the objects of a block that its bounds do not rule out, to be measured."""
    has_criteria, own = len(collector.criteria) > 0, bounds[: 1 + collector.m]
    effort = QUICK if has_criteria else FOR_OBJECTS
    alive = collector.parts.prune(collector, own, collector.floors, alive, effort)
    if alive and has_criteria:
        alive = _by_criteria(collector, bounds, start, alive)
    enqueue(collector, start, alive)


@njit
def screen_run(collector: Collector, start: int, following: int) -> bool:
    """Scan the run of rows from `start` on through its bitmaps, unless too few are eligible."""
    job, examples = collector.job, len(collector.distances)
    eligible, passing = job.scope.eligible.view(np.int8)[: start + RUN], 0
    for first in range(start, len(eligible), LANES):
        passing += count_bits(eligible_lanes(eligible, first))
    if passing * (job.space.cost + MISS_COST / examples) <= job.bitmaps.cost:
        return False
    if not present(collector.screen):
        collector.screen = new_screen(collector.arena, job.bitmaps, job.queries.examples, examples)
    screen = collector.screen
    screen.next_run = following // RUN
    for j in range(examples):
        collector.parts.bound_run(screen, start // RUN, first_example(collector) + j, 1 + j)
        spend(collector.arena, job.bitmaps.cost)
    collector.counters[BOUNDS] += passing * examples
    for first in range(start, len(eligible), BLOCKS_A_CORNER * LANES):
        blocks = screen.bounds[(first - start) // LANES :][:BLOCKS_A_CORNER]
        lanes = _by_corners(collector, blocks)
        for i in range(len(blocks) if lanes else 0):
            alive = lanes & eligible_lanes(eligible, first + i * LANES)
            if alive:
                _pass_on(collector, blocks[i], first + i * LANES, alive)
    return True


@njit
def refine_bounded(collector: Collector, rows: Int32s, known: int) -> None:
    """`refine`, for those objects that the metric's own lower bound leaves."""
    if known != ALIKE:
        bound_by(collector, collector.job.space.bound, rows)
        collector.counters[BOUNDS] += len(rows) * collector.m
        alive, left, count = first_lanes(len(rows)), collector.spare_rows, 0
        load_criteria(collector, rows, alive)
        alive = collector.parts.prune(
            collector, collector.bounds, collector.criteria, alive, FOR_OBJECTS
        )
        while alive:
            left[count], count, alive = rows[lowest_bit(alive)], count + 1, alive & (alive - 1)
        rows = left[:count]
    if len(rows):
        refine(collector, rows, known)
