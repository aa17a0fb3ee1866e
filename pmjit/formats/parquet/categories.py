"""The order of categories, which Parquet keeps only by a side effect.

Arrow's schema says that a column is ordered, but not in which order. That comes from the
column's dictionary page. Without such a page, Arrow orders the values by first appearance.
"""

import re
from typing import Any

from pmjit.formats.problems import decoding, shown
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require

POLARS_ENUM = b"_PL_ENUM_VALUES2"  # Polars lists the categories here, as in 3;low4;high.


def columns_without_order(file: Any) -> set[str]:
    """The columns of a `ParquetFile` that should be ordered categories, but come without order."""
    schema, groups = file.schema_arrow, map(file.metadata.row_group, range(file.num_row_groups))
    chunks = (
        group.column(at) for group in groups if group.num_rows for at in range(group.num_columns)
    )
    plain = {chunk.path_in_schema for chunk in chunks if not chunk.has_dictionary_page}
    ordered = {field.name for field in schema if getattr(field.type, "ordered", False)}
    # Categories that are not text come back as plain values. Only pandas' notes tell of them.
    notes = (schema.pandas_metadata or {}).get("columns", [])
    noted = {note["name"] for note in notes if (note.get("metadata") or {}).get("ordered")}
    return (ordered & plain) | (noted - ordered)


def with_true_order(field: Any, column: Any, is_unordered: bool) -> Any:
    """Give a column the order that Polars has noted, or take away an order that is false."""
    if not is_unordered:
        return column
    arrow, compute = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
    with decoding("Parquet"):
        if arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if noted := (field.metadata or {}).get(POLARS_ENUM):
            categories = arrow.array(_counted_strings(noted), column.type)
            codes = compute.index_in(column, categories).combine_chunks()
            if codes.null_count == column.null_count:
                return arrow.DictionaryArray.from_arrays(codes, categories, ordered=True)
    warn(
        f"the file has lost the order of the categories in {shown(field.name)}, so they are "
        "compared as plain values; store their codes, or store text with use_dictionary=True"
    )
    return column


def _counted_strings(joined: bytes) -> list[str]:
    strings, end = [], 0
    while count := re.compile(rb"([0-9]+);").match(joined, end):
        end = count.end() + int(count[1])
        strings.append(joined[count.end() : end].decode())
    return strings
