"""Finding the objects of an index by the ids and labels that a user types."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import pmjit
from pmjit.cli.text import quoted

# Also the floats that pandas and numpy.savetxt write, but not 1.000 or a rounded 1.23E+06.
ID = re.compile(r"[0-9]{1,18}(?:\.00?)?|[0-9]\.[0-9]{18}e\+(?:0[0-9]|1[0-5])")
SHOWN_IDS = 5


class Found(NamedTuple):
    objects: Any
    titles: list[str]
    ids: list[list[int]]  # for each, the stored objects that it names


class Names:
    """In a list of words that has no labels, each word is its own label."""

    def __init__(self, tree: pmjit.PMTree) -> None:
        info = tree.info()
        self._tree = tree
        self.are_words = info["kind"] == "strings" and not info["labels"]
        self.labelled = self.are_words or info["labels"]

    def labels_of(self, ids: Any) -> list[str] | None:
        return self._tree.get(ids) if self.are_words else self._tree.get_labels(ids)

    @cached_property
    def all_labels(self) -> list[str]:
        return self.labels_of(self._tree.ids) or []

    def all_texts(self) -> Iterator[str]:
        """Whatever an answer may show: the labels, and the text of attributes."""
        yield from self.all_labels
        for values in self._tree.get_attributes(self._ids).values():
            yield from map(str, set(values.tolist())) if values.dtype == object else ()

    def has(self, label: str) -> bool:
        return bool(self._ids_with(label))

    def by_ids(self, cells: Sequence[str]) -> Found:
        ids = [_id_from(cell) for cell in cells]
        objects, titles = self._tree.get(ids), self.labels_of(ids) or [f"id {id_}" for id_ in ids]
        return Found(objects, titles, [[id_] for id_ in ids])

    def by_labels(self, labels: Sequence[str]) -> Found:
        """A word may be in the index any number of times, or not at all."""
        ids = [self._ids_with(label) for label in labels]
        if self.are_words:
            return Found(list(labels), list(labels), ids)
        return Found(self._tree.get(list(map(self._only_id, labels, ids))), list(labels), ids)

    @cached_property
    def _ids(self) -> Any:
        return self._tree.ids

    @cached_property
    def _spellings(self) -> dict[str, list[int]]:
        """The tree's own index of labels tells apart spellings that look the same."""
        found: dict[str, list[int]] = {}
        for label, id_ in zip(self.all_labels, self._ids.tolist(), strict=False):
            found.setdefault(spelling(label), []).append(id_)
        return found

    def _ids_with(self, label: str) -> list[int]:
        return self._spellings.get(spelling(label), [])

    def _only_id(self, label: str, ids: list[int]) -> int:
        if not ids:
            sample = ", ".join(map(quoted, self.all_labels[:2]))
            raise ValueError(f"no object has the label {quoted(label)}; labels look like {sample}")
        if len(ids) > 1:
            listed = ", ".join(map(str, ids[:SHOWN_IDS])) + ", ..." * (len(ids) > SHOWN_IDS)
            raise ValueError(
                f"{len(ids):,} objects have the label {quoted(label)}; use one of the ids {listed}"
            )
        return ids[0]


def _id_from(cell: str) -> int:
    if not ID.fullmatch(cell) or Decimal(cell) % 1:
        raise ValueError(f"{quoted(cell)} is not an id, which is a row number from 0")
    return int(Decimal(cell))


def spelling(label: str) -> str:
    # File names from macOS have their accents as separate characters, and typed ones do not.
    return unicodedata.normalize("NFC", label)
