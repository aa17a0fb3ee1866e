"""Turning tables, rows and other collections into plain arrays or lists, with column names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmjit.inputs import cells, extensions, foreign
from pmjit.runtime.caution import warn
from pmjit.space.storage import MAX_DIMENSIONS
from pmjit.structs import Array

Names = tuple[str, ...]

REAL = "biuf"  # NumPy's kinds of number
_PLAIN = np.ndarray, np.generic, int, float, str


@dataclass(frozen=True, eq=False)
class Named:
    """An array with a name for each column. It is read as a DataFrame, and a row as a Series."""

    values: Array
    names: Sequence[str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Any:
        return Named(self.values[rows], self.names) if self.values.ndim > 1 else self.values[rows]

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))


def is_pandas(data: Any) -> bool:
    # Ask the type, since a pandas object offers its own labels as attributes.
    return hasattr(type(data), "iloc")


def are_positions(names: Sequence[Any]) -> bool:
    """Whether the names are 0, 1, 2 and so on, which pandas gives to columns without a name."""
    return all(str(name) == str(at) for at, name in enumerate(names))


def is_table(data: Any) -> bool:
    """Whether it has named columns, as a DataFrame, an Arrow table and NumPy's records do."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, Named):
        return data.values.ndim == 2
    form = type(data)
    if hasattr(form, "columns") and hasattr(form, "__array__"):
        return not hasattr(form, "ndim") or data.ndim == 2  # A Series of Dask's has columns too.
    return hasattr(form, "column_names")


def _is_row(values: Any) -> bool:
    """Whether a Series or a tuple is one object's numbers, rather than a column of objects."""
    first = next(iter(values), None)
    return np.isscalar(first) and not isinstance(first, str)


def _pandas_metadata(data: Any) -> dict[str, Any]:
    """What an Arrow table remembers of the DataFrame that it was made from."""
    if not hasattr(type(data), "column_names") or not hasattr(data, "schema"):
        return {}
    return getattr(data.schema, "pandas_metadata", None) or {}


def without_index(data: Any) -> Any:
    """An Arrow table without the columns that were a DataFrame's index, unless it has no others."""
    if not (index := _pandas_metadata(data).get("index_columns")):
        return data
    kept = [at for at, name in enumerate(data.column_names) if name not in index]
    return data.select(kept) if 0 < len(kept) < len(data.column_names) else data


def _warn_of_chosen_index(table: Any, kept: Any) -> None:
    """Warn if the user has selected columns, and may have meant the index that is left out."""
    original = [column.get("field_name") for column in _pandas_metadata(table).get("columns", ())]
    dropped = [name for name in table.column_names if name not in kept.column_names]
    named = [name for name in dropped if not name.startswith("__index_level_")]
    if named and table.column_names[: len(original)] != original:
        warn(
            f"the columns {named} are left out, because they were the index of a pandas DataFrame: "
            "to use them, pass table.replace_schema_metadata(); if not, drop them from the table"
        )


def names_of(data: Any) -> Names | None:
    """The column names of a table, or of one row that is a Series or a named tuple."""
    form = type(data)
    if isinstance(data, np.ndarray):
        names: Any = data.dtype.names or ()
    elif isinstance(data, Named):
        names = data.names
    elif is_table(data):
        names = without_index(data).column_names if hasattr(form, "column_names") else data.columns
    elif is_pandas(data) and _is_row(data):
        names = data.index
    elif hasattr(form, "_fields") and isinstance(data, tuple) and _is_row(data):
        names = form._fields
    else:
        return None
    return tuple(map(str, names)) or None


def table_columns(table: Any) -> list[tuple[str, Any]]:
    """The name and values of each column. The values stay in their library, to keep their type."""
    if (kept := without_index(table)) is not table:
        _warn_of_chosen_index(table, kept)
    table = kept
    names = names_of(table) or ()
    if is_pandas(table):
        columns = [column for _, column in table.items()]
    elif isinstance(table, Named):
        columns = list(table.values.T)
    elif foreign.is_from(table, "pyarrow", "Table", "RecordBatch"):
        columns = list(map(extensions.restored, table.schema, table.columns))
    elif foreign.is_from(table, "polars", "DataFrame"):
        columns = table.get_columns()
    else:
        columns = [table[name] for name in names]
    return list(zip(names, columns, strict=True))


def refuse_masked(data: Any, name: str) -> None:
    """Refuse masked values in an array or its rows. NumPy would use what lies under the mask."""
    if isinstance(data, np.ma.MaskedArray):
        rows: Any = np.nonzero(np.atleast_1d(data.mask))[0]
    elif isinstance(data, list | tuple) and np.ma.MaskedArray in set(map(type, data)):
        rows = [row for row, part in enumerate(data) if np.ma.is_masked(part)]
    else:
        return
    if len(rows):
        raise ValueError(f"{name} has a masked value in row {rows[0]}")


