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
from pmjit.cli.names import ExampleSet
from pmjit.cli.text import printable
from pmjit.inputs.foreign import Column
from pmjit.results import Ranking

ID_WIDTH, DISTANCE_WIDTH, SCORE_WIDTH = 8, 12, 12
SAMPLED_ROWS = 10_000  # for the widths of criteria and attributes
TAG_SEPARATOR = "|"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]*(?:ary|ber)|ch|il|ust|[ety])?"
# Text that a spreadsheet would read as a formula, an error or a boolean. Text that starts with an
# apostrophe gets another too, so that removing the first apostrophe always restores the text.
NOT_TEXT = re.compile(r"[=+\-@#'\s]|(?:true|false)$", re.IGNORECASE)
# The letters that can occur in a number, a date or a time.
NUMERIC_LETTERS = re.compile(rf"{MONTH}|(?<=[\d.])[etz]|[ap]m", re.IGNORECASE)


class Exact(str):
    """A number or a time as text. A table does not round it, and CSV gives it no apostrophe."""


def _own_columns(answer: Answer) -> list[tuple[str, Column]]:
    """The criteria, and then the attributes that are not criteria."""
    stored = answer.attributes.items()
    return [
        *answer.criteria.items(),
        *((n, x) for n, x in stored if answer.criteria.get(n) is not x),
    ]


class Columns(ABC):
    """A row for each object of an answer. Queries with fewer examples leave cells empty."""

    def __init__(self, queries: Sequence[ExampleSet], first: Sequence[Answer]) -> None:
        model, examples = first[0], max(len(query.titles) for query in queries)
        fields = queries[0].fields or ["distance"]
        self._distances = [f"{name}_{at + 1}" for name in fields for at in range(examples)]
        self._distances += [x for x in model.result._distances() if x not in self._distances]
        has_scores = isinstance(model.result, Ranking)
        self._last = ["score"] * has_scores + ["label"] * (model.labels is not None)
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

    def _rows(self, answer: Answer) -> Iterator[Sequence[Any]]:
        result, blank = answer.result, np.full(len(answer.result), "")
        distances = result._distances()
        columns = [[answer.query] * len(result), result.ids.tolist()]
        columns += [distances.get(title, blank).tolist() for title in self._distances]
        columns += [list(map(cell_of, _plain(column))) for _, column in _own_columns(answer)]
        columns += [result.scores.tolist()] if isinstance(result, Ranking) else []
        columns += [] if answer.labels is None else [answer.labels]
        return zip(*columns, strict=True)

    @abstractmethod
    def _lines(self, rows: Iterable[Sequence[Any]]) -> str: ...


class Table(Columns):
    """The first answers set the widths of the columns. Labels come last, and so need none."""

    def __init__(self, queries: Sequence[ExampleSet], first: Sequence[Answer]) -> None:
        super().__init__(queries, first)
        query_width = max(len("query"), *(len(str(query.name)) for query in queries))
        self._widths = [query_width, ID_WIDTH]
        self._widths += [max(DISTANCE_WIDTH, len(title)) for title in self._distances]
        sample = [self._titles, *islice(chain(*map(self._rows, first)), SAMPLED_ROWS)]
        for at in range(len(self._widths), len(self._titles) - len(self._last)):
            self._widths.append(max(len(printable(row[at])) for row in sample))
        self._widths += [SCORE_WIDTH if title == "score" else 0 for title in self._last]
        self._first_column = 1 if len(queries) == 1 else 0

    def _lines(self, rows: Iterable[Sequence[Any]]) -> str:
        return "".join(self._line(row) for row in rows)

    def _line(self, row: Sequence[Any]) -> str:
        texts = [f"{cell:.6g}" if isinstance(cell, float) else printable(str(cell)) for cell in row]
        cells = [text.rjust(width) for text, width in zip(texts, self._widths, strict=True)]
        return "  ".join(cells[self._first_column :]).rstrip() + "\n"


class Csv(Columns):
    def _lines(self, rows: Iterable[Sequence[Any]]) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(
            [kept_as_text(cell) if type(cell) is str else cell for cell in row] for row in rows
        )
        return text.getvalue()


class JsonLines:
    """A line for each query."""

    def __init__(self, fields: list[str]) -> None:
        self._fields = fields

    def head(self) -> str:
        return ""

    def body(self, answer: Answer) -> str:
        result = answer.result
        line: dict[str, Any] = {
            "query": answer.query,
            "ids": result.ids.tolist(),
            "distances": result.distances.tolist(),
            "labels": answer.labels,
        }
        if self._fields:
            line["fields"] = self._fields
        if result._unlike is not None:
            line["unlike"] = result._unlike.tolist()
        for title, columns in (("criteria", answer.criteria), ("attributes", answer.attributes)):
            if columns:
                line[title] = {name: _for_json(column) for name, column in columns.items()}
        if isinstance(result, Ranking):
            line["scores"] = _for_json(Column(result.scores))
        return json.dumps(line) + "\n"


def renderer(
    name: str,
    queries: Sequence[ExampleSet],
    first: Sequence[Answer],
) -> Columns | JsonLines:
    """`first` are the first answers. All later ones have the same columns."""
    if name == "jsonl":
        return JsonLines(queries[0].fields)
    return (Csv if name == "csv" else Table)(queries, first)


def _plain(column: Column) -> list[Any]:
    """Python's own values, with None for a missing one. Times are in ISO 8601."""
    values = column.values
    if values.dtype.kind in "mM":
        utc = "Z" if column.zone else ""
        return [None if np.isnat(time) else Exact(f"{time}{utc}") for time in values]
    cells = (values.astype(np.float64) if values.dtype.kind == "f" else values).tolist()
    return [None if cell != cell else cell for cell in cells]


def cell_of(value: Any) -> str:
    """An attribute's value in a table or in CSV. Tags are joined in the form that --tags reads."""
    if isinstance(value, list):
        return TAG_SEPARATOR.join(map(str, value))
    if isinstance(value, str):
        return value
    return Exact("" if value is None else str(value).lower() if type(value) is bool else value)


def _for_json(column: Column) -> list[Any]:
    """JSON has no number for infinity. Python and JavaScript both convert these strings."""
    spelled = {math.inf: "Infinity", -math.inf: "-Infinity"}
    return [spelled.get(x, x) if isinstance(x, float) else x for x in _plain(column)]


def kept_as_text(label: str) -> str:
    """The label, behind an apostrophe if a spreadsheet would convert or evaluate it."""
    numeric = re.search(r"\d", label) and not re.search(r"[^\W\d]", NUMERIC_LETTERS.sub("", label))
    return f"'{label}" if numeric or NOT_TEXT.match(label) else label


def facts(values: Mapping[str, object]) -> str:
    """Two aligned columns, with a name and its value on each line."""
    width = max(map(len, values))
    return "".join(
        printable(f"{name:<{width}}  {f'{value:,}' if type(value) is int else value}") + "\n"
        for name, value in values.items()
    )
