"""Reading a column of pandas, Polars, Arrow, NumPy or Python into one form.

`np.asarray` would lose what a library keeps beside the values: it rounds the integers around a gap,
takes a neighbour's value for a null in a dictionary, and forgets the order of categories.
No library is imported here, since a user who passes one of its columns has imported it already.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import cells, extensions
from pmjit.inputs.times import NO_ZONE, zone_name
from pmjit.structs import Array

_NOTES = "pmjit"  # the key in a dtype's metadata under which `Column.as_array` keeps its notes


class Column(NamedTuple):
    """A value for each row. A missing one is NaN, NaT or None, or 0 if the type has none of those.

    If the rows are lists of one length, `values` has a further axis. Other lists become cells that
    hold arrays, and structs become NumPy's records. Text stays an array of Python objects, and so
    does anything else that NumPy has no type for.
    """

    values: Array
    missing: Array | None = None  # a mask of the missing rows, or None if there are none
    categories: Array | None = None  # only if they are ordered; `values` are then their positions
    zone: str | None = None  # of times, whose `values` are in UTC; None where nothing tells

    def decoded(self) -> "Column":
        """This column with the categories themselves as values, in place of their positions."""
        if self.categories is None:
            return self
        return _looked_up(self.values, self.missing, Column(self.categories, zone=self.zone))

    def with_gaps(self) -> Array:
        """The values alone. If integers or booleans have gaps, they become objects with None."""
        values, missing, *_ = self.decoded()
        if missing is not None and values.dtype.kind in "biu":
            values = values.astype(object)
            values[missing] = None
        return values

    def as_array(self) -> Array:
        """Like `with_gaps`, but `read_column` gets the zone and the order of categories back.

        They are kept in the metadata of the dtype, so they outlast slicing and pickling.
        """
        values = self.with_gaps()
        if not self.zone and self.categories is None:
            return values
        notes = {_NOTES: (self.categories, self.zone)}
        noted = np.empty(values.shape, np.dtype(values.dtype.str, metadata=notes))
        noted[...] = values
        return noted

    def complete(self, title: str) -> Array:
        """The values, of which none may be missing."""
        if self.missing is not None:
            raise ValueError(f"{title} has a missing value in row {self.missing.argmax()}")
        return self.decoded().values


def read_column(given: Any, title: str) -> Column:
    """Read any column. The result may share memory with it. `title` names it in errors."""
    if isinstance(given, Column):
        return given
    if isinstance(given, np.ndarray) and given.ndim:
        return _from_numpy(given)
    require_ordered(given, title)
    if is_from(given, "pandas", "Series", "Index", "api.extensions.ExtensionArray"):
        return _from_pandas(given, title)
    if is_from(given, "polars", "Series"):
        return _from_polars(given, sys.modules["polars"])
    if is_from(given, "pyarrow", "Array", "ChunkedArray"):
        return _from_arrow(given, sys.modules["pyarrow"], title)
    if is_array_like(given):
        if not (array := as_array(given)).ndim:
            raise TypeError(f"{title} must be a sequence or an array, not a single value")
        return _from_numpy(array)
    return _from_cells(cells.as_cells(given if isinstance(given, Sequence) else list(given)))


def is_from(given: Any, library: str, *classes: str) -> bool:
    """Whether it is an instance of one of a library's classes, without importing the library."""
    for path in classes if library in sys.modules else ():
        found: Any = sys.modules[library]
        for name in path.split("."):
            found = getattr(found, name, ())
        if isinstance(given, found):
            return True
    return False


def is_array_like(given: Any) -> bool:
    return hasattr(type(given), "__array__") or isinstance(given, memoryview)


def require_ordered(given: Any, title: str) -> None:
    """Refuse anything but a dense collection whose items have an order."""
    is_collection = isinstance(given, Iterable) or (
        is_array_like(given) and hasattr(given, "__len__")  # Arrow's tables have no __iter__.
    )
    if isinstance(given, str | bytes | Mapping | Set) or not is_collection:
        raise TypeError(f"{title} must be a sequence or an array, not {type(given).__name__}")
    if hasattr(type(given), "toarray"):
        raise TypeError(f"{title} is sparse: pass its .toarray()")


