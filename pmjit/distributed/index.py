"""`ShardedIndex`: opens and closes the shards, and hands its queries over."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from pmjit import Neighbours, Ranking, Skyline
from pmjit.distributed import folder, shard
from pmjit.distributed.alignment import Aligner, Labels, Origin
from pmjit.distributed.calls import Calls
from pmjit.distributed.checker import Checker, tiny_tree
from pmjit.distributed.chunks import computed
from pmjit.distributed.cluster import Cluster
from pmjit.distributed.coordinator import Coordinator
from pmjit.distributed.sources import Sources
from pmjit.distributed.survey import survey
from pmjit.inputs.objects import MetricLike
from pmjit.runtime.progress import compile_notice, interruptible

Method = TypeVar("Method", bound=Callable[..., Any])


def _announcing(method: Method) -> Method:
    """Let the user's `progress` decide on the notice of compiling, not that of an inner call."""

    @wraps(method)
    def run(index: "ShardedIndex", /, *args: Any, **options: Any) -> Any:
        notice = index._checker.tree._announces(options.get("progress"))
        with interruptible(), compile_notice(notice):
            return method(index, *args, **options)

    return cast(Method, run)


class ShardedIndex:
    """A `PMTree` for each chunk of a Dask collection, queried as one. The trees stay on workers.

    data: a Dask array or DataFrame of vectors, or a bag of point sets or strings. Ids are its row
        numbers.
    metric: as for `PMTree`.
    client: a `distributed.Client`. None starts a cluster on loopback, which `close` stops.
    labels: a Dask array or Series, or a bag that is cut like `data`.
    attributes: a Dask DataFrame, a table as for `PMTree`, or a dict of columns of either kind.
        Each shard keeps its own rows, and queries name them.
    node_capacity, n_pivots, n_inner_pivots, seed: as for `PMTree`, for each shard.
    progress: a bar on stderr. None shows one for long work on a terminal.

    Answers have the ids, order and ties that one `PMTree` of all the data gives, and their `stats`
    add up the shards' work. Dask rebuilds a lost shard from `data`, which must not change.
    Raises what `PMTree` does, with the shard's number, and ValueError for labels or attributes
    that a shuffle may have put in another order. Columns of one Dask DataFrame are always safe.

    The examples of the methods use this index. `client` is a `distributed.Client`.

    >>> import dask.dataframe as dd
    >>> shops = {"x": [0, 2, 5, 9], "name": ["a", "b", "c", "d"], "price": [50, 90, 70, 20]}
    >>> df = dd.from_dict(shops, npartitions=2)
    >>> index = ShardedIndex(df[["x"]], labels=df["name"], attributes=df[["price"]], client=client)
    >>> index
    <ShardedIndex of 4 objects in 2 shards, euclidean>
    """

    def __init__(
        self,
        data: Any,
        metric: MetricLike = "euclidean",
        *,
        client: Any = None,
        labels: Any = None,
        attributes: Any = None,
        node_capacity: int | None = None,
        n_pivots: int | None = None,
        n_inner_pivots: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        sources = Sources(data, labels, attributes)
        options: dict[str, Any] = {"node_capacity": node_capacity, "seed": seed}
        options.update(n_pivots=n_pivots, n_inner_pivots=n_inner_pivots)
        # Refuse bad options before a cluster starts. A function is checked with its objects.
        tiny_tree([], "euclidean" if callable(metric) else metric, progress, **options)
        with self._opening(client) as cluster:
            inputs, sizes, origin = sources.inputs(cluster.client)
            self._shards = cluster.place(partial(shard.build, metric, options), inputs, sizes)
            del inputs  # A worker can now drop each chunk as soon as its tree stands.
            self._admit(metric, origin, "building", progress)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        client: Any = None,
        metric: MetricLike | None = None,
        progress: bool | None = None,
    ) -> "ShardedIndex":
        """Open a saved folder on the workers, of which there may be any number.

        client, progress: as for a new index.
        metric: the function, for an index that was built with one.

        Returns a `ShardedIndex`.
        Raises FileNotFoundError if a file is absent, and ValueError if one is damaged.

        >>> index.save("shops")
        >>> with ShardedIndex.load("shops", client=client) as again:
        ...     len(again)
        4
        """
        (files, origin), index = folder.listed(Path(path).absolute()), cls.__new__(cls)
        sizes = list(files.values())
        with index._opening(client) as cluster:
            inputs = [(file,) for file in files]
            index._shards = cluster.place(partial(shard.read, metric), inputs, sizes)
            index._admit(metric, origin, "loading", progress)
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

    def _admit(self, metric: Any, origin: Origin, title: str, progress: bool | None) -> None:
        """Wait for the shards, forget those that are empty, and make the others agree."""
        cluster = self._cluster
        found = survey(cluster.beside(shard.summarise, self._shards), title, progress)
        summaries, self._bounds, self._origin = found.summaries.values(), found.bounds, origin
        self._shards = cluster.beside(
            partial(shard.admit, found.models),
            [self._shards[number] for number in found.summaries],
            [summary.checksum for summary in summaries],
            found.bounds[:-1],
        )
        self._nbytes = sum(cluster.client.gather(cluster.beside(shard.nbytes, self._shards)))
        self._checker, labels = Checker(found, metric, progress), None
        if first := next(iter(summaries)).first_label:
            labels = Labels(first[0], Calls(cluster, self._shards, found.bounds).all_labels)
        self._aligner = Aligner(len(self), origin, labels)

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
        """The metric's standard name, or "custom".

        >>> index.metric
        'euclidean'
        """
        return self._checker.tree.metric

    @property
    def nbytes(self) -> int:
        """The memory that the trees held when they were opened, on all workers together.

        >>> index.nbytes > 0
        True
        """
        return self._nbytes

    @_announcing
    def skyline(
        self,
        examples: Any,
        *,
        limit: int | None = None,
        unlike: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Skyline:
        """Every object that no other beats on distance to all the examples. Ties stay.

        The arguments are those of `PMTree.skyline`, and columns may be Dask's too. Each call is a
        round trip to every shard, so prefer a batch. A column that is passed travels with it, and
        an attribute does not.

        Returns a `Skyline`.
        Raises what `PMTree.skyline` does, and ValueError for a Dask column that a shuffle may have
        put in another order, or if the index is closed.

        >>> index.skyline([[2], [5]]).labels
        ['b', 'c']
        >>> index.skyline([[2], [5]], minimize="price", where={"price": slice(None, 80)}).labels
        ['c', 'a', 'd']
        """
        ask, batch = self._coordinator(), [self._checker.query(examples, unlike)]
        options = ask.options(where, minimize, maximize, method=method)
        return ask.skylines(batch, limit, _as_entry(exclude), options, False)[0]

    @_announcing
    def skyline_batch(
        self,
        queries: Iterable[Any],
        *,
        limit: int | None = None,
        unlike: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        progress: bool | None = None,
    ) -> list[Skyline]:
        """`skyline` for each collection of examples. 64 of them share a round trip.

        unlike, exclude: an entry for each query, which may be None.
        progress: a bar on stderr. None shows one for long work on a terminal.

        Returns a `Skyline` for each query.
        Raises what `skyline` does.

        >>> [sky.labels for sky in index.skyline_batch([[[0], [2]], [[8]]])]
        [['a', 'b'], ['d']]
        """
        ask, batch = self._coordinator(), self._checker.batch(queries, unlike)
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
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Ranking:
        """The `k` best objects for these examples, or all if there are fewer.

        The arguments are those of `PMTree.rank`, and columns may be Dask's too. By depth, a query
        may need more than one round trip.

        Returns a `Ranking`.
        Raises what `PMTree.rank` and `skyline` do.

        >>> index.rank([[2], [5]], 2, by="sum", bias={"price": 0.1}).labels
        ['c', 'a']
        """
        ask, batch = self._coordinator(), [self._checker.query(examples, unlike)]
        order = {"by": by, "weights": weights, "unlike_weights": unlike_weights}
        options = ask.options(where, minimize, maximize, bias, method=method, **order)
        return ask.rankings(batch, k, _as_entry(exclude), options, False)[0]

    @_announcing
    def rank_batch(
        self,
        queries: Iterable[Any],
        k: int,
        *,
        by: str = "pareto",
        weights: Any = None,
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
        progress: bool | None = None,
    ) -> list[Ranking]:
        """`rank` for each collection of examples.

        unlike, exclude, progress: as in `skyline_batch`.

        Returns a `Ranking` for each query.
        Raises what `rank` does.

        >>> found = index.rank_batch([[[1]], [[1]]], 1, by="sum", unlike=[[[0]], [[9]]])
        >>> [best.labels for best in found]
        [['b'], ['a']]
        """
        ask, batch = self._coordinator(), self._checker.batch(queries, unlike)
        order = {"by": by, "weights": weights, "unlike_weights": unlike_weights}
        options = ask.options(where, minimize, maximize, bias, method=method, **order)
        return ask.rankings(batch, k, exclude, options, progress)

    @_announcing
    def like(
        self,
        items: Any,
        k: int = 10,
        *,
        by: str = "pareto",
        weights: Any = None,
        unlike: Any = None,
        unlike_weights: Any = None,
        bias: Any = None,
        where: Any = None,
        exclude: Any = None,
        minimize: Any = None,
        maximize: Any = None,
        method: str = "auto",
    ) -> Ranking:
        """The `k` objects most like some stored ones, which are themselves left out.

        items: their ids (integers) or labels (strings), or one of them.
        unlike: the same, for stored objects to be far from. They are left out too.
        The other options are those of `rank`.

        Returns a `Ranking`.
        Raises what `rank` does, and ValueError for an unknown id, or for a label that no object
        has, or several.

        >>> index.like("b", 2).labels
        ['a', 'c']
        >>> index.like("c", 1, unlike="b", by="sum", unlike_weights=[2]).labels
        ['d']
        """
        ask = self._coordinator()
        order = {"by": by, "weights": weights, "unlike_weights": unlike_weights}
        options = ask.options(where, minimize, maximize, bias, method=method, **order)
        return ask.like(items, unlike, k, exclude, options)

    @_announcing
    def knn(self, queries: Any, k: int, *, where: Any = None, exclude: Any = None) -> Neighbours:
        """The `k` nearest objects to each query.

        where: as in `skyline`.
        exclude: an id or a collection for each query. The shortest answer sets the width.

        Returns `Neighbours`: distances and ids, each of shape (queries, min(k, available)).
        Raises what `skyline` does.

        >>> index.knn([[4], [8]], 2).ids.tolist()
        [[2, 1], [3, 2]]
        """
        return self._coordinator().knn(queries, k, where, exclude)

    @_announcing
    def within(
        self, queries: Any, radius: Any, *, where: Any = None, exclude: Any = None
    ) -> list[Neighbours]:
        """For each query, the objects at most `radius` away: one number, or one for each query.

        where, exclude: as in `knn`.

        Returns `Neighbours` for each query, the nearest first.
        Raises what `skyline` does, and ValueError for a radius that is negative or not finite.

        >>> index.within([[4]], 2)[0].ids.tolist()
        [2, 1]
        """
        return self._coordinator().within(queries, radius, where, exclude)

    def get(self, ids: Any) -> Any:
        """Copies of these objects, from the shards that hold them.

        Returns them in the shape of `ids`. A bare id gives the bare object.
        Raises ValueError for an unknown id.

        >>> index.get([3, 0]).tolist()
        [[9.0], [0.0]]
        """
        return self._coordinator().get(ids)

    def get_labels(self, ids: Any) -> list[Any] | None:
        """The labels of these objects.

        Returns a list that is nested like `ids`, or None if the index has no labels.
        Raises ValueError for an unknown id.

        >>> index.get_labels([3, 0])
        ['d', 'a']
        """
        return self._coordinator().get_labels(ids)

    def get_attributes(self, ids: Any) -> dict[str, np.ndarray]:
        """The attributes of these objects.

        Returns an array in the shape of `ids` for each name. A missing value is NaN, NaT or None.
        Raises ValueError for an unknown id.

        >>> index.get_attributes([3, 0])
        {'price': array([20, 50])}
        """
        return self._coordinator().get_attributes(ids)

    def ids_of(self, labels: Any) -> np.ndarray:
        """The id of each label's object. It asks every shard.

        Returns an array of int64.
        Raises ValueError for a label that no object has, or several.

        >>> index.ids_of(["d", "a"]).tolist()
        [3, 0]
        """
        return self._coordinator().ids_of(labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Have the workers write their shards to a folder that they and the client share.

        An index already there is replaced only once that is done.
        Raises OSError if a file cannot be written, or if the client does not see it.

        >>> index.save("shops")
        """
        shards, client, sizes = self._open_shards(), self._cluster.client, np.diff(self._bounds)
        with folder.saving(Path(path).absolute(), sizes.tolist(), self._origin) as (paths, like):
            written = self._cluster.beside(partial(shard.write, like), shards, paths)
            client.gather(written, errors="skip")  # None may still write while a failure is undone.
            client.gather(written)

    def close(self) -> None:
        """Free the trees, and stop the cluster if this index started it. A `with` block does too.

        >>> index.close()
        """
        shards, self._shards = self._shards, []
        self._cluster.close(shards)

    def _open_shards(self) -> list[Any]:
        if not self._shards:
            raise ValueError("this index is closed")
        return self._shards

    def _coordinator(self) -> Coordinator:
        calls = Calls(self._cluster, self._open_shards(), self._bounds)
        return Coordinator(self._checker, self._aligner, calls)


def _as_entry(exclude: Any) -> list[Any] | None:
    return None if exclude is None else [computed(exclude)]
