"""Converting the columns of an Arrow table to features, labels, criteria or attributes.

A column is converted only if it is used, since Python has no value for some of Arrow's times.
"""

from typing import Any

import numpy as np

from pmjit.formats.dataset import label_strings
from pmjit.formats.options import ATTRIBUTES, CRITERIA, TAGS
from pmjit.formats.problems import NOT_A_FEATURE, decoding, refusal, shown
from pmjit.formats.tabular.notation import (
    Kind,
    are_vectors,
    cell_kind,
    parse_vector,
    vector_items,
    vector_width,
)
from pmjit.formats.tabular.selection import FRACTION, Content, numeric_content
from pmjit.formats.tabular.side_columns import column_of_cells
from pmjit.formats.tabular.tags import column_of_lists
from pmjit.inputs import foreign, geoarrow, times
from pmjit.inputs.attributes import storable
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.inputs.extensions import OF_OBJECTS, PERIOD, UUID, extension_of, restored, stored_type
from pmjit.inputs.foreign import Column, read_column
from pmjit.inputs.tables import REAL
from pmjit.runtime.extras import require
from pmjit.runtime.messages import message_of

SAMPLE_ROWS = 100
NUMBERS, LISTS = "integer floating decimal", "list large_list fixed_size_list"


def content_of(field: Any, column: Any, position: int) -> Content:
    """Judge what a column holds, from its type and its first rows."""
    if extension_of(field)[0] in (PERIOD, UUID):
        return Content.TEXT
    if geoarrow.holds_points(field):
        return Content.VECTORS
    if _is_of(NUMBERS, column.type):
        return numeric_content(list(map(str, column[:SAMPLE_ROWS].to_pylist())), position)
    if _is_of(LISTS, stored := stored_type(column.type)):
        has_values = _is_of(f"{NUMBERS} boolean", stored.value_type)
        return Content.VECTORS if has_values else Content.NUMBERS
    if _printed_width(column):
        return Content.VECTORS
    # Whatever cannot be a label counts as a feature, so that it is refused and not dropped.
    is_text = _is_of("dictionary temporal", column.type) or _is_string(column.type)
    return Content.TEXT if is_text else Content.NUMBERS


def holds_fractions_as_text(column: Any) -> bool:
    """Whether a column of text starts with numbers, as when one bad cell has made text of them."""
    cells = list(filter(None, column[:SAMPLE_ROWS].to_pylist())) if _is_string(column.type) else []
    numbers = [cell for cell in cells if cell_kind(cell.strip()) is Kind.NUMBER]
    return 2 * len(numbers) > len(cells) and any(map(FRACTION.search, numbers))


def matrix_of(field: Any, column: Any, title: str) -> np.ndarray:
    """A column as a matrix with one row for each of the table's."""
    arrow = require("pyarrow", "parquet")
    n_rows, declared = len(column), column.type
    if (stored := stored_type(declared)) is not declared:
        column = arrow.chunked_array([chunk.storage for chunk in column.chunks], stored)
    _refuse_nulls(column, 1, title)
    if width := _printed_width(column):
        return _parsed(column, width, title)
    if geoarrow.holds_points(field) and not _is_of(LISTS, stored):  # a struct of x and y
        return np.column_stack([axis.to_numpy() for axis in column.flatten()])
    if _is_of(LISTS, stored):
        column = _flattened(column, title)
    column = _without_decimals(column, title)
    with decoding("Parquet"):
        values = read_column(column, title).decoded().values
    if values.dtype.kind not in REAL or values.ndim > 1:
        raise refusal(f"{title} does not hold integers or floats", NOT_A_FEATURE)
    return foreign.in_tensor_order(values.reshape(n_rows, -1), declared)


def labels_of(field: Any, column: Any) -> list[str]:
    with decoding("Parquet"):
        if extension_of(field)[0] in OF_OBJECTS:
            return label_strings(restored(field, column).tolist())
        try:
            cells = column.to_pylist()
        except (OverflowError, ValueError):  # a time that Python cannot hold
            cells = read_column(column, field.name).decoded().values.astype(str).tolist()
    return label_strings(cells)


