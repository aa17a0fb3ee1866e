"""One tree on a worker, and the tasks that run there."""

import pickle
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmjit import Neighbours, PMTree, Ranking, Skyline, load
from pmjit.distributed.attributes import Held, converted, held
from pmjit.distributed.merge import NOBODY
from pmjit.distributed.subsets import Subset
from pmjit.index.scope import Exclusions
from pmjit.inputs import packing
from pmjit.inputs.attributes import read_table
from pmjit.inputs.tables import Names
from pmjit.results import neighbours, total_stats
from pmjit.state.attributes import Attributes
from pmjit.state.temporary import replacing

_ID_IN_ERROR = re.compile(r"(?<= for id )\d+")  # as in the error for a missing value


class Summary(NamedTuple):
    size: int
    checksum: int  # of its objects and labels, in their order
    metric: str
    form: str  # must be the same in all shards
    sample: Any  # a list of one object
    first_label: list[str] | None
    itemsize: int  # of the values that `get` gives
    columns: Names | None
    crs: str | None
    attributes: dict[str, Held]


class Query(NamedTuple):
    examples: Any
    unlike: Any = None  # None if it has no dislikes


@dataclass(frozen=True)
class Shard:
    tree: PMTree

    def __sizeof__(self) -> int:
        # Dask accounts for memory, and prices a transfer, by this.
        return self.tree.nbytes


def build(
    metric: Any, options: dict[str, Any], objects: Any, labels: Any = None, attributes: Any = None
) -> Shard | None:
    """None stands for an empty chunk, which says nothing about the form of the objects."""
    # The order of the rows has been checked over all chunks. One alone could mislead the tree.
    labels = None if labels is None else packing.as_labels(labels)
    attributes = None if attributes is None else read_table(attributes, len(objects))
    if not len(objects) and (labels is None or not len(labels)):
        return None
    options = options | {"labels": labels, "attributes": attributes}
    return Shard(PMTree(objects, metric, progress=False, **options))


def read(metric: Any, path: str) -> Shard:
    return Shard(load(path, metric=metric))


def write(like: Path, shard: Shard, path: str) -> None:
    """The file gets the owner and the permissions of `like`, if that exists."""
    with replacing(path, like) as stream:
        shard.tree.save(stream)


def _checksum(tree: PMTree) -> int:
    checksum, contents = 0, tree._contents
    for table in filter(None, (contents.tree.space.objects, contents.labels)):
        for array in (table.lines, table.offsets):
            checksum = zlib.crc32(array.reshape(-1).view(np.uint8).data, checksum)
    return checksum


def summarise(shard: Shard | None) -> Summary | None:
    if shard is None:
        return None
    tree, info, contents = shard.tree, shard.tree.info(), shard.tree._contents
    form = f"{info['dimensions']}-d {info['kind']}" if info["dimensions"] else info["kind"]
    form += f" in {contents.crs}" * bool(contents.crs) + f" under {tree.metric}"
    form += " with labels" * info["labels"]
    form += f" and the attributes {list(contents.attributes)}" * bool(contents.attributes)
    sample = tree.get([0])
    return Summary(
        size=len(tree),
        checksum=_checksum(shard.tree),
        metric=tree.metric,
        form=form,
        sample=sample,
        first_label=tree.get_labels([0]),
        itemsize=getattr(sample[0], "itemsize", 0),
        columns=contents.columns,
        crs=contents.crs,
        attributes=held(contents.attributes, contents.rows),
    )


def admit(models: Attributes, shard: Shard | None, checksum: int, start: int) -> Shard:
    """Give the attributes the types of all shards. Dask repeats this for a shard that was lost."""
    if shard is None or _checksum(shard.tree) != checksum:
        raise RuntimeError(
            f"the shard that starts at id {start} was lost, and its chunk has other rows now, or "
            "another order: build the index again. One that is loaded from a folder can recover"
        )
    contents = shard.tree._contents
    contents.attributes = converted(contents.attributes, contents.rows, models)
    return shard


def nbytes(shard: Shard) -> int:
    return shard.tree.nbytes


def keep(_: Shard, subset: Subset) -> Subset:
    """Leave a subset beside its shard, for many queries."""
    return subset


def answer(query: Callable[..., Any], shard: Shard, subset: Subset, excluded: Exclusions) -> bytes:
    """Call a query method of `PMTree`, and turn the ids that it gives into global ones."""
    options = subset.options()
    if len(excluded.rows):
        options["exclude"] = np.split(excluded.rows, excluded.starts[1:-1])
    try:
        # One thread a task: Dask has given the worker's other threads to other tasks.
        found = query(shard.tree, **options, workers=1, progress=False)
    except ValueError as error:
        message, has_id = _ID_IN_ERROR.subn(lambda id: str(subset.start + int(id[0])), str(error))
        if not has_id:
            raise
        return pickle.dumps(ValueError(message))
    for result in found if isinstance(found, list) else [found]:
        result.ids[result.ids != NOBODY] += subset.start
    # Dask would send each small array as a frame of its own, at several times the cost.
    return pickle.dumps(found)


def _batch(queries: Sequence[Query]) -> dict[str, Any]:
    return {"queries": [each.examples for each in queries], "unlike": [x.unlike for x in queries]}


def skylines(tree: PMTree, queries: list[Query], length: Any, **options: Any) -> list[Skyline]:
    return tree.skyline_batch(**_batch(queries), limit=length, **options)


def rankings(
    tree: PMTree, queries: list[Query], length: int, is_part: bool = False, **options: Any
) -> list[Ranking]:
    """In a part of a batch, no query may be left that has dislikes for `unlike_weights`."""
    if is_part and all(query.unlike is None for query in queries):
        options.pop("unlike_weights", None)
    return tree.rank_batch(**_batch(queries), k=length, **options)


def nearest(
    tree: PMTree, queries: Any, k: int, where: Any = None, exclude: Any = None, **options: Any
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


def look_up(method: Callable[..., Any], shard: Shard, subset: Subset) -> bytes:
    """Call `get`, `get_labels` or `get_attributes` for the rows of the subset."""
    return pickle.dumps(method(shard.tree, subset.rows))


def all_labels(shard: Shard) -> bytes:
    return pickle.dumps(shard.tree.get_labels(shard.tree.ids))


def owners(labels: Sequence[str], shard: Shard, start: int) -> bytes:
    """For each label, the global ids of all objects here that have it."""
    found = shard.tree._contents.owners(labels)
    return pickle.dumps([[start + row for row in rows] for rows in found])


def unpacked(answers: list[bytes]) -> list[Any]:
    found = [pickle.loads(packed) for packed in answers]
    if errors := [each for each in found if isinstance(each, ValueError)]:
        raise errors[0]
    return found
