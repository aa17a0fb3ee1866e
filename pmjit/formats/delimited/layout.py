"""What the first rows of a text table show: its titles, its header, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pmjit.formats.delimited.dialect import Line, split
from pmjit.formats.problems import pass_either
from pmjit.formats.tabular.notation import NUMERIC_KINDS, VALUE_KINDS, Kind, are_vectors, cell_kind
from pmjit.formats.tabular.selection import Content, has_names, is_identifier, numeric_content
from pmjit.runtime.messages import Option

MAX_COLUMNS = 100_000
YEARS = range(1800, 2200)
TOTALS_LABEL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)
LETTER = re.compile(r"[^\W\d_]|[\ud800-\udfff]")


class Row:
    """A line cut into cells. `filled` is its width without the empty cells at its end."""

    def __init__(self, line: Line, delimiter: str | None) -> None:
        self.number, self.text, self.doubt = line.number, line.text, line.doubt
        self.cells = split(line.text, delimiter)
        if len(self.cells) > MAX_COLUMNS:
            raise ValueError(f"line {self.number} has more than {MAX_COLUMNS:,} cells")
        self.kinds = [cell_kind(cell) for cell in self.cells]
        self.filled = max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)
        self.n_entries = sum(map(bool, self.cells))
        self.has_values = any(kind in (*VALUE_KINDS, Kind.VECTOR) for kind in self.kinds)
        self.has_words = Kind.TEXT in self.kinds and LETTER.search(line.text) is not None


class Layout(NamedTuple):
    names: list[str] | None
    width: int
    body: list[Row]  # the first rows of data
    declared_rows: int | None = None  # from a first line of sizes

    def cells_at(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.body if position < len(row.cells)]


class Shape:
    """What most rows of data look like."""

    def __init__(self, rows: Sequence[Row]) -> None:
        data = [row for row in rows if row.has_values] or rows[-1:]
        # On a tie the longer rows win, so that the short one is named as the fault.
        counts = Counter(len(row.cells) for row in data)
        self.n_cells = max(counts, key=lambda n_cells: (counts[n_cells], n_cells))
        typical = [row for row in data if len(row.cells) == self.n_cells]
        self.width = max(row.filled for row in typical)
        # The first of them may yet turn out to be a header.
        typical = typical[1:] or typical
        self.numeric = [
            2 * sum(row.kinds[at] is not Kind.TEXT for row in typical) >= len(typical)
            for at in range(self.width)
        ]

    def fits(self, row: Row) -> bool:
        """Whether a row could be data. It may be shorter than the others."""
        clash = any(
            kind is Kind.TEXT and (at >= self.width or self.numeric[at])
            for at, kind in enumerate(row.kinds)
        )
        return row.has_values and not clash

    def is_spanned_by(self, row: Row) -> bool:
        """Whether a row has a cell for every column, and is no title padded with empty ones."""
        padded = row.filled < self.width and row.n_entries == 1 and self.width > 1
        return len(row.cells) >= self.width and row.filled <= self.n_cells and not padded


def find_layout(
    rows: list[Row], comment_above: Row | None, header: bool | None, keys: Sequence[str]
) -> Layout:
    """Find the header and the first row of data.

    `keys` are names of columns that the user asked for. They show which row is the header even in
    a table that has no numbers.
    """
    if header is None and (declared := _declared_layout(rows)):
        return declared
    shape = Shape(rows)
    if header is not False and (names := [key for key in keys if cell_kind(key) is Kind.TEXT]):
        headers = [at for at, row in enumerate(rows[:-1]) if has_names(row.cells, names)]
        if headers:
            first = 1 + max(headers, key=lambda at: rows[at].n_entries)  # A title may be a name.
            return _with_header(rows[first - 1], rows[first:], Shape(rows[first:]))
    n_leading = next(
        (at for at, row in enumerate(rows) if shape.fits(row) and shape.is_spanned_by(row)),
        len(rows),
    )
    at = None if header is False else _find_header(rows[: n_leading + 1], shape, header)
    if at is not None:
        return _with_header(rows[at], rows[at + 1 :], shape)
    while len(rows) > 1 and _is_title(rows[0], rows[1], shape, header):
        rows = rows[1:]
    if header or (header is None and _is_odd_header(rows, shape)):
        return _with_header(rows[0], rows[1:], shape)
    if header is None and comment_above and _names_columns(comment_above, shape):
        return Layout(comment_above.cells[: shape.width], shape.width, rows)
    return Layout(None, shape.width, rows)


def may_be_header(row: Row, cell_below: str) -> bool:
    """Whether the numbers behind a row's first cell may name columns, as years or wavelengths."""
    numbers = [float(cell.replace("−", "-")) for cell in row.cells[1:]]
    are_names = all(map(str.isdigit, row.cells[1:])) or (
        numbers == sorted(numbers) and numbers[0] > 0
    )
    return are_names and (_has_numbered_names(row) or _names_labels(row.cells[0], cell_below))


def _declared_layout(rows: list[Row]) -> Layout | None:
    """The layout of a flat CoPhIR file, if it opens with its dimensions, rows and metric code."""
    sizes = rows[0].text.split()
    if len(rows) < 2 or len(sizes) != 3 or not all(re.fullmatch(r"[0-9]{1,12}", n) for n in sizes):
        return None
    width = rows[1].filled
    return Layout(None, width, rows[1:], int(sizes[1])) if int(sizes[0]) == width != 3 else None


