"""From the data, labels and attributes of a new index to the input of each shard."""

from collections.abc import Mapping
from functools import partial
from itertools import accumulate, chain, compress, pairwise
from typing import Any, NamedTuple

from pmjit.distributed import shuffles
from pmjit.distributed.alignment import Aligner, Labels, Origin
from pmjit.distributed.chunks import Chunks, known_lengths, require_collection
from pmjit.inputs import alignment, packing, tables
from pmjit.inputs.alignment import Digest, digest_of
from pmjit.inputs.arguments import MAX_OBJECTS
from pmjit.inputs.attributes import is_records, read_table, title_of
from pmjit.inputs.dask_order import RowOrder, is_frame, is_lazy
from pmjit.state.attributes import column_at

LABELS, ATTRIBUTES = "labels", "attributes"


class Inputs(NamedTuple):
    shards: list[tuple[Any, Any, Any]]  # futures of each one's objects, labels and attributes
    sizes: list[int]  # of the shards; all 1 if they are not known
    origin: Origin


def _digest(chunk: Any, first_id: int) -> Digest | None:
    index = alignment.index_of(chunk)
    return None if index is None else digest_of(index, first_id)


def _frame_digest(chunks: Chunks, parts: list[Any]) -> Digest | None:
    digests = chunks.each(_digest, parts, list(accumulate(chunks.sizes()[:-1], initial=0)))
    return None if None in digests else sum(digests[1:], digests[0])


def _first_label(chunk: Any) -> str:
    return next(iter(packing.as_labels(chunk)), "")


def _labels(chunks: Chunks) -> Labels | None:
    parts = list(compress(chunks.columns.get(LABELS, ()), chunks.sizes()))
    if not parts:
        return None
    (first,) = chunks.each(_first_label, parts[:1])
    return Labels(first, lambda: list(chain(*chunks.each(packing.as_labels, parts))))


def _same(value: Any) -> Any:
    return value


class Sources:
    """The data, labels and attributes of a new index, checked before any cluster starts."""

    def __init__(self, data: Any, labels: Any, attributes: Any) -> None:
        self._data, self._attributes, self._held = data, attributes, attributes
        self._lazy = {} if labels is None else {LABELS: labels}
        if isinstance(attributes, Mapping):
            self._lazy |= {title_of(str(name)): x for name, x in attributes.items() if is_lazy(x)}
            self._held = {name: x for name, x in attributes.items() if not is_lazy(x)} or None
        elif is_frame(attributes) and attributes.ndim == 2:
            self._lazy[ATTRIBUTES], self._held = attributes, None
        elif attributes is not None and not (tables.is_table(attributes) or is_records(attributes)):
            raise TypeError(
                "attributes must be a dict of columns, or a Dask, pandas, Polars or Arrow table, "
                f"not {type(attributes).__name__}"
            )
        for title, collection in {"data": data, **self._lazy}.items():
            require_collection(collection, title)
        if max(known_lengths(data) or [0]) > MAX_OBJECTS:
            raise ValueError(f"a chunk of data has more than {MAX_OBJECTS:,} objects: rechunk it")

    def _origin(self, chunks: Chunks) -> Origin:
        """Find the data's order, and check the pandas index of each Dask column against it."""
        frame = _frame_digest(chunks, chunks.objects) if is_frame(self._data) else None
        for title, parts in chunks.columns.items():
            own = _frame_digest(chunks, parts) if is_frame(self._lazy[title]) else None
            if own not in (None, frame) and (frame or title != LABELS):
                labels = None if title == LABELS else _labels(chunks)
                aligner = Aligner(sum(chunks.sizes()), Origin(frame=frame), labels)
                first, *others = chunks.each(alignment.index_of, parts)
                rows = first.append(others).to_series()
                if aligner.aligned(rows, title) is not rows:
                    raise ValueError(
                        f"the index of {title} holds the labels in another order: merge it with "
                        "the data's frame, and take data, labels and attributes from the result"
                    )
            frame = frame or own
        return Origin(chunks.order, frame)

    def _sent(self, chunks: Chunks, origin: Origin) -> tuple[dict[str, list[Any]], Origin]:
        """Futures of each shard's rows of the attributes that are in the client's memory.

        If the data has no pandas index, the origin that is returned takes theirs.
        """
        if self._held is None:
            return {}, origin
        shuffles.refuse_shuffled(origin.order, RowOrder.FIXED, ATTRIBUTES)
        bounds = list(accumulate(chunks.sizes(), initial=0))
        aligner = Aligner(bounds[-1], origin, _labels(chunks))
        held = aligner.aligned(self._held, ATTRIBUTES)
        table = read_table(held, bounds[-1])
        submit = partial(chunks.client.submit, pure=False, priority=1)
        sent = {
            name: [
                submit(partial(_same, column_at(column, slice(*span)))) for span in pairwise(bounds)
            ]
            for name, column in table.items()
        }
        return sent, origin._replace(frame=origin.frame or _digest(held, 0))

    def inputs(self, client: Any) -> Inputs:
        chunks = Chunks(self._data, self._lazy, client)
        sent, origin = self._sent(chunks, self._origin(chunks))
        columns, absent = sent, [None] * len(chunks.objects)
        if isinstance(self._attributes, Mapping):
            names = map(str, self._attributes)
            columns = {
                name: sent.get(name) or chunks.columns[title_of(str(name))] for name in names
            }
        by_shard = [dict(zip(columns, x, strict=True)) for x in zip(*columns.values(), strict=True)]
        attributes = chunks.columns.get(ATTRIBUTES) or by_shard or absent
        shards = zip(chunks.objects, chunks.columns.get(LABELS, absent), attributes, strict=True)
        return Inputs(list(shards), chunks.known_sizes or [1] * len(absent), origin)
