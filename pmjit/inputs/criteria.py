"""A user's own columns as further criteria: checking them, and making them comparable."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pmjit.inputs import cells, tables, times
from pmjit.inputs.foreign import Column, read_column
from pmjit.runtime.messages import Message, ObjectId, Option
from pmjit.structs import Array

RANKS = 0  # what `write_comparable` returns in place of a divisor, if it has written ranks


class Criterion(NamedTuple):
    """A column to minimize or maximize, whether it was passed or is a stored attribute."""

    name: str
    values: Array  # numbers or times, with no two rounded into one
    maximized: bool
    categories: Array | None = None  # if they have an order; `values` are then places in it
    missing: Array | None = None  # a mask; NaN and NaT are missing without it
    stored: Any = None  # the `Stored` that names it, if it is an attribute

    def shown(self, positions: Array) -> Array:
        """Some of its values, none of them missing, as the user knows them."""
        values = self.values[positions]
        return values if self.categories is None else self.categories[values.astype(np.intp)]

    def write(self, out: Array) -> int:
        return write_comparable(self.values, self.maximized, out, self.missing)

    def complaint(self, own_id: int) -> str:
        return Message(
            f"the criterion {self.name!r} is NaN or missing for id ",
            ObjectId(own_id),
            ": give it a value, which may be infinite, or leave it out with ",
            Option("where", ...),
        )


class Term(NamedTuple):
    """One of the terms that a bias adds to a score."""

    name: str
    values: Array  # numbers
    factor: float = 1.0
    missing: Array | None = None  # as for a criterion
    stored: Any = None

    def write(self, out: Array) -> int:
        """Write the terms, with NaN for one that is missing or not finite. The divisor is 1."""
        with np.errstate(all="ignore"):
            out[:] = self.values
            out *= self.factor
        out[np.isinf(out) if self.missing is None else np.isinf(out) | self.missing] = np.nan
        return 1

    def complaint(self, own_id: int) -> str:
        return Message(
            f"{self.name} is missing or not finite for id ",
            ObjectId(own_id),
            ": give it a finite value, or leave it out with ",
            Option("where", ...),
        )


CriterionOrTerm = TypeVar("CriterionOrTerm", Criterion, Term)


def at_rows(column: CriterionOrTerm, rows: Array | slice) -> CriterionOrTerm:
    missing = None if column.missing is None else column.missing[rows]
    return column._replace(values=column.values[rows], missing=missing)


def passed_term(bias: Any, ids_given: int) -> Term:
    """Read a bias that was passed as a column, with a number for each id."""
    if isinstance(bias, str):
        raise TypeError(f"bias needs a factor with an attribute's name, as in {{{bias!r}: 0.1}}")
    column = criterion_of("bias", bias, False, "bias")
    require_one_each(column.values, ids_given, "bias")
    return Term("bias", numbers_of(column, "bias"), missing=column.missing)


def numbers_of(column: Criterion, title: str) -> Array:
    values = column.values
    if values.dtype == object and column.categories is None:
        with suppress(TypeError, OverflowError):
            return values.astype(np.float64)
    if values.dtype.kind not in tables.REAL or column.categories is not None:
        found = values.dtype if column.categories is None else "categories"
        raise TypeError(f"{title} must hold numbers to be added to a score, not {found}")
    return values


def checked_factor(factor: Any, name: str) -> float:
    if isinstance(factor, bool) or not cells.is_number(type(factor)):
        raise TypeError(
            f"the factor of {name!r} in bias must be a number, not {type(factor).__name__}"
        )
    if not abs(cells.plain(factor)) <= sys.float_info.max:
        raise ValueError(f"the factor of {name!r} in bias must be finite, not {factor}")
    return float(factor)


def _require_order(column: Column, title: str) -> None:
    values, missing = column.values, column.missing
    if values.dtype == object:
        present = values if missing is None else values[~missing]
        forms = set(map(type, present))
        if all(map(times.is_time, forms)):
            times.zone_of(present, title)
        elif not all(map(cells.is_number, forms)) and not all(map(times.is_duration, forms)):
            remedy = "; text needs ordered categories" * any(issubclass(x, str) for x in forms)
            raise TypeError(f"{title} must hold real numbers only, or times only{remedy}")
    elif values.dtype.kind not in "biufmM":
        raise TypeError(f"{title} must hold real numbers or times, not {values.dtype}")


def _as_matrix(column: Column, title: str) -> Array:
    """The column's values. If its cells are lists, they become the rows of a matrix."""
    values = column.values
    if values.dtype != object or values.ndim > 1 or not len(values) or not np.ndim(values[0]):
        return values
    rows = column.complete(title).tolist()
    tables.refuse_masked(rows, title)
    try:
        matrix = np.array(rows)
        if matrix.ndim == 1:  # NumPy 1.23 only warns.
            raise ValueError
    except ValueError:
        raise ValueError(f"{title} has rows of different lengths") from None
    is_rounded = matrix.dtype == np.float64 and cells.has_large_values(matrix)
    return np.array(rows, object) if is_rounded else matrix


