"""Python's own values, one to a cell: which are missing, and which NumPy type holds the rest."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pmjit.structs import Array

EXACT_INTEGERS = 2**53  # in float64
NANOSECONDS = {
    "D": 86_400 * 10**9,
    "h": 3_600 * 10**9,
    "m": 60 * 10**9,
    "s": 10**9,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
}
TIMES, DURATIONS = (date, np.datetime64), (timedelta, np.timedelta64)

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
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


def typed(cells: Array) -> Array:
    """Cells that are all there, in a type that rounds no two into one; else as they are."""
    forms = set(map(type, cells))
    if forms <= {bool, np.bool_}:
        return cells.astype(bool)
    if forms in ({np.datetime64}, {np.timedelta64}):
        return np.array(cells.tolist())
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


def nanoseconds(time: Any) -> int:
    """A duration's length, or an instant's distance from 1970. A time with no zone counts as UTC.

    Python itself compares two times of one zone by their clocks, which repeat an hour each year.
    """
    if isinstance(time, np.datetime64 | np.timedelta64):
        time = in_a_fixed_unit(np.asarray(time))
        return int(time.astype(np.int64)) * NANOSECONDS[np.datetime_data(time.dtype)[0]]
    if hasattr(time, "asm8"):  # pandas has nanoseconds.
        return nanoseconds(time.asm8)
    if isinstance(time, datetime):
        time = time.replace(tzinfo=None) - _EPOCH - (time.utcoffset() or timedelta())
    elif isinstance(time, date):
        time -= _EPOCH.date()
    return time // _MICROSECOND * NANOSECONDS["us"]


def in_a_fixed_unit(times: Array) -> Array:
    """NumPy's times in a unit of `NANOSECONDS`."""
    unit, kind = np.datetime_data(times.dtype)[0], times.dtype.kind
    if unit in ("W", "generic") or (unit in ("Y", "M") and kind == "M"):
        unit = "D"
    if unit not in NANOSECONDS:
        raise TypeError(f"{times.dtype} is no whole number of nanoseconds: use another unit")
    return times.astype(f"{kind}8[{unit}]", copy=False)


def zone_of(times: Any, title: str) -> str | None:
    """That of the first. A time with a zone cannot be compared with one that has none."""
    zones = [getattr(time, "tzinfo", None) for time in times]
    if any(zones) and not all(zones):
        raise TypeError(f"{title} has times with a time zone and times without: give all a zone")
    return zone_name(zones[0]) if any(zones) else None


def zone_name(zone: Any) -> str:
    """Its name in the IANA database. An instant with any other zone is shown in UTC."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
