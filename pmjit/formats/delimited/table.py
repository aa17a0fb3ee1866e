"""Delimited text. The first rows settle how to read it, and `RowParser` then reads all rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from pmjit.formats.dataset import Reading
from pmjit.formats.delimited.comments import comment_above, minding_comments
from pmjit.formats.delimited.dialect import (
    DELIMITERS,
    Block,
    Line,
    choose_delimiter,
    row_blocks,
    split,
)
from pmjit.formats.delimited.layout import TOTALS_LABEL, Layout, Row, contents_of, find_layout
from pmjit.formats.delimited.rows import RowParser
from pmjit.formats.delimited.word_vectors import WordVectors, find_word_vectors, restored
from pmjit.formats.files import Source
from pmjit.formats.lines import line_blocks
from pmjit.formats.options import Options
from pmjit.formats.problems import refusal
from pmjit.formats.tabular.notation import (
    PASS_DECIMAL,
    Kind,
    Notation,
    cell_kind,
    choose_decimal,
    vector_width,
)
from pmjit.formats.tabular.selection import Content, column_title, feature_names, has_names, select
from pmjit.formats.tabular.side_columns import column_of_cells, criterion_name, is_value
from pmjit.inputs.foreign import Column
from pmjit.runtime.messages import Option

SAMPLE_ROWS = 100
# A sample of very long rows ends early, but has enough of them to look past a title and a header.
SAMPLE_CHARACTERS = 1 << 20
MIN_SAMPLE_ROWS = 4
EXCEL_DELIMITER_LINE = re.compile(r'"?sep=([,;|\t])"?[,;|\s]*', re.IGNORECASE)


def read_delimited(source: Source, options: Options) -> Reading:
    vectors = _word_vectors(source, options)
    lines = line_blocks(source, options.encoding, allow_zeros=vectors is not None)
    if vectors:
        lines = vectors.escaped(lines)
        options = options._replace(delimiter=vectors.gap, header=False, label_column=0)
    delimiter, decimal, wanted = options.delimiter, options.decimal, options.wanted
    marker = "#" if options.comment is None else options.comment
    rest = row_blocks(lines, marker)
    opening, sample = _take_sample(rest)
    if sample and (stated := EXCEL_DELIMITER_LINE.fullmatch(sample[0].text)):
        delimiter, sample = delimiter or stated[1], sample[1:]
    _require_rows(sample, opening)
    keys = wanted.keys if wanted else ()
    separator = _separator(sample, delimiter, decimal, keys)
    rows = [Row(line, separator) for line in sample]
    above = comment_above(opening, rows[0], marker, separator)
    layout = find_layout(rows, above, options.header, keys)
    _require_rows(layout.body, opening)
    if delimiter is None and decimal is None and separator == ",":
        _refuse_lone_decimal_commas(rows, layout)

    contents = contents_of(layout)
    selection = select(layout.names, contents, options)
    features = [
        (row, at) for row in layout.body for at in selection.features if at < len(row.cells)
    ]
    hints = (cell for at in selection.apart for cell in layout.cells_at(at))
    mark = decimal or choose_decimal(
        ((row.number, row.cells[at]) for row, at in features), hints, separator
    )
    notation = Notation(mark, decimal is not None, PASS_DECIMAL)
    widths = {
        at: vector_width(layout.cells_at(at))
        for at in selection.features
        if contents[at] is Content.VECTORS
    }
    are_roles_given = options.columns is not None or options.label_column is not None
    allow_empty_labels = are_roles_given or not selection.features
    parser = RowParser(layout, selection, widths, separator, notation, allow_empty_labels)
    blocks: Iterable[Block] = chain(opening, rest)
    # Only a first column that is no feature can make a row look like a comment.
    if options.comment is None and (0 not in selection.features + selection.apart):
        top = max((row.number for row in rows if row.number < layout.body[0].number), default=0)
        blocks = minding_comments(blocks, top, separator, layout, selection, contents[0])
    (objects, labels, apart), line_numbers = parser.parse_blocks(blocks, layout.body[0].number)
    if vectors:
        labels = list(map(restored, labels))
    if vectors and vectors.n_rows is not None:
        _refuse_wrong_count(len(objects), vectors.n_rows, line=1, may_count_itself=False)
    else:
        declared, line = layout.declared_rows, rows[0].number
        _refuse_wrong_count(len(objects), declared, line, may_count_itself=True)
        _refuse_totals(objects, labels, line_numbers[-1])
    if {row.kinds[at] for row, at in features} <= {Kind.BOOLEAN} and _are_bits(objects):
        objects = objects.astype(bool)

    def column(at: int, cells: list[str], role: str) -> tuple[str, Column]:
        def place(row: int) -> str:
            return f"line {line_numbers[row]}: {column_title(layout.names, at)}"

        found = column_of_cells(cells, place, role, notation)
        return criterion_name(layout.names, at), found

    roles = map(wanted.role_of, keys) if wanted else ()
    n_axes = [widths.get(at, 1) for at in selection.features]
    return Reading(
        objects,
        None if selection.label is None else labels,
        feature_names(layout.names, selection.features, n_axes),
        tuple(map(column, selection.apart, apart, roles)),
    )


def _word_vectors(source: Source, options: Options) -> WordVectors | None:
    """The form of the file's word vectors, if it has some and no option rules that out."""
    is_ruled_out = options.header or options.comment or options.decimal == ","
    if is_ruled_out or options.label_column not in (None, 0, "0"):
        return None
    vectors = find_word_vectors(source, options.encoding)
    return vectors if vectors and options.delimiter in (None, vectors.gap) else None


