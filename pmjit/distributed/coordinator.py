"""The course of each kind of query: check it on the client, ask the shards, and merge."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pmjit import Neighbours, PMTree, Ranking, Skyline
from pmjit.distributed import rounds, shard
from pmjit.distributed.alignment import Aligner
from pmjit.distributed.attributes import as_shown
from pmjit.distributed.calls import Calls
from pmjit.distributed.checker import Checker, split
from pmjit.distributed.chunks import computed, concrete
from pmjit.distributed.merge import merge_neighbours
from pmjit.distributed.shard import Query
from pmjit.distributed.subsets import Options, Selection
from pmjit.inputs import arguments, query_options
from pmjit.inputs.attributes import names_in
from pmjit.inputs.criteria import passed_criteria, passed_term
from pmjit.space import storage
from pmjit.structs import Array


class Coordinator:
    """For an open index. `exclude` has an entry for each query, except in `like`."""

    def __init__(self, checker: Checker, aligner: Aligner, calls: Calls) -> None:
        self._checker, self._aligner, self._calls = checker, aligner, calls
        self._total = calls.bounds[-1]

    def _by_id(self, given: Any, title: str) -> Any:
        """Passed columns in the client's memory, and in the order of the ids."""
        return self._aligner.aligned(given, title)

    def _passing(self, where: Any) -> Array:
        values = concrete(where)
        if arguments.where_array(values).dtype == bool:  # Ids may come in any order.
            values = self._aligner.aligned(where, "where", values)
        return arguments.subset(values, self._total, self._total)

    def options(
        self,
        where: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        bias: Any = None,
        **others: Any,
    ) -> Options:
        """Names and conditions are passed on, and whole columns kept to be cut."""
        criteria, passed_on = [], concrete(others)
        for title, given in (("minimize", minimize), ("maximize", maximize)):
            if (names := names_in(given)) is not None:
                criteria += self._checker.stored_criteria(title, names)
                passed_on[title] = names
            elif given is not None:
                criteria += passed_criteria(self._by_id(given, title), title, self._total)
        if isinstance(where, Mapping):
            passed_on["where"], where = concrete(where), None
        if isinstance(bias, Mapping):
            passed_on["bias"], bias = dict(bias), None
        passing = None if where is None else self._passing(where)
        if bias is not None:
            bias = passed_term(self._by_id(bias, "bias"), self._total).values
        return Options(passing, criteria, bias, passed_on)

    def _select(self, queries: int, exclude: Any, options: Options) -> Selection:
        bounds, models = self._calls.bounds, self._checker.models
        return Selection(bounds, models, queries, options, computed(exclude))

    def _checked(self, task: Any, options: Options, **given: Any) -> Any:
        """The task with the options that all shards share, after a dry run of it."""
        task = partial(task, **options.passed_on)
        self._checker.dry_run(partial(task, **given), options)
        return task

    def _merged(
        self, batch: Any, queries: list[Query], k: Any, selection: Selection, progress: Any
    ) -> list[Any]:
        if selection.by == "pareto":
            plan = rounds.by_depth(k, self._checker.metric, selection.criteria_of)
        else:
            plan = rounds.by_score(k)
        ask = self._calls.in_turn(batch, selection, queries)
        found = rounds.until_certain(ask, plan, len(queries), progress)
        return list(map(selection.as_shown, found))

    def skylines(
        self, queries: list[Query], limit: Any, exclude: Any, options: Options, progress: Any
    ) -> list[Skyline]:
        batch = self._checked(shard.skylines, options, queries=queries, length=limit)
        selection = self._select(len(queries), exclude, options)
        return self._merged(batch, queries, limit, selection, progress)

    def rankings(
        self, queries: list[Query], k: int, exclude: Any, options: Options, progress: Any
    ) -> list[Ranking]:
        batch = self._checked(shard.rankings, options, queries=queries, length=k)
        selection = self._select(len(queries), exclude, options)
        return self._merged(partial(batch, is_part=True), queries, k, selection, progress)

    def like(self, items: Any, unlike: Any, k: int, exclude: Any, options: Options) -> Ranking:
        liked = query_options.as_items(computed(items), "items")
        disliked = [] if unlike is None else query_options.as_items(computed(unlike), "unlike")
        stand_ins = self._checker.stand_ins(liked, disliked, self._total)
        others = query_options.excluded_ids(computed(exclude), self._total)
        batch = self._checked(shard.rankings, options, queries=[stand_ins], length=k)
        ids = query_options.ids_of_items(liked + disliked, self.ids_of)
        selection = self._select(1, [np.union1d(ids, others)], options)
        return self._merged(batch, [split(self.get(ids), len(disliked))], k, selection, False)[0]

    def knn(self, queries: Any, k: int, where: Any, exclude: Any) -> Neighbours:
        queries, options = self._checker.queries(queries), self.options(where)
        query = self._checked(partial(shard.nearest, queries=queries, k=k), options)
        selection = self._select(len(queries), exclude, options)
        return merge_neighbours(self._calls.at_once(query, selection, len(queries)), k)

    def within(self, queries: Any, radius: Any, where: Any, exclude: Any) -> list[Neighbours]:
        queries, options = self._checker.queries(queries), self.options(where)
        radius = concrete(radius)
        query = self._checked(partial(PMTree.within, queries=queries), options, radius=radius)
        radii = arguments.radii(radius, len(queries))
        if self._checker.metric.name == "hamming":
            radii = np.minimum(radii, 1.0)  # The workers need not repeat the dry run's warning.
        selection = self._select(len(queries), exclude, options)
        found = self._calls.at_once(partial(query, radius=radii), selection, len(queries))
        return [merge_neighbours(parts) for parts in zip(*found, strict=True)]

    def get(self, ids: Any) -> Any:
        wanted = self._checker.known_ids(ids, self._total)
        found = self._checker.as_stored(self._calls.listed(PMTree.get, wanted.ravel()))
        is_bare = isinstance(ids, int | np.integer)
        return found[0] if is_bare else storage.in_shape(found, wanted.shape)

    def get_labels(self, ids: Any) -> list[Any] | None:
        wanted = self._checker.known_ids(ids, self._total)
        if not self._checker.has_labels:
            return None
        found = self._calls.listed(PMTree.get_labels, wanted.ravel())
        return storage.in_shape(found, wanted.shape)

    def get_attributes(self, ids: Any) -> dict[str, Array]:
        wanted, models = self._checker.known_ids(ids, self._total), self._checker.models
        if not wanted.size or not models:
            return self._checker.tree.get_attributes(np.zeros_like(wanted))
        parts, places = self._calls.look_up(PMTree.get_attributes, wanted.ravel())
        joined = {name: np.concatenate([part[name] for part in parts]) for name in models}
        return {
            name: as_shown(models[name], values[places]).reshape(wanted.shape)
            for name, values in joined.items()
        }

    def ids_of(self, labels: Any) -> Array:
        labels = self._checker.labels(labels)
        owners = self._calls.owners(labels)
        for label, ids in zip(labels, owners, strict=True):
            query_options.require_one_owner(label, ids)
        return np.array([ids[0] for ids in owners], np.int64)
