"""Arrow's extension types, whose stored values mean something else than they seem to.

A pandas Period is stored as an integer, for example, and would pass for a number.
"""

import json
import uuid
from collections.abc import Callable
from typing import Any

from pmjit.inputs.cells import as_cells
from pmjit.runtime.extras import require
from pmjit.structs import Array

PERIOD, INTERVAL, UUID = "pandas.period", "pandas.interval", "arrow.uuid"
OF_OBJECTS = PERIOD, INTERVAL, UUID  # the types that are read as Python objects


def extension_of(field: Any) -> tuple[str, bytes]:
    """The name and the metadata of a field's extension type, whether or not Arrow knows it."""
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    if hasattr(field.type, "extension_name"):  # one of Arrow's own, such as arrow.uuid
        return field.type.extension_name, b""
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode(errors="replace")
    return name, metadata.get(b"ARROW:extension:metadata", b"")


def stored_type(arrow_type: Any) -> Any:
    """The plain type in which an extension type is stored. A plain type stays as it is."""
    return getattr(arrow_type, "storage_type", arrow_type)


def _converter(name: str, metadata: str | bytes) -> Callable[[Any], Any]:
    if name == UUID:
        return lambda stored: uuid.UUID(bytes=stored)
    # Only pandas knows all the calendars that its periods count in.
    pandas, notes = require("pandas", "pandas"), json.loads(metadata)
    if name == PERIOD:
        return lambda stored: pandas.Period(ordinal=stored, freq=notes["freq"])
    return lambda stored: pandas.Interval(stored["left"], stored["right"], notes["closed"])


def as_objects(stored: list[Any], name: str, metadata: str | bytes) -> Array:
    """The objects that the stored values of a type in `OF_OBJECTS` stand for."""
    convert = _converter(name, metadata)
    return as_cells([None if value is None else convert(value) for value in stored])


def restored(field: Any, column: Any) -> Any:
    """An Arrow column of periods, intervals or UUIDs as objects. Any other stays as it is."""
    name, metadata = extension_of(field)
    if name not in OF_OBJECTS:
        return column
    return as_objects(column.cast(stored_type(column.type)).to_pylist(), name, metadata)
