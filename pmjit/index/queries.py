"""Running checked queries on an index's contents, and turning the kernels' tables into results."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from pmjit.compiled.arena import OpenArena
from pmjit.index import direction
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
from pmjit.space.bitmaps import NO_BITMAPS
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

FORGIVING = "cosine", "jaccard", "hamming"
FORGIVEN_SHARE, FORGIVEN_AT_MOST = 1e-9, 2.0**-51  # of a radius

NO_RADII, NO_COORDINATES = np.empty(0), np.empty((0, 0))

Query = tuple[Objects, int]  # examples, of which so many at the end are dislikes
Result = TypeVar("Result")

FEWEST_ORDERED, MOST_ORDERED_AXES, CELLS_AN_AXIS = 512, 4, 8  # see `_order_by_place`


def stats_of(report: list[int], method: str = "auto") -> Stats:
    if method not in paper.VARIANTS:  # These know their first result only at the end.
        method = "scan" if report[SCANNED] else "auto"
        report[DISTANCES_BEFORE_FIRST:SCANNED] = report[DISTANCES], report[HEAP_OPERATIONS]
    return Stats(method, *report[:SCANNED])


def search(
    request: Request,
    goal: Goal,
    examples: Objects,
    numbers: Sequence[int],
    dislikes: int = 0,
    radii: Array = NO_RADII,
) -> tuple[Array, Array]:
    """The lines and reports of the queries with these numbers, which have as many examples each.

    The last so many `dislikes` of each query's are those.
    """
    contents, scope = request.contents, request.scope
    metric, tree, pinned = contents.metric, contents.tree, contents.pinned()
    m, criteria = storage.count(examples) // len(numbers) - dislikes, len(scope.floors) + dislikes
    bitmaps = contents.bitmaps() if scope.traverses else NO_BITMAPS
    if scope.traverses and (metric.projected or not plan.needs_upper_bounds(goal, dislikes)):
        parts = plan.traversing(metric, bitmaps, goal, m, criteria, dislikes)
        coordinates = own_coordinates(metric, tree.sketch, examples, tree.sketch.own)
    elif bitmaps is not NO_BITMAPS:
        parts = plan.screened_scanning(metric, bitmaps, goal, m, criteria)
        coordinates = NO_COORDINATES
    else:
        parts, coordinates = plan.scanning(goal, m, criteria), NO_COORDINATES
    excluded = request.exclusions.of_queries(numbers)
    queries = Queries(examples, m, dislikes, coordinates, radii, *excluded)
    return plan.run(pinned, parts, Job(tree.space, goal, scope, queries, bitmaps), len(numbers))


def _search_by_direction(
    request: Request, goal: Goal, examples: Objects, number: int
) -> tuple[Array, Stats]:
    metric, space = request.contents.metric, request.contents.tree.space
    if single := direction.as_direction(metric, goal, examples, request.scope):
        near, (report,) = search(request, *single, [number])
        report[DISTANCES] += len(near) * storage.count(examples)
        lines = direction.rescored(metric, space, goal, examples, near)
    else:
        lines, (report,) = search(request, goal, examples, [number], len(goal.unlike_weights))
    return lines, stats_of(report.tolist())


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
    request: Request, goal: Goal, packed: Sequence[Objects], numbers: Sequence[int], dislikes: int
) -> Iterator[tuple[Array, Stats]]:
    if request.method in paper.VARIANTS:
        for number in numbers:
            yield _search_as_in_the_paper(request, packed[number], number, goal.limit)
    elif direction.is_linear(goal):
        for number in numbers:
            yield _search_by_direction(request, goal, packed[number], number)
    else:
        examples = storage.joined([packed[number] for number in numbers])
        lines, reports = search(request, goal, examples, numbers, dislikes)
        for report in reports.tolist():
            yield lines[report[FIRST_LINE] :][: report[LINES]], stats_of(report)


def _unzipped(queries: Sequence[Query]) -> tuple[list[Objects], list[tuple[int, int]]]:
    """Each query's table, and its numbers of examples and of dislikes."""
    sizes = [(storage.count(table) - dislikes, dislikes) for table, dislikes in queries]
    return [table for table, _ in queries], sizes


def _in_batches(
    answer: Callable[[int, int, list[int]], list[Result]],
    sizes: Sequence[tuple[int, int]],
    workers: int | None,
    progress: bool | None,
) -> list[Result]:
    """Call `answer(m, dislikes, numbers)` on queries of the same sizes. Results are in order."""
    if len(sizes) == 1 and not progress:
        return answer(*sizes[0], [0])
    order = sorted(range(len(sizes)), key=sizes.__getitem__)

    def work(first: int, last: int) -> list[Result]:
        runs = groupby(order[first:last], sizes.__getitem__)
        return [result for size, numbers in runs for result in answer(*size, list(numbers))]

    found = (result for part in map_ranges(work, len(order), workers, progress) for result in part)
    by_number = dict(zip(order, found, strict=True))
    return [by_number[number] for number in range(len(order))]


def _members(request: Request, lines: Array, m: int, dislikes: int) -> dict[str, Any]:
    metric, members = request.contents.metric, request.members(lines[:, ROW].astype(np.intp))
    members["distances"] = metric.reported(lines[:, :m])
    if dislikes:
        members["_unlike"] = metric.reported(-lines[:, ROW - dislikes : ROW])
    return members


def skylines(
    request: Request, queries: Sequence[Query], limit: int, workers: int | None, progress: Any
) -> list[Skyline]:
    packed, sizes = _unzipped(queries)
    if any(dislikes for _, dislikes in sizes):
        query_options.refuse_paper_method(request.method, "unlike")

    def answer(m: int, unliked: int, numbers: list[int]) -> list[Skyline]:
        found = _answers(request, plan.goal_by_depth(limit, 1), packed, numbers, unliked)
        return [Skyline(**_members(request, lines, m, unliked), stats=s) for lines, s in found]

    return _in_batches(answer, sizes, workers, progress)