def _take_sample(blocks: Iterator[Block]) -> tuple[list[Block], list[Line]]:
    """Read enough blocks for a sample. Returns those blocks, and the rows of the sample."""
    opening: list[Block] = []
    sample: list[Line] = []
    size = 0
    for block in blocks:
        opening.append(block)
        for line in map(Line, block.numbers, block.texts):
            sample.append(line)
            size += len(line.text)
            if len(sample) >= (SAMPLE_ROWS if size < SAMPLE_CHARACTERS else MIN_SAMPLE_ROWS):
                return opening, sample
    return opening, sample


def _require_rows(rows: Sequence[object], opening: list[Block]) -> None:
    if not rows:
        commented = any(block.comments for block in opening)
        advice = ("; ", Option("comment", ""), " reads its comments as rows") if commented else ()
        raise refusal("has no rows of data", *advice)


def _separator(
    sample: list[Line], delimiter: str | None, decimal: str | None, keys: Sequence[str]
) -> str | None:
    if delimiter is not None:
        return None if delimiter == " " else delimiter
    found = _delimiter_of_header(sample, keys) or choose_delimiter(sample)
    # A comma can be both only if the numbers are quoted.
    if found == decimal == "," and not any('"' in line.text for line in sample):
        return None
    return found


def _delimiter_of_header(sample: list[Line], keys: Sequence[str]) -> str | None:
    """The delimiter that cuts some line into the column names `keys`, if there is one.

    That is safer than a guess from the numbers, since dates and prices hold commas and spaces.
    """
    names = [key for key in keys if cell_kind(key) is Kind.TEXT]
    for mark in DELIMITERS if names else ():
        lines = [line for line in sample if mark in line.text]
        is_common = 2 * len(lines) > len(sample)
        if is_common and any(has_names(split(line.text, mark), names) for line in lines):
            return mark
    head, *cells = (split(line.text, DELIMITERS[0]) for line in sample)
    values = [cell for row in cells for cell in row if cell_kind(cell) is not Kind.MISSING]
    # A space between digits may follow one of R's row names.
    are_values = all(is_value(cell) and not re.match(r"\d+ \d", cell) for cell in values)
    return DELIMITERS[0] if names and has_names(head, names) and are_values else None


def _refuse_lone_decimal_commas(rows: list[Row], layout: Layout) -> None:
    """Refuse rows such as "1,5" below a single name, as they may be one column or two."""
    above = [row for row in rows if row.number == layout.body[0].number - 1]
    lone_name = above and len(above[0].cells) == 1
    if lone_name and all(re.fullmatch(r"-?\d+(,\d+)?", row.text.strip()) for row in layout.body):
        advice = Option("decimal", ","), " or ", Option("delimiter", ",")
        raise layout.body[0].doubt("may be one number or two; pass ", *advice)


def _refuse_wrong_count(
    n_rows: int, declared: int | None, line: int, may_count_itself: bool
) -> None:
    """Check a first line of sizes. In flat CoPhIR files, its count may include that line."""
    if declared is not None and not declared - may_count_itself <= n_rows <= declared + 1:
        raise ValueError(
            f"line {line} announces {declared} rows, but {n_rows} follow; "
            "if none are lost, correct or remove that line"
        )


def _refuse_totals(objects: np.ndarray, labels: list[str], line: int) -> None:
    """Refuse the row of sums that ends a spreadsheet, which would be read as an object."""
    named_so = len(labels) > 2 and TOTALS_LABEL.fullmatch(labels[-1])
    if named_so and np.isclose(objects[:-1].sum(axis=0), objects[-1], rtol=0.01).any():
        raise ValueError(f"line {line} holds totals; remove it, or start it with '# '")


def _are_bits(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())
