"""Saving and loading attributes. A file has a description of each, and its numbered arrays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmjit.inputs import packing, times
from pmjit.state.attributes import Attribute, Attributes
from pmjit.state.check_tables import check_texts, require, require_form
from pmjit.state.dictionaries import NO_CODE, Dictionary, TagLists, Texts
from pmjit.structs import Array, Objects

INTEGER = re.compile("-?[0-9]+")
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
            "tags": each.kind if each.has_tags else None,
            "widened_from": each.widened_from,
        }
        for name, each in attributes.items()
    ]


def _own_arrays(attribute: Attribute) -> dict[str, Array | None]:
    categories, dictionary = attribute.categories, attribute.dictionary
    arrays = {"values": attribute.values, "missing": attribute.missing, "categories": categories}
    if isinstance(dictionary, TagLists):
        arrays["tags"], arrays["tag_offsets"] = dictionary.flat()
        dictionary = dictionary.names
    texts = dictionary and dictionary.table
    if categories is not None and categories.dtype == object:
        texts, arrays["categories"] = packing.pack_texts(categories.tolist()), None
    return arrays | ({"lines": texts.lines, "offsets": texts.offsets} if texts else {})


def arrays_of(attributes: Attributes) -> dict[str, Array]:
    return {
        f"attributes.{number}.{part}": array.view(np.int64) if array.dtype.kind in "mM" else array
        for number, attribute in enumerate(attributes.values())
        for part, array in _own_arrays(attribute).items()
        if array is not None
    }


def _checked(values: Array, length: int, time: Any) -> Array:
    require(time is None or time in TIME_TYPES, "an attribute has an unknown type")
    require_form(values, np.int64 if time else values.dtype, (length,), "an attribute")
    require(values.dtype != bool or values.view(np.uint8) < 2, "a flag is out of range")
    return values.view(time) if time else values


def _checked_codes(codes: Array, length: int, count: int) -> Array:
    require(codes.dtype.kind == "i" and codes.shape == (length,), "codes have the wrong form")
    least, most = int(codes.min(initial=NO_CODE)), int(codes.max(initial=NO_CODE))
    require(least == NO_CODE and most < count, "an attribute's code is out of range")
    return codes


def _tag_lists(kind: Any, names: Texts, tags: Array, offsets: Array) -> TagLists:
    require(kind in ("tags", "integer tags"), "an attribute has an unknown kind of tags")
    require_form(offsets, np.int64, (max(offsets.size, 1),), "the offsets of tags")
    require(offsets[0] == 0, "the offsets of tags do not start at 0")
    require(offsets[:-1] < offsets[1:], "the offsets of tags do not rise")
    require(_checked_codes(tags, int(offsets[-1]), names.count) != NO_CODE, "a tag is missing")
    if kind == "integer tags":
        digits = names.decode(np.arange(names.count))
        require(all(map(INTEGER.fullmatch, digits)), "an integer tag is not an integer")
    return TagLists(kind, names, tags, offsets)


def _uncoded(description: Any, arrays: Mapping[str, Array], rows: int) -> Attribute:
    values, missing = _checked(arrays["values"], rows, description["time"]), arrays.get("missing")
    if missing is not None:
        require(missing.dtype == bool and values.dtype.kind in "biu", "a mask is misplaced")
        _checked(missing, rows, None)
    narrow = description.get("widened_from")
    is_widened = narrow in ("float16", "float32") and values.dtype == np.float64
    require(narrow is None or is_widened, "an attribute was widened from a wrong type")
    return Attribute(values, missing, zone=description["zone"], widened_from=narrow)


def _attribute(description: Any, arrays: Mapping[str, Array], rows: int) -> Attribute:
    """`arrays` are the attribute's own. Format 3 has neither "tags" nor "widened_from"."""
    time, zone, tags = description["time"], description["zone"], description.get("tags")
    is_zone = isinstance(zone, str) and "M" in str(time)
    require(zone is None or is_zone, "an attribute has a wrong time zone")
    if "lines" in arrays or "offsets" in arrays or tags is not None:
        table = Objects(arrays["lines"], arrays["offsets"], 1, 1)
        check_texts(table, max(len(table.offsets) - 1, 0), "an attribute's text")
        require(time is None and "categories" not in arrays, "an attribute has two types")
        texts = Texts(table)
        dictionary: Dictionary = texts
        if tags is not None or "tags" in arrays:
            dictionary = _tag_lists(tags, texts, arrays["tags"], arrays["tag_offsets"])
        codes = _checked_codes(arrays["values"], rows, dictionary.count)
        if description["ordered"] and tags is None:
            return Attribute(codes, categories=texts.decode(np.arange(texts.count)))
        return Attribute(codes, dictionary=dictionary)
    if not description["ordered"]:
        return _uncoded(description, arrays, rows)
    categories = _checked(arrays["categories"], arrays["categories"].size, time)
    codes = _checked_codes(arrays["values"], rows, len(categories))
    return Attribute(codes, categories=categories, zone=zone)


def read(described: Any, arrays: dict[str, Array], rows: int) -> Attributes:
    """Check a file's attributes. A KeyError names a part that one of them lacks."""
    by_owner: dict[str, dict[str, Array]] = {}
    for key, array in arrays.items():
        owner, _, part = key.rpartition(".")
        by_owner.setdefault(owner, {})[part] = array
    attributes = {}
    for number, description in enumerate(described):
        name = description["name"]
        require(isinstance(name, str) and name not in attributes, "an attribute has a wrong name")
        attributes[name] = _attribute(description, by_owner[f"attributes.{number}"], rows)
    return attributes
