"""`ShardedIndex`: building, opening, saving and closing the shards."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pmjit.distributed import folder, shard
from pmjit.distributed.alignment import Origin
from pmjit.distributed.calls import Calls
from pmjit.distributed.cluster import Cluster
from pmjit.distributed.coordinator import Coordinator
from pmjit.distributed.sources import Sources
from pmjit.distributed.survey import survey
from pmjit.index.front import OneFieldIndex, Result
from pmjit.index.parameters import documented
from pmjit.inputs.kinds import Table
from pmjit.inputs.objects import Form, MetricLike, metric_for
from pmjit.runtime.progress import attended
from pmjit.space.custom import custom_metric
from pmjit.space.registry import CUSTOM, named_metric
from pmjit.state.field import options_for

if TYPE_CHECKING:
    from dask.typing import DaskCollection
    from distributed import Client


@documented
class ShardedIndex(OneFieldIndex):
    """A `PMTree` for each chunk of a Dask collection, queried as one. The trees stay on workers.

    It has the query calls of `PMTree`, and takes no updates. Its answers have the ids, order and
    ties that one `PMTree` of all the data gives. Each call makes a round trip to every shard, so
    prefer batches. Dask rebuilds a lost shard from `data`, which therefore must not change.

    Parameters
    ----------
    data : Dask array, DataFrame or bag
        Vectors in an array or a DataFrame, or point sets or strings in a bag. The ids are the row
        numbers in the whole collection.
    metric : str or callable, default "euclidean"
        The name of a metric, or a function of two objects, as for `PMTree`.
    client : distributed.Client, optional
        By default the index starts a cluster on this machine, which `close` stops.
    labels : Dask array, Series or bag, optional
        A label for each object. A bag must be cut into chunks like `data`.
    attributes : Dask DataFrame, table or dict, optional
        Columns to store with the objects, from Dask or in memory. Each shard keeps its own rows.
    {tuning}
    {seed}
    {progress}

    Raises
    ------
    ValueError, TypeError
        As `PMTree` does, with the number of the shard. Also if a shuffle may have put the labels
        or attributes in another order than the data. Columns of one Dask DataFrame are safe.

    Examples
    --------
    Here `client` is a `distributed.Client`.

    >>> import dask.dataframe as dd
    >>> shops = {"x": [0, 2, 5, 9], "name": ["a", "b", "c", "d"], "price": [50, 90, 70, 20]}
    >>> df = dd.from_dict(shops, npartitions=2)
    >>> index = ShardedIndex(df[["x"]], labels=df["name"], attributes=df[["price"]], client=client)
    >>> index
    <ShardedIndex of 4 objects in 2 shards, euclidean>
    >>> index.skyline([[2], [5]], minimize="price", where={"price": slice(None, 80)}).labels
    ['c', 'a', 'd']
    """

    _back_end: Coordinator

    def __init__(
        self,
        data: "DaskCollection",
        metric: MetricLike = "euclidean",
        *,
        client: "Client | None" = None,
        labels: "DaskCollection | None" = None,
        attributes: "DaskCollection | Table | None" = None,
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
        named = metric_for("euclidean" if callable(metric) else metric, [])
        options_for(named, node_capacity, n_pivots, n_inner_pivots, seed)
        with self._opening(client) as cluster:
            inputs, sizes, origin = sources.inputs(cluster.client)
            self._shards = cluster.place(partial(shard.build, metric, options), inputs, sizes)
            del inputs  # A worker can now drop each chunk as soon as its tree stands.
            self._admit(metric, origin, "building", progress)

    @classmethod
    @documented
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        client: "Client | None" = None,
        metric: MetricLike | None = None,
        progress: bool | None = None,
    ) -> "ShardedIndex":
        """Open a saved folder on the workers, of which there may be any number.

        Parameters
        ----------
        path : path
            The folder, which the client and all workers must see under the same path.
        client : distributed.Client, optional
            By default the index starts a cluster on this machine, which `close` stops.
        metric : callable, optional
            The function, if the index was built with one.
        {progress}

        Returns
        -------
        ShardedIndex

        Raises
        ------
        FileNotFoundError
            If a file of the folder is absent.
        ValueError
            If a file is damaged.

        Examples
        --------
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
        first, self._progress = next(iter(summaries)), progress
        chosen = (
            custom_metric(metric, first.kind)
            if first.metric == CUSTOM
            else named_metric(first.metric)
        )
        form = Form(chosen, first.no_objects.width, found.columns, first.crs)
        self._back_end = Coordinator(
            Calls(cluster, self._shards, found.bounds), found, form, origin
        )

    def _read(self, work: Callable[[], Result], progress: bool | None) -> Result:
        self._open_shards()
        return attended(self._announces(progress), work)

    def __repr__(self) -> str:
        shards = len(self._bounds) - 1
        return f"<ShardedIndex of {len(self):,} objects in {shards:,} shards, {self.metric}>"

    def __enter__(self) -> "ShardedIndex":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def nbytes(self) -> int:
        """The bytes that the trees took when they were opened, on all workers together.

        Examples
        --------
        >>> index.nbytes > 0
        True
        """
        return self._nbytes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Have the workers write their shards to a folder that they and the client share.

        Parameters
        ----------
        path : path
            The folder. An index that is already there is replaced only once the new one is whole.

        Raises
        ------
        OSError
            If a file cannot be written, or if the client does not see it.

        Examples
        --------
        >>> index.save("shops")
        """
        shards, client, sizes = self._open_shards(), self._cluster.client, np.diff(self._bounds)
        with folder.saving(Path(path).absolute(), sizes.tolist(), self._origin) as (paths, like):
            written = self._cluster.beside(partial(shard.write, like), shards, paths)
            client.gather(written, errors="skip")  # None may still write while a failure is undone.
            client.gather(written)

    def close(self) -> None:
        """Free the trees, and stop the cluster if this index started it. A `with` block does too.

        Examples
        --------
        >>> index.close()
        """
        shards = self._shards.copy()
        self._shards.clear()  # The back end has the same list, and must not keep the trees alive.
        self._cluster.close(shards)

    def _open_shards(self) -> list[Any]:
        if not self._shards:
            raise ValueError("this index is closed")
        return self._shards
