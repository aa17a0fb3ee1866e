"""Whether a column is in the order of the ids, for objects and labels that are on the workers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.distributed import shuffles
from pmjit.distributed.shuffles import RowOrder, is_lazy
from pmjit.inputs import alignment
from pmjit.inputs.alignment import Digest, Rows, Verdict
from pmjit.structs import Array


class Origin(NamedTuple):
    """What an index remembers of the order in which its data came."""

    order: RowOrder = RowOrder.FIXED
    frame: Digest | None = None  # of the data's pandas index


class Labels(NamedTuple):
    first: str
    fetch: Callable[[], list[str]]  # brings all of them to the client


class Aligner:
    def __init__(self, total: int, origin: Origin, labels: Labels | None) -> None:
        self._total, self._origin, self._labels = total, origin, labels
        self._latest: tuple[Any, Verdict, bool] | None = None

    def _judged(self, index: Any, title: str) -> tuple[Verdict, bool]:
        """The verdict, and whether it holds even if the data came in any order."""
        if (latest := self._latest) and index.is_(latest[0]):  # It may have taken all the labels.
            return latest[1:]
        labels, is_fixed = self._labels, self._origin.order == RowOrder.FIXED
        fetched: list[str] = []

        def labelled(most: int | None) -> tuple[Array, Sequence[str]]:
            nonlocal fetched
            assert labels is not None
            if most == 1:
                return np.arange(1), [labels.first]
            fetched = labels.fetch()
            return np.arange(self._total), fetched

        rows = Rows(
            self._total, self._origin.frame if is_fixed else None, labelled if labels else None
        )
        verdict = alignment.judge(index, rows, title)
        is_sure = is_fixed or verdict.order is not None
        is_sure = is_sure or (bool(fetched) and list(map(str, index)) == fetched)
        self._latest = index, verdict, is_sure
        return verdict, is_sure

    def verdict_on(self, index: Any, title: str) -> Verdict:
        verdict, is_sure = self._judged(index, title)
        if not is_sure:
            shuffles.warn_of_order(title)
        return verdict if is_sure else Verdict()

    def require_reproducible(self, given: Any, title: str) -> None:
        """For what a query brings, before Dask computes it."""
        for column in given.values() if isinstance(given, Mapping) else [given]:
            if is_lazy(column):
                shuffles.require_same_order(self._origin.order, shuffles.row_order(column), title)

    def aligned(self, given: Any, title: str) -> Any:
        """Columns in memory, with their rows in the order of the ids."""
        columns = given.values() if isinstance(given, Mapping) else [given]
        has_bare = any(alignment.index_of(column) is None for column in columns)
        if has_bare and self._origin.order != RowOrder.FIXED:
            shuffles.warn_of_order(title)
        return alignment.aligned(given, title, self.verdict_on)