def named_columns(given: Any, title: str) -> Iterator[tuple[str, Any]]:
    """The columns of a dict, a table or a matrix, or one bare column, each still unread."""
    if isinstance(given, Mapping):
        yield from ((str(name), column) for name, column in given.items())
    elif tables.is_table(given):
        yield from tables.table_columns(given)
    else:
        name = str(getattr(given, "name", None) or title)
        is_plain = type(given) is np.ndarray and given.dtype != object
        column = Column(given) if is_plain and given.ndim else read_column(given, title)
        matrix = _as_matrix(column, title)
        if tables.is_table(matrix):
            yield from tables.table_columns(matrix)
        elif matrix.ndim != 2:
            yield name, given if is_plain else column
        elif matrix.shape[1] == 1:
            yield name, matrix[:, 0]
        else:
            yield from ((f"{title}_{at}", values) for at, values in enumerate(matrix.T))


def criterion_of(name: str, given: Any, maximized: bool, title: str) -> Criterion:
    """Read one passed column. `title` names it in errors."""
    if type(given) is np.ndarray and given.dtype.kind in "biufmM":
        return Criterion(name, given, maximized)
    column = read_column(given, title)
    _require_order(column, title)
    return Criterion(name, column.values, maximized, column.categories, column.missing)


def require_one_each(values: Array, ids_given: int, title: str, remedy: str = "") -> None:
    if values.shape != (ids_given,):
        raise ValueError(
            f"{title} has shape {values.shape}, but {ids_given:,} ids have been given: "
            f"it needs one value for each id, deleted ones included{remedy}"
        )


def passed_criteria(given: Any, title: str, ids_given: int) -> Iterator[Criterion]:
    """Read the columns that were passed to `minimize` or `maximize`, with a value for each id."""
    remedy = ". Several criteria go in a dict, a table, or an array with a column for each"
    for name, column in () if given is None else named_columns(given, title):
        shown = title if name == title else f"column {name!r} of {title}"
        criterion = criterion_of(name, column, title == "maximize", shown)
        require_one_each(criterion.values, ids_given, shown, remedy)
        yield criterion


def _fit_float64(integers: Array) -> bool:
    return max(-int(integers.min(initial=0)), int(integers.max(initial=0))) <= cells.EXACT_INTEGERS


def _as_floats(present: Array) -> tuple[Array, int]:
    """Values in the same order that float64 holds exactly, and their divisor or `RANKS`."""
    if present.dtype == object and len(present) and not cells.is_number(type(present[0])):
        present = cells.as_cells(list(map(times.nanoseconds, present)))
    if present.dtype.kind in "iu" and not _fit_float64(present):
        # Times in nanoseconds are too long, but most are whole microseconds.
        if _fit_float64(thousands := present // 1000) and (thousands * 1000 == present).all():
            return thousands, 1000
    elif present.dtype != object and present.itemsize <= 8:
        return present, 1
    return np.unique(present, return_inverse=True)[1], RANKS


def write_comparable(column: Array, maximized: bool, out: Array, missing: Any = None) -> int:
    """Write float64 values with the column's order and ties, in which less is better.

    Returns the number that the values were divided by. Where float64 would make ties of them, it
    writes their ranks and returns `RANKS`; then no row can be written without all the others.
    """
    if column.dtype.kind in "mM":
        missing, column = np.isnat(column), column.astype(np.int64)
    elif missing is None and (column.dtype == object or column.itemsize > 8):
        missing = column != column
    if missing is None or not missing.any():
        out[:], divisor = _as_floats(column)
    else:
        out[missing] = np.nan
        out[~missing], divisor = _as_floats(column[~missing])
    if maximized:
        out *= -1
    return divisor
