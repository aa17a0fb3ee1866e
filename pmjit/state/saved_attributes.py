"""Between attributes and what a file holds of them: a description of each, and numbered arrays."""

from typing import Any

import numpy as np

from pmjit.inputs import cells, packing, times
from pmjit.space import storage
from pmjit.state.attributes import NO_CODE, Attribute, Attributes, Texts
from pmjit.state.check_tables import check_texts, require, require_form
from pmjit.structs import STRINGS, Array, Objects

TIME_TYPES = [f"<{kind}8[{unit}]" for kind in "mM" for unit in times.NANOSECONDS]


def _typed_values(attribute: Attribute) -> Array:
    return attribute.values if attribute.categories is None else attribute.categories


def descriptions(attributes: Attributes) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "ordered": each.categories is not None,
            "time": dtype.str if (dtype := _typed_values(each).dtype).kind in "mM" else None,
            "zone": each.zone,
        }
        for name, each in attributes.items()
    ]


def arrays_of(attributes: Attributes) -> dict[str, Array]:
    arrays = {}
    for number, each in enumerate(attributes.values()):
        own = {"values": each.values, "missing": each.missing, "categories": each.categories}
        texts = each.texts and each.texts.table
        if each.categories is not None and each.categories.dtype == object:
            texts, own["categories"] = packing.pack_texts(each.categories.tolist()), None
        if texts:
            own |= {"lines": texts.lines, "offsets": texts.offsets}
        for part, array in own.items():
            if array is not None:
                is_time = array.dtype.kind in "mM"
                arrays[f"attributes.{number}.{part}"] = array.view(np.int64) if is_time else array
    return arrays


def _checked(values: Array, length: int, time: Any) -> Array:
    require(time is None or time in TIME_TYPES, "an attribute has an unknown type")
    require_form(values, np.int64 if time else values.dtype, (length,), "an attribute")
    require(values.dtype != bool or values.view(np.uint8) < 2, "a flag is out of range")
    return values.view(time) if time else values


def _attribute(description: Any, arrays: dict[str, Array], prefix: str, rows: int) -> Attribute:
    values, time, zone = arrays[f"{prefix}.values"], description["time"], description["zone"]
    is_zone = isinstance(zone, str) and "M" in str(time)
    require(zone is None or is_zone, "an attribute has a wrong time zone")
    categories, texts = arrays.get(f"{prefix}.categories"), None
    if f"{prefix}.lines" in arrays or f"{prefix}.offsets" in arrays:
        table = Objects(arrays[f"{prefix}.lines"], arrays[f"{prefix}.offsets"], 1, 1)
        check_texts(table, max(len(table.offsets) - 1, 0), "an attribute's text")
        require(time is None and categories is None, "an attribute has two types")
        texts = Texts(table)
        if description["ordered"]:
            strings = storage.unpack(table, STRINGS, np.arange(texts.count))
            categories, texts = cells.as_cells(strings), None
    elif description["ordered"]:
        categories = arrays[f"{prefix}.categories"]
        categories = _checked(categories, categories.size, time)
    else:
        values, missing = _checked(values, rows, time), arrays.get(f"{prefix}.missing")
        if missing is not None:
            require(missing.dtype == bool and values.dtype.kind in "biu", "a mask is misplaced")
            _checked(missing, rows, None)
        return Attribute(values, missing, zone=zone)
    require(values.dtype.kind == "i" and values.shape == (rows,), "codes have the wrong form")
    count = texts.count if texts else 0 if categories is None else len(categories)
    least, most = int(values.min(initial=NO_CODE)), int(values.max(initial=NO_CODE))
    require(least == NO_CODE and most < count, "an attribute's code is out of range")
    return Attribute(values, None, texts, categories, zone)


def read(described: Any, arrays: dict[str, Array], rows: int) -> Attributes:
    attributes = {}
    for number, description in enumerate(described):
        name = description["name"]
        require(isinstance(name, str) and name not in attributes, "an attribute has a wrong name")
        attributes[name] = _attribute(description, arrays, f"attributes.{number}", rows)
    return attributes
