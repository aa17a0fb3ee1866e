"""A query over several fields, answered by searches in their trees.

This is Fagin's threshold algorithm. A *source* lists objects by a distance in one field. What it
gives is measured in all fields, and its last distance is a *floor* for every object not yet seen.
From the floors of the other sources follows a *reach* for the next one: an unseen object beyond it
cannot be in the answer. The search ends when a source has listed all within its reach, and hands
over to a scan if that would take too long.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from pmjit.index.measured import Judge, Table
from pmjit.index.queries import COMBINATIONS, Found, search, stats_of
from pmjit.index.request import Request
from pmjit.inputs.query import NO_WEIGHTS, SKYLINE, Examples, Order
from pmjit.results import Stats, total_stats
from pmjit.search import plan
from pmjit.search.job import ROW, SCORE, SUM, Goal
from pmjit.space import storage
from pmjit.space.sketch import uses_pivots
from pmjit.state.field import Field, naming_field
from pmjit.structs import UNLIMITED, Array, Objects

# Rough nanoseconds, as in `Space.cost`.
SEARCH_COST = 300_000  # of calling a source at all
LISTING_COST = 800  # for each object that a source lists
BOUND_COST, BOUND_COST_AN_AXIS = 2, 0.05
EXACT_FACTOR, LINE_COST = 2, 10  # An exact distance costs this times `Space.cost`, and this more.

BUDGET = 0.45  # of the time of a scan's distances, which is about half of all its time
FIRST_SHARE = 0.5  # The first list is shorter than the second, since it has no reach to prune by.
GROWTH = 16  # of the number of objects that one source is asked for, over the source before it
SPARE_OBJECTS = 32
ROUNDING = 2.0**-50  # of a score, for each of its terms

MOST_LAYERED_SOURCES = 4  # With more, the floors rise too slowly to rule anything out.
FEWEST_PREFIX_LINES, PREFIX_SURPLUS = 3, (4, 32)  # see `_first_members`
MOST_TABLE_LINES = 8  # A scan keeps this many distances of every object without trying to avoid it.
CHUNK_DISTANCES = 1 << 18  # A scan by score measures this many at a time.

_SCANNED = Stats("scan", *[0] * 8)


@dataclass
class Source:
    field: Field
    examples: Objects
    goal: Goal
    floor: float = 0.0
    listed: int = 0  # the objects that it gave last time


def _difficulty(source: Source) -> tuple[bool, int]:
    """The first source has no reach to prune by, so it should be the one that prunes best."""
    return uses_pivots(source.field.metric), source.field.tree.sketch.own


Reach = Callable[[list[Source], Source], float]


class Search:
    """One query. `table` has the objects that have been measured so far."""

    def __init__(self, request: Request, judge: Judge, number: int) -> None:
        self.request, self.judge, self.number = request, judge, number
        self.table = Table(np.empty(0, np.intp), np.empty((judge.lines, 0)))
        self.costs: list[Stats] = []
        pairs = zip(judge.fields, judge.examples, strict=True)
        self.object_cost = sum(
            (EXACT_FACTOR * field.tree.space.cost + LINE_COST) * (own.likes + own.dislikes)
            for field, own in pairs
        )
        self.draw_cost: float = SEARCH_COST  # of the latest source, besides what it listed
        is_allowed = request.method == "auto"
        self.budget = BUDGET * self.object_cost * request.subset.passing if is_allowed else 0.0

    def _taking_part(self, rows: Array) -> Array:
        excluded = self.request.exclusions.of_query(self.number)
        return np.setdiff1d(rows, excluded, assume_unique=True) if len(excluded) else rows

    def all_rows(self) -> Array:
        self.costs = [total_stats([*self.costs, _SCANNED])._replace(method="scan")]
        return self._taking_part(np.flatnonzero(self.request.subset.eligible))

    def add(self, rows: Array, known: tuple[Field, Array] | None = None) -> None:
        self.table = self.table.joined(self.judge.measure(rows, known))

    def add_best_on_columns(self) -> bool:
        """Measure the objects below the floors of the criteria or the bias, if those have any."""
        scope = self.judge.scope
        if not (scope.floors > -np.inf).all():
            return False
        if len(scope.floors):
            self.add(self._taking_part(scope.first_rows))
        return True

    def _draw(self, source: Source, count: int, reach: float) -> None:
        field, goal, radii = source.field, source.goal._replace(limit=count), np.array([reach])
        scope = self.request.scope(field, plain=True)
        with naming_field(field.form.name):
            lines, reports = search(
                self.request, field, scope, goal, source.examples, [self.number], radii=radii
            )
        stats = stats_of(reports[0].tolist())
        self.costs.append(stats._replace(method="auto"))
        a_bound = BOUND_COST + BOUND_COST_AN_AXIS * field.tree.sketch.own
        self.draw_cost = SEARCH_COST + stats.bound_computations * a_bound
        self.budget -= self.draw_cost + stats.distance_computations * field.tree.space.cost
        self.budget -= len(lines) * (LISTING_COST + self.object_cost)
        source.listed = len(lines)
        source.floor = lines[-1, SCORE] if len(lines) == count else math.nextafter(reach, math.inf)
        self.add(lines[:, ROW].astype(np.intp), (field, lines[:, :ROW].T))

    def settle(self, sources: list[Source], reach_of: Reach, count: int, is_any: bool) -> bool:
        """Draw from the sources in turn until any, or else all, have floors beyond their reach.

        Returns False if the budget runs out first.
        """
        sources = sorted(sources, key=_difficulty)
        # Among n objects with independent fields, two lists of sqrt(count * n) share `count`.
        shared = math.sqrt(count * self.request.subset.passing)
        length, settled = count + int(shared * FIRST_SHARE), 0
        a_line = LISTING_COST + self.object_cost
        if self.budget < len(sources) * (SEARCH_COST + length * a_line):
            return False
        for source in cycle(sources):
            while source.floor <= (reach := reach_of(sources, source)) and source.floor < math.inf:
                affordable = (self.budget - self.draw_cost) / a_line
                if affordable < max(count, 2 * source.listed):
                    return False
                self._draw(source, int(min(length, affordable)), reach)
                if source.floor <= reach and source.floor < math.inf:
                    length, settled = length * GROWTH, 0
                    break
            else:
                settled += 1
                if is_any or settled == len(sources):
                    return True
        raise AssertionError("a query has at least one example")


def _settled_by_score(search: Search, count: int) -> bool:
    """Whether the sources have found the `count` least scores, or weighted sums for layers."""
    judge, by = search.judge, search.judge.order.by
    has_bias = not judge.order.is_layered and len(judge.scope.floors) > 0
    if has_bias and not search.add_best_on_columns():
        return False
    least_bias = float(judge.scope.floors.sum()) if has_bias else 0.0
    combine, sources = COMBINATIONS.get(by, SUM), []
    for field, own in zip(judge.fields, judge.examples, strict=True):
        if own.likes:
            weights, _ = judge.order.weights[own.field].factors(own.likes, 0)
            is_squared = field.metric.chordal and not judge.order.is_layered
            goal = plan.goal_by_score(count, combine, weights, NO_WEIGHTS, is_squared)
            sources.append(Source(field, storage.head(own.objects, own.likes), goal))

    def reach_of(sources: list[Source], source: Source) -> float:
        if len(search.table.rows) < count:
            return math.inf
        last = float(np.partition(judge.scores(search.table), count - 1)[count - 1])
        others = sum(each.floor for each in sources if each is not source) if combine == SUM else 0
        sizes = abs(last) + others + judge.scope.largest_bias
        if not math.isfinite(sizes):
            return math.inf
        margin = ROUNDING * (judge.lines + len(judge.scope.floors) + 2) * sizes
        return last - least_bias - others + margin

    return search.settle(sources, reach_of, count, is_any=by != "min")


def _scan_by_score(search: Search, count: int) -> None:
    judge, rows = search.judge, search.all_rows()
    step = max(CHUNK_DISTANCES // judge.lines, count)
    for first in range(0, len(rows), step):
        chunk = judge.measure(rows[first : first + step])
        search.table = search.table.joined(chunk.part(judge.least_scores(chunk, count)[0]))


def _first_members(search: Search, k: int) -> bool:
    """Whether the least sums hold `k` members of the skyline, as they do with many examples.

    A dominator's sum is no larger, so the objects below any sum settle each other's layers.
    """
    judge = search.judge
    for surplus in PREFIX_SURPLUS:
        count = surplus * k + SPARE_OBJECTS
        if not (is_settled := _settled_by_score(search, count)):
            if judge.lines <= MOST_TABLE_LINES:
                return False
            _scan_by_score(search, count := PREFIX_SURPLUS[-1] * k + SPARE_OBJECTS)
        places, sums = judge.least_scores(search.table, count)
        prefix = search.table.part(np.sort(places[sums < sums[-1]] if len(sums) else places))
        if len(judge.first_layers(prefix, k, 1)[0]) == k:
            search.table = prefix
            return True
        if not is_settled:
            break
    return False


def _settled_by_layers(search: Search) -> bool:
    """Whether the sources, one for each example, have found all that the layers depend on."""
    judge, k = search.judge, search.judge.order.k
    columns = judge.lines + len(judge.scope.floors)
    if judge.dislikes or columns > MOST_LAYERED_SOURCES or not search.add_best_on_columns():
        return False
    in_order = [
        Source(field, storage.take(own.objects, np.array([place])), plan.goal_by_distance())
        for field, own in zip(judge.fields, judge.examples, strict=True)
        for place in range(own.likes)
    ]

    def last_layer() -> Table:
        """Objects that are no better than the layer of the k-th. What they dominate is out."""
        if judge.order.by == SKYLINE:
            return search.table
        places, layers = judge.first_layers(search.table, 2 * k + SPARE_OBJECTS, UNLIMITED)
        return search.table.part(
            places[layers >= layers[k - 1]] if len(places) >= k else places[:0]
        )

    def reach_of(_: list[Source], source: Source) -> float:
        if not len(search.table.rows):
            return math.inf
        points, line = judge.points(last_layer()), [each is source for each in in_order].index(True)
        floors = np.array([*(each.floor for each in in_order), *judge.scope.floors])[:, np.newaxis]
        is_no_worse, is_better = points <= floors, points < floors
        is_no_worse[line], is_better[line] = True, False
        own, covers = points[line], is_no_worse.all(axis=0)
        # An object that is better in another column also dominates one that is equal in this.
        strictly = own[covers & is_better.any(axis=0)].min(initial=math.inf)
        below = math.nextafter(strictly, -math.inf) if strictly < math.inf else math.inf
        return min(own[covers].min(initial=math.inf), below)

    search.budget /= max(len(in_order) - 2, 1)  # Each further column makes success less likely.
    count = 1 if judge.order.by == SKYLINE else 1 + k // 8
    return search.settle(in_order, reach_of, count, is_any=True)


def first_objects(
    request: Request, order: Order, examples: tuple[Examples, ...], number: int
) -> Found:
    """Answer the batch's query with this `number`."""
    order = order._replace(k=min(order.k, UNLIMITED))
    judge = Judge(request, order, examples)
    search, is_limited = Search(request, judge, number), order.k < request.subset.passing
    if not order.is_layered:
        count = min(order.k, request.subset.passing + 1)
        if judge.dislikes or not _settled_by_score(search, count):
            _scan_by_score(search, count)
    else:
        is_wide = judge.lines + len(judge.scope.floors) >= FEWEST_PREFIX_LINES
        is_found = is_limited and is_wide and _first_members(search, order.k)
        if not is_found and not (
            (is_limited or order.by == SKYLINE) and _settled_by_layers(search)
        ):
            search.table = judge.measure(search.all_rows())
    return judge.found(search.table, total_stats(search.costs))