def refuse_missing(array: Array, name: str) -> None:
    """Refuse None and pandas' NA in an array of objects, before a conversion hides them."""
    if array.dtype == object:
        for at, value in enumerate(array.flat):
            if cells.is_missing(value):
                row = np.unravel_index(at, array.shape)[0]
                raise ValueError(f"{name} has a missing value in row {row}")


def _holds_plain_numbers(table: Any) -> bool:
    """Whether its own library can make one array of it, which is fast and may need no copy."""
    if is_pandas(table):
        return all(isinstance(x, np.dtype) and x.kind in "iuf" for x in set(table.dtypes))
    if foreign.is_from(table, "polars", "DataFrame"):  # A null becomes NaN.
        return {str(dtype) for dtype in set(table.dtypes)} in ({"Float32"}, {"Float64"})
    return isinstance(table, Named)


def _values(column: Any, name: str) -> Array:
    """The values of a column, for a use in which the order of its categories does not matter."""
    return foreign.read_column(foreign.without_dictionaries(column), name).with_gaps()


def _matrix(table: Any, name: str) -> Array:
    """A table as a matrix. If its only column holds lists or structs, those are the rows."""
    if _holds_plain_numbers(table):
        return np.asarray(table)
    given = table_columns(table)
    columns = [_values(column, name) for _, column in given]
    if not columns:
        return np.empty((len(table), 0))
    if all(values.dtype.kind in REAL and values.ndim == 1 for values in columns):
        return np.stack(columns, axis=1)
    firsts = [next((cell for cell in values if cell is not None), 0) for values in columns]
    if len(columns) == 1 and (columns[0].dtype.names or columns[0].ndim > 1 or np.ndim(firsts[0])):
        return columns[0]
    is_text = all(isinstance(cell, str) for cell in firsts)  # Each row may be a query of words.
    for (title, _), values, cell in zip(given, columns, firsts, strict=True):
        if np.ndim(cell) and not all(map(np.ndim, firsts)):
            raise TypeError(
                f"{name} must hold real numbers, but its column {title!r} holds vectors: "
                "pass that column alone, and the others as attributes"
            )
        if not (is_text or cells.is_number(type(cell)) or np.ndim(cell)):
            found = type(cell).__name__ if values.dtype == object else values.dtype
            raise TypeError(
                f"{name} must hold real numbers, but its column {title!r} holds {found}: "
                "leave that out, or convert it to a number on a scale that suits the others"
            )
    return np.stack([cells.as_cells(values) for values in columns], axis=1)


def _bits_of(vector: Any, name: str) -> Array:
    """Read an RDKit bit vector from its text, which is a hundred times faster than bit by bit."""
    if vector.GetNumBits() > MAX_DIMENSIONS:
        raise ValueError(f"{name} has more than {MAX_DIMENSIONS:,} dimensions: fold it")
    return np.frombuffer(vector.ToBitString().encode(), np.uint8) == ord("1")


def is_foreign(data: Any) -> bool:
    """Whether another library holds these values."""
    return not isinstance(data, _PLAIN) and (
        foreign.is_array_like(data) or hasattr(type(data), "ToBitString")
    )


def as_sequence(data: Any, name: str) -> Any:
    """`data` as a list, a tuple or an array. What is missing shows as NaN, NaT or None."""
    if type(data) is np.ndarray and data.ndim and data.dtype.kind != "V":
        return data
    if type(data) in (list, tuple):
        return data
    if hasattr(type(data), "ToBitString"):
        return _bits_of(data, name)
    foreign.require_ordered(data, name)
    if not foreign.is_array_like(data):
        return data if isinstance(data, Sequence) else list(data)
    refuse_masked(data, name)
    return _matrix(data, name) if is_table(data) else _values(data, name)


def with_names(data: Any, name: str) -> tuple[Any, Names | None]:
    """The result of `as_sequence`, and the names of the columns or of a struct's fields."""
    names, values = names_of(data), as_sequence(data, name)
    return with_names(values, name) if is_table(values) else (values, names)


def may_hold_others(data: Any) -> bool:
    """Whether a collection may hold tables or geometries, and not only numbers, text and arrays."""
    if isinstance(data, np.ndarray):
        if data.dtype != object or data.ndim != 1:
            return False
    elif not isinstance(data, list | tuple):
        return False
    forms = set(map(type, data))
    if forms & {list, tuple}:  # Look only at first items: all would cost as much as converting.
        forms |= {type(part[0]) for part in data if type(part) in (list, tuple) and part}
    if np.ndarray in forms and is_table(data[0]):
        return True
    return not all(form in (list, tuple) or issubclass(form, _PLAIN) for form in forms)
