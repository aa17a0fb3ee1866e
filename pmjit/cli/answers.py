"""Answering queries a chunk at a time, so that results appear while a batch runs."""

import math
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import pmjit
from pmjit.cli.names import ExampleSet, Names
from pmjit.inputs.foreign import Column
from pmjit.results import total_stats
from pmjit.runtime.cores import available_cores
from pmjit.runtime.progress import chunks

# The threads wait for each other after each chunk, which costs little if each had a few queries.
QUERIES_A_WORKER = 8

Result = pmjit.Skyline | pmjit.Ranking


class Answer(NamedTuple):
    query: int | str
    result: Result
    labels: list[str] | None  # Words are their own labels, which the result does not know.
    criteria: dict[str, Column]
    attributes: dict[str, Column]  # A stored criterion is the same object here and in `criteria`.


class Search:
    """Runs the kind of query that the flags ask for, and adds up what that costs.

    `options` are those of the library's keywords that hold for every query, such as `where`.
    """

    def __init__(
        self,
        tree: Any,
        names: Names,
        dislikes: ExampleSet,
        options: dict[str, Any],
        args: Namespace,
    ) -> None:
        self._tree, self._names, self._args = tree, names, args
        self._dislikes, self._options = dislikes, options
        self._methods: set[str] = set()
        self._stats, self._queries, self._seconds = total_stats([]), 0, 0.0

    def left_out(self, query: ExampleSet) -> list[int]:
        is_asked = self._args.exclude_examples or self._args.top
        return [*query.stored, *self._dislikes.stored] if is_asked else []

    def check(self, queries: Sequence[ExampleSet]) -> None:
        """Let the library refuse now, before any output, what it would refuse later in a batch.

        It may refuse a number of examples, or an object that lacks a criterion and that not every
        query leaves out. So one short query of each size is enough.
        """
        if len(queries) > 1:
            common = set.intersection(*(set(query.stored) for query in queries))
            by_size = {len(query.titles): query._replace(stored=list(common)) for query in queries}
            self._find(list(by_size.values()), most=1)

    def in_chunks(self, queries: Sequence[ExampleSet]) -> Iterator[list[Answer]]:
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

    def _find(
        self, chunk: Sequence[ExampleSet], most: int | None = None
    ) -> tuple[Sequence[Result | pmjit.Neighbours], list[pmjit.Stats]]:
        """The results and their costs. `most` replaces the K of --top, --knn and --limit."""
        tree, args, examples = self._tree, self._args, [query.objects for query in chunk]
        options: dict[str, Any] = {**self._options, "workers": args.workers, "progress": False}
        if any(excluded := list(map(self.left_out, chunk))):
            options["exclude"] = excluded
        if self._dislikes.titles:
            options["unlike"] = [self._dislikes.objects] * len(chunk)
        if args.knn is not None and "exclude" not in options:
            nearest = tree.knn([each[0] for each in examples], most or args.knn, **options)
            return list(map(pmjit.Neighbours, *nearest)), [nearest.stats]
        found: Sequence[Result | pmjit.Neighbours]
        if args.within is not None:
            found = tree.within([each[0] for each in examples], args.within, **options)
        elif k := args.top or args.knn:  # `knn` would cut each answer to the chunk's shortest.
            by, method = args.by or "pareto", args.method or "auto"
            found = tree.rank_batch(examples, most or k, by=by, method=method, **options)
        else:
            limit, method = most or args.limit, args.method or "auto"
            found = tree.skyline_batch(examples, limit=limit, method=method, **options)
            if args.representatives:
                found = [sky.representatives(args.representatives) for sky in found]
        return found, [result.stats for result in found]

    def _answer(self, query: ExampleSet, found: Result | pmjit.Neighbours) -> Answer:
        is_plain = self._args.knn is not None or isinstance(found, pmjit.Neighbours)
        result: Any = self._as_table(found.ids, found.distances) if is_plain else found
        attributes = {
            name: Column(values, zone=form if isinstance(form, str) else None)
            for name, values, form in result._attributes
        }
        criteria = {
            name: _at(given[name], result.ids) if type(given) is dict else attributes[name]
            for given in (self._options.get(option, ()) for option in ("minimize", "maximize"))
            for name in given
        }
        labels = self._names.labels_of(result.ids) if self._names.are_words else result.labels
        return Answer(query.name, result, labels, criteria, attributes)

    def _as_table(self, ids: np.ndarray, distances: np.ndarray) -> pmjit.Skyline:
        """Give neighbours the labels and the attributes that a skyline carries."""
        index = self._tree._back_end
        stored = index.attributes_of(ids).items()
        attributes = tuple((name, values, index.attributes[name].form) for name, values in stored)
        labels, stats = index.labels_of(ids), self._stats
        return pmjit.Skyline(ids, distances.reshape(-1, 1), labels, stats, _attributes=attributes)


def _at(column: Column, ids: np.ndarray) -> Column:
    """The values of a criterion for these ids, as its file has them.

    The result has them too, but without their time zone, and perhaps converted to floats.
    No member of an answer lacks a criterion. Booleans are compared, and shown, as 0 and 1.
    """
    values = column.values[ids]
    values = values.astype(np.uint8) if values.dtype == bool else values
    return column._replace(values=values, missing=None).decoded()
