"""Answering queries a chunk at a time, so that results appear while a batch runs."""

import math
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.cli.examples import Dislikes, Query
from pmjit.cli.keywords import in_terms_of_flags
from pmjit.cli.names import Names
from pmjit.inputs.foreign import Column
from pmjit.results import total_stats
from pmjit.runtime.cores import available_cores
from pmjit.runtime.progress import chunks

# The threads wait for each other after each chunk, which costs little if each had a few queries.
QUERIES_A_WORKER = 8


class Answer(NamedTuple):
    query: int | str
    ids: np.ndarray
    distances: np.ndarray  # (objects, examples)
    unlike: np.ndarray | None  # (objects, dislikes)
    labels: list[str] | None
    criteria: dict[str, Column]
    attributes: dict[str, Column]  # A stored criterion is the same object in both.
    scores: np.ndarray | None
    result: Any  # as the library gave it


def flattened(weights: list[list[float]] | None) -> list[float] | None:
    return list(chain(*weights)) if weights else None


class Search:
    """Runs the kind of query that the flags ask for, and adds up what that costs.

    `options` are the library's `where`, `minimize`, `maximize` and `bias`.
    """

    def __init__(
        self,
        tree: pmjit.PMTree,
        names: Names,
        dislikes: Dislikes,
        options: dict[str, Any],
        args: Namespace,
    ) -> None:
        self._tree, self._names, self._args = tree, names, args
        self._dislikes, self._options = dislikes, options
        self._methods: set[str] = set()
        self._stats, self._queries, self._seconds = total_stats([]), 0, 0.0

    def left_out(self, query: Query) -> list[int]:
        is_asked = self._args.exclude_examples or self._args.top
        return [*query.stored, *self._dislikes.stored] if is_asked else []

    def check(self, queries: Sequence[Query]) -> None:
        """Let the library refuse now what it would refuse halfway through a batch.

        That depends on the number of examples, and on the objects that some query takes in.
        """
        if len(queries) > 1:
            common = set.intersection(*(set(query.stored) for query in queries))
            by_size = {len(query.titles): query._replace(stored=list(common)) for query in queries}
            self._find(list(by_size.values()), most=1)

    def in_chunks(self, queries: Sequence[Query]) -> Iterator[list[Answer]]:
        step = QUERIES_A_WORKER * (self._args.workers or available_cores())
        for first, last in chunks(math.ceil(len(queries) / step)):
            chunk, started = queries[first * step : last * step], time.perf_counter()
            found, costs = self._find(chunk)
            self._seconds += time.perf_counter() - started
            self._queries += len(chunk)
            self._methods.update(stats.method for stats in costs)
            self._stats = total_stats([self._stats, *costs])
            yield list(map(self._answer, chunk, found))

    def cost(self) -> dict[str, object]:
        return {
            "queries": self._queries,
            "objects": len(self._tree),
            "seconds": f"{self._seconds:.3f}",
            **self._stats._asdict(),
            "method": ", ".join(sorted(self._methods)),
        }

    def _answer(self, query: Query, result: Any) -> Answer:
        tree, ids, distances = self._tree, result.ids, result.distances
        stored = tree.get_attributes(ids) if tree._contents.attributes else {}
        attributes = {name: Column(x, zone=self._zone_of(name)) for name, x in stored.items()}
        criteria = {}
        for given in (self._options.get(option, ()) for option in ("minimize", "maximize")):
            for name in given:
                criteria[name] = _at(given[name], ids) if type(given) is dict else attributes[name]
        return Answer(
            query.name,
            ids,
            distances if distances.ndim == 2 else distances[:, np.newaxis],
            tree.distances(self._dislikes.objects, ids) if self._dislikes.titles else None,
            self._names.labels_of(ids),
            criteria,
            attributes,
            result.scores if self._args.top else None,
            result,
        )

    def _zone_of(self, name: str) -> str | None:
        return self._tree._contents.attributes[name].zone

    def _find(
        self, chunk: Sequence[Query], most: int | None = None
    ) -> tuple[Sequence[Any], list[pmjit.Stats]]:
        """The results, with at `most` so many members, and their costs."""
        tree, args, examples = self._tree, self._args, [query.examples for query in chunk]
        options: dict[str, Any] = {**self._options, "workers": args.workers, "progress": False}
        if any(excluded := list(map(self.left_out, chunk))):
            options["exclude"] = excluded
        if self._dislikes.titles:
            options["unlike"] = [self._dislikes.objects] * len(chunk)
        found: Sequence[Any]
        with in_terms_of_flags():
            if args.knn is not None and "exclude" not in options:
                nearest = tree.knn([each[0] for each in examples], most or args.knn, **options)
                return list(map(pmjit.Neighbours, *nearest)), [nearest.stats]
            if args.within is not None:
                found = tree.within([each[0] for each in examples], args.within, **options)
            elif k := args.top or args.knn:  # `knn` would cut each answer to the chunk's shortest.
                found = tree.rank_batch(
                    examples,
                    most or k,
                    by=args.by or "pareto",
                    weights=flattened(args.weights),
                    unlike_weights=flattened(args.unlike_weights),
                    method=args.method or "auto",
                    **options,
                )
            else:
                method = args.method or "auto"
                found = tree.skyline_batch(
                    examples, limit=most or args.limit, method=method, **options
                )
                if args.representatives:
                    found = [sky.representatives(args.representatives) for sky in found]
        return found, [result.stats for result in found]


def _at(column: Column, ids: np.ndarray) -> Column:
    """No member of an answer lacks a criterion. Booleans are compared, and shown, as 0 and 1."""
    values = column.values[ids]
    values = values.astype(np.uint8) if values.dtype == bool else values
    return column._replace(values=values, missing=None).decoded()
