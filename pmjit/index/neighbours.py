"""`knn` and `within` on the tree of a `PMTree`."""

from typing import Any

import numpy as np

from pmjit.index.queries import search, stats_of
from pmjit.index.request import Request
from pmjit.inputs.query import NeighbourQuery
from pmjit.results import Neighbours, Stats, neighbours, total_stats
from pmjit.runtime.threads import map_ranges
from pmjit.search import plan
from pmjit.search.batch import FIRST_LINE, LINES
from pmjit.search.job import ROW
from pmjit.space import storage
from pmjit.state.contents import Contents
from pmjit.structs import MAX_HEAP_SIZE, SCANNED, Array, Objects

# Users write a radius under these metrics as 1 - similarity, which rounds.
FORGIVING = "cosine", "jaccard", "hamming"
FORGIVEN_SHARE, FORGIVEN_AT_MOST = 1e-9, 2.0**-51  # of a radius

FEWEST_ORDERED, MOST_ORDERED_AXES, CELLS_AN_AXIS = 512, 4, 8  # see `_order_by_place`


def _span(queries: Objects, first: int, last: int) -> Objects:
    whole = last - first == storage.count(queries)
    return queries if whole else storage.take(queries, np.arange(first, last))


def _total_stats(reports: Array) -> Stats:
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


def _result(contents: Contents, lines: Array, stats: Stats) -> Neighbours:
    rows = lines[..., ROW].astype(np.intp)
    distances = contents.fields[0].form.metric.reported(lines[..., 0])
    return neighbours(distances, contents.ids[rows], stats, contents.labels, rows)


def nearest(contents: Contents, query: NeighbourQuery) -> Neighbours:
    request, (field,) = Request(contents, query.selection), contents.fields
    queries, excluded, available = query.objects, request.exclusions, request.subset.passing
    if len(excluded.objects):
        available -= int(excluded.counts(request.subset.eligible).max())
    k, count, scope = min(query.k, available), storage.count(queries), request.scope(field)
    goal = plan.goal_by_distance(max(k, 1))
    if count == 1 and not query.progress:  # A short search would notice the cost of a batch.
        lines, reports = search(request, field, scope, goal, queries, [0])
        return _result(contents, lines[np.newaxis, :k], stats_of(reports[0].tolist()))
    distances, rows = np.empty((count, k)), np.empty((count, k), np.intp)
    order = _order_by_place(queries) if count >= FEWEST_ORDERED else None

    def work(first: int, last: int) -> Stats:
        own: Any = slice(first, last) if order is None else order[first:last]
        numbers = range(first, last) if order is None else own
        some = _span(queries, first, last) if order is None else storage.take(queries, own)
        lines, reports = search(request, field, scope, goal, some, numbers)
        starts = reports[:, FIRST_LINE]
        if len(lines) == len(starts) * k and (np.diff(starts) == k).all():
            found = lines.reshape(len(starts), k, lines.shape[1])
        else:  # Some queries have more lines, or have waited for a sweep.
            found = lines.take(starts[:, np.newaxis] + np.arange(k), axis=0)
        distances[own], rows[own] = field.metric.reported(found[..., 0]), found[..., ROW]
        return _total_stats(reports)

    stats = total_stats(map_ranges(work, count, query.workers, query.progress))
    return neighbours(distances, contents.ids[rows], stats, contents.labels, rows)


def inside(contents: Contents, query: NeighbourQuery) -> list[Neighbours]:
    request, (field,) = Request(contents, query.selection), contents.fields
    metric, scope, goal = field.metric, request.scope(field), plan.goal_by_distance()
    radii = np.array(query.radii)
    if metric.name in FORGIVING:
        radii += np.minimum(radii * FORGIVEN_SHARE, FORGIVEN_AT_MOST)
    reaches = np.nextafter(metric.measured(radii), np.inf) if metric.chordal else radii

    def work(first: int, last: int) -> list[Neighbours]:
        examples, numbers = _span(query.objects, first, last), range(first, last)
        lines, reports = search(
            request, field, scope, goal, examples, numbers, radii=reaches[first:last]
        )
        distances, rows = metric.reported(lines[:, 0]), lines[:, ROW].astype(np.intp)
        ids, labels = contents.ids[rows], contents.labels
        starts = reports[:, FIRST_LINE].tolist()
        stops = (reports[:, FIRST_LINE] + reports[:, LINES]).tolist()
        if metric.chordal:  # The reach is a little longer than the radius.
            spans = zip(starts, stops, radii[first:last], strict=True)
            stops = [a + distances[a:b].searchsorted(radius, "right") for a, b, radius in spans]
        return [
            neighbours(distances[a:b], ids[a:b], stats_of(report), labels, labels and rows[a:b])
            for a, b, report in zip(starts, stops, reports.tolist(), strict=True)
        ]

    parts = map_ranges(work, len(radii), query.workers, query.progress)
    return [each for part in parts for each in part]
