"""The back end of a `ShardedIndex`: it asks the shards, and merges their answers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pmjit.distributed import merge, shard
from pmjit.distributed.alignment import Aligner, Labels, Origin
from pmjit.distributed.attributes import as_shown
from pmjit.distributed.calls import Calls
from pmjit.distributed.chunks import concrete
from pmjit.distributed.rounds import until_certain
from pmjit.distributed.subsets import Split
from pmjit.distributed.survey import Survey
from pmjit.index import groups
from pmjit.index.memory import InMemory
from pmjit.inputs.objects import Form, require_evidently_few
from pmjit.inputs.query import NeighbourQuery, Order, Query, Selection, Where
from pmjit.results import Neighbours, Ranking, rows_of
from pmjit.space import storage
from pmjit.state.conditions import conditions_for
from pmjit.structs import POINT_SETS, VECTORS, Array, Objects


class Coordinator:
    def __init__(self, calls: Calls, survey: Survey, form: Form, origin: Origin) -> None:
        self.calls, self.forms, self.attributes = calls, [form], survey.models
        self.size = self.next_id = calls.bounds[-1]
        summaries = list(survey.summaries.values())
        # One tree of all the data would store float64 if any shard does.
        self._widest = max((each.no_objects for each in summaries), key=_unpacked_size)
        first_label = summaries[0].first_label
        self.has_labels = first_label is not None
        labels = Labels(first_label[0], calls.all_labels) if first_label else None
        self._aligner = Aligner(self.size, origin, labels)

    def concrete(self, given: Any, examples: str = "") -> Any:
        if examples and hasattr(type(given), "numblocks"):  # Count a Dask array before computing.
            require_evidently_few(given, self.forms[0], examples)
        return concrete(given)

    def aligned(self, given: Any, title: str, values: Any = None) -> Any:
        return self._aligner.aligned(given, title, values)

    def has(self, ids: Array) -> Array:
        return (ids >= 0) & (ids < self.size)

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        return self.calls.owners(labels)

    def objects(self, field: int, ids: Array) -> Objects:
        parts, places = self.calls.look_up(shard.objects, ids)
        if self.forms[0].metric.kind in (VECTORS, POINT_SETS):
            dtype = np.dtype(f"f{_unpacked_size(self._widest)}")
            parts = [
                storage.table_of(storage.values(part).astype(dtype), part.offsets, part.width)
                for part in parts or [self._widest]
            ]
        return storage.take(storage.joined(parts or [self._widest]), places)

    def labels_of(self, ids: Array) -> list[str] | None:
        if not self.has_labels:
            return None
        parts, places = self.calls.look_up(InMemory.labels_of, ids)
        found = [label for part in parts for label in part]
        return [found[place] for place in places]

    def attributes_of(self, ids: Array) -> dict[str, Array]:
        models = self.attributes
        if not len(ids) or not models:
            return {name: model.shown(ids) for name, model in models.items()}
        parts, places = self.calls.look_up(InMemory.attributes_of, ids)
        return {
            name: as_shown(model, np.concatenate([part[name] for part in parts])[places])
            for name, model in models.items()
        }

    def _split(self, selection: Selection) -> Split:
        if isinstance(selection.where, Mapping):  # The user would not see a worker's warnings.
            conditions_for(selection.where, self.attributes, rows=1)
        return Split(self.calls.bounds, self.attributes, selection)

    def select(self, where: Where) -> Array:
        return np.concatenate(
            self.calls.at_once(shard.select, None, self._split(Selection(where)), 0)
        )

    def nearest(self, query: NeighbourQuery) -> Neighbours:
        split, count = self._split(query.selection), storage.count(query.objects)
        return merge.merge_neighbours(
            self.calls.at_once(shard.nearest, query, split, count), query.k
        )

    def inside(self, query: NeighbourQuery) -> list[Neighbours]:
        split, count = self._split(query.selection), len(query.radii)
        found = self.calls.at_once(shard.inside, query, split, count)
        return [merge.merge_neighbours(parts) for parts in zip(*found, strict=True)]

    def answers(self, query: Query) -> list[Any]:
        split = self._split(query.selection)
        order, numbers = query.order, range(len(query.examples))
        merged = partial(merge.merge, metric=self.forms[0].metric, criteria=split.criteria_of)
        ranked = partial(until_certain, self.calls.in_turn(query, split), merged)
        if order.group_by is None or not order.is_layered:
            found = ranked(order, numbers, query.progress)
        else:
            found = [self._in_groups(query, number, ranked) for number in numbers]
        return list(map(split.as_shown, found))

    def _in_groups(self, query: Query, number: int, ranked: Any) -> Ranking:
        """Rank by layers with groups, which the client applies to the shards' merged ranking."""

        def count_results() -> int:
            order, examples = groups.counting(query.order, query.examples[number])
            selection = Selection(
                query.selection.where, query.selection.excluded.of_queries([number])
            )
            return len(self.answers(Query([examples], order, selection))[0])

        def beginning(order: Order) -> Ranking:
            return ranked(order, [number], False)[0]

        groups_of = partial(merge.groups_of, name=query.order.group_by)
        answer, kept, stats = groups.first_by_layers(
            query.order, beginning, groups_of, count_results
        )
        return replace(rows_of(answer, kept), stats=stats)


def _unpacked_size(objects: Objects) -> int:
    """The bytes of a value as `get` gives it, which is float32 for any narrower type."""
    return max(objects.itemsize, 4)
