"""All that an index holds: its fields, and the ids, labels and attributes of its objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmjit.inputs import alignment
from pmjit.inputs.alignment import Digest, Rows, Verdict
from pmjit.inputs.attributes import title_of
from pmjit.inputs.criteria import Criterion, CriterionOrTerm, Term, at_rows
from pmjit.inputs.foreign import Column
from pmjit.inputs.query import Stored, Where
from pmjit.space import storage
from pmjit.state.attributes import Attributes
from pmjit.state.conditions import conditions_for
from pmjit.state.field import Field
from pmjit.state.labels import LabelIndex
from pmjit.state.memo import Memo
from pmjit.state.subsets import LISTED_SHARE, Subset, passing, rising
from pmjit.structs import STRINGS, Array, Objects


@dataclass
class Contents:
    fields: tuple[Field, ...]
    ids: Array  # int64 by row, rising
    live: Array  # bool by row
    labels: Objects | None
    rows: int  # in use, deleted objects included
    size: int  # live objects
    next_id: int
    built_rows: int  # at the last build
    torn: bool = False  # An update began to change the nodes, and has not finished.
    frame: Digest | None = None  # of the data's pandas index
    attributes: Attributes = field(default_factory=dict)
    label_index: LabelIndex = field(default_factory=LabelIndex)
    memo: Memo = field(init=False)

    def __post_init__(self) -> None:
        self.memo = Memo(self.rows)

    def rows_of(self, ids: Array) -> Array:
        """The rows of these stored objects. They may be the array `ids` itself."""
        if self.rows == self.next_id:  # No deleted row has been dropped yet.
            return ids
        return self.ids[: self.rows].searchsorted(ids)

    def has(self, ids: Array) -> Array:
        """For each id, whether a live object has it."""
        if self.size == self.next_id:
            return ids.astype(np.uint64) < self.size  # A negative id becomes a huge one.
        rows = self.ids[: max(self.rows - 1, 0)].searchsorted(ids)
        return (self.ids[rows] == ids) & self.live[rows] if self.rows else rows < 0

    def by_row(self, by_id: Array) -> Array:
        return by_id if self.rows == self.next_id else by_id[self.ids[: self.rows]]

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rising rows of the live objects that have it."""
        if self.labels is None:
            return [[] for _ in labels]
        return self.label_index.rows_with(labels, self.labels, self.rows, self.live)

    def labels_of(self, rows: Array) -> list[str] | None:
        return None if self.labels is None else storage.unpack(self.labels, STRINGS, rows)

    def verdict_on(self, index: Any, title: str) -> Verdict:
        """Decide how the rows of a pandas object with this index are matched with the ids."""

        def labelled(most: int | None) -> tuple[Array, Sequence[str]]:
            rows = np.flatnonzero(self.live[: self.rows])[:most]
            return self.ids[rows], self.labels_of(rows) or []

        rows = Rows(self.next_id, self.frame, labelled if self.labels else None)
        # All views of an index share one mark. The entry holds it, so that none takes its address.
        mark = getattr(index, "_id", None) or index
        key = (
            "index",
            range(index.start, index.stop, index.step) if hasattr(index, "step") else id(mark),
        )
        return self.memo.get(key, lambda: (alignment.judge(index, rows, title), mark))[0]

    def subset(self, where: Where, *, to_delete: bool = False) -> Subset:
        """The live objects that pass. A dict of conditions is checked here, the rest earlier."""
        live = self.live[: self.rows]
        if where is None:
            return Subset(live, self.rows, key=(), passing=self.size)
        if isinstance(where, np.ndarray):
            return Subset(self._chosen(where), self.rows)
        assert isinstance(where, Mapping)
        condition = conditions_for(where, self.attributes, self.rows, to_delete=to_delete)
        return passing(condition, self.attributes, live, self.size, self.memo)

    def eligible(self, where: Where) -> Array:
        """By row, the live objects that pass `where`."""
        return self.subset(where).eligible

    def _chosen(self, given: Array) -> Array:
        """The live objects among a mask by id or a list of ids, as a mask by row or as rows."""
        live = self.live[: self.rows]
        if given.dtype == bool:
            return live & self.by_row(given)
        if len(given) <= self.rows * LISTED_SHARE:
            return rising(self.rows_of(given[self.has(given)]).astype(np.int32))
        if self.rows < self.next_id:  # A long life can leave far more ids than rows.
            return live & np.isin(self.ids[: self.rows], given)
        mask = np.zeros(self.rows, bool)
        mask[given] = live[given]
        return mask

    def criterion(self, given: Criterion | Stored) -> Criterion:
        """A query's criterion with its values by row."""
        if isinstance(given, Criterion):
            return self._with_rows(given)
        values, missing, categories, _ = self._stored(given.name)
        return Criterion(given.name, values, given.maximized, categories, missing, given)

    def term(self, given: Term | Stored) -> Term:
        """A term of a query's bias with its values by row."""
        if isinstance(given, Term):
            return self._with_rows(given)
        values, missing, *_ = self._stored(given.name)
        return Term(f"{title_of(given.name)} in bias", values, given.factor, missing, given)

    def _with_rows(self, by_id: CriterionOrTerm) -> CriterionOrTerm:
        return by_id if self.rows == self.next_id else at_rows(by_id, self.ids[: self.rows])

    def _stored(self, name: str) -> Column:
        """An attribute as a passed column would be read, without a copy of its values."""
        attribute, rows = self.attributes[name], slice(self.rows)
        needs_mask = attribute.is_coded or attribute.missing is not None
        missing = attribute.gaps(rows) if needs_mask else None
        return Column(attribute.values[rows], missing, attribute.categories)
