"""Numbers and vectors that are written as text: recognising them, and parsing them.

The text of an error here continues a sentence about the cell, such as "line 3: column 'x' ...".
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum, auto
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from pmjit.formats.problems import NOT_A_FEATURE, pass_either, refusal, shown
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.runtime.messages import message_of

BOOLEANS = {"true": 1.0, "false": 0.0}
MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "\\n"}
    | {"?", "-", "--", "–", "—", ".", "inf", "+inf", "-inf", "infinity", "-infinity"}
)
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?(?<!,)", re.ASCII)
# Numbers with a currency, a unit or another notation. They are refused, not dropped as text.
NEAR_NUMBER = re.compile(
    r"[-+−–(\[<>~='$€£¥\s]*[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?[-)\]%‰°$€£¥\s]*"
    r"|[-+−]?\d+(?:[.,]\d+ ?| )[a-zµ°/]{1,3}|\d+(?:[kmc]?[gm]|ms|px)"
    r"|[-+]?\d*\.\d*d[-+]?\d+|0x[0-9a-f]+|yes|no",
    re.IGNORECASE,
)
GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
MAX_NUMBER_CHARACTERS = 400
# A vector as Python, JSON, NumPy, PyTorch and PostgreSQL print one, or its bare values.
VECTOR = re.compile(
    r"(?:(?:array|tensor)\()?\[\[?(?P<square>[^][]*)\]\]?(?:,[^][]*\)|\))?"
    r"|\{(?P<curly>[^{}]*)\}|\((?P<round>.*)\)|(?P<bare>[-+]?\.?\d.*)",
    re.DOTALL,
)
NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
SAMPLED_ITEMS = 8
ALIKE_SHARE = 0.75
ELLIPSIS = "..."
PASS_DECIMAL = pass_either("decimal", ".", ",")

Value = TypeVar("Value")


class Notation(NamedTuple):
    """How a file writes its numbers."""

    decimal: str = "."
    allows_grouping: bool = False  # of thousands, as in 1,234.5
    advice: str = "; write numbers as 1234.5"  # for a number whose marks are in doubt


PLAIN = Notation()


class BadCell(ValueError):
    """An error about one cell of a column. The caller knows where that cell is."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell


class Kind(Enum):
    NUMBER = auto()
    BOOLEAN = auto()
    MISSING = auto()
    NEAR_NUMBER = auto()
    VECTOR = auto()
    TEXT = auto()


VALUE_KINDS = (Kind.NUMBER, Kind.BOOLEAN)
NUMERIC_KINDS = (*VALUE_KINDS, Kind.NEAR_NUMBER, Kind.VECTOR)


def cell_kind(cell: str) -> Kind:
    if len(cell) > MAX_NUMBER_CHARACTERS:
        return Kind.VECTOR if vector_items(cell) else Kind.TEXT
    if NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if cell.lower() in BOOLEANS:
        return Kind.BOOLEAN
    if cell.lower() in MISSING_MARKS or SPREADSHEET_ERROR.fullmatch(cell):
        return Kind.MISSING
    if vector_items(cell):
        return Kind.VECTOR
    return Kind.NEAR_NUMBER if NEAR_NUMBER.fullmatch(cell) else Kind.TEXT


def vector_items(cell: str) -> list[str] | None:
    """The values of a cell that holds a vector, or else None. Only the first few are checked."""
    if not (found := VECTOR.fullmatch(cell)):
        return None
    body = found[found.lastgroup or 0].strip()
    body = NUMPY_SCALAR.sub(r"\1", body) if "np." in body else body
    if body[:1] in "'\"" and "." in body:  # Quoted whole numbers are more likely tags.
        body = body.replace(body[0], "")
    items = body.removesuffix(",").split(next((mark for mark in ";|," if mark in body), None))
    sample = [item.strip().lower() for item in items[:SAMPLED_ITEMS]]
    numbers = [item for item in sample if NUMBER.fullmatch(item) or item in BOOLEANS]
    if len(items) < 2 or not numbers or set(sample) - {*numbers, *MISSING_MARKS, ELLIPSIS}:
        return None
    if found.lastgroup == "bare":  # Whole numbers may be a date, a telephone number or thousands.
        return items if len(re.findall(r"\.\d", body)) > 1 and not is_one_number(body) else None
    return None if found.lastgroup == "round" and is_one_number(body) else items  # a debit


def vector_width(cells: list[str]) -> int:
    """The commonest length of the vectors in these cells."""
    return _vector_sizes(cells).most_common(1)[0][0]