def column_apart(field: Any, column: Any, name: str, role: str) -> Column:
    """Convert a criterion, an attribute or tags. Text is read as in a text table."""
    title = f"column {shown(name)}"
    if role == TAGS and column.null_count == len(column):
        return column_of_lists([None] * len(column))
    if role != CRITERIA and _is_of(LISTS, column.type):
        if not (_is_string(form := column.type.value_type) or _is_of("integer null", form)):
            raise ValueError(f"{title} holds lists of {form}, but tags are text or integers")
        return column_of_lists(column.to_pylist())
    column = _exact_numbers(column, title)
    with decoding("Parquet"):
        found = read_column(restored(field, column), title)
        if extension_of(field)[0] in OF_OBJECTS:
            found = storable(found, title)
    found = found.decoded() if role == TAGS else found
    if role != TAGS and found.values.ndim == 1 and found.values.dtype.kind in "biufmM":
        return found
    cells = ["" if cell is None else cell for cell in found.values.tolist()]
    if not all(isinstance(cell, str) for cell in cells):
        expected = "lists nor text" if role == TAGS else "numbers, times nor text"
        raise ValueError(f"{title} holds neither {expected}")
    cells = list(map(str.strip, cells))
    # Parquet has types, so an attribute that is text stays text, unless it holds ISO times.
    if role == ATTRIBUTES and not times.is_iso(next(filter(None, cells), "")):
        return found
    return column_of_cells(cells, lambda row: f"row {row}: {title}", role)


def _exact_numbers(column: Any, title: str) -> Any:
    """Whole decimals, which databases use for ids, become int64. Others become floats."""
    if not _is_of("decimal", column.type) or column.type.scale:
        return _without_decimals(column, title)
    try:
        return column.cast("int64")
    except ValueError:
        raise ValueError(f"{title} has integers beyond int64; store them as text") from None


def _without_decimals(column: Any, title: str) -> Any:
    if not _is_of("decimal", column.type):
        return column
    with decoding("Parquet"):
        # Arrow's direct cast of a decimal can miss the nearest float.
        floats = column.cast("string").cast("float64")
    largest = np.abs(floats.drop_null().to_numpy()).max(initial=0)
    if column.type.scale <= 0 and largest >= EXACT_INTEGERS:
        raise too_large(title)
    return floats


def too_large(title: str) -> ValueError:
    return refusal(f"{title} has integers that float64 cannot hold", NOT_A_FEATURE)


def _is_of(kinds: str, arrow_type: Any) -> bool:
    """Whether a type is of any of these kinds, which are named as in `pyarrow.types`."""
    types = require("pyarrow.types", "parquet")
    return any(getattr(types, f"is_{kind}")(arrow_type) for kind in kinds.split())


def _is_string(arrow_type: Any) -> bool:
    """True for all of Arrow's kinds of string, and for a dictionary of strings."""
    return "string" in str(arrow_type) and not _is_of("nested", arrow_type)


def _printed_width(column: Any) -> int:
    """The length of the vectors if a column holds them as text, such as "[0.5, 2]"; else 0."""
    if not _is_string(column.type):
        return 0
    cells = [cell for cell in column[:SAMPLE_ROWS].to_pylist() if cell]
    lists = [cell for cell in cells if "[" in cell and vector_items(cell)]
    is_vectors = 2 * len(lists) > len(cells) and are_vectors(lists, len(cells))
    return vector_width(lists) if is_vectors else 0


def _parsed(column: Any, width: int, title: str) -> np.ndarray:
    vectors = []
    for row, cell in enumerate(column):
        try:
            vectors.append(parse_vector(cell.as_py(), width))
        except ValueError as problem:
            raise refusal(f"row {row}: {title} ", message_of(problem)) from None
    return np.stack(vectors)


def _flattened(column: Any, title: str) -> Any:
    compute = require("pyarrow.compute", "parquet")
    lengths = compute.list_value_length(column).to_numpy()
    wrong = np.flatnonzero((lengths != lengths[0]) | (lengths == 0))
    if wrong.size:
        raise refusal(
            f"row {wrong[0]}: {title} has an empty list, or one of another length", NOT_A_FEATURE
        )
    values = compute.list_flatten(column)
    _refuse_nulls(values, int(lengths[0]), title)
    return values


def _refuse_nulls(column: Any, per_row: int, title: str) -> None:
    if column.null_count:
        row = int(np.argmax(column.is_null().to_numpy())) // per_row
        raise ValueError(f"row {row}: {title} is empty")