def rankings(
    request: Request,
    queries: Sequence[Query],
    wanted: tuple[Any, Any, Any, Any],
    workers: int | None,
    progress: bool | None,
) -> list[Ranking]:
    """`wanted` is k, `by`, `weights` and `unlike_weights`, as the user gave them."""
    query_options.refuse_paper_method(request.method, "a ranking")
    (packed, sizes), (k, by, weights, against) = _unzipped(queries), wanted
    order = query_options.order_for(
        k, by, weights, bool(request.criteria), sizes, against, request.has_bias
    )
    k, squared = min(order.k, request.contents.size + 1), request.contents.metric.chordal

    def answer(m: int, unliked: int, numbers: list[int]) -> list[Ranking]:
        # With one column, each distinct distance is a layer, and the nearest come first.
        single = order.by == "pareto" and m + unliked + len(request.criteria) == 1
        if order.by != "pareto":
            goal = Goal(k, 0, COMBINATIONS[order.by], *order.factors(m, unliked), squared)
        else:
            goal = plan.goal_by_depth(k, 0 if single else k)
        results = []
        for lines, stats in _answers(request, goal, packed, numbers, unliked):
            scores = lines[:, DEPTH].astype(np.int64) if goal.depth else lines[:, SCORE].copy()
            if single:
                scores = np.cumsum(np.diff(scores, prepend=-1.0) > 0, dtype=np.int64)
            members = _members(request, lines, m, unliked)
            results.append(Ranking(**members, scores=scores, stats=stats))
        return results

    return _in_batches(answer, sizes, workers, progress)


def _span(queries: Objects, first: int, last: int) -> Objects:
    whole = last - first == storage.count(queries)
    return queries if whole else storage.take(queries, np.arange(first, last))


def _total_stats(reports: Array) -> Stats:
    if len(reports) == 1:
        return stats_of(reports[0].tolist())
    total = reports.sum(axis=0).tolist()
    total[MAX_HEAP_SIZE] = int(reports[:, MAX_HEAP_SIZE].max())
    total[SCANNED] = total[SCANNED] == len(reports)
    return stats_of(total)


def _order_by_place(queries: Objects) -> Array | None:
    """Points of few dimensions go cell by cell, so that each finds its leaves in the cache."""
    if len(queries.offsets) or queries.dtype != np.float64 or queries.width > MOST_ORDERED_AXES:
        return None
    axes = storage.values(queries).T.copy()
    axes -= axes.min(axis=1, keepdims=True)
    spans = np.maximum(axes.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.lexsort((axes / spans * CELLS_AN_AXIS).astype(np.uint8))


def nearest(
    request: Request, queries: Objects, k: int, workers: int | None, progress: bool | None
) -> Neighbours:
    contents, scope, left = request.contents, request.scope, request.exclusions
    k = min(k, scope.passing - (int(left.counts(scope.eligible).max()) if len(left.rows) else 0))
    goal, count = plan.goal_by_distance(max(k, 1)), storage.count(queries)
    distances, ids = np.empty((count, k)), np.empty((count, k), np.int64)
    order = _order_by_place(queries) if count >= FEWEST_ORDERED else None

    def work(first: int, last: int) -> Stats:
        own: Any = slice(first, last)
        if order is None:
            lines, reports = search(request, goal, _span(queries, first, last), range(first, last))
        else:
            own = order[own]
            lines, reports = search(request, goal, storage.take(queries, own), own)
        starts = reports[:, FIRST_LINE]
        if len(lines) == len(starts) * k and (len(starts) == 1 or (np.diff(starts) == k).all()):
            found = lines.reshape(len(starts), k, lines.shape[1])
        else:  # Some have more, or have waited for a sweep.
            found = lines.take(starts[:, np.newaxis] + np.arange(k), axis=0)
        rows = found[..., ROW].astype(np.int64)
        distances[own] = contents.metric.reported(found[..., 0])
        ids[own] = rows if contents.rows == contents.next_id else contents.ids[rows]
        return _total_stats(reports)

    return neighbours(distances, ids, total_stats(map_ranges(work, count, workers, progress)))


def inside(
    request: Request, queries: Objects, radii: Array, workers: int | None, progress: bool | None
) -> list[Neighbours]:
    contents, goal = request.contents, plan.goal_by_distance(UNLIMITED)
    metric, radii = contents.metric, np.array(radii)
    if metric.name in FORGIVING:  # Users write such a radius as 1 - similarity, which rounds.
        radii += np.minimum(radii * FORGIVEN_SHARE, FORGIVEN_AT_MOST)
    reaches = np.nextafter(metric.measured(radii), np.inf) if metric.chordal else radii

    def work(first: int, last: int) -> list[Neighbours]:
        examples = _span(queries, first, last)
        lines, reports = search(request, goal, examples, range(first, last), 0, reaches[first:last])
        distances, ids = metric.reported(lines[:, 0]), contents.ids[lines[:, ROW].astype(np.intp)]
        starts = reports[:, FIRST_LINE].tolist()
        stops = (reports[:, FIRST_LINE] + reports[:, LINES]).tolist()
        if metric.chordal:  # The reach is a little long.
            spans = zip(starts, stops, radii[first:last], strict=True)
            stops = [a + distances[a:b].searchsorted(radius, "right") for a, b, radius in spans]
        return [
            neighbours(distances[start:stop], ids[start:stop], stats_of(report))
            for start, stop, report in zip(starts, stops, reports.tolist(), strict=True)
        ]

    return [each for part in map_ranges(work, len(radii), workers, progress) for each in part]
