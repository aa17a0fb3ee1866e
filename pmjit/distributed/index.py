"""`ShardedIndex`: opens and closes the shards, and hands its queries over."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from pmjit import Neighbours, Ranking, Skyline
from pmjit.distributed import folder, shard
from pmjit.distributed.calls import Calls
from pmjit.distributed.chunks import chunks_of, computed
from pmjit.distributed.cluster import Cluster
from pmjit.distributed.probe import Probe, tiny_tree
from pmjit.distributed.queries import Queries
from pmjit.distributed.survey import survey
from pmjit.inputs import objects as incoming
from pmjit.runtime.progress import compile_notice, interruptible

Method = TypeVar("Method", bound=Callable[..., Any])


def _announcing(method: Method) -> Method:
    """Let the user's `progress` decide on the notice of compiling, not that of an inner call."""

    @wraps(method)
    def run(index: "ShardedIndex", /, *args: Any, **options: Any) -> Any:
        with interruptible(), compile_notice(index._probe.tree._announces(options.get("progress"))):
            return method(index, *args, **options)

    return cast(Method, run)


class ShardedIndex:
    """A `PMTree` for each chunk of a Dask collection, queried as one. The trees stay on workers.

    data: a Dask array or DataFrame of vectors, or a bag of point sets or strings. Ids are its row
        numbers.
    metric: as for `PMTree`.
    client: a `distributed.Client`. None starts a cluster on loopback, which `close` stops.
    labels: a Dask array, Series or bag, cut like `data` unless both know their chunk sizes.
    node_capacity, n_pivots, n_inner_pivots, seed: as for `PMTree`, for each shard.
    progress: a bar on stderr. None shows one for long work on a terminal.

    Answers have the ids, order and ties that one `PMTree` of all the data gives, and their `stats`
    add up the shards' work. Dask rebuilds a lost shard from `data`, which must not change.
    """

    def __init__(
        self,
        data: Any,
        metric: incoming.MetricLike = "euclidean",
        *,
        client: Any = None,
        labels: Any = None,
        node_capacity: int | None = None,
        n_pivots: int | None = None,
        n_inner_pivots: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        chunks = chunks_of(data, labels)
        options: dict[str, Any] = {"node_capacity": node_capacity, "seed": seed}
        options.update(n_pivots=n_pivots, n_inner_pivots=n_inner_pivots)
        # Refuse bad options before a cluster starts. A function is checked with its objects.
        tiny_tree([], "euclidean" if callable(metric) else metric, progress, **options)
        with self._opening(client) as cluster:
            columns = filter(None, (chunks.objects, chunks.labels))
            # Chunks go first: one that waited behind a build would leave its own worker idle.
            compute = partial(cluster.client.compute, priority=1)
            inputs = list(zip(*map(compute, columns), strict=True))
            self._shards = cluster.place(
                partial(shard.build, metric, options), inputs, chunks.sizes
            )
            del inputs  # A worker can now drop each chunk as soon as its tree stands.
            self._survey(metric, "building", progress)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        client: Any = None,
        metric: incoming.MetricLike | None = None,
        progress: bool | None = None,
    ) -> "ShardedIndex":
        """Open a saved folder on the workers, of which there may be any number.

        metric: the function, for an index that was built with one.
        """
        files, index = folder.listed(Path(path).absolute()), cls.__new__(cls)
        sizes = list(files.values())
        with index._opening(client) as cluster:
            inputs = [(file,) for file in files]
            index._shards = cluster.place(partial(shard.read, metric), inputs, sizes)
            index._survey(metric, "loading", progress)
            if np.diff(index._bounds).tolist() != sizes:
                raise ValueError(f"cannot open {path}: its shards are not those that it lists")
        return index

    @contextmanager
    def _opening(self, client: Any) -> Iterator[Cluster]:
        self._cluster, self._shards = Cluster(client), []
        try:
            yield self._cluster
        except BaseException:
            self.close()
            raise

    def _survey(self, metric: Any, title: str, progress: bool | None) -> None:
        """Wait for the shards, and forget those that are empty."""
        found = survey(self._cluster.beside(shard.summarise, self._shards), title, progress)
        self._shards = [self._shards[number] for number in found.summaries]
        self._bounds, self._probe = found.bounds, Probe(found, metric, progress)
        self._nbytes = sum(summary.nbytes for summary in found.summaries.values())

    def __len__(self) -> int:
        return self._bounds[-1]

    def __repr__(self) -> str:
        shards = len(self._bounds) - 1
        return f"<ShardedIndex of {len(self):,} objects in {shards:,} shards, {self.metric}>"

    def __enter__(self) -> "ShardedIndex":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def metric(self) -> str:
        """The metric's standard name, or "custom"."""
        return self._probe.tree.metric

    @property
    def nbytes(self) -> int:
        """The memory that the trees hold, on all workers together."""
        return self._nbytes

    @_announcing
    def skyline(
        self,
        examples: Any,
        *,
        limit: int | None = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Skyline:
        """As `PMTree.skyline`. Each call is a round trip to every shard, so prefer a batch."""
        ask, batch = self._queries(), [self._probe.examples(examples)]
        options = ask.options(where, minimize, maximize, method=method)
        return ask.skylines(batch, limit, _as_entry(exclude), options, False)[0]

    @_announcing
    def skyline_batch(
        self,
        queries: Iterable[Any],
        *,
        limit: int | None = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        progress: bool | None = None,
    ) -> list[Skyline]:
        """`skyline` for each collection of examples. `exclude` has an entry for each."""
        ask, batch = self._queries(), self._probe.batch(queries)
        options = ask.options(where, minimize, maximize, method=method)
        return ask.skylines(batch, limit, exclude, options, progress)

    @_announcing
    def rank(
        self,
        examples: Any,
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Ranking:
        """As `PMTree.rank`. By depth, a query may need more than one round trip."""
        ask, batch = self._queries(), [self._probe.examples(examples)]
        options = ask.options(where, minimize, maximize, by=by, weights=weights, method=method)
        return ask.rankings(batch, k, _as_entry(exclude), options, False)[0]

    @_announcing
    def rank_batch(
        self,
        queries: Iterable[Any],
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        progress: bool | None = None,
    ) -> list[Ranking]:
        """`rank` for each collection of examples. `exclude` has an entry for each."""
        ask, batch = self._queries(), self._probe.batch(queries)
        options = ask.options(where, minimize, maximize, by=by, weights=weights, method=method)
        return ask.rankings(batch, k, exclude, options, progress)

    @_announcing
    def like(self, items: Any, k: int = 10, *, exclude: Any = None, **options: Any) -> Ranking:
        """The `k` objects most like these stored ones, which are themselves left out.

        items: their ids, or their labels. The options are those of `rank`.
        """
        signature(self.rank).bind(items, k, **options)  # A shard's batch would take others too.
        ask = self._queries()
        return ask.like(items, k, exclude, ask.options(**options))

    @_announcing
    def knn(self, queries: Any, k: int, *, where: Any = None, exclude: Any = None) -> Neighbours:
        """The `k` nearest objects to each query, as two (queries, min(k, available)) arrays.

        exclude: an id or a collection for each query. The shortest answer sets the width.
        """
        return self._queries().knn(queries, k, where, exclude)

    @_announcing
    def within(
        self, queries: Any, radius: Any, *, where: Any = None, exclude: Any = None
    ) -> list[Neighbours]:
        """For each query, the objects at most `radius` away: one number, or one for each query.

        exclude: an id or a collection for each query.
        """
        return self._queries().within(queries, radius, where, exclude)

    def get(self, ids: Any) -> Any:
        """Copies of these objects, in the shape of `ids`. A bare id gives the bare object."""
        return self._queries().get(ids)

    def get_labels(self, ids: Any) -> list[Any] | None:
        """A list of these objects' labels, nested like `ids`, or None if the index has none."""
        return self._queries().get_labels(ids)

    def ids_of(self, labels: Any) -> np.ndarray:
        """The id of each label's object. A label that no object has, or several, is an error."""
        return self._queries().ids_of(labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Have the workers write their shards to a folder that they and the client share.

        An index already there is replaced only once that is done.
        """
        shards, client = self._open_shards(), self._cluster.client
        with folder.saving(Path(path).absolute(), np.diff(self._bounds).tolist()) as paths:
            written = self._cluster.beside(shard.write, shards, paths)
            client.gather(written, errors="skip")  # None may still write while a failure is undone.
            client.gather(written)

    def close(self) -> None:
        """Free the trees, and stop the cluster if this index started it."""
        shards, self._shards = self._shards, []
        self._cluster.close(shards)

    def _open_shards(self) -> list[Any]:
        if not self._shards:
            raise ValueError("this index is closed")
        return self._shards

    def _queries(self) -> Queries:
        return Queries(self._probe, Calls(self._cluster, self._open_shards(), self._bounds))


def _as_entry(exclude: Any) -> list[Any] | None:
    return None if exclude is None else [computed(exclude)]
