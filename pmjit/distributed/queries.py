"""The course of each kind of query: check it on the client, ask the shards, and merge."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pmjit import Neighbours, PMTree, Ranking, Skyline
from pmjit.distributed import rounds, shard
from pmjit.distributed.calls import Calls
from pmjit.distributed.chunks import computed, concrete
from pmjit.distributed.merge import merge_neighbours
from pmjit.distributed.probe import Probe
from pmjit.distributed.subsets import Selection
from pmjit.inputs import arguments, query_options
from pmjit.inputs.criteria import Criterion, criteria_for
from pmjit.space import storage
from pmjit.structs import Array


class Options(NamedTuple):
    """What the queries of a call share, in a form that can be read twice."""

    where: Array | None
    criteria: list[Criterion]
    passed_on: dict[str, Any]  # to each shard as they are


class Queries:
    """Those of an open index. `exclude` has an entry for each query, except in `like`."""

    def __init__(self, probe: Probe, calls: Calls) -> None:
        self._probe, self._calls = probe, calls
        self._total, self._metric = calls.bounds[-1], probe.tree.metric

    def options(
        self, where: Any = None, minimize: Any = None, maximize: Any = None, **others: Any
    ) -> Options:
        criteria = criteria_for(computed(minimize), computed(maximize), self._total)
        if where is not None:
            where = arguments.subset(computed(where), self._total, self._total)
        if "weights" in others:
            others["weights"] = concrete(others["weights"])
        return Options(where, criteria, others)

    def _select(self, queries: int, exclude: Any, options: Options) -> Selection:
        bounds = self._calls.bounds
        return Selection(bounds, queries, options.where, computed(exclude), options.criteria)

    def _rehearsed(self, task: Any, queries: list[Any], length: Any, options: Options) -> Any:
        batch = partial(task, **options.passed_on)
        self._probe.rehearse(partial(batch, queries=queries, length=length), len(options.criteria))
        return batch

    def _settled(
        self, batch: Any, plan: rounds.Rounds, queries: list[Any], chosen: Selection, progress: Any
    ) -> list[Any]:
        ask = self._calls.in_turn(batch, chosen, queries)
        return list(map(chosen.with_criteria, rounds.settle(ask, plan, len(queries), progress)))

    def skylines(
        self, queries: list[Any], limit: Any, exclude: Any, options: Options, progress: bool | None
    ) -> list[Skyline]:
        batch = self._rehearsed(shard.skylines, queries, limit, options)
        plan = rounds.for_skylines(limit, self._metric)
        selection = self._select(len(queries), exclude, options)
        return self._settled(batch, plan, queries, selection, progress)

    def rankings(
        self, queries: list[Any], k: int, exclude: Any, options: Options, progress: bool | None
    ) -> list[Ranking]:
        batch = self._rehearsed(shard.rankings, queries, k, options)
        plan = rounds.for_rankings(k, options.passed_on.get("by", "pareto"), self._metric)
        selection = self._select(len(queries), exclude, options)
        return self._settled(batch, plan, queries, selection, progress)

    def like(self, items: Any, k: int, exclude: Any, options: Options) -> Ranking:
        items = query_options.as_items(computed(items), "items")
        stand_ins = self._probe.stand_ins(items, self._total)
        others = query_options.excluded_ids(computed(exclude), self._total)
        batch = self._rehearsed(shard.rankings, [stand_ins], k, options)
        plan = rounds.for_rankings(k, options.passed_on.get("by", "pareto"), self._metric)
        ids = query_options.ids_of_items(items, self.ids_of)
        selection = self._select(1, [np.union1d(ids, others)], options)
        return self._settled(batch, plan, [self.get(ids)], selection, False)[0]

    def knn(self, queries: Any, k: int, where: Any, exclude: Any) -> Neighbours:
        queries = self._probe.queries(queries)
        query = partial(shard.nearest, queries=queries, k=k)
        self._probe.rehearse(query)
        selection = self._select(len(queries), exclude, self.options(where))
        return merge_neighbours(self._calls.at_once(query, selection, len(queries)), k)

    def within(self, queries: Any, radius: Any, where: Any, exclude: Any) -> list[Neighbours]:
        queries, radius = self._probe.queries(queries), concrete(radius)
        query = partial(PMTree.within, queries=queries, radius=radius)
        self._probe.rehearse(query)
        if self._metric == "hamming":
            # No share is more than 1, and the workers need not repeat the probe's warning of that.
            query = partial(query, radius=np.minimum(radius, 1.0))
        selection = self._select(len(queries), exclude, self.options(where))
        found = self._calls.at_once(query, selection, len(queries))
        return [merge_neighbours(parts) for parts in zip(*found, strict=True)]

    def get(self, ids: Any) -> Any:
        wanted = self._probe.known_ids(ids, self._total)
        found = self._probe.as_stored(self._calls.look_up(PMTree.get, wanted.ravel()))
        is_bare = isinstance(ids, int | np.integer)
        return found[0] if is_bare else storage.in_shape(found, wanted.shape)

    def get_labels(self, ids: Any) -> list[Any] | None:
        wanted = self._probe.known_ids(ids, self._total)
        if not self._probe.has_labels:
            return None
        found = self._calls.look_up(PMTree.get_labels, wanted.ravel())
        return storage.in_shape(found, wanted.shape)

    def ids_of(self, labels: Any) -> Array:
        labels = self._probe.labels(labels)
        owners = self._calls.owners(labels)
        for label, ids in zip(labels, owners, strict=True):
            query_options.require_one_owner(label, ids)
        return np.array([ids[0] for ids in owners], np.int64)