def _find_header(leading: list[Row], shape: Shape, header: bool | None) -> int | None:
    """The likeliest row of words that spans the table, with only titles above it."""
    best = None
    for at, row in enumerate(leading):
        if not row.has_words:
            break
        if row.has_values or not shape.is_spanned_by(row):
            continue
        if best is None or _merit(row) > _merit(leading[best]):
            best = at
        elif _merit(row) == _merit(leading[best]):
            after_gap = row.number > leading[at - 1].number + 1
            if not (header or after_gap):
                advice = "if it is the header, below a title, pass ", Option("header", True)
                raise row.doubt("has no numbers; ", *advice)
            best = at
    return best


def _merit(row: Row) -> tuple[int, bool]:
    """A key to sort rows by: a likelier header has more cells, or a name such as "id"."""
    return row.n_entries, any(_names_labels(cell, "") for cell in row.cells)


def _is_title(row: Row, below: Row, shape: Shape, header: bool | None) -> bool:
    if not row.has_words or shape.fits(row) or shape.is_spanned_by(row):
        return False
    if header is False or below.number > row.number + 1:
        return not row.has_values or row.kinds[0] is Kind.TEXT
    if not (shape.fits(below) and below.cells[0]):
        return row.kinds[0] is Kind.TEXT
    # Right above the data it may be a header that is too short, or a label without its values.
    return row.n_entries == 1 and (shape.numeric[0] or _names_labels(below.cells[0], ""))


def _is_odd_header(rows: list[Row], shape: Shape) -> bool:
    """Whether a first row that is not all words is a header. A doubt is an error."""
    if len(rows) == 1:
        return False
    first = rows[0]
    if not shape.is_spanned_by(first):
        if shape.fits(first) or not first.has_words:
            return False
        if _lacks_name_of_row_names(first, shape):
            return True
        advice = "if it is a title, pass ", Option("header", False)
        raise first.doubt(f"does not have the {shape.width} cells of a row; ", *advice)
    numbered = _has_numbered_names(first)
    if _names_labels(first.cells[0], rows[1].cells[0]) or (numbered and not first.cells[0]):
        return True
    if numbered:
        is_data = _numbers_may_be_data(rows)
    else:
        is_data = shape.fits(first) or not (first.has_words or Kind.NEAR_NUMBER in first.kinds)
    if is_data:
        return False
    raise first.doubt("may be a header or data", pass_either("header", True, False))


def _lacks_name_of_row_names(row: Row, shape: Shape) -> bool:
    """Whether it is a header from R, which is quoted and has no name above the row names."""
    marked = row.text.startswith('"') or (row.n_entries > 1 and not shape.numeric[0])
    return marked and not row.has_values and row.filled == shape.width - 1


def _names_labels(cell: str, below: str) -> bool:
    """Whether a cell is a name such as "id", and not the first of labels such as "id_1"."""
    return is_identifier(cell) and not is_identifier(below) and not re.search(r"\d", cell)


def _has_numbered_names(row: Row) -> bool:
    """Whether the numbers in a row are 0, 1, 2, ... as pandas names columns, or a run of years."""
    numbers = [cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind is Kind.NUMBER]
    if not numbers or not numbers[0].isdigit():
        return False
    start = int(numbers[0])
    in_sequence = numbers == [str(start + step) for step in range(len(numbers))]
    return in_sequence and (start == 0 or (start in YEARS and len(numbers) > 1))


def _numbers_may_be_data(rows: list[Row]) -> bool:
    """Whether a numbered first row is too short to be a header, in a table of whole numbers.

    That holds for "0", and for "0 1" above a single row.
    """
    n_numbers = rows[0].kinds.count(Kind.NUMBER)
    if n_numbers > 2 or (n_numbers == 2 and len(rows) > 2):
        return False
    return any(cell.lstrip("-").isdigit() for row in rows[1:] for cell in row.cells)


def _names_columns(comment: Row, shape: Shape) -> bool:
    """Whether a comment is a header, as numpy.savetxt writes one."""
    return comment.filled == shape.width > 1 and not comment.has_values


def _with_header(header: Row, body: list[Row], shape: Shape) -> Layout:
    names = header.cells[: max(header.filled, shape.width)]
    if len(names) == shape.width - 1:
        names = ["", *names]
    if len(names) < shape.width:
        raise ValueError(f"line {header.number} names {len(names)} of {shape.width} columns")
    return Layout(names, len(names), body)


# A column of titles may hold a "1984"; one with more numbers is a damaged feature.
WORDS_PER_NUMBER = 3


def contents_of(layout: Layout) -> list[Content]:
    """Judge what each column holds."""
    body = [row for row in layout.body if len(row.cells) >= layout.width] or layout.body
    contents = []
    for at in range(layout.width):
        present = [(row.cells[at], row.kinds[at]) for row in body if at < len(row.cells)]
        words = {cell for cell, kind in present if kind is Kind.TEXT}
        vectors = [cell for cell, kind in present if kind is Kind.VECTOR]
        n_numbers = sum(kind in NUMERIC_KINDS for _, kind in present)
        unnamed = layout.names is not None and not layout.names[at]
        if unnamed and not any(cell for cell, _ in present):
            contents.append(Content.NOTHING)
        elif len(words) > WORDS_PER_NUMBER * n_numbers:
            contents.append(Content.TEXT)
        elif vectors and (2 * len(vectors) >= n_numbers or _are_lists(present)):
            contents.append(Content.VECTORS if are_vectors(vectors, n_numbers) else Content.TEXT)
        elif layout.names is not None and not any(layout.names[: at + 1]):
            contents.append(Content.ROW_INDEX)
        else:
            contents.append(numeric_content([cell for cell, _ in present], at))
    return contents


def _are_lists(cells: list[tuple[str, Kind]]) -> bool:
    return all(cell[0] in "[{" for cell, kind in cells if kind in NUMERIC_KINDS)
