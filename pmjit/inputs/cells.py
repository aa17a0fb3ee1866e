"""Python's own values, one to a cell: which are missing, and which NumPy type holds the rest."""

from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pmjit.structs import Array

EXACT_INTEGERS = 2**53  # in float64

_GAPS = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_WITH_NAN = float, np.floating, Decimal, np.datetime64, np.timedelta64


def is_missing(cell: Any) -> bool:
    return type(cell).__name__ in _GAPS or (isinstance(cell, _WITH_NAN) and cell != cell)


def is_number(form: type) -> bool:
    return issubclass(form, Real | Decimal | np.bool_) and form is not np.timedelta64


def as_cells(values: Any) -> Array:
    """An array of objects with one dimension, whatever they are."""
    return np.fromiter(values, object, len(values))


def missing_among(cells: Array, forms: set[type]) -> Array:
    if any(form.__name__ in _GAPS or issubclass(form, _WITH_NAN) for form in forms):
        return np.fromiter(map(is_missing, cells), bool, len(cells))
    return np.zeros(len(cells), bool)


def has_large_values(floats: Array) -> bool:
    """Whether an integer may have been rounded into one of them."""
    sizes = np.abs(floats)
    return bool(((sizes >= EXACT_INTEGERS) & (sizes < np.inf)).any())


def plain(cell: Any) -> Any:
    """NumPy's own numbers would compare as floats."""
    return cell.item() if isinstance(cell, np.generic) and cell.dtype.kind in "biuf" else cell


def _joined_times(cells: Array) -> Array:
    """NumPy joins times in the finest of their units, and wraps around where that overflows."""
    listed = cells.tolist()
    if len({cell.dtype for cell in listed}) == 1:
        return np.array(listed)
    with suppress(OverflowError, TypeError):
        joined, days = np.array(listed), f"{listed[0].dtype.kind}8[D]"
        if joined.dtype != object and (joined.astype(days) == np.array(listed, days)).all():
            return joined
    return cells


def typed(cells: Array) -> Array:
    """Cells that are all there, in a type that rounds no two into one; else as they are."""
    forms = set(map(type, cells))
    if forms <= {bool, np.bool_}:
        return cells.astype(bool)
    if forms in ({np.datetime64}, {np.timedelta64}):
        return _joined_times(cells)
    if not all(map(is_number, forms)):
        return cells
    if len(forms) == 1 and issubclass(form := next(iter(forms)), float | np.generic):
        return cells.astype(np.float64 if issubclass(form, float) else form)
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
