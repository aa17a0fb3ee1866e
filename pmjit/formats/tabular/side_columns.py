"""Columns of text that are read beside the features, as criteria or attributes.

Unlike features, their values may be infinite, missing, dates or prices. An attribute may also
stay text.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pmjit.formats.lines import check_decoded, is_undecoded
from pmjit.formats.options import ATTRIBUTES, TAGS
from pmjit.formats.problems import refusal, shown
from pmjit.formats.tabular.dates import looks_like_date, parse_dates
from pmjit.formats.tabular.notation import (
    BOOLEANS,
    GROUPED,
    MISSING_MARKS,
    NUMBER,
    PLAIN,
    SPREADSHEET_ERROR,
    BadCell,
    Notation,
    is_one_number,
    parse_each,
    parse_number,
)
from pmjit.formats.tabular.tags import tags_of_cells
from pmjit.inputs.cells import EXACT_INTEGERS, as_cells, typed
from pmjit.inputs.foreign import Column, read_column
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, message_of

INFINITY = re.compile(r"([-+−]?)(?:inf|infinity|∞)", re.IGNORECASE)
INTEGER = re.compile(r"[-+]?[0-9]{1,20}")
UNIT = re.compile(r"\s*([$€£¥₹₽₩%]|\b(?:USD|EUR|GBP|CHF|JPY)\b)\s*")
CODE = re.compile(r"0[0-9]+")  # As a number, a postcode would lose its zero.
SAMPLED_CELLS = 100


def criterion_name(names: Sequence[str] | None, position: int) -> str:
    """The name of a criterion or an attribute. One without a name is named after its position."""
    return names[position] if names and names[position] else f"column_{position}"


def is_value(cell: str) -> bool:
    """Whether a cell looks like one number, price or date."""
    return is_one_number(UNIT.sub("", cell)) or looks_like_date(cell)


def column_of_cells(
    cells: Sequence[str], place: Callable[[int], str], role: str, notation: Notation = PLAIN
) -> Column:
    """Read a column in the one way that all its cells allow.

    `place` takes the number of a row, and says where its cell is in the file.
    """
    if role == TAGS:
        return tags_of_cells(cells, place)
    distinct = [cell for cell in dict.fromkeys(cells) if not _is_missing(cell)]
    if not (role == ATTRIBUTES and any(map(CODE.fullmatch, distinct))):
        try:
            if distinct and looks_like_date(distinct[0]):
                known, zone = parse_dates(distinct)
            else:
                known, zone = _numbers(distinct, notation), None
            return _looked_up(cells, distinct, known)._replace(zone=zone)
        except BadCell as problem:
            where = place(cells.index(problem.cell))
            check_decoded(problem.cell, where)
            if role != ATTRIBUTES:
                raise refusal(f"{where} ", message_of(problem)) from None
            sample = distinct[:SAMPLED_CELLS]
            if 2 * sum(map(is_value, sample)) > len(sample):
                outcome = ". The whole column is therefore read as text"
                warn(Message(f"{where} ", message_of(problem), outcome))
    for cell in filter(is_undecoded, distinct):
        check_decoded(cell, place(cells.index(cell)))
    return read_column([cell or None for cell in cells], "a column")  # "NA" is also Namibia.


def _is_missing(cell: str) -> bool:
    is_mark = cell.lower() in MISSING_MARKS and not INFINITY.fullmatch(cell)
    return is_mark or cell == "NaT" or SPREADSHEET_ERROR.fullmatch(cell) is not None


def _looked_up(cells: Sequence[str], distinct: list[str], known: np.ndarray) -> Column:
    """The value of every cell, given the `known` values of the `distinct` ones."""
    position = {cell: at for at, cell in enumerate(distinct)}
    rows = np.array([position.get(cell, len(known)) for cell in cells], np.int64)
    values = np.concatenate([known, np.zeros(1, known.dtype)])[rows]
    return read_column(np.ma.masked_array(values, rows == len(known)), "a column")


def _numbers(cells: list[str], notation: Notation) -> np.ndarray:
    """The cells as booleans, integers or floats, whichever type holds all of them exactly."""
    try:
        values = parse_each(cells, partial(_number, notation))
    except BadCell:
        values = _prices(cells, notation)
    if values and (narrowest := typed(as_cells(values))).dtype != object:
        return narrowest
    for cell, value in zip(cells, values, strict=True):
        if abs(value) > EXACT_INTEGERS and float(value) != value:
            raise BadCell(cell, f"holds {shown(cell)}, which float64 cannot hold exactly")
    return np.array(values, np.float64)


def _prices(cells: list[str], notation: Notation) -> list[float]:
    """Parse amounts such as $1,770.98. Both decimal marks are tried, unless the user gave one."""
    unit = next((UNIT.findall(cell) for cell in cells if not INFINITY.fullmatch(cell)), [])
    readings, problems = [], []
    for mark in notation.decimal if notation.allows_grouping else ".,":
        grouped = notation._replace(decimal=mark, allows_grouping=True)
        try:
            readings.append(parse_each(cells, partial(_price, grouped, unit)))
        except BadCell as problem:
            problems.append(problem)
    if not readings:
        raise max(problems, key=lambda problem: cells.index(problem.cell))
    for cell, first, last in zip(cells, readings[0], readings[-1], strict=True):
        if first != last:
            doubt = f"holds {shown(cell)}, which may be a fraction or thousands"
            raise BadCell(cell, Message(doubt, notation.advice))
    return readings[0]


def _price(notation: Notation, unit: list[str], cell: str) -> float:
    """Parse one amount. It must be in `unit`, since amounts in other units cannot be compared."""
    amount = UNIT.sub("", cell)
    if is_one_number(amount) and UNIT.findall(cell) != unit:
        raise ValueError(f"holds {shown(cell)}, whose unit is not that of the first value")
    return _number(notation, amount if is_one_number(amount) else cell)


def _number(notation: Notation, cell: str) -> bool | int | float:
    mark = notation.decimal
    if notation.allows_grouping and mark not in cell and GROUPED[mark].fullmatch(cell):
        cell = re.sub(r"[^-0-9]", "", cell.replace("−", "-"))
    if INTEGER.fullmatch(cell):
        return int(cell)
    if cell.lower() in BOOLEANS:
        return bool(BOOLEANS[cell.lower()])
    if infinite := INFINITY.fullmatch(cell):
        return math.inf if infinite[1] in ("", "+") else -math.inf
    if not NUMBER.fullmatch(cell) and looks_like_date(cell):
        raise ValueError(f"holds {shown(cell)}, but a column cannot hold both dates and numbers")
    return parse_number(cell, notation, "; expected a number, or a date such as 2024-12-31")
