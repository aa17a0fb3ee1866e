"""Turning the rows of a text table into numbers and labels.

NumPy's parser takes the regular blocks. Whatever it refuses, or might read differently, is
parsed cell by cell; that slow path defines the result, and raises every error.
"""

import re
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pmjit.formats.delimited.dialect import Block, split
from pmjit.formats.delimited.layout import Layout
from pmjit.formats.lines import check_decoded, is_undecoded
from pmjit.formats.problems import LABEL_COLUMN, NOT_A_FEATURE, refusal
from pmjit.formats.tabular.notation import Notation, parse_number, parse_vector
from pmjit.formats.tabular.selection import Selection, column_title
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.runtime.messages import message_of

# Swapping the two marks is its own inverse, so labels come through it unharmed.
SWAP_MARKS = str.maketrans(",.", ".,")


class Parsed(NamedTuple):
    features: np.ndarray
    labels: list[str]
    apart: list[list[str]]  # the cells of each wanted column


class RowParser:
    """Parses the selected columns. `vector_widths` has the positions of those that hold vectors."""

    def __init__(
        self,
        layout: Layout,
        selection: Selection,
        vector_widths: Mapping[int, int],
        delimiter: str | None,
        notation: Notation,
        allow_empty_labels: bool,
    ) -> None:
        self._names, self._width = layout.names, layout.width
        self._features, self._label, self._apart = selection
        self._vector_widths = vector_widths
        self._delimiter = delimiter
        self._notation = notation
        self._allow_empty_labels = allow_empty_labels
        self._has_trailing_delimiters = delimiter and len(layout.body[0].cells) > layout.width
        self._record = self._record_type()
        in_file_order = self._features == sorted(self._features)
        self._order = None if in_file_order else np.argsort(np.argsort(self._features))
        edge = re.escape(delimiter or " \t")
        self._inner_quote = re.compile(f'"(?<=[^{edge}"\n]")[^{edge}"\n]')

    def parse_blocks(
        self, blocks: Iterable[Block], first_line: int
    ) -> tuple[Parsed, Sequence[int]]:
        """Parse the rows from `first_line` on. Also returns the line number of each row."""
        parts, labels, line_numbers = [], [], array("q")
        apart: list[list[str]] = [[] for _ in self._apart]
        for block in blocks:
            start = bisect_left(block.numbers, first_line)
            if numbers := block.numbers[start:]:
                parsed = self._parse(numbers, block.texts[start:])
                parts.append(parsed.features)
                labels += parsed.labels
                line_numbers.extend(numbers)
                for cells, further in zip(apart, parsed.apart, strict=True):
                    cells += further
        return Parsed(np.concatenate(parts), labels, apart), line_numbers

    def _parse(self, line_numbers: list[int], texts: list[str]) -> Parsed:
        regular = None if self._vector_widths else self._parse_regular(texts)
        return regular or self._parse_cells(line_numbers, texts)

    def _record_type(self) -> np.dtype:
        """The dtype for `np.loadtxt`, with a field for each run of columns that have one role.

        With such a dtype NumPy checks the length of every row, which `usecols` would not do.
        """
        roles = ["unused"] * self._width
        for position in self._features:
            roles[position] = "features"
        if self._label is not None:
            roles[self._label] = "label"
        for position in self._apart:
            roles[position] = f"apart {position} "
        types = {"features": "f8", "unused": "U1"}
        runs = [(role, len(list(run))) for role, run in groupby(roles)]
        return np.dtype(
            [(f"{role}{n}", types.get(role, "O"), (size,)) for n, (role, size) in enumerate(runs)]
        )

    def _parse_regular(self, texts: list[str]) -> Parsed | None:
        """Parse with NumPy. Returns None where the cells have to be parsed one by one."""
        delimiter = self._delimiter
        if self._has_trailing_delimiters:
            texts = [text.rstrip(f"{delimiter} ") for text in texts]
        joined = "\n".join(texts)
        if "#" in joined and re.search(r"\s#(?!\S)", joined):
            return None
        if '"' in joined and self._has_irregular_quotes(joined, len(texts)):
            return None
        swapped = self._notation.decimal == ","
        if swapped:
            texts = [text.translate(SWAP_MARKS) for text in texts]
            delimiter = delimiter and delimiter.translate(SWAP_MARKS)
        try:
            records = np.loadtxt(
                texts, self._record, delimiter=delimiter, comments=None, quotechar='"', ndmin=1
            )
        except ValueError:
            return None
        fields = self._record.names or ()
        blocks = [records[name] for name in fields if name.startswith("features")]
        values = np.hstack(blocks or [np.empty((len(records), 0))])
        # The comparison is false for NaN too.
        if len(values) != len(texts) or not np.abs(values).max(initial=0) < EXACT_INTEGERS:
            return None

        def cells_of(role: str) -> list[str]:
            return [
                (cell.translate(SWAP_MARKS) if swapped else cell).strip()
                for name in fields
                if name.startswith(role)
                for cell in records[name][:, 0]
            ]

        labels = cells_of("label")
        if is_undecoded("".join(labels)) or not (self._allow_empty_labels or all(labels)):
            return None
        values = values if self._order is None else values.take(self._order, axis=1)
        return Parsed(values, labels, [cells_of(f"apart {at} ") for at in self._apart])

    def _has_irregular_quotes(self, joined: str, n_rows: int) -> bool:
        spans_lines = joined.count("\n") >= n_rows
        return bool(spans_lines or joined.count('"') % 2 or self._inner_quote.search(joined))

    def _parse_cells(self, line_numbers: list[int], texts: list[str]) -> Parsed:
        values, labels = [], []
        apart: list[list[str]] = [[] for _ in self._apart]
        for line, text in zip(line_numbers, texts, strict=True):
            cells = split(text, self._delimiter)
            if len(cells) < self._width or any(cells[self._width :]):
                raise ValueError(
                    f"line {line} has {len(cells)} cell{'s' * (len(cells) != 1)} "
                    f"where the table has {self._width}"
                )
            row = [self._value(line, cells[at], at) for at in self._features]
            values.append(np.hstack(row) if self._vector_widths else row)
            for column, at in zip(apart, self._apart, strict=True):
                column.append(cells[at])
            if self._label is not None:
                if not (cells[self._label] or self._allow_empty_labels):
                    empty = f"line {line}: {column_title(self._names, self._label)} is empty"
                    raise refusal(empty, "; name it in ", LABEL_COLUMN, " to allow empty labels")
                labels.append(check_decoded(cells[self._label], f"line {line}"))
        return Parsed(np.array(values), labels, apart)

    def _value(self, line: int, cell: str, position: int) -> float | np.ndarray:
        try:
            if position in self._vector_widths:
                return parse_vector(cell, self._vector_widths[position])
            return parse_number(cell, self._notation, NOT_A_FEATURE)
        except ValueError as error:
            check_decoded(cell, f"line {line}")
            title = column_title(self._names, position)
            raise refusal(f"line {line}: {title} ", message_of(error)) from None
