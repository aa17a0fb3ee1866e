"""Sending checked queries to the shards, and gathering what each of them says."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from pmjit.distributed import shard
from pmjit.distributed.cluster import Cluster
from pmjit.distributed.subsets import Split
from pmjit.inputs.query import NeighbourQuery, Order, Query, Selection
from pmjit.structs import Array

QUERIES_A_TASK = 64
TASKS_AHEAD = 3  # for each shard, so that the workers search while the client merges

Ask = Callable[[list[int], Order], Iterator[Sequence[Any]]]


def _task(work: Callable[..., Any], query: Query | NeighbourQuery | None) -> Callable[..., bytes]:
    """Wrap a query for the workers, without its selection, of which each shard gets its own part.

    Dask has given the worker's other threads to other tasks, so a task takes one. It gets the query
    as a pickle, because arrays that Dask sends can arrive read-only or unaligned.
    """
    bare = query and query._replace(selection=Selection(), workers=1, progress=False)
    return partial(shard.answer, work, pickle.dumps(bare))


class Calls(NamedTuple):
    """The requests that the client can make of the shards.

    A user's values travel inside a partial. As plain arguments, Dask would search them for the keys
    of its tasks, or might even run them as a task.
    """

    cluster: Cluster
    shards: list[Any]
    bounds: list[int]

    def _submit(self, task: Callable[..., Any], *columns: Sequence[Any]) -> list[Any]:
        return self.cluster.beside(task, self.shards, *columns)

    def _gather(self, futures: list[Any]) -> list[Any]:
        return shard.unpacked(self.cluster.client.gather(futures))

    def at_once(
        self, work: Callable[..., Any], query: NeighbourQuery | None, split: Split, queries: int
    ) -> list[Any]:
        """Each shard's answer to all the queries."""
        excluded = split.exclusions(range(queries))
        return self._gather(self._submit(_task(work, query), split.subsets, excluded))

    def in_turn(self, query: Query, split: Split) -> Ask:
        """A function that gives the answers of all shards, for each of some queries in turn."""
        subsets: list[Any] = split.subsets
        if query.examples and split.is_large:
            # As the results of tasks, unlike scattered data, they outlive the loss of a worker.
            subsets = self._submit(shard.keep, subsets)

        def ask(numbers: list[int], order: Order) -> Iterator[Sequence[Any]]:
            running: deque[list[Any]] = deque()
            for first in range(0, len(numbers), QUERIES_A_TASK):
                last = first + QUERIES_A_TASK
                some = numbers[first:last]
                part = query._replace(examples=[query.examples[n] for n in some], order=order)
                task = _task(shard.answers, part)
                running.append(self._submit(task, subsets, split.exclusions(some)))
                while len(running) > (TASKS_AHEAD if last < len(numbers) else 0):
                    yield from zip(*self._gather(running.popleft()), strict=True)

        return ask

    def look_up(self, method: Callable[..., Any], ids: Array) -> tuple[list[Any], Array]:
        """The answers of the shards that hold any of the ids, and each id's place in them."""
        distinct, places = np.unique(ids, return_inverse=True)
        parts = np.split(distinct, np.searchsorted(distinct, self.bounds[1:-1]))
        own = [part - start for part, start in zip(parts, self.bounds, strict=False)]
        shards, own = (list(compress(column, map(len, parts))) for column in (self.shards, own))
        task = partial(shard.look_up, method)
        return self._gather(self.cluster.beside(task, shards, own)) if shards else [], places

    def all_labels(self) -> list[str]:
        return list(chain.from_iterable(self._gather(self._submit(shard.all_labels))))

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rising ids of all objects that have it."""
        futures = self._submit(partial(shard.owners, labels), self.bounds[:-1])
        return [list(chain(*parts)) for parts in zip(*self._gather(futures), strict=True)]
