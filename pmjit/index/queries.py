"""Running checked queries on an index's contents, and turning the kernels' tables into results."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from pmjit.compiled.arena import OpenArena
from pmjit.index.request import Request
from pmjit.inputs import query_options
from pmjit.results import Neighbours, Ranking, Skyline, Stats, neighbours, total_stats
from pmjit.runtime.threads import map_ranges
from pmjit.search import paper, plan
from pmjit.search.batch import FIRST_LINE, LINES, REPORT_COLUMNS
from pmjit.search.job import (
    DEPTH,
    EXTRA_COLUMNS,
    MAXIMUM,
    MINIMUM,
    ROW,
    SCORE,
    SUM,
    Goal,
    Job,
    Queries,
)
from pmjit.space import storage
from pmjit.space.registry import LARGEST_COSINE_DISTANCE
from pmjit.space.sketch import own_coordinates
from pmjit.structs import (
    DISTANCES,
    DISTANCES_BEFORE_FIRST,
    HEAP_OPERATIONS,
    MAX_HEAP_SIZE,
    SCANNED,
    UNLIMITED,
    Array,
    Objects,
)

COMBINATIONS = {"sum": SUM, "max": MAXIMUM, "min": MINIMUM}

NO_RADII, NO_COORDINATES = np.empty(0), np.empty((0, 0))

Result = TypeVar("Result")


def stats_of(report: list[int], method: str = "auto") -> Stats:
    if method not in paper.VARIANTS:  # These know their first result only at the end.
        method = "scan" if report[SCANNED] else "auto"
        report[DISTANCES_BEFORE_FIRST:SCANNED] = report[DISTANCES], report[HEAP_OPERATIONS]
    return Stats(method, *report[:SCANNED])


def search(
    request: Request, goal: Goal, examples: Objects, numbers: Sequence[int], radii: Array = NO_RADII
) -> tuple[Array, Array]:
    """The lines and reports of the queries with these numbers, which have as many examples each."""
    contents, scope, m = request.contents, request.scope, storage.count(examples) // len(numbers)
    metric, tree, pinned = contents.metric, contents.tree, contents.pinned()
    if scope.traverses:
        parts = plan.traversing(metric, goal, m, len(scope.floors))
        coordinates = own_coordinates(metric, tree.sketch, examples, tree.sketch.own)
    else:
        parts, coordinates = plan.scanning(goal, m, len(scope.floors)), NO_COORDINATES
    queries = Queries(examples, m, coordinates, radii, *request.exclusions.of_queries(numbers))
    return plan.run(pinned, parts, Job(tree.space, goal, scope, queries), len(numbers))


def _search_as_in_the_paper(
    request: Request, examples: Objects, number: int, limit: int
) -> tuple[Array, Stats]:
    m, pinned = storage.count(examples), request.contents.pinned()
    subset = request.scope.eligible, request.exclusions.of_query(number)
    settings = m, paper.VARIANTS.index(request.method), limit
    report = np.zeros(REPORT_COLUMNS, np.int64)
    with OpenArena() as arena:
        paper.search(arena, pinned, examples, subset, settings, report)  # type: ignore[arg-type]
        lines = arena.result(m + EXTRA_COLUMNS)
    return lines, stats_of(report.tolist(), request.method)


def _answers(
    request: Request, goal: Goal, packed: Sequence[Objects], numbers: Sequence[int]
) -> Iterator[tuple[Array, Stats]]:
    if request.method in paper.VARIANTS:
        for number in numbers:
            yield _search_as_in_the_paper(request, packed[number], number, goal.limit)
        return
    lines, reports = search(request, goal, storage.joined([packed[n] for n in numbers]), numbers)
    for report in reports.tolist():
        yield lines[report[FIRST_LINE] :][: report[LINES]], stats_of(report)


def _in_batches(
    answer: Callable[[int, list[int]], list[Result]],
    packed: Sequence[Objects],
    workers: int | None,
    progress: bool | None,
) -> list[Result]:
    """Call `answer(m, numbers)` on queries that have as many examples. Results are in order."""
    sizes = list(map(storage.count, packed))
    if len(sizes) == 1 and not progress:
        return answer(sizes[0], [0])
    order = sorted(range(len(sizes)), key=sizes.__getitem__)

    def work(first: int, last: int) -> list[Result]:
        runs = groupby(order[first:last], sizes.__getitem__)
        return [result for m, numbers in runs for result in answer(m, list(numbers))]

    found = (result for part in map_ranges(work, len(order), workers, progress) for result in part)
    by_number = dict(zip(order, found, strict=True))
    return [by_number[number] for number in range(len(order))]


def _members(request: Request, lines: Array, m: int) -> dict[str, Any]:
    contents, rows = request.contents, lines[:, ROW].astype(np.intp)
    ids = contents.ids[rows]
    return {
        "ids": ids,
        "distances": contents.metric.reported(lines[:, :m]),
        "labels": contents.labels_of(rows),
        "_criteria": tuple((each.name, each.values[ids]) for each in request.criteria),
    }


def skylines(
    request: Request, packed: Sequence[Objects], limit: int, workers: int | None, progress: Any
) -> list[Skyline]:
    def answer(m: int, numbers: list[int]) -> list[Skyline]:
        found = _answers(request, plan.goal_by_depth(limit, 1), packed, numbers)
        return [Skyline(**_members(request, lines, m), stats=stats) for lines, stats in found]

    return _in_batches(answer, packed, workers, progress)


def rankings(
    request: Request,
    packed: Sequence[Objects],
    wanted: tuple[Any, Any, Any],
    workers: int | None,
    progress: bool | None,
) -> list[Ranking]:
    """`wanted` is k, `by` and the weights, as the user gave them."""
    query_options.refuse_paper_method(request.method, "a ranking")
    k, by, weights = query_options.order_for(
        *wanted, bool(request.criteria), map(storage.count, packed)
    )
    k = min(k, request.contents.size + 1)

    def answer(m: int, numbers: list[int]) -> list[Ranking]:
        # With one column, each distinct distance is a layer, and the nearest come first.
        single = m == 1 and not request.criteria
        if by != "pareto":
            factors = np.ones(m) if weights is None else weights
            goal = Goal(k, 0, COMBINATIONS[by], factors, request.contents.metric.chordal)
        else:
            goal = plan.goal_by_distance(k) if single else plan.goal_by_depth(k, k)
        results = []
        for lines, stats in _answers(request, goal, packed, numbers):
            scores = lines[:, DEPTH].astype(np.int64) if goal.depth else lines[:, SCORE].copy()
            if by == "pareto" and single:
                scores = np.cumsum(np.diff(scores, prepend=-1.0) > 0, dtype=np.int64)
            results.append(Ranking(**_members(request, lines, m), scores=scores, stats=stats))
        return results

    return _in_batches(answer, packed, workers, progress)


def _span(queries: Objects, first: int, last: int) -> Objects:
    whole = last - first == storage.count(queries)
    return queries if whole else storage.take(queries, np.arange(first, last))


def _total_stats(reports: Array) -> Stats:
    total = reports.sum(axis=0).tolist()
    total[MAX_HEAP_SIZE] = int(reports[:, MAX_HEAP_SIZE].max())
    total[SCANNED] = total[SCANNED] == len(reports)
    return stats_of(total)


def nearest(
    request: Request, queries: Objects, k: int, workers: int | None, progress: bool | None
) -> Neighbours:
    contents, scope, left = request.contents, request.scope, request.exclusions
    k = min(k, scope.passing - (int(left.counts(scope.eligible).max()) if len(left.rows) else 0))
    goal, count = plan.goal_by_distance(max(k, 1)), storage.count(queries)
    distances, ids = np.empty((count, k)), np.empty((count, k), np.int64)

    def work(first: int, last: int) -> Stats:
        lines, reports = search(request, goal, _span(queries, first, last), range(first, last))
        places = reports[:, FIRST_LINE, np.newaxis] + np.arange(k)
        distances[first:last] = contents.metric.reported(lines[:, 0][places])
        ids[first:last] = contents.ids[lines[:, ROW].astype(np.intp)[places]]
        return _total_stats(reports)

    return neighbours(distances, ids, total_stats(map_ranges(work, count, workers, progress)))


def inside(
    request: Request, queries: Objects, radii: Array, workers: int | None, progress: bool | None
) -> list[Neighbours]:
    contents, goal, reaches = request.contents, plan.goal_by_distance(UNLIMITED), np.array(radii)
    if contents.metric.chordal:
        # Only a chord between opposites can round to more than the 2 that it is reported as.
        reaches = np.where(radii < LARGEST_COSINE_DISTANCE, contents.metric.measured(radii), radii)

    def work(first: int, last: int) -> list[Neighbours]:
        examples, found = _span(queries, first, last), []
        lines, reports = search(request, goal, examples, range(first, last), reaches[first:last])
        distances = contents.metric.reported(lines[:, 0])
        ids = contents.ids[lines[:, ROW].astype(np.intp)]
        for report, radius in zip(reports.tolist(), radii[first:last].tolist(), strict=True):
            own = slice(report[FIRST_LINE], report[FIRST_LINE] + report[LINES])
            near = np.minimum(distances[own], radius) if contents.metric.chordal else distances[own]
            found.append(neighbours(near, ids[own], stats_of(report)))
        return found

    return [each for part in map_ranges(work, len(radii), workers, progress) for each in part]
