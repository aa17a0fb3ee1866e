"""Searching the tree of one field, and reading the table that the kernels give back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pmjit.compiled.arena import OpenArena
from pmjit.index import direction
from pmjit.index.request import Request
from pmjit.inputs.query import NO_RADII, PARETO, SKYLINE, Examples, Order
from pmjit.results import Stats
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
    Scope,
)
from pmjit.space import storage
from pmjit.space.bitmaps import NO_BITMAPS
from pmjit.space.sketch import own_coordinates
from pmjit.state.field import Field
from pmjit.structs import (
    DISTANCES,
    DISTANCES_BEFORE_FIRST,
    HEAP_OPERATIONS,
    SCANNED,
    Array,
    Objects,
)

COMBINATIONS = {"sum": SUM, "max": MAXIMUM, "min": MINIMUM}

NO_COORDINATES = np.empty((0, 0))


class Found(NamedTuple):
    """The answer to one query, before it gets its ids, labels and attributes."""

    rows: Array
    distances: Array  # as users see them, with a column for each like
    unlike: Array | None  # the same for the dislikes, if there are any
    scores: Array | None  # None in a skyline
    stats: Stats


def stats_of(report: list[int], method: str = "auto") -> Stats:
    if method not in paper.VARIANTS:  # These know their first result only at the end.
        method = "scan" if report[SCANNED] else "auto"
        report[DISTANCES_BEFORE_FIRST:SCANNED] = report[DISTANCES], report[HEAP_OPERATIONS]
    return Stats(method, *report[:SCANNED])


def search(
    request: Request,
    field: Field,
    scope: Scope,
    goal: Goal,
    examples: Objects,
    numbers: Sequence[int],
    dislikes: int = 0,
    radii: Array = NO_RADII,
) -> tuple[Array, Array]:
    """The lines of the answers, and a report for each of the batch's queries with these `numbers`.

    `examples` has the same number of objects for each query, and each query's end in `dislikes`.
    """
    metric, tree, pinned = field.form.metric, field.tree, field.pinned()
    m, criteria = storage.count(examples) // len(numbers) - dislikes, len(scope.floors) + dislikes
    bitmaps, coordinates = NO_BITMAPS, NO_COORDINATES
    if not scope.traverses:
        parts = plan.scanning(goal, m, criteria)
    else:
        bitmaps = field.bitmaps(request.contents.rows)
        if plan.pays_to_traverse(metric, tree, goal, scope, len(numbers), m, dislikes):
            parts = plan.traversing(metric, bitmaps, goal, m, criteria, dislikes)
            coordinates = own_coordinates(metric, tree.sketch, examples, tree.sketch.own)
        else:
            parts = plan.screened_scanning(metric, bitmaps, goal, m, criteria)
    excluded = request.exclusions.of_queries(numbers)
    queries = Queries(examples, m, dislikes, coordinates, radii, *excluded)
    return plan.run(pinned, parts, Job(tree.space, goal, scope, queries, bitmaps), len(numbers))


def _search_by_direction(
    request: Request, field: Field, goal: Goal, examples: Objects, number: int
) -> tuple[Array, Stats]:
    metric, space, scope = field.metric, field.tree.space, request.scope(field)
    if single := direction.as_direction(metric, goal, examples, scope):
        near, (report,) = search(request, field, scope, *single, [number])
        report[DISTANCES] += len(near) * storage.count(examples)
        lines = direction.rescored(metric, space, goal, examples, near)
    else:
        dislikes = len(goal.unlike_weights)
        lines, (report,) = search(request, field, scope, goal, examples, [number], dislikes)
    return lines, stats_of(report.tolist())


def _search_as_in_the_paper(
    request: Request, field: Field, examples: Objects, number: int, limit: int
) -> tuple[Array, Stats]:
    m, pinned = storage.count(examples), field.pinned()
    eligible, excluded = request.scope(field).eligible, request.exclusions.of_query(number)
    query = paper.PaperQuery(
        examples, m, eligible, excluded, paper.VARIANTS.index(request.method), limit
    )
    report = np.zeros(REPORT_COLUMNS, np.int64)
    with OpenArena() as arena:
        paper.search(arena, pinned, query, report)  # type: ignore[arg-type]
        lines = arena.result(m + EXTRA_COLUMNS)
    return lines, stats_of(report.tolist(), request.method)


def _lines(
    request: Request, goal: Goal, batch: Sequence[Examples], numbers: Sequence[int]
) -> Iterator[tuple[Array, Stats]]:
    field = request.contents.fields[batch[0].field]
    if request.method in paper.VARIANTS:
        for examples, number in zip(batch, numbers, strict=True):
            yield _search_as_in_the_paper(request, field, examples.objects, number, goal.limit)
    elif direction.is_linear(goal):
        for examples, number in zip(batch, numbers, strict=True):
            yield _search_by_direction(request, field, goal, examples.objects, number)
    else:
        objects, scope = storage.joined([each.objects for each in batch]), request.scope(field)
        lines, reports = search(request, field, scope, goal, objects, numbers, batch[0].dislikes)
        for report in reports.tolist():
            first = report[FIRST_LINE]
            yield lines[first : first + report[LINES]], stats_of(report)


def first_objects(
    request: Request, order: Order, batch: Sequence[Examples], numbers: Sequence[int]
) -> list[Found]:
    """Answer the queries with these `numbers`. All have the same field and numbers of examples."""
    _, likes, dislikes, field = batch[0]
    metric, k = request.contents.fields[field].form.metric, min(order.k, request.contents.size + 1)
    # With one column, each distinct distance is a layer, and the nearest objects come first.
    is_by_distance = order.by == PARETO and likes + dislikes + len(request.criteria) == 1
    if order.by == SKYLINE:
        goal = plan.goal_by_depth(order.k, 1)
    elif order.by == PARETO:
        goal = plan.goal_by_distance(k) if is_by_distance else plan.goal_by_depth(k, k)
    else:
        factors = order.weights[field].factors(likes, dislikes)
        goal = plan.goal_by_score(k, COMBINATIONS[order.by], *factors, metric.chordal)
    answers = []
    for lines, stats in _lines(request, goal, batch, numbers):
        if order.by == SKYLINE:
            scores = None
        elif is_by_distance:
            scores = layers_of_one_column(lines[:, SCORE])
        else:
            scores = lines[:, DEPTH].astype(np.int64) if goal.depth else lines[:, SCORE].copy()
        unlike = metric.reported(-lines[:, ROW - dislikes : ROW]) if dislikes else None
        rows = lines[:, ROW].astype(np.intp)
        answers.append(Found(rows, metric.reported(lines[:, :likes]), unlike, scores, stats))
    return answers


def layers_of_one_column(rising: Array) -> Array:
    """Each distinct value is a layer."""
    layers = np.ones(len(rising), np.int64)
    layers[1:] = rising[1:] > rising[:-1]
    return np.add.accumulate(layers)
