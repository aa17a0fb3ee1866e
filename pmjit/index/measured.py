"""Objects that have been measured in every field of a query, and the first of them in an order."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from pmjit.index.oneshot import first_by_layers
from pmjit.index.queries import Found
from pmjit.index.request import Request
from pmjit.inputs.query import SKYLINE, Examples, Order
from pmjit.results import Stats
from pmjit.space.measure import distances_to
from pmjit.space.registry import Metric
from pmjit.state.field import Field, naming_field
from pmjit.structs import Array

COMBINE = {"sum": np.add, "max": np.maximum, "min": np.minimum}


class Column(NamedTuple):
    """One example or dislike."""

    line: int  # in the table of distances
    metric: Metric
    weight: float


class Table(NamedTuple):
    rows: Array  # rising
    distances: Array  # as the kernels measure them: a line for each example, field after field

    def part(self, places: Array) -> "Table":
        return Table(self.rows[places], self.distances.take(places, axis=1))

    def joined(self, other: "Table") -> "Table":
        rows, places = np.unique(np.concatenate([self.rows, other.rows]), return_index=True)
        return Table(rows, np.concatenate([self.distances, other.distances], 1).take(places, 1))


class Judge:
    """Measures and orders objects for one query, exactly as a scan over all its fields does."""

    def __init__(self, request: Request, order: Order, examples: tuple[Examples, ...]) -> None:
        self.order, self.examples, self.measured = order, examples, 0
        self.fields = [request.contents.fields[each.field] for each in examples]
        self.scope = request.scope(self.fields[0])  # It has the criteria, or the terms of the bias.
        self.likes: list[Column] = []
        self.dislikes: list[Column] = []
        for own, field in zip(examples, self.fields, strict=True):
            factors = order.weights[own.field].factors(own.likes, own.dislikes)
            for columns, weights in zip((self.likes, self.dislikes), factors, strict=True):
                for weight in weights.tolist():
                    columns.append(Column(self.lines, field.metric, weight))

    @property
    def lines(self) -> int:
        return len(self.likes) + len(self.dislikes)

    def measure(self, rows: Array, known: tuple[Field, Array] | None = None) -> Table:
        """`known` are the lines of one field, if a search in it has measured them already."""
        parts = []
        for field, own in zip(self.fields, self.examples, strict=True):
            if known and known[0] is field and len(known[1]) == own.likes + own.dislikes:
                parts.append(known[1])
            else:
                with naming_field(field.form.name):
                    parts.append(distances_to(field.tree.space, own.objects, rows))
                self.measured += parts[-1].size
        return Table(rows, np.concatenate(parts))

    def _terms(self, table: Table, columns: list[Column]) -> Iterator[Array]:
        for line, metric, weight in columns:
            distances = table.distances[line]
            is_squared = metric.chordal and not self.order.is_layered
            yield weight * (metric.reported(distances) if is_squared else distances)

    def scores(self, table: Table) -> Array:
        """In an order by layers, these are the weighted sums by which each layer is ordered."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.order.is_layered:
                return reduce(np.add, self._terms(table, self.likes))
            scores = reduce(COMBINE[self.order.by], self._terms(table, self.likes))
            scores = reduce(np.subtract, self._terms(table, self.dislikes), scores)
            scores = reduce(np.add, self.scope.criteria.take(table.rows, axis=1), scores)
        if not scores.min(initial=0.0) > -np.inf:
            raise ValueError("a score overflows: the weights or the bias are too large")
        return scores

    def points(self, table: Table) -> Array:
        """What dominance is about, with a line for each like, criterion and dislike."""
        if not self.dislikes and not len(self.scope.criteria):
            return table.distances
        likes = table.distances[[column.line for column in self.likes]]
        dislikes = table.distances[[column.line for column in self.dislikes]]
        criteria = [line[table.rows] for line in self.scope.criteria]
        return np.vstack([likes, *criteria, -dislikes])

    def least_scores(self, table: Table, count: int) -> tuple[Array, Array]:
        """The places of the `count` least scores, by score and then by row, and those scores."""
        scores, places = self.scores(table), np.arange(len(table.rows))
        if count < len(scores):
            places = np.flatnonzero(scores <= np.partition(scores, count - 1)[count - 1])
        places = places[scores[places].argsort(kind="stable")[:count]]
        return places, scores[places]

    def first_layers(self, table: Table, count: int, deepest: int) -> tuple[Array, Array]:
        """The places of the first `count` objects by layers, and their layers."""
        return first_by_layers(self.scores(table), self.points(table), count, deepest)

    def found(self, table: Table, stats: Stats) -> Found:
        """The answer, if no object outside the table can be part of it or change its layers."""
        k, is_skyline = self.order.k, self.order.by == SKYLINE
        if self.order.is_layered:
            places, scores = self.first_layers(table, k, 1 if is_skyline else k)
        else:
            places, scores = self.least_scores(table, k)
        chosen = table.part(places)
        distances = _reported(chosen, self.likes)
        unlike = _reported(chosen, self.dislikes) if self.dislikes else None
        stats = stats._replace(
            distance_computations=stats.distance_computations + self.measured,
            distances_before_first=stats.distances_before_first + self.measured,
        )
        return Found(chosen.rows, distances, unlike, None if is_skyline else scores, stats)


def _reported(table: Table, columns: list[Column]) -> Array:
    reported = np.empty((len(table.rows), len(columns)))
    for place, (line, metric, _) in enumerate(columns):
        reported[:, place] = metric.reported(table.distances[line])
    return reported
