"""Putting a column in the order of the ids, when the objects and labels are on the workers."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pmjit.distributed import shuffles
from pmjit.distributed.chunks import computed
from pmjit.inputs import alignment
from pmjit.inputs.alignment import Digest, Rows, Verdict
from pmjit.inputs.dask_order import RowOrder, is_lazy, row_order
from pmjit.structs import Array


class Origin(NamedTuple):
    """What an index remembers of the order in which its data came."""

    order: RowOrder = RowOrder.FIXED
    frame: Digest | None = None  # of the data's pandas index


class Labels(NamedTuple):
    first: str
    fetch: Callable[[], list[str]]  # brings all of them to the client


class Aligner:
    """Matches the rows of columns with the `total` objects of a sharded index."""

    def __init__(self, total: int, origin: Origin, labels: Labels | None) -> None:
        self._total, self._origin, self._labels = total, origin, labels
        self._latest: tuple[Any, Digest | None, Verdict] | None = None

    def _rows(self, frame: Digest | None) -> Rows:
        """The objects, whose labels are fetched at most once, and only if they are needed."""
        if (labels := self._labels) is None:
            return Rows(self._total, frame, None)

        @cache
        def labelled(most: int | None) -> tuple[Array, Sequence[str]]:
            found = [labels.first] if most == 1 else labels.fetch()
            return np.arange(len(found)), found

        return Rows(self._total, frame, labelled)

    def _verdict_on(self, index: Any, frame: Digest | None, title: str) -> Verdict:
        """The latest verdict is kept, since it may have taken all the labels to reach it."""
        latest = self._latest
        if not (latest and index.is_(latest[0]) and frame == latest[1]):
            latest = self._latest = index, frame, alignment.judge(index, self._rows(frame), title)
        return latest[2]

    def aligned(self, given: Any, title: str, values: Any = None) -> Any:
        """A column, a table or a dict of columns, in memory and in the order of the ids.

        They may be Dask collections. Pass `values` if `given` has been computed already.
        """
        if isinstance(given, Mapping):
            return {x: self.aligned(given[x], f"column {x!r} of {title}") for x in given}
        data, own = self._origin.order, RowOrder.FIXED
        if is_lazy(given):
            own = row_order(given)
            shuffles.refuse_shuffled(data, own, title)
        values = computed(given) if values is None else values
        is_kept = data == own and own <= RowOrder.BY_PARTITIONS
        frame = self._origin.frame if is_kept or data == RowOrder.FIXED else None
        index = alignment.index_of(values)
        verdict = Verdict() if index is None else self._verdict_on(index, frame, title)
        if is_kept or verdict.is_by_labels:
            return alignment.aligned(values, title, lambda *_: verdict)
        shuffles.warn_of_order(data, own, title)
        return values
