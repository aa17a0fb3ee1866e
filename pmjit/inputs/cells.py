"""Python's own values, one to a cell: which are missing, and which NumPy type holds the rest."""

import os
import re
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any
from uuid import UUID

import numpy as np

from pmjit.structs import Array

EXACT_INTEGERS = 2**53  # in float64

_BIN = re.compile(r"([(\[])([-+.\w]+), ([-+.\w]+)([)\]])")
_GAPS = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_WITH_NAN = float, np.floating, Decimal, np.datetime64, np.timedelta64


def is_missing(cell: Any) -> bool:
    return type(cell).__name__ in _GAPS or (isinstance(cell, _WITH_NAN) and cell != cell)


def is_number(form: type) -> bool:
    return issubclass(form, Real | Decimal | np.bool_) and form is not np.timedelta64


def is_text(form: type) -> bool:
    """Whether it is stored as text: a string, a UUID, a path, or a bin of `pandas.cut`."""
    return issubclass(form, str | UUID | os.PathLike) or form.__name__ == "Interval"


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return str.__str__(cell)  # `str` would give the name of an enum's member.
    return os.fsdecode(cell) if isinstance(cell, os.PathLike) else str(cell)


def bin_spellings(text: str) -> list[str]:
    """The text and, if it is a bin, its other forms: pandas writes both (5, 10] and (5.0, 10.0]."""
    if not (found := _BIN.fullmatch(text)):
        return [text]
    opening, *ends, closing = found.groups()
    as_floats = [end + ".0" if end.lstrip("-").isdigit() else end for end in ends]
    as_integers = [end.removesuffix(".0") for end in ends]
    return [text, *(opening + ", ".join(each) + closing for each in (as_floats, as_integers))]


def as_cells(values: Any) -> Array:
    """A one-dimensional array of objects, even if they are lists."""
    return np.fromiter(values, object, len(values))


def missing_among(cells: Array, forms: set[type]) -> Array:
    if any(form.__name__ in _GAPS or issubclass(form, _WITH_NAN) for form in forms):
        return np.fromiter(map(is_missing, cells), bool, len(cells))
    return np.zeros(len(cells), bool)


def has_large_values(floats: Array) -> bool:
    """Whether any is so large that it may be a rounded integer."""
    sizes = np.abs(floats)
    return bool(((sizes >= EXACT_INTEGERS) & (sizes < np.inf)).any())


def plain(cell: Any) -> Any:
    """Convert a number of NumPy's to Python's, which compares with large integers exactly."""
    return cell.item() if isinstance(cell, np.generic) and cell.dtype.kind in "biuf" else cell


def _joined_times(cells: Array) -> Array:
    """Join NumPy's times into one array, or leave them as cells if no one unit holds them all.

    NumPy would take the finest of their units, and wrap around where that overflows.
    """
    listed = cells.tolist()
    if len({cell.dtype for cell in listed}) == 1:
        return np.array(listed)
    with suppress(OverflowError, TypeError):
        joined, days = np.array(listed), f"{listed[0].dtype.kind}8[D]"
        if joined.dtype != object and (joined.astype(days) == np.array(listed, days)).all():
            return joined
    return cells


def _are_long_integers(decimals: Array) -> bool:
    """Whether all are whole, and some are too long for float64, as the keys of a database are."""
    is_long = EXACT_INTEGERS <= max(map(abs, decimals)) < 2**64
    return is_long and all(each == each.to_integral_value() for each in decimals)


def typed(cells: Array) -> Array:
    """Convert cells, none of them missing, to a NumPy type, unless two would become equal."""
    forms = set(map(type, cells))
    if forms <= {bool, np.bool_}:
        return cells.astype(bool)
    if forms in ({np.datetime64}, {np.timedelta64}):
        return _joined_times(cells)
    if not all(map(is_number, forms)):
        return cells
    if len(forms) == 1 and issubclass(form := next(iter(forms)), float | np.generic):
        return cells.astype(np.float64 if issubclass(form, float) else form)
    if forms == {Decimal} and _are_long_integers(cells):
        cells, forms = as_cells(list(map(int, cells))), {int}
    if forms != {int}:
        cells = as_cells([plain(cell) for cell in cells])
    if all(issubclass(form, int | np.integer | np.bool_) for form in forms):
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= cells.min() and cells.max() <= np.iinfo(dtype).max:
                return cells.astype(dtype)
        return cells
    with suppress(OverflowError):
        floats = cells.astype(np.float64)
        large = np.abs(floats) >= EXACT_INTEGERS
        are_exact = (cells[large] == floats[large].astype(object)).all()
        if are_exact and (forms <= {int, float} or len(set(cells)) == len(np.unique(floats))):
            return floats
    return cells