def as_array(given: Any) -> Array:
    """Like `np.asarray`, but it also takes torch tensors with gradients or in bfloat16."""
    if not hasattr(type(given), "detach"):
        return np.asarray(given)
    given = given.detach()
    given = given.cpu() if hasattr(given, "cpu") else given
    try:
        return np.asarray(given)
    except TypeError:
        return np.asarray(given.float())


def _column(values: Array, missing: Array | None, zone: str | None = None) -> Column:
    """Make the values and the mask agree on what is missing."""
    kind = values.dtype.kind
    if missing is not None and not missing.any():
        missing = None
    if missing is not None:
        values = values.copy()
        values[missing] = {"f": np.nan, "m": "NaT", "M": "NaT", "O": None}.get(kind, 0)
    if kind in "fmM" and values.ndim == 1:
        missing = np.isnan(values)
        missing = missing if missing.any() else None
    return Column(values, missing, None, zone if kind == "M" else None)


def _spread(present: Array, missing: Array) -> Array:
    """Put the values that are present into their rows, with zeros in the missing ones."""
    if len(present) == len(missing):
        return present
    values = np.zeros(len(missing), present.dtype)
    values[~missing] = present
    return values


def _is_wrapped(cell: Any) -> bool:
    """Whether it is a scalar of Arrow's, or an array or a tensor with no axis."""
    is_array = is_array_like(cell) and not isinstance(cell, np.generic | np.ma.MaskedArray)
    return hasattr(type(cell), "as_py") or (is_array and getattr(cell, "ndim", 1) == 0)


def _unwrapped(cell: Any) -> Any:
    return cell.as_py() if hasattr(cell, "as_py") else as_array(cell)[()]


def plain_value(given: Any) -> Any:
    """Python's own value for a number of NumPy's, a scalar of Arrow's or an array with no axis."""
    return cells.plain(_unwrapped(given) if _is_wrapped(given) else given)


def _from_cells(given: Array) -> Column:
    if not len(given):
        return Column(given)
    forms = dict(zip(map(type, given), given, strict=True))  # a cell of each type
    if any(map(_is_wrapped, forms.values())):
        given = cells.as_cells([_unwrapped(x) if _is_wrapped(x) else x for x in given])
        forms = dict.fromkeys(map(type, given))
    if forms.keys() == {float}:
        return _column(given.astype(np.float64), None)
    missing = cells.missing_among(given, set(forms))
    return _column(_spread(cells.typed(given[~missing]), missing), missing)


def _from_numpy(given: Array) -> Column:
    if given.dtype.metadata and (notes := given.dtype.metadata.get(_NOTES)):
        return _with_notes(_from_numpy(given.astype(given.dtype.str)), *notes)
    values, mask = np.asarray(given), np.ma.getmask(given)
    if values.dtype.kind in "UT":
        values = values.astype(object)
    elif values.dtype.kind == "V" and "float" in values.dtype.name:  # as JAX's bfloat16
        values = values.astype(np.float32)
    if mask is not np.ma.nomask and not values.dtype.names and mask.any():
        flat = _column(values.reshape(-1), mask.reshape(-1))
        if values.ndim > 1:
            return Column(flat.with_gaps().reshape(values.shape))
        return _from_cells(flat.values) if values.dtype == object else flat
    is_cells = values.dtype == object and values.ndim == 1
    return _from_cells(values) if is_cells else _column(values, None)


def _with_notes(column: Column, categories: Array | None, zone: str | None) -> Column:
    """Undo `Column.as_array`. A value that is not among the categories ends their order."""
    if categories is not None:
        place = {category: at for at, category in enumerate(categories.tolist())} | {None: 0}
        codes = [place.get(value) for value in column.values.tolist()]
        if None not in codes:
            return Column(np.array(codes, np.int64), column.missing, categories, zone)
    return column._replace(zone=zone)


def _looked_up(codes: Array, missing: Array | None, categories: Column) -> Column:
    """The category of each row, given its position among the categories."""
    if missing is None:
        return _column(categories.values[codes], None, categories.zone)
    values = _spread(categories.values[codes[~missing]], missing)
    return _column(values, missing, categories.zone)


def _from_codes(codes: Array, missing: Array, categories: Column, ordered: bool) -> Column:
    if categories.missing is not None:
        missing = missing | categories.missing[np.where(missing, 0, codes)]
    column = _column(codes, missing)
    if ordered:
        return column._replace(categories=categories.values, zone=categories.zone)
    return _looked_up(column.values, column.missing, categories)


