"""Cutting the lines of a text table into rows and cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pmjit.formats.problems import pass_either, refusal, shown
from pmjit.formats.tabular.notation import (
    NUMBER,
    SPREADSHEET_ERROR,
    VALUE_KINDS,
    Kind,
    cell_kind,
    is_one_number,
)

# In order of preference. The last resort is None: any run of white space, as in str.split.
DELIMITERS = ("\t", ";", "|", ",")
MAX_LINES_IN_A_ROW = 300  # NumPy prints a vector of 1,000 values on up to 250.
# Spreadsheets save an empty row as a line of these characters.
FILLER = ' \t\f\v\xa0,;|"'
OPEN_QUOTE = re.compile(r'(?:^|[,;|\t ])"[^"]*(?:""[^"]*)*$')
SPACED_CELL = re.compile(r'"([^"]*(?:""[^"]*)*)"(?!\S)|(\S+)')
SNIFFED_CHARACTERS = 2000
LINES_SNIFFED_FOR_VECTORS = 3


class Line(NamedTuple):
    number: int
    text: str

    def doubt(self, *parts: object) -> ValueError:
        """An error that quotes this line, and goes on with `parts`."""
        return refusal(f"line {self.number}: {shown(self.text)} ", *parts)


class Block(NamedTuple):
    """Rows that are not yet split, with their line numbers, and the comments among them."""

    numbers: list[int]
    texts: list[str]
    comments: list[Line]


def row_blocks(lines: Iterable[tuple[int, list[str]]], comment: str) -> Iterator[Block]:
    """Drop empty rows, set comments aside, and join the lines of a quoted cell."""
    open_row: Line | None = None
    for first, texts in lines:
        block = Block([], [], [])
        for number, text in enumerate(texts, first):
            if open_row:
                if number - open_row.number >= MAX_LINES_IN_A_ROW:
                    raise _unclosed(open_row)
                number, text, open_row = open_row.number, f"{open_row.text}\n{text}", None
                if text.rfind('"') < text.rfind("\n"):  # The new line closes nothing.
                    open_row = Line(number, text)
                    continue
            else:
                text = text.lstrip("\ufeff")
                start = text.lstrip(FILLER)
                if not start:
                    continue
                if comment and start.startswith(comment) and _is_comment(text, comment):
                    block.comments.append(Line(number, text))
                    continue
            if '"' in text and text.count('"') % 2 and OPEN_QUOTE.search(text):
                open_row = Line(number, text)
            else:
                block.numbers.append(number)
                block.texts.append(text)
        yield block
    if open_row:
        raise _unclosed(open_row)


def _is_comment(text: str, comment: str) -> bool:
    return text.lstrip().startswith(comment) and not SPREADSHEET_ERROR.match(text.lstrip())


def _unclosed(row: Line) -> ValueError:
    return ValueError(f"line {row.number} opens a quote that is not closed")


def split(text: str, delimiter: str | None) -> list[str]:
    """A row's cells, unquoted and trimmed, without a remark that follows its last number."""
    if '"' not in text:
        cells = text.split(delimiter)
    elif delimiter is None:
        cells = [bare or quoted.replace('""', '"') for quoted, bare in SPACED_CELL.findall(text)]
    else:
        cells = _split_quoted(text, delimiter)
    cells = [cell.strip() for cell in cells]
    if "#" in text:
        for position, cell in enumerate(cells):
            if delimiter is None and cell == "#" and position:
                return cells[:position]
            value, remark, _ = cell.partition(" # ")
            if remark and cell_kind(value.rstrip()) is Kind.NUMBER:
                return [*cells[:position], value.rstrip()]
    return cells


def _split_quoted(text: str, delimiter: str) -> list[str]:
    if len(text) > csv.field_size_limit():  # It has room for a vector of some 6,000 values.
        csv.field_size_limit(len(text))
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        # The quotes do not enclose whole cells, so they are part of the text.
        return text.split(delimiter)


def choose_delimiter(lines: Sequence[Line]) -> str | None:
    """Guess the delimiter. None stands for any run of white space.

    A delimiter that leaves a vector whole in one cell wins. Otherwise it is the one that puts the
    most digits into cells that are numbers.
    """
    # The last rows are the least likely to be titles.
    for mark in (*DELIMITERS, None):
        last = lines[-LINES_SNIFFED_FOR_VECTORS:]
        if last and 2 * sum(_has_vector(line.text, mark) for line in last) >= len(last):
            return mark
    lines = [Line(number, text[:SNIFFED_CHARACTERS]) for number, text in lines[-20:]]
    counts = {mark: sum(mark in line.text for line in lines) for mark in DELIMITERS}
    scores = {mark: _score(lines, mark) for mark, count in counts.items() if count}
    if not scores:
        return None
    common = [mark for mark in scores if 2 * counts[mark] >= len(lines)]
    best = max(common or scores, key=scores.__getitem__)
    spaced = _score(lines, None)
    if not common:
        return best if scores[best] >= spaced else None
    if not scores[best]:
        return None if spaced else best
    if best == "," and spaced > scores[best]:
        # Decimal commas between spaces, or labels that end in a number.
        kinds = [cell_kind(cell) for cell in split(lines[-1].text, None)[:-1]]
        if kinds and all(kind is Kind.NUMBER for kind in kinds):
            return None
        if all(_has_two_decimal_commas(line.text) for line in lines[-2:]):
            advice = pass_either("delimiter", ",", "space")
            raise lines[-1].doubt("may be split at commas or at spaces", advice)
    return best


def _has_vector(text: str, delimiter: str | None) -> bool:
    cells = list(filter(None, split(text, delimiter)))
    # Bare values that no quote or other delimiter sets apart are cells of their own.
    is_spaced = delimiter is None or (delimiter == "," and all(map(is_one_number, text.split())))
    are_set_apart = len(cells) > 1 and not is_spaced
    return any(
        (cell[0] in "[{(" or are_set_apart or f'"{cell}"' in text)
        and cell_kind(cell) is Kind.VECTOR
        for cell in cells
        if not NUMBER.fullmatch(cell)
    )


def _score(lines: Sequence[Line], delimiter: str | None) -> int:
    cells = (cell for line in lines for cell in split(line.text, delimiter))
    may_group = delimiter in DELIMITERS[:-1]  # Else the comma of "1.770,98" would win.
    return sum(
        sum(map(str.isalnum, cell))
        for cell in cells
        if cell_kind(cell) in VALUE_KINDS or (may_group and is_one_number(cell))
    )


def _has_two_decimal_commas(text: str) -> bool:
    return sum("," in cell and cell_kind(cell) is Kind.NUMBER for cell in split(text, None)) > 1
