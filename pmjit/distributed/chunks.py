"""Computing Dask collections, either on the workers in matching chunks, or on the client."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from functools import partial
from itertools import accumulate, chain, islice, pairwise
from typing import Any

import numpy as np

from pmjit.distributed import frames, shuffles
from pmjit.inputs.dask_order import RowOrder, computed_parts, is_frame, is_lazy, row_order
from pmjit.runtime.extras import require
from pmjit.state.conditions import MAX_NESTING

MOST_LEVELS = 3 * MAX_NESTING  # of dicts and lists. A deeper condition is refused later.


def _is_bag(collection: Any) -> bool:
    return isinstance(collection, require("dask.bag", "distributed").Bag)


def require_collection(given: Any, name: str) -> None:
    if is_frame(given) or _is_bag(given):
        return
    if not isinstance(given, require("dask.array", "distributed").Array):
        raise TypeError(
            f"{name} must be a Dask array, bag or DataFrame, not {type(given).__name__}: "
            "see dask.array.from_array, dask.bag.from_sequence and dask.dataframe.from_pandas"
        )
    if given.ndim == 0:
        raise TypeError(f"{name} must be a sequence or an array, not a single value")


def known_lengths(collection: Any) -> list[int] | None:
    if is_frame(collection) or _is_bag(collection) or math.isnan(collection.shape[0]):
        return None
    return list(collection.chunks[0])


def _sized(chunk: Any) -> Any:
    return chunk if isinstance(chunk, Sized) else list(chunk)


def _whole_rows(collection: Any, may_fuse: bool) -> list[Any]:
    """The collection as delayed chunks, each of which has all the columns of its rows."""
    if is_frame(collection):
        return frames.partitions(collection)
    if _is_bag(collection):
        return collection.map_partitions(_sized).to_delayed(may_fuse)
    blocks = collection.numblocks
    if cut := {axis: -1 for axis in range(1, len(blocks)) if blocks[axis] > 1}:
        collection = collection.rechunk(cut, method="tasks")
    return list(collection.to_delayed(may_fuse).flat)


def _shared_tasks(data: Any, column: Any) -> set[Any]:
    """The keys of the tasks that both need. In one graph, each of those runs once."""
    first, second = (set(frames.planned(each).__dask_graph__()) for each in (data, column))
    return first & second


def _check_order(data: RowOrder, column: RowOrder, title: str) -> None:
    shuffles.refuse_shuffled(data, column, title)
    if max(data, column) != RowOrder.FIXED:
        shuffles.warn_of_order(data, column, title)


def _planned_together(
    data: Any, order: RowOrder, columns: dict[str, Any], client: Any
) -> list[list[Any]]:
    """The delayed chunks of the data, and then of each column, planned so that their rows match.

    What comes from one source is computed from one copy of it. Only the steps after that copy
    can still put the rows in different orders.
    """
    data, *others = frames.from_one_source([data, *columns.values()])
    may_fuse = True
    for (title, given), column in zip(columns.items(), others, strict=True):
        shared = _shared_tasks(data, column)
        may_fuse = may_fuse and not shared  # Fusing would give each a copy of the shared tasks.
        is_apart = is_frame(data) and column is given
        remaining = order if is_apart else row_order(data, client, shared)
        _check_order(remaining, row_order(column, client, shared), title)
    return [_whole_rows(each, may_fuse) for each in (data, *others)]


def _joined(spans: Sequence[slice], *parts: Any) -> Any:
    if frames.is_partition(parts[0]):
        return frames.joined(spans, parts)
    pieces = [part[span] for part, span in zip(parts, spans, strict=True)]
    return (np.ma if any(map(np.ma.isMaskedArray, pieces)) else np).concatenate(pieces)


def _cut(client: Any, parts: list[Any], lengths: list[int], wanted: list[int]) -> list[Any]:
    """Cut the futures `parts`, which have these `lengths`, into chunks of the `wanted` lengths."""
    if lengths == wanted:
        return parts
    bounds, chunks = list(accumulate(lengths, initial=0)), []
    for first, last in pairwise(accumulate(wanted, initial=0)):
        touched = [n for n, (a, b) in enumerate(pairwise(bounds)) if a < last and first < b] or [0]
        spans = [slice(max(first - bounds[n], 0), last - bounds[n]) for n in touched]
        spans = spans if first < last else [slice(0)] * len(touched)
        task = partial(_joined, spans)
        chunks.append(client.submit(task, *(parts[n] for n in touched), pure=False, priority=1))
    return chunks


class Chunks:
    """Futures of the data's chunks in `objects`, and of the same rows in `columns`, by title."""

    def __init__(self, data: Any, columns: dict[str, Any], client: Any) -> None:
        self.order = row_order(data, client)
        lazy = _planned_together(data, self.order, columns, client)
        # In one graph, what they share is computed once. And chunks go first: one that waited
        # behind a build would leave its own worker idle.
        futures = iter(client.compute(list(chain(*lazy)), priority=1))
        self.objects, *others = [list(islice(futures, len(parts))) for parts in lazy]
        self.client, self.known_sizes = client, known_lengths(data)
        self.columns = {
            title: self._cut_alike(title, column, parts)
            for (title, column), parts in zip(columns.items(), others, strict=True)
        }

    def each(self, task: Callable[..., Any], *columns: list[Any]) -> list[Any]:
        """Run `task` on each chunk, on the workers, and return the results."""
        return self.client.gather(self.client.map(task, *columns, pure=False))

    def sizes(self) -> list[int]:
        """The number of objects in each chunk. It waits for them, unless Dask knows their sizes."""
        self.known_sizes = self.known_sizes or self.each(len, self.objects)
        return self.known_sizes

    def _cut_alike(self, title: str, column: Any, parts: list[Any]) -> list[Any]:
        if _is_bag(column):
            if len(parts) != len(self.objects):
                raise ValueError(
                    f"{title} has {len(parts)} chunks, but data has {len(self.objects)}"
                )
            return parts
        sizes, lengths = self.sizes(), known_lengths(column) or self.each(len, parts)
        if sum(lengths) != sum(sizes):
            what = title if title == "labels" else f"rows in {title}"
            raise ValueError(f"there are {sum(lengths)} {what} for {sum(sizes)} objects")
        return _cut(self.client, parts, lengths, sizes)


def computed(given: Any) -> Any:
    """`given` in the client's memory, if it is a Dask collection or a dict of them."""
    if isinstance(given, Mapping):
        return {name: computed(column) for name, column in given.items()}
    if not is_lazy(given):
        return given
    if not is_frame(given):
        return computed_parts(given, [given])[0]
    parts = computed_parts(given, frames.partitions(given))
    return frames.joined([slice(None)] * len(parts), parts)


def concrete(given: Any, levels: int = MOST_LEVELS) -> Any:
    """`given` in a form that can be read twice and sent to a worker.

    It looks up to `levels` deep into dicts, and into lists of dicts such as those under $or.
    """
    if not levels:
        return given
    if isinstance(given, Mapping):
        return {name: concrete(value, levels - 1) for name, value in given.items()}
    if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
        return [concrete(part, levels - 1) for part in given]
    given = computed(given)
    return list(given) if isinstance(given, Iterator) else given
