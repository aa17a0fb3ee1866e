"""The columns of an Arrow table: numbers, or lists or tensors of them of one size."""

from typing import Any

import numpy as np

from pmjit.formats.arrays.common import NUMBER_KINDS
from pmjit.formats.options import ATTRIBUTES, Wanted
from pmjit.formats.problems import (
    NOT_A_FEATURE,
    decoding,
    refusal,
    shown,
)
from pmjit.formats.tabular.notation import (
    are_vectors,
    parse_vector,
    vector_items,
    vector_width,
)
from pmjit.formats.tabular.selection import Content, numeric_content
from pmjit.formats.tabular.side_columns import column_of_cells
from pmjit.inputs import foreign
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.inputs.foreign import Column, read_column
from pmjit.runtime.extras import require
from pmjit.runtime.messages import message_of

SAMPLE_ROWS = 100


def content_of(column: Any, position: int) -> Content:
    types = require("pyarrow.types", "parquet")
    if _is_number(column.type):
        return numeric_content(list(map(str, column[:SAMPLE_ROWS].to_pylist())), position)
    if _is_list(stored := _stored_type(column.type)):
        has_values = _is_number(stored.value_type) or types.is_boolean(stored.value_type)
        return Content.VECTORS if has_values else Content.NUMBERS
    if _printed_width(column):
        return Content.VECTORS
    # Whatever cannot be a label counts as a feature, so that it is refused and not dropped.
    is_text = types.is_dictionary(column.type) or types.is_temporal(column.type)
    is_text = is_text or ("string" in str(column.type) and not types.is_nested(column.type))
    return Content.TEXT if is_text else Content.NUMBERS


def matrix_of(column: Any, title: str) -> np.ndarray:
    """A column as a matrix with one row for each of the table's."""
    arrow = require("pyarrow", "parquet")
    n_rows, declared = len(column), column.type
    if (stored := _stored_type(declared)) is not declared:
        column = arrow.chunked_array([chunk.storage for chunk in column.chunks], stored)
    _refuse_nulls(column, 1, title)
    if width := _printed_width(column):
        return _parsed(column, width, title)
    if _is_list(stored):
        column = _flattened(column, title)
    column = _without_decimals(column, title)
    with decoding("Parquet"):
        values = read_column(column, title).decoded().values
    if values.dtype.kind not in NUMBER_KINDS or values.ndim > 1:
        raise refusal(f"{title} does not hold integers or floats", NOT_A_FEATURE)
    return foreign.in_tensor_order(values.reshape(n_rows, -1), declared)


def column_apart(column: Any, name: str, wanted: Wanted) -> Column:
    """A criterion that is stored as text is read as in a text table."""
    title = f"column {shown(name)}"
    column = _without_decimals(column, title)
    with decoding("Parquet"):
        found = read_column(column, title)
    if found.values.ndim == 1 and found.values.dtype.kind in "biufmM":
        return found
    cells = ["" if cell is None else cell for cell in found.values.tolist()]
    if not all(isinstance(cell, str) for cell in cells):
        raise ValueError(f"{title} holds neither numbers, times nor text")
    if wanted.role == ATTRIBUTES:
        return found
    return column_of_cells(list(map(str.strip, cells)), lambda row: f"row {row}: {title}", wanted)


def _without_decimals(column: Any, title: str) -> Any:
    if not require("pyarrow.types", "parquet").is_decimal(column.type):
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


def _stored_type(arrow_type: Any) -> Any:
    """An extension type, such as a tensor, is stored as one of the plain ones."""
    return getattr(arrow_type, "storage_type", arrow_type)


def _is_number(arrow_type: Any) -> bool:
    types = require("pyarrow.types", "parquet")
    return any(test(arrow_type) for test in (types.is_integer, types.is_floating, types.is_decimal))


def _is_list(arrow_type: Any) -> bool:
    types = require("pyarrow.types", "parquet")
    tests = (types.is_list, types.is_large_list, types.is_fixed_size_list)
    return any(test(arrow_type) for test in tests)


def _printed_width(column: Any) -> int:
    """The length of the vectors in a column of text, such as a converted CSV file has; else 0."""
    cells = [cell for cell in column[:SAMPLE_ROWS].to_pylist() if cell and isinstance(cell, str)]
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
