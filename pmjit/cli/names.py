"""Finding the objects of an index by the ids and labels that a user types."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from pmjit.cli.sources import Index
from pmjit.cli.text import quoted
from pmjit.inputs.fields import chosen_fields

# An id may also be a float as pandas or numpy.savetxt write it. But 1.000 may mean a thousand, and
# 1.23E+06 has been rounded, so those are refused.
ID = re.compile(r"[0-9]{1,18}(?:\.00?)?|[0-9]\.[0-9]{18}e\+(?:0[0-9]|1[0-5])")
SHOWN_IDS = 5


class ExampleSet(NamedTuple):
    """The examples of one query, or the dislikes."""

    objects: Any = None  # for a MultiTree, a dict by field
    titles: Sequence[str] = ()  # what a picture calls each
    stored: Sequence[int] = ()  # their ids, if they were named by id or by label
    name: int | str = 0  # of the query: its number, or its label in a file of examples

    @property
    def fields(self) -> list[str]:
        """The fields that it has objects for. Empty unless the index is a MultiTree."""
        return list(self.objects) if isinstance(self.objects, dict) else []


class Names:
    """The labels of an index. In a list of words that has none, each word is its own label."""

    def __init__(self, tree: Index, fields: list[str] | None) -> None:
        """`fields` are those of a MultiTree that the query compares, or None for all of them."""
        info, forms = tree.info(), tree._back_end.forms
        self._tree, self._fields = tree, [forms[at].name for at in chosen_fields(fields, forms)]
        self.are_words = info.get("kind") == "strings" and not info["labels"]
        self.labelled = self.are_words or info["labels"]

    def labels_of(self, ids: Any) -> list[str] | None:
        return self._tree.get(ids) if self.are_words else self._tree.get_labels(ids)

    def all_labels(self) -> list[str]:
        return self.labels_of(self._tree.ids) or []

    def ids_with(self, label: str) -> list[int]:
        if label.isascii() and not self.are_words:
            return self._tree._back_end.owners([label])[0]
        return self._by_spelling.get(spelling(label), [])

    def by_ids(self, cells: Sequence[str]) -> ExampleSet:
        ids = [_id_from(cell) for cell in cells]
        titles = self.labels_of(ids) or [f"id {id_}" for id_ in ids]
        return ExampleSet(self._objects(ids), titles, ids)

    def by_labels(self, labels: Sequence[str]) -> ExampleSet:
        """The examples with these labels, each of which must name exactly one object.

        In a list of words, a word may be stored any number of times, or not at all.
        """
        if self.are_words:
            return ExampleSet(labels, labels, [id_ for x in labels for id_ in self.ids_with(x)])
        ids = list(map(self._only_id, labels))
        return ExampleSet(self._objects(ids), labels, ids)

    def _objects(self, ids: list[int]) -> Any:
        found = self._tree.get(ids)
        return {name: found[name] for name in self._fields} if isinstance(found, dict) else found

    @cached_property
    def _by_spelling(self) -> dict[str, list[int]]:
        """The ids of words and of non-ASCII labels by their `spelling`, which the index lacks."""
        found: dict[str, list[int]] = {}
        for id_, label in zip(self._tree.ids.tolist(), self.all_labels(), strict=True):
            if self.are_words or not label.isascii():
                found.setdefault(spelling(label), []).append(id_)
        return found

    def _only_id(self, label: str) -> int:
        if not (ids := self.ids_with(label)):
            sample = ", ".join(map(quoted, self.labels_of(self._tree.ids[:2]) or ()))
            raise ValueError(f"no object has the label {quoted(label)}; labels look like {sample}")
        if len(ids) > 1:
            listed = ", ".join(map(str, ids[:SHOWN_IDS])) + ", ..." * (len(ids) > SHOWN_IDS)
            raise ValueError(
                f"{len(ids):,} objects have the label {quoted(label)}; use one of the ids {listed}"
            )
        return ids[0]


def _id_from(cell: str) -> int:
    if not ID.fullmatch(cell) or Decimal(cell) % 1:
        raise ValueError(
            f"{quoted(cell)} is not an id, which is a row number from 0; "
            "for labels, use --labels or --batch-labels"
        )
    return int(Decimal(cell))


def spelling(label: str) -> str:
    # File names from macOS have their accents as separate characters, and typed ones do not.
    return unicodedata.normalize("NFC", label)
