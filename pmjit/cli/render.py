"""Answers as text: a table to read, CSV for spreadsheets, or JSON Lines for programs."""

import csv
import io
import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from pmjit.cli.answers import Answer
from pmjit.cli.examples import Query
from pmjit.cli.text import printable
from pmjit.inputs.foreign import Column

ID_WIDTH, DISTANCE_WIDTH, SCORE_WIDTH = 8, 12, 12
SAMPLED_ROWS = 10_000  # for the widths of criteria and attributes
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]*(?:ary|ber)|ch|il|ust|[ety])?"
# What a spreadsheet takes for a formula, an error or a truth value. An apostrophe counts too, so
# that removing one from the start always gives the label back.
NOT_TEXT = re.compile(r"[=+\-@#'\s]|(?:true|false)$", re.IGNORECASE)
# The only letters that a number, a date or a time has.
NUMERIC_LETTERS = re.compile(rf"{MONTH}|(?<=[\d.])[etz]|[ap]m", re.IGNORECASE)


class Exact(str):
    """A number or a time. It is neither rounded for a table nor kept as text in a spreadsheet."""


def _own_columns(answer: Answer) -> list[tuple[str, Column]]:
    """The criteria, then the attributes that are none."""
    stored = answer.attributes.items()
    return [
        *answer.criteria.items(),
        *((n, x) for n, x in stored if answer.criteria.get(n) is not x),
    ]


class Columns(ABC):
    """A row for each object of an answer. Queries with fewer examples leave cells empty."""

    def __init__(self, queries: Sequence[Query], first: Sequence[Answer]) -> None:
        self._examples, model = max(len(query.titles) for query in queries), first[0]
        dislikes = 0 if model.unlike is None else model.unlike.shape[1]
        self._distances = [f"distance_{number + 1}" for number in range(self._examples)]
        self._distances += [f"unlike_{number + 1}" for number in range(dislikes)]
        self._last = ["score"] * (model.scores is not None) + ["label"] * (model.labels is not None)
        self._titles = ["query", "id", *self._distances]
        for name, _ in _own_columns(model):
            while name in (*self._titles, *self._last):
                name += "_"
            self._titles.append(name)
        self._titles += self._last

    def head(self) -> str:
        return self._lines([self._titles])

    def body(self, answer: Answer) -> str:
        return self._lines(self._rows(answer))

    def _rows(self, answer: Answer) -> Iterator[list[Any]]:
        padding = [""] * (self._examples - answer.distances.shape[1])
        further: list[Any] = [] if answer.unlike is None else answer.unlike.T.tolist()
        further += [list(map(_cell, _plain(column))) for _, column in _own_columns(answer)]
        further += [] if answer.scores is None else [answer.scores.tolist()]
        further += [] if answer.labels is None else [answer.labels]
        for row, id_ in enumerate(answer.ids.tolist()):
            cells = [column[row] for column in further]
            yield [answer.query, id_, *answer.distances[row].tolist(), *padding, *cells]

    @abstractmethod
    def _lines(self, rows: Iterable[list[Any]]) -> str: ...


class Table(Columns):
    """The first answers fix the widths. Labels come last, where their width is no matter."""

    def __init__(self, queries: Sequence[Query], first: Sequence[Answer]) -> None:
        super().__init__(queries, first)
        query_width = max(len("query"), *(len(str(query.name)) for query in queries))
        self._widths = [query_width, ID_WIDTH, *[DISTANCE_WIDTH] * len(self._distances)]
        sample = [self._titles, *islice(chain(*map(self._rows, first)), SAMPLED_ROWS)]
        for at in range(len(self._widths), len(self._titles) - len(self._last)):
            self._widths.append(max(len(printable(row[at])) for row in sample))
        self._widths += [SCORE_WIDTH if title == "score" else 0 for title in self._last]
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
            [kept_as_text(cell) if type(cell) is str else cell for cell in row] for row in rows
        )
        return text.getvalue()


class JsonLines:
    """A line for each query."""

    def head(self) -> str:
        return ""

    def body(self, answer: Answer) -> str:
        line: dict[str, Any] = {
            "query": answer.query,
            "ids": answer.ids.tolist(),
            "distances": answer.distances.tolist(),
            "labels": answer.labels,
        }
        if answer.unlike is not None:
            line["unlike"] = answer.unlike.tolist()
        for title, columns in (("criteria", answer.criteria), ("attributes", answer.attributes)):
            if columns:
                line[title] = {name: _for_json(column) for name, column in columns.items()}
        if answer.scores is not None:
            line["scores"] = _for_json(Column(answer.scores))
        return json.dumps(line) + "\n"


def renderer(name: str, queries: Sequence[Query], first: Sequence[Answer]) -> Columns | JsonLines:
    """`first` are the first answers, which show what all of them hold."""
    if name == "jsonl":
        return JsonLines()
    return (Csv if name == "csv" else Table)(queries, first)


def _plain(column: Column) -> list[Any]:
    """Python's own values, with None for a missing one. Times are in ISO 8601."""
    values = column.values
    if values.dtype.kind in "mM":
        utc = "Z" if column.zone else ""
        return [None if np.isnat(time) else Exact(f"{time}{utc}") for time in values]
    cells = (values.astype(np.float64) if values.dtype.kind == "f" else values).tolist()
    return [None if cell != cell else cell for cell in cells]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return Exact("" if value is None else str(value).lower() if type(value) is bool else value)


def _for_json(column: Column) -> list[Any]:
    """JSON has no number for infinity. Python and JavaScript both convert these strings."""
    spelled = {math.inf: "Infinity", -math.inf: "-Infinity"}
    return [spelled.get(value, value) for value in _plain(column)]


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