def _from_lists(items: Column, lengths: Array, missing: Array, size: int) -> Column:
    """A column of lists, which lie end to end in `items`. `size` is their fixed length, or 0."""
    flat, size = items.with_gaps(), int(lengths[0]) if len(lengths) else size
    if size and (lengths == size).all() and not flat.dtype.names:
        return Column(flat.reshape(len(lengths), size, *flat.shape[1:]))
    lists = np.split(flat, np.cumsum(lengths, dtype=np.int64))[:-1]
    return _column(cells.as_cells(lists), missing)


def _from_fields(fields: list[tuple[str, Column]], missing: Array) -> Column:
    columns = [(name, column.with_gaps()) for name, column in fields]
    records = np.zeros(len(missing), [(name, x.dtype, x.shape[1:]) for name, x in columns])
    for name, values in columns:
        records[name] = values
    return Column(records, missing if missing.any() else None)


def _from_pandas(given: Any, title: str = "a column") -> Column:
    dtype = given.dtype
    if isinstance(dtype, np.dtype):
        column = _from_numpy(given.to_numpy())
        return column._replace(zone=NO_ZONE) if dtype.kind == "M" else column
    array = given.array if hasattr(type(given), "array") else given
    if hasattr(dtype, "pyarrow_dtype"):
        return _from_arrow(array.__arrow_array__(), sys.modules["pyarrow"], title)
    missing = np.asarray(array.isna())
    if dtype.name == "category":
        return _from_codes(array.codes, missing, _from_pandas(array.categories), array.ordered)
    if getattr(dtype, "tz", None) is not None:
        return _column(array.to_numpy(f"M8[{dtype.unit}]"), missing, zone_name(dtype.tz))
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        return _column(array.to_numpy(dtype.numpy_dtype, na_value=dtype.type(0)), missing)
    values = np.asarray(array)
    return _column(values, missing) if dtype.type is str else _from_numpy(values)


def _from_polars(given: Any, pl: Any) -> Column:
    dtype, has_nulls = given.dtype, given.null_count() > 0
    if hasattr(dtype, "ext_name") and dtype.ext_name() in extensions.OF_OBJECTS:
        stored = given.to_list()
        return _from_cells(extensions.as_objects(stored, dtype.ext_name(), dtype.ext_metadata()))
    missing = given.is_null().to_numpy() if has_nulls else np.zeros(len(given), bool)
    if dtype == pl.Enum:
        codes = given.to_physical().fill_null(0).to_numpy()
        return _from_codes(codes, missing, _from_polars(dtype.categories, pl), True)
    if dtype == pl.Struct:
        fields = given.struct.unnest().get_columns()
        return _from_fields([(field.name, _from_polars(field, pl)) for field in fields], missing)
    if dtype in (pl.List, pl.Array):
        if dtype == pl.List:
            lengths = given.list.len().fill_null(0)
        else:  # Polars 1.0 has no `arr.len`.
            lengths = given.is_not_null().cast(pl.Int64) * dtype.size
        items = given.filter(lengths > 0).explode()  # An empty list would give a null.
        return _from_lists(
            _from_polars(items, pl), lengths.to_numpy(), missing, getattr(dtype, "size", 0)
        )
    if dtype in (pl.Date, pl.Datetime, pl.Duration):
        return _column(given.to_numpy(), missing, getattr(dtype, "time_zone", None) or NO_ZONE)
    is_numpy_integer = dtype.is_integer() and "128" not in str(dtype)
    if is_numpy_integer or dtype.is_float() or dtype == pl.Boolean:
        return _column(
            (given.fill_null(strategy="zero") if has_nulls else given).to_numpy(), missing
        )
    return _from_cells(cells.as_cells(given.to_list()))


def in_tensor_order(rows: Array, form: Any) -> Array:
    """Put the values of each row in the order of the tensor that Arrow's type `form` describes.

    A tensor with a permutation is stored with its axes in another order than it is meant to have.
    """
    if rows.ndim != 2 or not (permutation := getattr(form, "permutation", None)):
        return rows
    stored = np.arange(rows.shape[1]).reshape(form.shape)
    return rows.take(stored.transpose(permutation).ravel(), axis=1)


