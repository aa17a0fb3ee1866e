"""All that an index holds: its fields, and the ids, labels and attributes of its objects."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import alignment
from pmjit.inputs.alignment import Digest, Rows, Verdict
from pmjit.inputs.criteria import Criterion, Term, ordered_values
from pmjit.inputs.query import Stored, Where
from pmjit.space import storage
from pmjit.state.attributes import Attributes
from pmjit.state.conditions import conditions_for, key_of
from pmjit.state.field import Field
from pmjit.state.labels import LabelIndex
from pmjit.state.matching import passing_all
from pmjit.state.memo import Memo
from pmjit.structs import STRINGS, Array, Objects


class Subset(NamedTuple):
    """The live objects that pass a `where`."""

    eligible: Array  # by row; not to be written to
    passing: int
    key: Hashable | None  # the same for the same conditions; None for a mask or ids


def subset_of(eligible: Array, key: Hashable | None = None) -> Subset:
    """`eligible` is a mask by row."""
    return Subset(eligible, int(np.count_nonzero(eligible)), key)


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
        """The rows of these ids. An id that has no row gets that of some other object."""
        return self.ids[: max(self.rows - 1, 0)].searchsorted(ids)

    def has(self, ids: Array) -> Array:
        """For each id, whether a live object has it."""
        rows = self.rows_of(ids)
        return (self.ids[rows] == ids) & self.live[rows] if self.rows else rows < 0

    def by_row(self, by_id: Array) -> Array:
        return by_id if self.rows == self.next_id else by_id[self.ids[: self.rows]]

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rising rows of the live objects that have it."""
        if self.labels is None:
            return [[] for _ in labels]
        self.label_index.take_in(self.labels, self.rows)
        found = map(self.label_index.rows_with, labels)
        return [sorted(row for row in rows if self.live[row]) for rows in found]

    def labels_of(self, rows: Array) -> list[str] | None:
        return None if self.labels is None else storage.unpack(self.labels, STRINGS, rows)

    def verdict_on(self, index: Any, title: str) -> Verdict:
        """How the rows of a pandas object go with the ids."""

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

    def subset(self, where: Where) -> Subset:
        """A mask or ids have been checked already. A dict of conditions is checked here."""
        live = self.live[: self.rows]
        if where is None:
            return Subset(live, self.size, ())
        if isinstance(where, np.ndarray):
            return subset_of(self._chosen(where))
        assert isinstance(where, Mapping)
        conditions = conditions_for(where, self.attributes, self.rows)
        key = key_of(conditions)
        return self.memo.get(
            None if key is None else ("where", key),
            lambda: subset_of(passing_all(conditions, self.attributes, live), key),
        )

    def eligible(self, where: Where) -> Array:
        """By row, the live objects that pass `where`."""
        return self.subset(where).eligible

    def _chosen(self, given: Array) -> Array:
        live = self.live[: self.rows]
        if given.dtype == bool:
            return live & self.by_row(given)
        if self.rows < self.next_id:  # A long life can leave far more ids than rows.
            return live & np.isin(self.ids[: self.rows], given)
        mask = np.zeros(self.rows, bool)
        mask[given] = live[given]
        return mask

    def criterion(self, given: Criterion | Stored) -> Criterion:
        """A query's criterion with its values by row."""
        if isinstance(given, Criterion):
            return given._replace(values=self.by_row(given.values))
        name, values = given.name, self._ordered_values(given.name)
        categories = self.attributes[name].categories
        return Criterion(name, values, given.maximized, categories, ("criterion", given))

    def term(self, given: Term | Stored) -> Term:
        """A term of a query's bias with its values by row."""
        if isinstance(given, Term):
            return given._replace(values=self.by_row(given.values))
        title, values = f"the attribute {given.name!r} in bias", self._ordered_values(given.name)
        return Term(title, values, given.factor, ("term", given))

    def _ordered_values(self, name: str) -> Array:
        attribute, title = self.attributes[name], f"the attribute {name!r}"
        if attribute.missing is None and attribute.categories is None:
            return attribute.values[: self.rows]
        return self.memo.get(
            ("values", name), lambda: ordered_values(attribute.column(slice(self.rows)), title)
        )
