"""One tree on a worker, and the tasks that run there."""

import pickle
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmjit import Neighbours, PMTree, load
from pmjit.distributed.attributes import converted, models_of
from pmjit.distributed.subsets import Subset
from pmjit.index.memory import InMemory
from pmjit.inputs import packing
from pmjit.inputs.attributes import read_table
from pmjit.inputs.items import NOBODY
from pmjit.inputs.query import Exclusions, NeighbourQuery, Query, Selection
from pmjit.inputs.tables import Names
from pmjit.results import neighbours, total_stats
from pmjit.runtime.messages import ObjectId, message_of
from pmjit.space import storage
from pmjit.state.attributes import Attributes
from pmjit.state.temporary import replacing
from pmjit.structs import Array, Objects


class Summary(NamedTuple):
    size: int
    checksum: int  # of its objects and labels, in their order
    metric: str
    kind: str
    form: str  # must be the same in all shards
    no_objects: Objects  # an empty table of its type
    first_label: list[str] | None
    columns: Names | None
    crs: str | None
    attributes: Attributes


@dataclass(frozen=True)
class Shard:
    tree: PMTree

    def __sizeof__(self) -> int:
        # Dask accounts for memory, and prices a transfer, by this.
        return self.tree.nbytes


def build(
    metric: Any, options: dict[str, Any], objects: Any, labels: Any = None, attributes: Any = None
) -> Shard | None:
    """Build the tree of one chunk. An empty chunk gives None."""
    # The order of the rows has been checked over all chunks. Dropping the pandas indexes here keeps
    # the tree from judging it again by this chunk alone.
    labels = None if labels is None else packing.as_labels(labels)
    attributes = None if attributes is None else read_table(attributes, len(objects))
    if not len(objects) and (labels is None or not len(labels)):
        return None
    options = options | {"labels": labels, "attributes": attributes}
    return Shard(PMTree(objects, metric, progress=False, **options))


def read(metric: Any, path: str) -> Shard:
    tree = load(path, metric=metric)
    if not isinstance(tree, PMTree):
        raise ValueError(f"{path} holds a MultiTree, but a shard must be a PMTree")
    return Shard(tree)


def write(like: Path, shard: Shard, path: str) -> None:
    """The file gets the owner and the permissions of `like`, if that exists."""
    with replacing(path, like) as stream:
        shard.tree.save(stream)


def _checksum(tree: PMTree) -> int:
    checksum = 0
    for table in filter(None, (tree._field.objects, tree._contents.labels)):
        for array in (table.lines, table.offsets):
            checksum = zlib.crc32(array.reshape(-1).view(np.uint8).data, checksum)
    return checksum


def summarise(shard: Shard | None) -> Summary | None:
    if shard is None:
        return None
    tree, info, contents = shard.tree, shard.tree.info(), shard.tree._contents
    _, _, columns, crs, _ = tree._field.form
    form = f"{info['dimensions']}-d {info['kind']}" if info["dimensions"] else info["kind"]
    form += f" in {crs}" * bool(crs) + f" under {tree.metric}"
    form += " with labels" * info["labels"]
    form += f" and the attributes {list(contents.attributes)}" * bool(contents.attributes)
    return Summary(
        size=len(tree),
        checksum=_checksum(shard.tree),
        metric=tree.metric,
        kind=info["kind"],
        form=form,
        no_objects=storage.take(tree._field.objects, np.arange(0)),
        first_label=tree.get_labels([0]),
        columns=columns,
        crs=crs,
        attributes=models_of(contents.attributes, contents.rows),
    )


def admit(models: Attributes, shard: Shard | None, checksum: int, start: int) -> Shard:
    """Convert a shard's attributes to the types that all shards have agreed on.

    Dask repeats this for a shard that was lost, so it also checks that the objects are the same.
    """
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
    """Store a subset on the worker of its shard, so that a batch sends it only once."""
    return subset


def answer(
    work: Callable[..., Any], query: bytes, shard: Shard, subset: Subset, excluded: Exclusions
) -> bytes:
    """Call one of the next four functions, and turn its ids into those of the whole index."""
    selection, index = subset.with_exclusions(excluded), shard.tree._back_end
    try:
        found = shard.tree._read(lambda: work(index, pickle.loads(query), selection), False)
    except ValueError as error:
        message = message_of(error)
        shifted = message.reworded(ObjectId, lambda own: ObjectId(subset.start + own.number))
        if not any(isinstance(part, ObjectId) for part in message.parts):
            raise
        return pickle.dumps(ValueError(shifted))
    for result in found if isinstance(found, list) else [found]:
        ids: Any = getattr(result, "ids", result)
        ids[ids != NOBODY] += subset.start
    # Dask would send each small array as a frame of its own, at several times the cost.
    return pickle.dumps(found)


def select(index: InMemory, _: None, selection: Selection) -> Array:
    return index.select(selection.where)


def answers(index: InMemory, query: Query, selection: Selection) -> list[Any]:
    return index.answers(query._replace(selection=selection))


def inside(index: InMemory, query: NeighbourQuery, selection: Selection) -> list[Neighbours]:
    return index.inside(query._replace(selection=selection))


def nearest(index: InMemory, query: NeighbourQuery, selection: Selection) -> Neighbours:
    """`knn` on one shard. A query that finds fewer objects than the others is padded with NOBODY.

    A single tree would cut all answers to the shortest, but other shards may fill this one up.
    """
    found = index.nearest(query._replace(selection=selection))
    if found.ids.shape[1] == query.k or not len(selection.excluded.objects):
        return found
    lines = []
    for number in range(len(found.ids)):
        objects = storage.take(query.objects, np.array([number]))
        own = selection._replace(excluded=selection.excluded.of_queries([number]))
        lines.append(index.nearest(query._replace(objects=objects, selection=own)))
    shape = len(lines), max(line.ids.size for line in lines)
    distances, ids = np.full(shape, np.inf), np.full(shape, NOBODY, np.int64)
    for number, line in enumerate(lines):
        distances[number, : line.ids.size], ids[number, : line.ids.size] = line
    stats = total_stats([line.stats for line in lines])
    return neighbours(distances, ids, stats, index.contents.labels, np.maximum(ids, 0))


def objects(index: InMemory, ids: Array) -> Objects:
    return index.objects(0, ids)


def look_up(method: Callable[..., Any], shard: Shard, ids: Array) -> bytes:
    """Fetch the objects, labels or attributes with these ids of the shard's own."""
    return pickle.dumps(method(shard.tree._back_end, ids))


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
