"""The one way into the scan and the tuned search: a batch of queries, in one compiled call."""

import numpy as np

from pmjit.compiled.arena import lengthened, new, zeros
from pmjit.compiled.jit import entry, inline
from pmjit.compiled.parts import call
from pmjit.compiled.records import Record, address_of, as_record, record_at
from pmjit.kernels import copy
from pmjit.search.collect.collector import Collector, new_collector
from pmjit.search.job import Job
from pmjit.structs import COUNTERS, DOMINANCE_CHECKS, LANES, Array, Float64s2D

# A report has the counters of a query, and then where its answer lies among all lines.
FIRST_LINE, LINES = COUNTERS, COUNTERS + 1
REPORT_COLUMNS = COUNTERS + 2

MOST_EXAMPLES_TOGETHER = 64  # of the queries that share a sweep; each holds its own tables


class _Answers(Record):
    size: int
    lines: Float64s2D


@inline
def _assign(collector: Collector, query: int, report: Array) -> None:
    queries = collector.job.queries
    collector.query, collector.counters = query, report
    collector.least_depth, collector.front.comparisons = 1, 0
    if len(queries.excluded_starts):
        first, last = queries.excluded_starts[query], queries.excluded_starts[query + 1]
        collector.excluded = queries.excluded[first:last]


@inline
def _deliver(answers: _Answers, collectors: Array) -> None:
    """Add the answer of the first of these collectors."""
    collector = record_at(collectors[0], Collector)
    parts, log, report = collector.parts, collector.log, collector.counters
    while not call(parts.finish, collector):
        if call(parts.start, collector):
            call(parts.sweep, collectors[:1])
    report[FIRST_LINE], report[LINES] = answers.size, log.listed
    report[DOMINANCE_CHECKS] = LANES * collector.front.comparisons
    if answers.size + log.listed > len(answers.lines):
        answers.lines = lengthened(log.memory, answers.lines, 2 * answers.size + log.listed)
    for i in range(log.listed):
        copy(log.lines[log.order[i]], answers.lines[answers.size + i])
    answers.size += log.listed


@entry
def search(fields: Job, reports: Array, room: Array) -> tuple[int, int]:
    """Answer a query for each report. Returns the address and the number of all their lines.

    They are in `room` if they fit there. A query that has much of the tree left to read waits for
    others, and they sweep it together.
    """
    job = as_record(fields)
    answers = new(job.memory, _Answers)
    answers.lines = room
    collectors = zeros(job.memory, (1 + MOST_EXAMPLES_TOGETHER // job.queries.m,), np.int64)
    waiting = 0
    for i in range(len(reports)):
        if not collectors[waiting]:
            collectors[waiting] = address_of(new_collector(job))
        collector = record_at(collectors[waiting], Collector)
        _assign(collector, i, reports[i])
        done, busy = waiting, waiting + 1  # The range of collectors to deliver.
        if call(collector.parts.start, collector):
            done = waiting = busy
        if waiting == len(collectors) or (waiting and i + 1 == len(reports)):
            call(collector.parts.sweep, collectors[:waiting])
            done = waiting = 0
        for place in range(done, busy):
            _deliver(answers, collectors[place:])
    return address_of(answers.lines), answers.size
