"""A user's own columns as further criteria: checking them, and making them comparable."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import packing
from pmjit.inputs.columns import names_of, without_index
from pmjit.structs import Array

EXACT_INTEGERS = 2**53  # in float64


class Criterion(NamedTuple):
    name: str
    values: Array  # by id, as given
    maximized: bool


def _has_large_values(floats: Array) -> bool:
    sizes = np.abs(floats)
    return bool(((sizes >= EXACT_INTEGERS) & (sizes < np.inf)).any())


def _cells(given: Any) -> Array:
    for method in ("to_pylist", "to_list"):  # Arrow; pandas and Polars
        if hasattr(type(given), method):
            return np.array(getattr(given, method)(), object)
    return np.array(given, object)


def _from_cells(cells: Array, title: str) -> Array:
    """Python's objects become float64 if that keeps them all apart, and else stay as they are."""
    cells = np.frompyfunc(_plain_cell, 1, 1)(cells)
    present = cells == cells
    forms = set(map(type, cells[present]))
    if all(issubclass(form, Real | Decimal) for form in forms):
        with suppress(OverflowError):
            floats = cells.astype(np.float64)
            are_apart = len(set(cells[present])) == len(np.unique(floats[present]))
            if forms <= {float} or (are_apart and not _has_large_values(floats)):
                return floats
    elif not any(all(issubclass(form, kind) for form in forms) for kind in (date, timedelta)):
        raise TypeError(f"{title} must hold real numbers only, or times only")
    return cells


def _plain_cell(cell: Any) -> Any:
    """NumPy's own numbers would compare as floats."""
    if packing.is_missing(cell):
        return np.nan
    return cell.item() if isinstance(cell, np.generic) and cell.dtype.kind in "biuf" else cell


def as_column(given: Any, title: str) -> Array:
    """Numbers or times, with no two rounded into one. What is masked or missing becomes NaN."""
    if isinstance(given, np.ma.MaskedArray):
        is_time = given.dtype.kind in "mM"
        gap: Any = np.array("NaT", given.dtype) if is_time else np.nan
        given = np.ma.filled(given if is_time else given.astype(object), gap)
    elif getattr(getattr(given, "dtype", None), "tz", None) is not None:
        given = given.to_numpy(f"M8[{given.dtype.unit}]")  # pandas would hand over objects.
    sequence = packing.as_sequence(given, title)
    try:
        column = np.asarray(sequence)
    except ValueError:
        raise ValueError(f"{title} has rows of different lengths") from None
    had_floats = getattr(getattr(given, "dtype", None), "kind", "") == "f"
    if column.dtype == np.float64 and not had_floats and _has_large_values(column):
        # NumPy rounds the integers that stand beside a float or a gap.
        column = _cells(given if hasattr(given, "__array__") else sequence)
    if column.dtype == object:
        has_vectors = any(isinstance(cell, list | tuple | np.ndarray) for cell in column.flat)
        return packing.numbers(column, title) if has_vectors else _from_cells(column, title)
    if column.dtype.kind not in "biufmM":
        raise TypeError(f"{title} must hold real numbers or times, not {column.dtype}")
    return column


def named_columns(given: Any, title: str) -> Iterator[tuple[str, Array]]:
    """A table's columns come one by one, so that each keeps its own type."""
    given = without_index(given)
    if isinstance(given, Mapping):
        columns = list(given.items())
    elif len(getattr(given, "shape", ())) == 2 and (names := names_of(given)):
        is_pandas = hasattr(type(given), "iloc")
        columns = [
            (name, given.iloc[:, at] if is_pandas else given[name]) for at, name in enumerate(names)
        ]
    else:
        table, name = as_column(given, title), getattr(given, "name", None) or title
        columns = [(name, table)]
        if table.ndim == 2:
            count = table.shape[1]
            titles = [name] if count == 1 else [f"{title}_{at}" for at in range(count)]
            columns = list(zip(names_of(given) or titles, table.T, strict=True))
    for name, column in columns:
        yield str(name), as_column(column, f"column {name!r} of {title}")


def criteria_for(minimize: Any, maximize: Any, ids_given: int) -> list[Criterion]:
    criteria = []
    for title, given in (("minimize", minimize), ("maximize", maximize)):
        for name, column in () if given is None else named_columns(given, title):
            if column.shape != (ids_given,):
                shown = title if name == title else f"column {name!r} of {title}"
                raise ValueError(
                    f"{shown} has shape {column.shape}, but {ids_given:,} ids have been given: "
                    "it needs a value for each, deleted ones included. Several criteria go in a "
                    "dict, a table, or an array with a column for each"
                )
            criteria.append(Criterion(name, column, title == "maximize"))
    return criteria


def write_comparable(column: Array, maximized: bool, out: Array) -> None:
    """Write float64 values with the column's order and ties, in which less is better."""
    missing: Any = slice(0)
    if column.dtype.kind in "mM":
        missing, column = np.isnat(column), column.astype(np.int64)
    is_whole = column.dtype.kind in "iu" and column.size
    if is_whole and max(-int(column.min()), int(column.max())) > EXACT_INTEGERS:
        out[:] = np.unique(column, return_inverse=True)[1]  # float64 would make ties of them.
    elif column.dtype == object or column.itemsize > 8:
        missing = column != column
        out[~missing] = np.unique(column[~missing], return_inverse=True)[1]
    else:
        out[:] = column
    out[missing] = np.nan
    if maximized:
        out *= -1
