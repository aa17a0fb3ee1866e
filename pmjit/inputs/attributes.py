"""A user's table of attributes as columns of the types that an index stores."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pmjit.inputs import cells, foreign, tables, times
from pmjit.inputs.foreign import Column, read_column


class NoAttributesError(TypeError, ValueError):
    """To an index without attributes a name is both the wrong type and an unknown name."""


def require_known(name: Any, known: Collection[str], title: str) -> None:
    if not known:
        raise NoAttributesError(
            f"{title} names {name!r}, but this index has no attributes: build it with "
            f"attributes=, or pass real numbers or a mask, not {type(name).__name__}"
        )
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{title} names {name!r}, but the attributes are {list(known)}")


def names_in(given: Any) -> list[str] | None:
    """The attributes that a `minimize` or `maximize` names. None if it brings its own values."""
    if isinstance(given, str):
        return [given]
    is_listed = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    return list(given) if is_listed else None


def is_single(given: Any) -> bool:
    """Whether this is one value, and no collection."""
    return isinstance(given, str | bytes) or not np.iterable(given)


def with_times(column: Column, found: times.Times) -> Column:
    """The column with `found` in place of the values that are not missing."""
    values = np.full(len(column.values), times.NOT_A_TIME).view(found.values.dtype)
    values[slice(None) if column.missing is None else ~column.missing] = found.values
    return Column(values, column.missing, None, found.zone)


def _from_objects(column: Column, title: str) -> Column:
    values, missing = column.values, column.missing
    present = values if missing is None else values[~missing]
    if not len(present):  # It takes another type with its first values.
        return column._replace(values=np.zeros(len(values), bool))
    forms = set(map(type, present))
    if all(issubclass(form, str) for form in forms):
        return column
    if all(map(times.is_time, forms)) or all(map(times.is_duration, forms)):
        return with_times(column, times.from_cells(present, title))
    if all(map(cells.is_number, forms)):
        raise ValueError(f"{title} has numbers that neither int64 nor float64 can keep apart")
    if all(form.__name__ == "Interval" for form in forms):  # the bins of pandas.cut
        return column._replace(values=cells.as_cells([x and str(x) for x in values]))
    found = " and ".join(sorted(form.__name__ for form in forms))
    raise TypeError(f"{title} must hold booleans, numbers, times or text of one kind, not {found}")


def storable(column: Column, title: str) -> Column:
    """With booleans, numbers or times in a plain type of NumPy's, or with text as objects."""
    values, kind = column.values, column.values.dtype.kind
    if values.ndim != 1:
        raise ValueError(f"{title} has shape {values.shape}, but an attribute is one value a row")
    if column.categories is not None and not len(column.categories):
        return storable(column.decoded(), title)
    if column.categories is not None:
        categories = storable(Column(column.categories, zone=column.zone), title)
        return column._replace(categories=categories.values, zone=categories.zone)
    if kind == "O":
        return _from_objects(column, title)
    if kind not in "biufmM":
        raise TypeError(f"{title} must hold booleans, numbers, times or text, not {values.dtype}")
    if kind in "mM":
        values = times.in_a_fixed_unit(values)
    elif values.itemsize > 8:
        values = values.astype(np.float64)
        if not np.array_equal(values, column.values, equal_nan=True):
            raise ValueError(f"{title} has numbers that float64 cannot hold")
    return column._replace(values=values.astype(values.dtype.newbyteorder("="), copy=False))


def _repeated(column: Column, count: int) -> Column:
    missing = None if column.missing is None or not count else column.missing.repeat(count)
    return column._replace(values=column.values.repeat(count), missing=missing)


def read_table(table: Any, count: int, *, broadcast: bool = False) -> dict[str, Column]:
    """`count` rows. With `broadcast`, or for one row, a single value stands for a column."""
    is_row = count == 1 and foreign.is_from(table, "pandas", "Series")
    if isinstance(table, Mapping) or (is_row and table.index.inferred_type == "string"):
        given = [(str(name), column) for name, column in table.items()]
    elif tables.is_table(table):
        given = tables.table_columns(table)
    else:
        raise TypeError(
            "attributes must be a dict of columns, or a pandas, Polars or Arrow table, "
            f"not {type(table).__name__}"
        )
    columns: dict[str, Column] = {}
    for name, values in given:
        title = f"the attribute {name!r}"
        if name in columns:
            raise ValueError(f"{title} is given twice")
        if is_single(values) and (broadcast or count == 1):
            columns[name] = _repeated(storable(read_column([values], title), title), count)
            continue
        if not isinstance(values, Column) and not hasattr(values, "__len__"):
            values = read_column(values, title)
        elif is_single(values):
            foreign.require_ordered(values, title)
        if (length := len(values.values if isinstance(values, Column) else values)) != count:
            raise ValueError(f"{title} has {length:,} values for {count:,} objects")
        columns[name] = storable(read_column(values, title), title)
    return columns
