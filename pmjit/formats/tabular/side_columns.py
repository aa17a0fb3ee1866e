"""Columns that are read apart from the features, as criteria or attributes.

Unlike features, they may be infinite, missing, dates or prices. Attributes may also be text.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pmjit.formats.lines import check_decoded, is_undecoded
from pmjit.formats.problems import shown
from pmjit.formats.tabular.dates import ADVICE, Date, looks_like_date, parse_date
from pmjit.formats.tabular.notation import (
    BOOLEANS,
    EXACT_INTEGER_LIMIT,
    GROUPED,
    MISSING_MARKS,
    NUMBER,
    SPREADSHEET_ERROR,
    is_one_number,
    parse_number,
)
from pmjit.inputs.foreign import NO_ZONE, Column, read_column
from pmjit.runtime.caution import warn

INFINITY = re.compile(r"([-+−]?)(?:inf|infinity|∞)", re.IGNORECASE)
INTEGER = re.compile(r"[-+]?[0-9]{1,20}")
UNIT = re.compile(r"\s*([$€£¥₹₽₩%]|\b(?:USD|EUR|GBP|CHF|JPY)\b)\s*")
PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
CODE = re.compile(r"0[0-9]+")  # As a number, a postcode would lose its zero.
SAMPLED_CELLS = 100
# Ignored columns need not be there. A table that has them does not read them.
CRITERIA, ATTRIBUTES, IGNORED = "criteria", "attributes", "ignored"


class Wanted(NamedTuple):
    """Columns that are no features."""

    keys: Sequence[str]  # names, or positions from 0
    role: str = CRITERIA
    alone: bool = False  # The file need have no features, and none are read.


class _BadCell(ValueError):
    """Its text continues a sentence about the cell."""

    def __init__(self, cell: str, problem: object) -> None:
        super().__init__(problem)
        self.cell = cell


def criterion_name(names: Sequence[str] | None, position: int) -> str:
    return names[position] if names and names[position] else f"column_{position}"


def is_value(cell: str) -> bool:
    """Whether a cell looks like one number, price or date."""
    return is_one_number(UNIT.sub("", cell)) or looks_like_date(cell)


def column_of_cells(
    cells: Sequence[str],
    place: Callable[[int], str],
    wanted: Wanted,
    decimal: str = ".",
    is_decimal_stated: bool = False,
) -> Column:
    """The one reading that all cells allow. `place` names the cell of a row, for errors."""
    distinct = [cell for cell in dict.fromkeys(cells) if not _is_missing(cell)]
    if not (wanted.role == ATTRIBUTES and any(map(CODE.fullmatch, distinct))):
        try:
            if distinct and looks_like_date(distinct[0]):
                known, zone = _dates(distinct)
            else:
                known, zone = _numbers(distinct, decimal, is_decimal_stated), None
            return _looked_up(cells, distinct, known)._replace(zone=zone)
        except _BadCell as problem:
            where = place(cells.index(problem.cell))
            check_decoded(problem.cell, where)
            sample = distinct[:SAMPLED_CELLS]
            if wanted.role != ATTRIBUTES:
                raise ValueError(f"{where} {problem}") from None
            if 2 * sum(map(is_value, sample)) > len(sample):
                warn(f"{where} {problem}; until then, the column is text")
    for cell in filter(is_undecoded, distinct):
        check_decoded(cell, place(cells.index(cell)))
    return read_column([cell or None for cell in cells], "a column")  # "NA" is also Namibia.


def _is_missing(cell: str) -> bool:
    is_mark = cell.lower() in MISSING_MARKS and not INFINITY.fullmatch(cell)
    return is_mark or cell == "NaT" or SPREADSHEET_ERROR.fullmatch(cell) is not None


def _looked_up(cells: Sequence[str], distinct: list[str], known: np.ndarray) -> Column:
    position = {cell: at for at, cell in enumerate(distinct)}
    rows = np.array([position.get(cell, len(known)) for cell in cells], np.int64)
    values = np.concatenate([known, np.zeros(1, known.dtype)])[rows]
    return read_column(np.ma.masked_array(values, rows == len(known)), "a column")


def _each(cells: list[str], parse: Callable[[str], Any]) -> list[Any]:
    values = []
    try:
        for cell in cells:
            values.append(parse(cell))
    except ValueError as problem:
        raise _BadCell(cells[len(values)], problem) from None
    return values


def _one_reading(cells: list[str], parsers: list[Callable[[str], Any]], doubt: str) -> list[Any]:
    """The values, if all parsers that take every cell agree on them."""
    readings, problems = [], []
    for parse in parsers:
        try:
            readings.append(_each(cells, parse))
        except _BadCell as problem:
            problems.append(problem)
    if not readings:
        raise max(problems, key=lambda problem: cells.index(problem.cell))
    for cell, first, last in zip(cells, readings[0], readings[-1], strict=True):
        if first != last:
            raise _BadCell(cell, f"holds {shown(cell)}, which {doubt}")
    return readings[0]


def _dates(cells: list[str]) -> tuple[np.ndarray, str]:
    if all(map(PLAIN_ISO.fullmatch, cells)):  # NumPy reads these many times faster.
        with suppress(ValueError):
            return np.array(cells, "datetime64"), NO_ZONE
    dates: dict[str, Date] = dict(zip(cells, _each(cells, parse_date), strict=True))
    is_zoned = dates[cells[0]].is_zoned

    def read(order: str, cell: str) -> Any:
        if dates[cell].is_zoned != is_zoned:
            raise ValueError(f"holds {shown(cell)}, but only some times have a zone; give all one")
        if (moment := getattr(dates[cell], order)) is None:
            raise ValueError(
                f"holds {shown(cell)}, but others have day and month swapped; {ADVICE}"
            )
        return moment

    orders: list[Any] = [partial(read, order) for order in ("day_first", "month_first")]
    moments = _one_reading(cells, orders, f"may start with the day or with the month; {ADVICE}")
    known = np.array(moments, "datetime64")
    if known.dtype == "M8[ns]":  # NumPy wraps around, outside the years that this unit spans.
        coarse = np.array(moments, "M8[us]")
        known = known if (known.astype(coarse.dtype) == coarse).all() else coarse
    return known, "UTC" if is_zoned else NO_ZONE


def _numbers(cells: list[str], decimal: str, is_stated: bool) -> np.ndarray:
    """Plain numbers have the table's decimal mark. Prices may have their own."""
    try:
        values = _each(cells, partial(_number, decimal, is_stated))
    except _BadCell:
        unit = next((UNIT.findall(cell) for cell in cells if not INFINITY.fullmatch(cell)), [])
        marks = decimal if is_stated else ".,"
        doubt = "may be a fraction or thousands; pass decimal='.' or decimal=','"
        values = _one_reading(cells, [partial(_price, mark, unit) for mark in marks], doubt)
    types = set(map(type, values))
    if types == {bool}:
        return np.array(values, bool)
    for kind in (np.iinfo(np.int64), np.iinfo(np.uint64)) if values and float not in types else ():
        if kind.min <= min(values) and max(values) <= kind.max:
            return np.array(values, kind.dtype)
    for cell, value in zip(cells, values, strict=True):
        if abs(value) > EXACT_INTEGER_LIMIT and float(value) != value:
            raise _BadCell(cell, f"holds {shown(cell)}, which float64 cannot hold beside the rest")
    return np.array(values, np.float64)


def _price(decimal: str, unit: list[str], cell: str) -> Any:
    """Amounts compare only if all have the same unit."""
    amount = UNIT.sub("", cell)
    if is_one_number(amount) and UNIT.findall(cell) != unit:
        raise ValueError(f"holds {shown(cell)}, whose unit is not that of the first value")
    return _number(decimal, True, amount if is_one_number(amount) else cell)


def _number(decimal: str, allow_grouping: bool, cell: str) -> bool | int | float:
    if allow_grouping and decimal not in cell and GROUPED[decimal].fullmatch(cell):
        cell = re.sub(r"[^-0-9]", "", cell.replace("−", "-"))
    if INTEGER.fullmatch(cell):
        return int(cell)
    if cell.lower() in BOOLEANS:
        return bool(BOOLEANS[cell.lower()])
    if infinite := INFINITY.fullmatch(cell):
        return math.inf if infinite[1] in ("", "+") else -math.inf
    if not NUMBER.fullmatch(cell) and looks_like_date(cell):
        raise ValueError(f"holds {shown(cell)}, but a column cannot hold both dates and numbers")
    return parse_number(cell, decimal, allow_grouping, ", nor a date such as 2024-12-31")
