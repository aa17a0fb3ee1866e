"""The one way into the scan and the tuned search: a batch of queries, in one compiled call."""

import numpy as np

from pmjit.compiled.arena import Arena, empty, hand_over, lengthened, new
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record, present
from pmjit.kernels import copy
from pmjit.search.collect.collector import Collector, new_collector
from pmjit.search.job import Parts, as_job
from pmjit.structs import COUNTERS, DOMINANCE_CHECKS, LANES, Array, Float64s2D, Tree

# A report has the counters of a query, and then where its answer lies among all lines.
FIRST_LINE, LINES = COUNTERS, COUNTERS + 1
REPORT_COLUMNS = COUNTERS + 2

MOST_EXAMPLES_TOGETHER = 64  # of the queries that share a sweep; each holds its own tables
FEW_LINES = 128  # For a limit up to this, the answers get their room at once.


class _Answers(Record):
    size: int
    lines: Float64s2D


@njit(forceinline=True)
def _assign(collector: Collector, query: int, report: Array) -> None:
    queries = collector.job.queries
    collector.query, collector.counters = query, report
    collector.ceiling = queries.radii[query] if len(queries.radii) else np.inf
    collector.seeds = collector.seeds[:0]
    collector.enough = collector.front.comparisons = collector.upper.comparisons = 0
    if len(queries.excluded_starts):
        first, last = queries.excluded_starts[query], queries.excluded_starts[query + 1]
        collector.excluded = queries.excluded[first:last]


@njit
def _deliver(answers: _Answers, collector: Collector) -> None:
    parts, found, report = collector.parts, collector.candidates, collector.counters
    while not parts.finish(collector):
        if parts.start(collector):
            parts.sweep(collector, 1)
    report[FIRST_LINE], report[LINES] = answers.size, found.listed
    report[DOMINANCE_CHECKS] = LANES * (collector.front.comparisons + collector.upper.comparisons)
    if answers.size + found.listed > len(answers.lines):
        answers.lines = lengthened(found.arena, answers.lines, 2 * answers.size + found.listed)
    for i in range(found.listed):
        copy(found.lines[found.order[i]], answers.lines[answers.size + i])
    answers.size += found.listed


@njit(cache=True)
def search(arena: Arena, tree: Tree, parts: Parts, fields: tuple, reports: Array) -> None:
    """Answer a query for each report, and hand over all their lines. `fields` is `Job.plain`.

    A query that has much of the tree left to read waits in a chain of collectors, and they sweep
    it together.
    """
    job, answers, waiting = as_job(fields), new(arena, _Answers), 0
    collector = first = new_collector(arena, tree, parts, job)
    first.first = first
    room = len(reports) * (job.goal.limit if job.goal.limit <= FEW_LINES else 0)
    answers.lines = empty(arena, (room, first.candidates.lines.shape[1]), np.float64)
    for i in range(len(reports)):
        _assign(collector, i, reports[i])
        waits, is_last = parts.start(collector), i + 1 == len(reports)
        waiting += waits
        if not waits:
            _deliver(answers, collector)
        if waiting and (is_last or waiting * collector.m > MOST_EXAMPLES_TOGETHER):
            parts.sweep(first, waiting)
            collector = first
            for _ in range(waiting):
                _deliver(answers, collector)
                collector = collector.next
            collector, waiting = first, 0
        elif waits:
            if not present(collector.next):
                collector.next = new_collector(arena, tree, parts, job)
                collector.next.first = first
            collector = collector.next
    hand_over(arena, answers.lines, answers.size)
