"""Parquet, through pyarrow: one file, or a folder of parts."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmjit.formats.dataset import Reading, label_strings
from pmjit.formats.files import Folder, Source
from pmjit.formats.options import Options
from pmjit.formats.parquet.arrow import column_apart, content_of, matrix_of, too_large
from pmjit.formats.problems import (
    decoding,
    listed,
    shown,
)
from pmjit.formats.tabular.selection import (
    PANDAS_INDEX,
    Content,
    column_title,
    feature_names,
    is_identifier,
    select,
)
from pmjit.formats.tabular.side_columns import criterion_name
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require

UNNAMED_INDEX = "__index_level_0__"


class Part(NamedTuple):
    """One Parquet file."""

    place: Path  # within the folder
    table: Any
    indexes: list[str]  # the columns that are pandas' index
    # pandas keeps an evenly spaced index in the metadata alone. It is the table's last column here.
    implied: range | None


def read_parquet(source: Source | Folder, options: Options) -> Reading:
    parts = list(source.read_each(lambda file: [_part(file)]))
    first, stored = parts[0].place, _data_columns(parts[0])
    for part in parts:
        if odd := sorted(stored ^ _data_columns(part)):
            raise ValueError(f"{part.place}: differs from {first} in the columns {listed(odd)}")
    folders = {name for part in parts for name in part.place.parent.parts}
    partitions = {name.split("=")[0] for name in folders if "=" in name}
    if options.columns is None and (absent := partitions - stored):
        warn(f"the columns {listed(sorted(absent))} are left out, as only folders' names hold them")
    return _reading([part for part in parts if part.table.num_rows], options)


def _data_columns(part: Part) -> set[str]:
    return {name for name in part.table.column_names if not PANDAS_INDEX.fullmatch(name)}


def _part(source: Source) -> Part:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    with decoding("Parquet"):
        # Arrow's threads would call back into the Python stream, even as the interpreter exits.
        table = parquet.ParquetFile(
            source.stream,
            pre_buffer=False,
            page_checksum_verification=True,
            # Spark's times. Nanoseconds, the default, wrap around outside the years 1678 to 2262.
            coerce_int96_timestamp_unit="us",
        ).read(use_threads=False)
        table.validate(full=True)
        indexes, implied = [], None
        for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, str):
                indexes.append(index)
                continue
            steps = range(index["start"], index["stop"], index["step"])
            name = UNNAMED_INDEX if index["name"] is None else str(index["name"])
            # Arrow hands the metadata on unchanged when it filters or joins tables.
            if len(steps) == table.num_rows and name not in table.column_names:
                values = np.arange(steps.start, steps.stop, steps.step, dtype=np.int64)
                table, implied = table.append_column(name, arrow.array(values)), steps
                indexes.append(name)
    return Part(Path(source.place), table, indexes, implied)


def _joined(parts: list[Part]) -> tuple[Any, int]:
    """The whole table, and how many of its columns the files store."""
    table = parts[0].table
    if len(parts) > 1:
        with decoding("one Parquet table"):
            table = require("pyarrow", "parquet").concat_tables(
                [part.table for part in parts], promote_options="permissive"
            )
    n_stored = table.num_columns - (parts[0].implied is not None)
    # An index without a name is pandas' default if it counts the rows of the parts or the whole.
    n_rows = 0
    for part in parts:
        size = part.table.num_rows
        if part.implied not in (range(size), range(n_rows, n_rows + size)):
            return table, n_stored
        n_rows += size
    is_default = table.column_names[-1] == UNNAMED_INDEX
    return table.remove_column(n_stored) if is_default else table, n_stored


def _contents(table: Any, indexes: list[str]) -> list[Content]:
    """An index with a name or with text holds the labels, unless a column of distinct ids does."""
    named = list(zip(table.column_names, table.columns, strict=True))
    contents = [content_of(column, at) for at, (_, column) in enumerate(named)]
    ids = [column for name, column in named if is_identifier(name) and name not in indexes]
    for at, (name, _) in enumerate(named):
        if name in indexes:
            is_chosen = contents[at] is Content.TEXT or not PANDAS_INDEX.fullmatch(name)
            are_keys = is_chosen and not (ids and _are_distinct(ids[0]))
            contents[at] = Content.KEYS if are_keys else Content.ROW_INDEX
    return contents


def _are_distinct(column: Any) -> bool:
    return len(set(label_strings(column.to_pylist()))) == len(column)


def _reading(parts: list[Part], options: Options) -> Reading:
    wanted = options.wanted
    if not parts:
        raise ValueError("has no rows of data")
    table, n_stored = _joined(parts)
    with decoding("Parquet"):
        names = table.column_names
        contents = _contents(table, parts[0].indexes)
    features, label, apart = select(names, contents, options, n_stored)
    objects, axes = _features(table, features) if features else (np.empty((len(table), 0)), None)
    with decoding("Parquet"):
        labels = None if label is None else table.column(label).to_pylist()
    titles = [(criterion_name(names, at), table[at]) for at in apart]
    for name in _without_their_order(table, [names[at] for at in apart]):
        warn(
            f"the file has lost the order of the categories in {shown(name)}, so they go by value; "
            "store them as text, or as their codes"
        )
    found = tuple((name, column_apart(column, name, wanted)) for name, column in titles if wanted)
    return Reading(objects, None if labels is None else label_strings(labels), axes, found)


def _without_their_order(table: Any, names: list[str]) -> list[str]:
    """Parquet gives back the categories of text alone. pandas notes which columns had any."""
    with decoding("Parquet"):
        noted = (table.schema.pandas_metadata or {}).get("columns", [])
        ordered = [each["name"] for each in noted if (each.get("metadata") or {}).get("ordered")]
        kept = [field.name for field in table.schema if getattr(field.type, "ordered", False)]
    return [name for name in names if name in ordered and name not in kept]


def _features(table: Any, features: list[int]) -> tuple[np.ndarray, list[str] | None]:
    """The vectors, and the names of their axes."""
    names = table.column_names
    titles = [column_title(names, at) for at in features]
    blocks = [matrix_of(table[at], title) for at, title in zip(features, titles, strict=True)]
    common = np.result_type(*{block.dtype for block in blocks})
    for block, title in zip(blocks, titles, strict=True):
        widened = common.kind == "f" and block.dtype.kind in "iu"
        if widened and max(int(block.max()), -int(block.min())) > EXACT_INTEGERS:
            raise too_large(title)
    axes = feature_names(names, features, [block.shape[1] for block in blocks])
    return np.concatenate(blocks, axis=1, dtype=common), axes
