"""The back end of an index in this process's memory: a `PMTree` or a `MultiTree`."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from pmjit.index import fields, groups, neighbours, queries
from pmjit.index.queries import Found
from pmjit.index.request import Request
from pmjit.inputs import alignment
from pmjit.inputs.query import Examples, NeighbourQuery, Order, Query, Where
from pmjit.results import Headings, Neighbours, Ranking, Skyline
from pmjit.runtime.threads import map_ranges
from pmjit.space import storage
from pmjit.state.attributes import Attributes
from pmjit.state.contents import Contents
from pmjit.structs import Array, Objects


def _needs_one_tree(order: Order, examples: tuple[Examples, ...]) -> bool:
    """A tree by itself cannot order its layers by a weighted sum."""
    is_plain = not order.is_layered or order.weights[examples[0].field].of_field == 1
    return len(examples) == 1 and is_plain


def _ranked(request: Request, order: Order, examples: tuple[Examples, ...], number: int) -> Found:
    """Answer the batch's query with this `number`."""
    if order.group_by is None:
        if _needs_one_tree(order, examples):
            return queries.first_objects(request, order, examples, [number])[0]
        return fields.first_objects(request, order, examples, number)
    ranked = partial(_ranked, examples=examples, number=number)
    if not order.is_layered:
        return groups.by_score(request, order, ranked)

    def count_results() -> int:
        by_sum, likes = groups.counting(order, examples)
        return len(_ranked(request.plain(), by_sum, likes, number).rows)

    return groups.by_layers(request, order, ranked, count_results)


def _batch(request: Request, query: Query) -> list[Found]:
    """Queries of the same sizes go to the kernels together, and so share their reads."""
    order, batch = query.order, query.examples
    sizes = [[(each.field, each.likes, each.dislikes) for each in own] for own in batch]
    numbers = sorted(range(len(batch)), key=sizes.__getitem__)

    def work(first: int, last: int) -> list[Found]:
        found = []
        for _, group in groupby(numbers[first:last], sizes.__getitem__):
            alike = list(group)
            if order.group_by is None and _needs_one_tree(order, batch[alike[0]]):
                found += queries.first_objects(request, order, [batch[n][0] for n in alike], alike)
            else:
                found += [_ranked(request, order, batch[n], n) for n in alike]
        return found

    parts = map_ranges(work, len(batch), query.workers, query.progress)
    by_number = dict(zip(numbers, (each for part in parts for each in part), strict=True))
    return [by_number[number] for number in range(len(batch))]


class InMemory:
    """It stands for one `Contents`. An insert makes new contents, and so a new back end."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self.next_id = contents, contents.next_id
        self.forms = [field.form for field in contents.fields]
        self.has_labels = contents.labels is not None or not contents.next_id

    @property
    def size(self) -> int:
        return self.contents.size

    @property
    def attributes(self) -> Attributes:
        return self.contents.attributes

    def concrete(self, given: Any, examples: str = "") -> Any:
        return given

    def aligned(self, given: Any, title: str, values: Any = None) -> Any:
        if type(given) is np.ndarray:
            return given
        return alignment.aligned(given, title, self.contents.verdict_on)

    def has(self, ids: Array) -> Array:
        return self.contents.has(ids)

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        id_of = self.contents.ids.item
        return [list(map(id_of, rows)) for rows in self.contents.owners(labels)]

    def objects(self, field: int, ids: Array) -> Objects:
        return storage.take(self.contents.fields[field].objects, self.contents.rows_of(ids))

    def labels_of(self, ids: Array) -> list[str] | None:
        return self.contents.labels_of(self.contents.rows_of(ids))

    def attributes_of(self, ids: Array) -> dict[str, Array]:
        rows = self.contents.rows_of(ids)
        return {name: attribute.shown(rows) for name, attribute in self.attributes.items()}

    def select(self, where: Where) -> Array:
        return self.contents.ids[: self.contents.rows][self.contents.eligible(where)]

    def nearest(self, query: NeighbourQuery) -> Neighbours:
        return neighbours.nearest(self.contents, query)

    def inside(self, query: NeighbourQuery) -> list[Neighbours]:
        return neighbours.inside(self.contents, query)

    def answers(self, query: Query) -> list[Any]:
        request, batch = Request(self.contents, query.selection, query.method), query.examples
        if len(batch) == 1 and not query.progress:
            return [self._result(request, batch[0], _ranked(request, query.order, batch[0], 0))]
        return list(map(partial(self._result, request), batch, _batch(request, query)))

    def _headings(self, examples: tuple[Examples, ...]) -> Headings:
        likes, dislikes = [], []
        for each in examples:
            name = self.forms[each.field].name
            likes += [f"{name}_{j + 1}" for j in range(each.likes)]
            dislikes += [f"unlike_{name}_{j + 1}" for j in range(each.dislikes)]
        return tuple(likes), tuple(dislikes)

    def _result(
        self, request: Request, examples: tuple[Examples, ...], found: Found
    ) -> Skyline | Ranking:
        contents, rows = self.contents, found.rows
        stored = contents.attributes.items()
        members: dict[str, Any] = {
            "ids": contents.ids[rows],
            "distances": found.distances,
            "labels": contents.labels_of(rows),
            "stats": found.stats,
            "_criteria": tuple([(each.name, each.shown(rows)) for each in request.criteria]),
            "_attributes": tuple([(name, each.shown(rows), each.form) for name, each in stored]),
            "_unlike": found.unlike,
            "_headings": () if self.forms[0].name is None else self._headings(examples),
        }
        return (
            Skyline(**members) if found.scores is None else Ranking(**members, scores=found.scores)
        )
