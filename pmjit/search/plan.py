"""Choosing the compiled steps that a search needs, and running it. No other step is compiled."""

from functools import cache

import numpy as np

from pmjit.compiled.arena import Memory
from pmjit.search import batch, scan
from pmjit.search.collect import candidates, chart, collector, goals, layers
from pmjit.search.job import EXTRA_COLUMNS, MINIMUM, SUM, Goal, Job, Parts, Queries, Scope
from pmjit.search.traverse import auto, norms, probe, tube, tuned
from pmjit.space.registry import ON_GLOBE, Metric
from pmjit.structs import L2, UNLIMITED, Array, Space

NO_WEIGHTS = np.empty(0)
FIRST_LINES = 512  # Answers with no more than these in all need no copy.


def goal_by_depth(limit: int, depth: int) -> Goal:
    return Goal(limit, depth, SUM, NO_WEIGHTS, False)


def goal_by_distance(limit: int = UNLIMITED) -> Goal:
    return Goal(limit, 0, SUM, NO_WEIGHTS, False)


def _collecting(depth: int, m: int, criteria: int, ordered: bool, has_tube: bool) -> Parts:
    admit, finish, layer = goals.admit_by_score, goals.finish_by_score, None
    if depth:
        admit = goals.admit_by_depth
        finish = goals.finish_by_depth if ordered else goals.finish_in_any_order
        layer = layers.of_two_columns if m + criteria <= 2 else layers.of_any_columns
        layer = layers.first_of_three_columns if (depth, m + criteria) == (1, 3) else layer
    # A tube leaves too little for a chart to earn its upkeep.
    charted = depth and m in (2, 3) and not criteria and not has_tube
    return Parts(
        sift=collector.sift.address,
        settle=scan.settle.address,
        sort=candidates.sort.address,
        admit=admit.address,
        finish=finish.address,
        layer=layer.address if layer else 0,
        start=scan.scan.address,
        scan=scan.scan.address,
        chart=chart.update_chart.address if charted else 0,
        review=goals.review.address if depth > 1 else 0,
    )


@cache
def _addresses(
    collecting: tuple[int, int, int, bool, bool], sketch: tuple[int, bool] | None
) -> Array:
    parts = _collecting(*collecting)
    if sketch:
        (norm, on_globe), has_tube = sketch, collecting[-1]
        parts = parts._replace(
            start=auto.start.address,
            advance=tuned.advance.address,
            sweep=auto.sweep.address,
            bound_boxes=norms.box_part(norm).address,
            compare=norms.code_part(norm).address,
            narrow=tube.narrow.address if has_tube else 0,
            bend=probe.bend.address if on_globe else 0,
        )
    return np.array(parts, np.int64)


def scanning(goal: Goal, m: int, criteria: int = 0, ordered: bool = True) -> Array:
    return _addresses((min(goal.depth, 2), m, criteria, ordered, False), None)


def traversing(metric: Metric, goal: Goal, m: int, criteria: int) -> Array:
    has_tube = metric.norm == L2 and m <= 2 and goal.combine != MINIMUM
    sketch = metric.norm, metric.placement == ON_GLOBE
    return _addresses((min(goal.depth, 2), m, criteria, True, has_tube), sketch)


def run(
    tree: int, space: Space, parts: Array, goal: Goal, scope: Scope, queries: Queries, count: int
) -> tuple[Array, Array]:
    """The lines of all answers, and a report for each of the `count` queries."""
    reports = np.zeros((count, batch.REPORT_COLUMNS), np.int64)
    room = np.empty((FIRST_LINES, queries.m + len(scope.floors) + EXTRA_COLUMNS))
    with Memory() as memory:
        job = Job(memory.handle, tree, space, parts, goal, scope, queries)
        address, size = batch.search(job, reports, room)
        lines = room[:size] if size <= len(room) else memory.table(address, (size, room.shape[1]))
    return lines, reports
