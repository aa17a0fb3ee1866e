"""A user's own columns as further criteria: checking them, and making them comparable."""

import sys
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import cells, tables, times
from pmjit.inputs.foreign import Column, read_column
from pmjit.runtime.messages import Message, ObjectId, Option
from pmjit.structs import Array


class Criterion(NamedTuple):
    name: str
    values: Array  # numbers or times, with no two rounded into one; NaN or NaT where missing
    maximized: bool
    categories: Array | None = None  # if they have an order; `values` are then places in it
    key: Hashable | None = None  # for a stored attribute: under which to remember what it gives

    def shown(self, positions: Array) -> Array:
        """Some of its values, none of them missing, as the user knows them."""
        values = self.values[positions]
        return values if self.categories is None else self.categories[values.astype(np.intp)]

    def write(self, out: Array) -> None:
        write_comparable(self.values, self.maximized, out)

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
    key: Hashable | None = None  # as for a criterion

    def write(self, out: Array) -> None:
        """NaN stands for all that is not finite."""
        with np.errstate(all="ignore"):
            out[:] = self.values
            out *= self.factor
        out[np.isinf(out)] = np.nan

    def complaint(self, own_id: int) -> str:
        return Message(
            f"{self.name} is missing or not finite for id ",
            ObjectId(own_id),
            ": give it a finite value, or leave it out with ",
            Option("where", ...),
        )


def passed_term(bias: Any, ids_given: int) -> Term:
    """A bias that has a number for each id."""
    if isinstance(bias, str):
        raise TypeError(f"bias needs a factor with an attribute's name, as in {{{bias!r}: 0.1}}")
    column = criterion_of("bias", bias, False, "bias")
    require_one_each(column.values, ids_given, "bias")
    return Term("bias", numbers_of(column, "bias"))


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


def ordered_values(column: Column, title: str) -> Array:
    """A column as the `values` of a criterion."""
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
    if missing is None or values.dtype.kind in "fmM":
        return values
    is_exact = values.dtype != object and not cells.has_large_values(values.astype(np.float64))
    values = values.astype(np.float64 if is_exact else object)
    values[missing] = np.nan
    return values


def _as_matrix(column: Column, title: str) -> Array:
    """Its values. Cells that hold lists become rows, in which each value keeps its own type."""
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
    """`given` is one column."""
    if type(given) is np.ndarray and given.dtype.kind in "biufmM":
        return Criterion(name, given, maximized)
    column = read_column(given, title)
    return Criterion(name, ordered_values(column, title), maximized, column.categories)


def require_one_each(values: Array, ids_given: int, title: str, remedy: str = "") -> None:
    if values.shape != (ids_given,):
        raise ValueError(
            f"{title} has shape {values.shape}, but {ids_given:,} ids have been given: "
            f"it needs a value for each, deleted ones included{remedy}"
        )


def passed_criteria(given: Any, title: str, ids_given: int) -> Iterator[Criterion]:
    """The columns of a `minimize` or a `maximize`, by id."""
    remedy = ". Several criteria go in a dict, a table, or an array with a column for each"
    for name, column in () if given is None else named_columns(given, title):
        shown = title if name == title else f"column {name!r} of {title}"
        criterion = criterion_of(name, column, title == "maximize", shown)
        require_one_each(criterion.values, ids_given, shown, remedy)
        yield criterion


def write_comparable(column: Array, maximized: bool, out: Array) -> None:
    """Write float64 values with the column's order and ties, in which less is better."""
    missing: Any = slice(0)
    if column.dtype.kind in "mM":
        missing, column = np.isnat(column), column.astype(np.int64)
    is_whole = column.dtype.kind in "iu" and column.size
    if is_whole and max(-int(column.min()), int(column.max())) > cells.EXACT_INTEGERS:
        out[:] = np.unique(column, return_inverse=True)[1]  # float64 would make ties of them.
    elif column.dtype == object or column.itemsize > 8:
        missing = column != column
        present = column[~missing]
        if len(present) and not cells.is_number(type(present[0])):
            present = cells.as_cells(list(map(times.nanoseconds, present)))
        out[~missing] = np.unique(present, return_inverse=True)[1]
    else:
        out[:] = column
    out[missing] = np.nan
    if maximized:
        out *= -1
