"""Recognising GeoArrow columns, in which x is always the longitude and y the latitude."""

import json
import sys
from contextlib import suppress
from typing import Any

from pmjit.inputs import foreign, tables
from pmjit.inputs.extensions import extension_of
from pmjit.structs import Array

AXES = "xy", "xyz", "xym", "xyzm"  # the coordinates that a point can have


def only_field(data: Any) -> Any:
    """The `pyarrow.Field` of an Arrow column, or of a table with one column; otherwise None."""
    if foreign.is_from(data, "pyarrow", "Array", "ChunkedArray"):
        return sys.modules["pyarrow"].field("", data.type)
    if foreign.is_from(data, "pyarrow", "Table", "RecordBatch"):
        schema = tables.without_index(data).schema
        return schema.field(0) if len(schema) == 1 else None
    return None


def holds_points(field: Any) -> bool:
    """Whether this is a column of GeoArrow points.

    A column that is taken out of its table loses the extension's name, but keeps the layout: a
    list whose items are named "xy", or a struct of the fields x and y, which cannot be null.
    """
    if name := extension_of(field)[0]:
        return name == "geoarrow.point"
    form, types = field.type, sys.modules["pyarrow"].types
    if types.is_struct(form):
        names = "".join(axis.name for axis in form if not axis.nullable)
        return names in AXES and len(names) == form.num_fields
    return types.is_fixed_size_list(form) and form.value_field.name in AXES


def declared_crs(field: Any) -> Any:
    """The CRS in a GeoArrow field's metadata, in a form that `crs.named` reads; or None."""
    name, metadata = extension_of(field)
    if name.startswith("geoarrow."):
        with suppress(ValueError, AttributeError):  # The metadata may be empty.
            return json.loads(metadata).get("crs")
    return None


def as_places(data: Any, title: str) -> Any:
    """GeoArrow points as an array of latitudes and longitudes. Other data stays as it is."""
    field = only_field(data)
    if field is None or not holds_points(field):
        return data
    column = tables.table_columns(data)[0][1] if tables.is_table(data) else data
    points: Array = tables.with_names(foreign.read_column(column, title).complete(title), title)[0]
    return points[:, [1, 0]]
