"""One tree on a worker, and the tasks that run there."""

import pickle
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmjit import Neighbours, PMTree, Ranking, Skyline, load
from pmjit.distributed.merge import NOBODY
from pmjit.distributed.subsets import Subset
from pmjit.index.scope import Exclusions
from pmjit.inputs.columns import Names
from pmjit.results import neighbours, total_stats


class Summary(NamedTuple):
    size: int
    nbytes: int
    metric: str
    form: str  # must be the same in all shards
    sample: Any  # a list of one object
    itemsize: int  # of the values that it stores
    has_labels: bool
    columns: Names | None


@dataclass(frozen=True)
class Shard:
    tree: PMTree

    def __sizeof__(self) -> int:
        # Dask accounts for memory, and prices a transfer, by this.
        return self.tree.nbytes


def build(metric: Any, options: dict[str, Any], objects: Any, labels: Any = None) -> Shard | None:
    """None stands for an empty chunk, which says nothing about the form of the objects."""
    objects = objects if isinstance(objects, Sized) else list(objects)
    if not len(objects) and (labels is None or not list(labels)):
        return None
    return Shard(PMTree(objects, metric, labels=labels, progress=False, **options))


def read(metric: Any, path: str) -> Shard:
    return Shard(load(path, metric=metric))


def write(shard: Shard, path: str) -> None:
    shard.tree.save(path)


def summarise(shard: Shard | None) -> Summary | None:
    if shard is None:
        return None
    tree, info = shard.tree, shard.tree.info()
    form = f"{info['dimensions']}-d {info['kind']}" if info["dimensions"] else info["kind"]
    form += f" under {tree.metric}" + (" with labels" if info["labels"] else "")
    itemsize, columns = tree._contents.tree.space.objects.itemsize, tree._contents.columns
    return Summary(
        len(tree), tree.nbytes, tree.metric, form, tree.get([0]), itemsize, info["labels"], columns
    )


def keep(_: Shard | None, subset: Subset) -> Subset:
    """Leave a subset beside its shard, for many queries."""
    return subset


def _tree_of(shard: Shard | None, subset: Subset) -> PMTree:
    if shard is None or len(shard.tree) != subset.size:
        raise RuntimeError(
            f"the shard that starts at id {subset.start} was lost, and its chunk has another "
            "length now: the data must be the same each time that Dask computes it"
        )
    return shard.tree


def answer(
    query: Callable[..., Any], shard: Shard | None, subset: Subset, excluded: Exclusions
) -> bytes:
    """Call a query method of `PMTree`, and turn the ids that it returns into global ones."""
    options: dict[str, Any] = {"where": subset.where()}
    if len(excluded.rows):
        options["exclude"] = np.split(excluded.rows, excluded.starts[1:-1])
    if subset.criteria is not None:
        options["minimize"] = subset.criteria.T
    # One thread a task: Dask has given the worker's other threads to other tasks.
    found = query(_tree_of(shard, subset), **options, workers=1, progress=False)
    for result in found if isinstance(found, list) else [found]:
        result.ids[result.ids != NOBODY] += subset.start
    # Dask would send each small array as a frame of its own, at several times the cost.
    return pickle.dumps(found)


def skylines(tree: PMTree, length: int | None, **options: Any) -> list[Skyline]:
    return tree.skyline_batch(limit=length, **options)


def rankings(tree: PMTree, length: int, **options: Any) -> list[Ranking]:
    return tree.rank_batch(k=length, **options)


def nearest(
    tree: PMTree, queries: Any, k: int, where: Any, exclude: Any = None, **options: Any
) -> Neighbours:
    """`knn` in which a query that has few objects left here does not shorten the others' lines."""
    if exclude is None:
        return tree.knn(queries, k, where=where, **options)
    eligible = tree._contents.eligible(where)
    passing = int(np.count_nonzero(eligible))
    shape, stats = (len(exclude), min(k, passing)), []
    widths = np.minimum([passing - np.count_nonzero(eligible[rows]) for rows in exclude], shape[1])
    distances, ids = np.full(shape, np.inf), np.full(shape, NOBODY, np.int64)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        some, left_out = [queries[n] for n in alike], [exclude[n] for n in alike]
        found = tree.knn(some, k, where=where, exclude=left_out, **options)
        distances[alike, :width], ids[alike, :width] = found
        stats.append(found.stats)
    return neighbours(distances, ids, total_stats(stats))


def look_up(method: Callable[..., Any], shard: Shard | None, subset: Subset) -> bytes:
    """Call `get` or `get_labels` for the rows of the subset."""
    return pickle.dumps(method(_tree_of(shard, subset), subset.rows))


def owners(labels: Sequence[str], shard: Shard | None, subset: Subset) -> bytes:
    """For each label, the global ids of all objects here that have it."""
    contents = _tree_of(shard, subset)._contents
    if contents.labels is not None:
        contents.label_index.take_in(contents.labels, contents.rows)
    found = map(contents.label_index.rows_with, labels)
    return pickle.dumps([[subset.start + row for row in sorted(rows)] for rows in found])


def unpacked(answers: list[bytes]) -> list[Any]:
    return [pickle.loads(packed) for packed in answers]