def _vector_sizes(cells: list[str]) -> Counter[int]:
    return Counter(map(len, filter(None, map(vector_items, cells))))


def are_vectors(lists: list[str], n_cells: int) -> bool:
    """Whether lists are vectors, if perhaps damaged. Whole numbers in many lengths are tags."""
    n_alike = _vector_sizes(lists).most_common(1)[0][1]
    return n_alike > ALIKE_SHARE * n_cells or any("." in cell for cell in lists)


def is_one_number(text: str) -> bool:
    return any(form.fullmatch(text) for form in (NUMBER, *GROUPED.values()))


def parse_vector(cell: str, width: int) -> np.ndarray:
    if not (items := vector_items(cell)):
        raise ValueError(f"holds {shown(cell)}, which is not a vector" if cell else "is empty")
    if ELLIPSIS in cell:
        raise ValueError(
            "holds a vector that was shortened with '...' as it was printed; "
            "write the file again from lists, as .tolist() gives them, or as Parquet"
        )
    if len(items) != width:
        raise refusal(f"has {len(items):,} values where others have {width:,}", NOT_A_FEATURE)
    return parse_numbers(items, NOT_A_FEATURE)


def parse_numbers(words: list[str], advice: str = "") -> np.ndarray:
    """The values of one vector. NumPy parses them, unless one of them needs a closer look."""
    with suppress(ValueError):
        values = np.array(words, np.float64)
        if np.abs(values).max() < EXACT_INTEGERS:  # False for NaN too.
            return values
    return np.array([parse_number(word.strip().replace(",", "."), PLAIN, advice) for word in words])


def parse_each(cells: list[str], parse: Callable[[str], Value]) -> list[Value]:
    """Parse all cells, and raise `BadCell` for the first that fails."""
    values = []
    try:
        for cell in cells:
            values.append(parse(cell))
    except ValueError as problem:
        raise BadCell(cells[len(values)], message_of(problem)) from None
    return values


def choose_decimal(
    cells: Iterable[tuple[int, str]], hints: Iterable[str], delimiter: str | None
) -> str:
    """Find the decimal mark in a sample of (line number, cell).

    A number such as 1,234 may be a fraction or thousands. If no other cell settles that, it is an
    error. `hints` are cells of other columns: they can settle the doubt, but never cause it.
    """
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    usual, doubtful = "," if delimiter == ";" else ".", None
    for line, cell in chain(cells, ((0, hint) for hint in hints)):
        if ("." in cell or "," in cell) and cell_kind(cell) is Kind.NUMBER:
            mark, other = ".," if "." in cell else ",."
            if mark == usual or not GROUPED[other].fullmatch(cell):
                return mark
            doubtful = doubtful or (line and (line, cell))
    if doubtful:
        line, cell = doubtful
        raise refusal(f"line {line}: {shown(cell)} may be a fraction or thousands", PASS_DECIMAL)
    return usual


def parse_number(cell: str, notation: Notation, advice: str) -> float:
    """A cell's value. `advice` ends the error for a cell that is not a number of float64."""
    decimal = notation.decimal
    if not cell:
        raise ValueError("is empty")
    # Once the comma is known to be the decimal mark, "4," is as good as "4.".
    kind = cell_kind(cell.replace(",", ".") if decimal == "," else cell)
    if kind is Kind.BOOLEAN:
        return BOOLEANS[cell.lower()]
    if kind is Kind.MISSING:
        raise ValueError(f"holds {shown(cell)}, which is not a finite number")
    other = "," if decimal == "." else "."
    plain = cell
    if notation.allows_grouping and GROUPED[decimal].fullmatch(cell):
        plain = re.sub(rf"[{other}'’\s]", "", cell)
    elif kind is not Kind.NUMBER or other in cell:
        if kind is Kind.NUMBER or any(form.fullmatch(cell) for form in GROUPED.values()):
            raise refusal(
                f"holds {shown(cell)}, whose marks do not fit the other numbers", notation.advice
            )
        raise refusal(f"holds {shown(cell)}, which is not a number", advice)
    plain = plain.replace(",", ".").replace("−", "-")
    value = float(plain)
    rounded = abs(value) >= EXACT_INTEGERS and plain.lstrip("+-").isdigit()
    if not math.isfinite(value) or (rounded and int(plain) != value):
        raise refusal(f"holds {shown(cell)}, which float64 cannot hold exactly", advice)
    return value
