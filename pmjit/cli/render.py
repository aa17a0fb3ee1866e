"""Answers as text: a table to read, CSV for spreadsheets, or JSON Lines for programs."""

import csv
import io
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pmjit.cli.answers import Answer
from pmjit.cli.examples import Query
from pmjit.cli.text import printable

ID_WIDTH, DISTANCE_WIDTH = 8, 12
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]*(?:ary|ber)|ch|il|ust|[ety])?"
# What a spreadsheet takes for a formula, an error or a truth value. An apostrophe counts too, so
# that removing one from the start always gives the label back.
NOT_TEXT = re.compile(r"[=+\-@#'\s]|(?:true|false)$", re.IGNORECASE)
# The only letters that a number, a date or a time has.
NUMERIC_LETTERS = re.compile(rf"{MONTH}|(?<=[\d.])[etz]|[ap]m", re.IGNORECASE)


class Columns(ABC):
    """A row for each object of an answer. Queries with fewer examples leave cells empty."""

    def __init__(self, queries: Sequence[Query], labelled: bool) -> None:
        self._examples = max(len(query.examples) for query in queries)
        distances = [f"distance_{number + 1}" for number in range(self._examples)]
        self._titles = ["query", "id", *distances, *["label"] * labelled]

    def head(self) -> str:
        return self._lines([self._titles])

    def body(self, answer: Answer) -> str:
        return self._lines(self._rows(answer))

    def _rows(self, answer: Answer) -> Iterator[list[Any]]:
        padding = [""] * (self._examples - answer.distances.shape[1])
        for row, id_ in enumerate(answer.ids.tolist()):
            label = [] if answer.labels is None else [answer.labels[row]]
            yield [answer.query, id_, *answer.distances[row].tolist(), *padding, *label]

    @abstractmethod
    def _lines(self, rows: Iterable[list[Any]]) -> str: ...


class Table(Columns):
    """Widths are fixed before the first row. Labels come last, where their width is no matter."""

    def __init__(self, queries: Sequence[Query], labelled: bool) -> None:
        super().__init__(queries, labelled)
        query_width = max(len("query"), *(len(str(query.name)) for query in queries))
        self._widths = [query_width, ID_WIDTH, *[DISTANCE_WIDTH] * self._examples, *[0] * labelled]
        self._first_column = 1 if len(queries) == 1 else 0

    def _lines(self, rows: Iterable[list[Any]]) -> str:
        return "".join(self._line(row) for row in rows)

    def _line(self, row: list[Any]) -> str:
        texts = [f"{cell:.6g}" if isinstance(cell, float) else printable(str(cell)) for cell in row]
        cells = [text.rjust(width) for text, width in zip(texts, self._widths, strict=True)]
        return "  ".join(cells[self._first_column :]).rstrip() + "\n"


class Csv(Columns):
    def _lines(self, rows: Iterable[list[Any]]) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(
            [kept_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
        return text.getvalue()


class JsonLines:
    """A line for each query."""

    def head(self) -> str:
        return ""

    def body(self, answer: Answer) -> str:
        lists = {"ids": answer.ids.tolist(), "distances": answer.distances.tolist()}
        return json.dumps({**answer._asdict(), **lists}) + "\n"


def renderer(name: str, queries: Sequence[Query], labelled: bool) -> Columns | JsonLines:
    if name == "jsonl":
        return JsonLines()
    return (Csv if name == "csv" else Table)(queries, labelled)


def kept_as_text(label: str) -> str:
    """The label, behind an apostrophe if a spreadsheet would convert or evaluate it."""
    numeric = re.search(r"\d", label) and not re.search(r"[^\W\d]", NUMERIC_LETTERS.sub("", label))
    return f"'{label}" if numeric or NOT_TEXT.match(label) else label


def facts(values: Mapping[str, object]) -> str:
    """A name and a value a line."""
    width = max(map(len, values))
    return "".join(
        f"{name:<{width}}  {f'{value:,}' if type(value) is int else printable(str(value))}\n"
        for name, value in values.items()
    )
