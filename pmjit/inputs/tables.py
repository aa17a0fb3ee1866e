"""Tables, rows and other collections as plain arrays or lists, and the names of their columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmjit.inputs import cells, foreign
from pmjit.runtime.caution import warn
from pmjit.space.storage import MAX_DIMENSIONS
from pmjit.structs import Array

Names = tuple[str, ...]

REAL = "biuf"  # NumPy's kinds of number
_PLAIN = np.ndarray, np.generic, int, float, str


@dataclass(frozen=True, eq=False)
class Named:
    """An array with a name for each column. It counts as a DataFrame, and so do its rows."""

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
    return hasattr(type(data), "iloc")  # The object would offer its own labels as attributes.


def are_positions(names: Sequence[Any]) -> bool:
    """pandas numbers the columns that nobody has named."""
    return all(str(name) == str(at) for at, name in enumerate(names))


def is_table(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, Named):
        return data.values.ndim == 2
    form = type(data)
    if hasattr(form, "columns") and hasattr(form, "__array__"):
        return not hasattr(form, "ndim") or data.ndim == 2  # A Series of Dask's has columns too.
    return hasattr(form, "column_names")


def _is_row(values: Any) -> bool:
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
    """If columns were chosen since the table was made, its index may have been chosen too."""
    original = [column.get("field_name") for column in _pandas_metadata(table).get("columns", ())]
    dropped = [name for name in table.column_names if name not in kept.column_names]
    named = [name for name in dropped if not name.startswith("__index_level_")]
    if named and table.column_names[: len(original)] != original:
        warn(
            f"the columns {named} are left out, because they were the index of a pandas DataFrame: "
            "to use them, pass table.replace_schema_metadata(); if not, drop them from the table"
        )


def names_of(data: Any) -> Names | None:
    """Those of a table, or of one row: a Series or a named tuple."""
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
    """Each column with its name, as its library has it, so that it keeps its own type."""
    if (kept := without_index(table)) is not table:
        _warn_of_chosen_index(table, kept)
    table = kept
    names = names_of(table) or ()
    if is_pandas(table):
        columns = [column for _, column in table.items()]
    elif isinstance(table, Named):
        columns = list(table.values.T)
    elif foreign.is_from(table, "pyarrow", "Table", "RecordBatch"):
        columns = table.columns
    elif foreign.is_from(table, "polars", "DataFrame"):
        columns = table.get_columns()
    else:
        columns = [table[name] for name in names]
    return list(zip(names, columns, strict=True))


def refuse_masked(data: Any, name: str) -> None:
    """For an array or a list of rows. NumPy would use whatever value lies under the mask."""
    if isinstance(data, np.ma.MaskedArray):
        rows: Any = np.nonzero(np.atleast_1d(data.mask))[0]
    elif isinstance(data, list | tuple) and np.ma.MaskedArray in set(map(type, data)):
        rows = [row for row, part in enumerate(data) if np.ma.is_masked(part)]
    else:
        return
    if len(rows):
        raise ValueError(f"{name} has a masked value in row {rows[0]}")


def refuse_missing(array: Array, name: str) -> None:
    """For None and pandas' NA, which no conversion should hide."""
    if array.dtype == object:
        for at, value in enumerate(array.flat):
            if cells.is_missing(value):
                row = np.unravel_index(at, array.shape)[0]
                raise ValueError(f"{name} has a missing value in row {row}")


def _holds_plain_numbers(table: Any) -> bool:
    """Then its library makes one array of it far sooner, and perhaps without a copy."""
    if is_pandas(table):
        return all(isinstance(x, np.dtype) and x.kind in "iuf" for x in set(table.dtypes))
    if foreign.is_from(table, "polars", "DataFrame"):  # A null becomes NaN.
        return {str(dtype) for dtype in set(table.dtypes)} in ({"Float32"}, {"Float64"})
    return isinstance(table, Named)


def _values(column: Any, name: str) -> Array:
    """The values of a column, for a use in which the order of its categories does not matter."""
    return foreign.read_column(foreign.without_dictionaries(column), name).with_gaps()


def _matrix(table: Any, name: str) -> Array:
    """A table's cells. If it has one column with a list or a struct in each, then those."""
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
    """RDKit's bit vectors hand over a bit at a time, at a hundred times the cost of their text."""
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
    """`as_sequence`, and the names of its columns. The fields of a struct are columns too."""
    names, values = names_of(data), as_sequence(data, name)
    return with_names(values, name) if is_table(values) else (values, names)


def may_hold_others(data: Any) -> bool:
    """Whether this is a collection with more in it than numbers, text, and arrays of those."""
    if isinstance(data, np.ndarray):
        if data.dtype != object or data.ndim != 1:
            return False
    elif not isinstance(data, list | tuple):
        return False
    forms = set(map(type, data))
    if forms & {list, tuple}:  # To look into them all would cost as much as to convert them.
        forms |= {type(part[0]) for part in data if type(part) in (list, tuple) and part}
    if np.ndarray in forms and is_table(data[0]):
        return True
    return not all(form in (list, tuple) or issubclass(form, _PLAIN) for form in forms)
