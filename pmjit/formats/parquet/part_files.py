"""Parquet, through pyarrow: one file, or a folder of parts."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmjit.formats.dataset import Reading
from pmjit.formats.files import Folder, Source
from pmjit.formats.options import Options
from pmjit.formats.parquet.arrow import (
    column_apart,
    content_of,
    holds_fractions_as_text,
    labels_of,
    matrix_of,
    too_large,
)
from pmjit.formats.parquet.categories import columns_without_order, with_true_order
from pmjit.formats.problems import COLUMNS, decoding, listed, shown
from pmjit.formats.tabular.selection import (
    PANDAS_INDEX,
    Content,
    column_title,
    feature_names,
    is_identifier,
    select,
)
from pmjit.formats.tabular.side_columns import criterion_name
from pmjit.inputs import crs, geoarrow
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.inputs.foreign import Column
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require
from pmjit.runtime.messages import Message

UNNAMED_INDEX = "__index_level_0__"
GEOGRAPHIC_AXES, PROJECTED_AXES = ["lon", "lat", "z", "m"], ["x", "y", "z", "m"]


class Part(NamedTuple):
    """One Parquet file."""

    place: Path  # within the folder
    table: Any
    indexes: list[str]  # the columns that are pandas' index
    # pandas keeps an evenly spaced index in the metadata alone. It is the table's last column here.
    implied: range | None
    unordered: set[str]  # the ordered categories whose order the file has lost


def read_parquet(source: Source | Folder, options: Options) -> Reading:
    parts = list(source.read_each(lambda file: [_part(file)]))
    first, stored = parts[0].place, _data_columns(parts[0])
    for part in parts:
        if odd := sorted(stored ^ _data_columns(part)):
            raise ValueError(f"{part.place}: differs from {first} in the columns {listed(odd)}")
    folders = {name for part in parts for name in part.place.parent.parts}
    partitions = {name.split("=")[0] for name in folders if "=" in name}
    if options.columns is None and (absent := partitions - stored):
        warn(
            f"the columns {listed(sorted(absent))} are left out, because they are only in the "
            "names of folders, and not in the files"
        )
    return _reading([part for part in parts if part.table.num_rows], options)


def _data_columns(part: Part) -> set[str]:
    return {name for name in part.table.column_names if not PANDAS_INDEX.fullmatch(name)}


def _part(source: Source) -> Part:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    with decoding("Parquet"):
        # Arrow's threads would call back into the Python stream, even as the interpreter exits.
        file = parquet.ParquetFile(
            source.stream,
            pre_buffer=False,
            page_checksum_verification=True,
            # Spark's times. Nanoseconds, the default, wrap around outside the years 1678 to 2262.
            coerce_int96_timestamp_unit="us",
        )
        table = file.read(use_threads=False)
        table.validate(full=True)
        unordered = columns_without_order(file)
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
    return Part(Path(source.place), table, indexes, implied, unordered)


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
    """Judge what each column holds.

    A pandas index with a name or with text gives the labels, unless a column of distinct ids does.
    """
    contents = [content_of(field, table[at], at) for at, field in enumerate(table.schema)]
    names = table.column_names
    ids = [at for at, name in enumerate(names) if is_identifier(name) and name not in indexes]
    for at, name in enumerate(names):
        if name in indexes:
            is_chosen = contents[at] is Content.TEXT or not PANDAS_INDEX.fullmatch(name)
            are_keys = is_chosen and not (ids and _are_distinct(table, ids[0]))
            contents[at] = Content.KEYS if are_keys else Content.ROW_INDEX
    return contents


def _are_distinct(table: Any, at: int) -> bool:
    return len(set(labels_of(table.field(at), table[at]))) == len(table)


def _reading(parts: list[Part], options: Options) -> Reading:
    wanted = options.wanted
    if not parts:
        raise ValueError("has no rows of data")
    table, n_stored = _joined(parts)
    with decoding("Parquet"):
        names = table.column_names
        contents = _contents(table, parts[0].indexes)
    features, label, apart = select(names, contents, options, n_stored)
    if features and options.columns is None and Content.VECTORS not in contents:
        _warn_of_lost_numbers(table, {label, *apart})
    objects, axes = _features(table, features) if features else (np.empty((len(table), 0)), None)
    labels = None if label is None else labels_of(table.field(label), table[label])
    unordered = set().union(*(part.unordered for part in parts))
    roles = map(wanted.role_of, wanted.keys) if wanted else ()
    found = tuple(
        _apart(table, at, role, names[at] in unordered)
        for at, role in zip(apart, roles, strict=False)
    )
    declared = _crs(table, features[0]) if len(features) == 1 else None
    if len(features) == 1 and geoarrow.holds_points(table.field(features[0])):
        is_projected = declared is not None and declared.units is crs.Units.LENGTHS
        axes = (PROJECTED_AXES if is_projected else GEOGRAPHIC_AXES)[: objects.shape[1]]
    return Reading(objects, labels, axes, found, crs=declared)


def _warn_of_lost_numbers(table: Any, used: set[int | None]) -> None:
    for at, name in enumerate(table.column_names):
        if at not in used and holds_fractions_as_text(table[at]):
            lost = f"column {shown(name)} holds numbers as text, so it is left out of the features"
            warn(Message(lost, "; store it as numbers, or list the features in ", COLUMNS))


def _apart(table: Any, at: int, role: str, is_unordered: bool) -> tuple[str, Column]:
    """The name and the values of a criterion or an attribute."""
    name, field = criterion_name(table.column_names, at), table.field(at)
    column = with_true_order(field, table[at], is_unordered)
    return name, column_apart(field, column, name, role)


def _crs(table: Any, at: int) -> crs.Crs | None:
    """The coordinate reference system of a column of points, from GeoArrow or from GeoParquet."""
    field = table.field(at)
    with decoding("GeoParquet"):
        described = json.loads((table.schema.metadata or {}).get(b"geo", "{}")).get("columns", {})
        if field.name in described:
            return crs.named(described[field.name].get("crs", "OGC:CRS84"))
        return crs.named(geoarrow.declared_crs(field))


def _features(table: Any, features: list[int]) -> tuple[np.ndarray, list[str] | None]:
    """The vectors, and the names of their axes."""
    names = table.column_names
    titles = [column_title(names, at) for at in features]
    blocks = [
        matrix_of(table.field(at), table[at], title)
        for at, title in zip(features, titles, strict=True)
    ]
    common = np.result_type(*{block.dtype for block in blocks})
    for block, title in zip(blocks, titles, strict=True):
        widened = common.kind == "f" and block.dtype.kind in "iu"
        if widened and max(int(block.max()), -int(block.min())) > EXACT_INTEGERS:
            raise too_large(title)
    axes = feature_names(names, features, [block.shape[1] for block in blocks])
    return np.concatenate(blocks, axis=1, dtype=common), axes
