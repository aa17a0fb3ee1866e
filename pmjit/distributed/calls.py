"""Sending checked calls to the shards, and gathering what each of them says."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from pmjit.distributed import shard
from pmjit.distributed.cluster import Cluster
from pmjit.distributed.subsets import Selection, subsets_of
from pmjit.structs import Array

QUERIES_A_TASK = 64
TASKS_AHEAD = 3  # for each shard, so that the workers search while the client merges


class Calls(NamedTuple):
    """Inside a partial, Dask neither searches a user's values for keys nor makes a task of them."""

    cluster: Cluster
    shards: list[Any]
    bounds: list[int]

    def _submit(self, task: Callable[..., bytes], *columns: Sequence[Any]) -> list[Any]:
        return self.cluster.beside(task, self.shards, *columns)

    def _gather(self, futures: list[Any]) -> list[Any]:
        return shard.unpacked(self.cluster.client.gather(futures))

    def at_once(self, query: Callable[..., Any], selection: Selection, queries: int) -> list[Any]:
        """Each shard's answer to all the queries."""
        excluded = selection.exclusions(range(queries))
        return self._gather(self._submit(partial(shard.answer, query), selection.subsets, excluded))

    def in_turn(
        self, batch: Callable[..., Any], selection: Selection, queries: list[Any]
    ) -> Callable[[list[int], int | None], Iterator[Sequence[Any]]]:
        """The `ask` of `rounds.until_certain`. `batch` gets a tree, `queries` and a `length`."""
        subsets: list[Any] = selection.subsets
        if queries and not selection.is_plain:
            # As the results of tasks, unlike scattered data, they outlive the loss of a worker.
            subsets = self.cluster.beside(shard.keep, self.shards, subsets)

        def ask(numbers: list[int], length: int | None) -> Iterator[Sequence[Any]]:
            running: deque[list[Any]] = deque()
            for first in range(0, len(numbers), QUERIES_A_TASK):
                last = first + QUERIES_A_TASK
                some = numbers[first:last]
                query = partial(batch, queries=[queries[n] for n in some], length=length)
                task = partial(shard.answer, query)
                running.append(self._submit(task, subsets, selection.exclusions(some)))
                while len(running) > (TASKS_AHEAD if last < len(numbers) else 0):
                    yield from zip(*self._gather(running.popleft()), strict=True)

        return ask

    def look_up(self, method: Callable[..., Any], ids: Array) -> tuple[list[Any], Array]:
        """The answers of the shards that hold any of the ids, and each id's place in them."""
        distinct, places = np.unique(ids, return_inverse=True)
        counts = np.diff(np.searchsorted(distinct, self.bounds))
        columns = self.shards, subsets_of(self.bounds, distinct)
        shards, subsets = (list(compress(column, counts)) for column in columns)
        task = partial(shard.look_up, method)
        return self._gather(self.cluster.beside(task, shards, subsets)) if shards else [], places

    def listed(self, method: Callable[..., Any], ids: Array) -> list[Any]:
        """What `get` or `get_labels` gives for each id."""
        parts, places = self.look_up(method, ids)
        found = list(chain.from_iterable(parts))
        return [found[place] for place in places]

    def all_labels(self) -> list[str]:
        return list(chain.from_iterable(self._gather(self._submit(shard.all_labels))))

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rising ids of all objects that have it."""
        futures = self._submit(partial(shard.owners, labels), self.bounds[:-1])
        return [list(chain(*parts)) for parts in zip(*self._gather(futures), strict=True)]