def merged_order(orders: Iterable[Sequence[Any]], title: str) -> list[Any]:
    """The one order of categories that agrees with the order in each chunk or file."""
    sorter: TopologicalSorter[Any] = TopologicalSorter()
    steps: set[tuple[Any, Any]] = set()
    for order in orders:
        steps.update(pairwise(order))
        for category in order:
            sorter.add(category)
    for lower, higher in steps:
        sorter.add(higher, lower)
    remedy = "give all chunks the same categories, or make them unordered"
    try:
        merged = list(sorter.static_order())
    except CycleError as cycle:
        raise ValueError(
            f"{title} has ordered categories, but its chunks disagree on the order of "
            f"{cycle.args[1][1:]}: {remedy}"
        ) from None
    for lower, higher in pairwise(merged):
        if (lower, higher) not in steps:
            raise ValueError(
                f"{title} has ordered categories, but no chunk tells whether {lower!r} comes "
                f"before {higher!r}: {remedy}"
            )
    return merged


def without_dictionaries(given: Any) -> Any:
    """A chunked Arrow column of categories as their values. Other columns stay as they are."""
    if not is_from(given, "pyarrow", "ChunkedArray") or not hasattr(given.type, "index_type"):
        return given
    chunks = [chunk.dictionary_decode() for chunk in given.chunks]
    return sys.modules["pyarrow"].chunked_array(chunks, given.type.value_type)


def _from_ordered_chunks(given: Any, pa: Any, title: str) -> Column:
    """Join chunks that each have their own categories. Arrow would order those as they appear."""
    orders = [chunk.dictionary.drop_null().to_pylist() for chunk in given.chunks]
    merged = merged_order(orders, title)
    place = {category: at for at, category in enumerate(merged)}
    codes = [
        pa.array(map(place.get, chunk.dictionary.to_pylist()), pa.int32()).take(chunk.indices)
        for chunk in given.chunks
    ]
    categories = pa.array(merged, given.type.value_type)
    joined = pa.DictionaryArray.from_arrays(pa.concat_arrays(codes), categories, ordered=True)
    return _from_arrow(joined, pa)


def _from_arrow(given: Any, pa: Any, title: str = "a column") -> Column:
    form, types = given.type, pa.types
    if getattr(form, "extension_name", "") in extensions.OF_OBJECTS:
        return _from_cells(extensions.restored(pa.field("", form), given))
    if isinstance(given, pa.ChunkedArray):
        if types.is_dictionary(form) and form.ordered and given.num_chunks > 1:
            return _from_ordered_chunks(given, pa, title)
        if types.is_dictionary(form) and not form.ordered:
            given = without_dictionaries(given)
        if given.num_chunks > 1 and types.is_string(given.type):  # It may pass 2 GB.
            given = given.cast(pa.large_string())
        return _from_arrow(given.chunk(0) if given.num_chunks == 1 else given.combine_chunks(), pa)
    if getattr(form, "extension_name", "") == "arrow.fixed_shape_tensor":
        column = _from_arrow(given.storage, pa)
        return column._replace(values=in_tensor_order(column.values, form))
    missing = given.is_null().to_numpy(zero_copy_only=False)
    if types.is_dictionary(form):
        codes = given.indices.fill_null(0).to_numpy()
        return _from_codes(codes, missing, _from_arrow(given.dictionary, pa), form.ordered)
    if types.is_struct(form):
        fields = zip(form, given.flatten(), strict=True)
        return _from_fields([(each.name, _from_arrow(x, pa)) for each, x in fields], missing)
    if types.is_list(form) or types.is_large_list(form) or types.is_fixed_size_list(form):
        lengths = given.value_lengths().fill_null(0).to_numpy()
        return _from_lists(
            _from_arrow(given.flatten(), pa), lengths, missing, getattr(form, "list_size", 0)
        )
    if types.is_integer(form) or types.is_boolean(form):
        given = given.fill_null(pa.scalar(0).cast(form)) if given.null_count else given
    elif not types.is_primitive(form) or types.is_time(form) or types.is_interval(form):
        return _from_cells(cells.as_cells(given.to_pylist()))
    zone = getattr(form, "tz", None) or NO_ZONE
    return _column(given.to_numpy(zero_copy_only=False), missing, zone)
