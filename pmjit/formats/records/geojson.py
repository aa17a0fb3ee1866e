"""GeoJSON: each feature becomes the set of its vertices."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pmjit.formats.dataset import Reading, Shapes, label_strings
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, text_blocks
from pmjit.formats.options import CRITERIA, Options, Wanted
from pmjit.formats.problems import listed, refusal, report_broken, shown
from pmjit.formats.tabular.selection import Finder, as_spelled, feature_names
from pmjit.formats.tabular.side_columns import column_of_cells
from pmjit.formats.tabular.tags import column_of_lists
from pmjit.formats.unsupported import not_geojson
from pmjit.inputs.crs import Crs, named
from pmjit.inputs.foreign import Column
from pmjit.inputs.geometry import TYPES, vertices
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option

MAX_CHARACTERS = 1 << 30
# GeoJSON text sequences put a record separator before each value.
GAP = re.compile(r"[\s\x1e\x1a\ufeff]*")
RECORD_START = re.compile(r"\x1e|\n(?=\{)")
DECODER = json.JSONDecoder()
AXES = ("lon", "lat", "alt")  # A fourth number is a measure, such as a time, and no axis.
LINES_SUFFIXES = (".jsonl", ".ndjson")


def read_geojson(source: Source, options: Options) -> Reading:
    columns, wanted = options.columns, options.wanted
    values = list(_values(_text(source, options.encoding), options.skip_broken))
    features = _features(values, len(values) > 1 or source.suffix in LINES_SUFFIXES)
    properties = list(map(_properties, features))
    labels = _labels(properties, options.label_column)
    shapes: dict[int, np.ndarray] = {}
    for number, feature in enumerate(features):
        name = f"feature {number}" + (f" ({shown(labels[number])})" if labels else "")
        try:
            shapes[number] = vertices(feature)
        except ValueError as problem:
            report_broken(name, problem, options.skip_broken)
    if not shapes:
        raise ValueError("has no usable features")
    # An altitude is optional, so only the coordinates that every position has can be compared.
    width = min(len(AXES), *(shape.shape[1] for shape in shapes.values()))
    names = AXES[:width]
    axes = list(range(width)) if columns is None else Finder(names, width).many(columns)
    if columns is None and width > 2 and not (wanted and wanted.alone):
        advice = Option("columns", "lon,lat"), " drops it"
        warn(Message("every position has an altitude, which counts as an axis; ", *advice))
    objects = [shape.take(axes, axis=1) for shape in shapes.values()]
    if crs := _crs(values):
        objects = Shapes(objects)
        objects.crs = crs
    return Reading(
        objects,
        labels and [labels[number] for number in shapes],
        feature_names(names, axes),
        tuple(_apart(properties, list(shapes), wanted)) if wanted else (),
        crs=crs,
    )


def _text(source: Source, encoding: str | None) -> str:
    pieces, size = [], 0
    for piece in text_blocks(source, encoding):
        pieces.append(piece)
        size += len(piece)
        if size > MAX_CHARACTERS:
            raise ValueError(f"is longer than {MAX_CHARACTERS:,} characters")
    return "".join(pieces)


def _values(text: str, skip_broken: bool) -> Iterator[Any]:
    """The file's one JSON value, or its sequence of them."""
    position = 0
    while (start := _after_gap(text, position)) < len(text):
        try:
            value, end = _decode(text, start)
        except json.JSONDecodeError as error:
            following = RECORD_START.search(text, start)
            end = following.start() if following else len(text)
            # In some code pages a letter ends with the byte of a backslash.
            check_decoded(text[max(error.pos - 1, 0) : error.pos], f"line {error.lineno}")
            if not (position or "\x1e" in text[:start] or _is_record(text, end)):
                raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
            line = text.count("\n", 0, start) + 1
            problem = ValueError(f"is cut short, or not valid JSON ({error.msg})")
            report_broken(f"the record at line {line}", problem, skip_broken)
        else:
            yield value
        position = end


def _after_gap(text: str, position: int) -> int:
    gap = GAP.match(text, position)
    return gap.end() if gap else position


def _decode(text: str, start: int) -> tuple[Any, int]:
    try:
        return DECODER.raw_decode(text, start)
    except RecursionError:
        raise ValueError("nests JSON values too deeply") from None


def _is_record(text: str, position: int) -> bool:
    """Whether a value of a sequence follows, and not a member of a broken collection."""
    try:
        _, end = _decode(text, _after_gap(text, position))
    except json.JSONDecodeError:
        return False
    return not text.startswith((",", "]", "}"), _after_gap(text, end))


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None


def _features(values: list[Any], in_lines: bool) -> list[Any]:
    """The features in the file's JSON values. Beside GeoJSON, other values count as broken ones."""
    features = []
    for value in values:
        if _member(value, "type") == "Topology":
            raise ValueError("is TopoJSON; convert it to GeoJSON first")
        is_collection = _member(value, "type") == "FeatureCollection"
        members = value.get("features") if is_collection else value
        features += members if isinstance(members, list) else [value]
    if values and not any(_member(each, "type") in TYPES for each in values + features):
        raise not_geojson(in_lines)
    return features


def _crs(values: list[Any]) -> Crs | None:
    """The coordinate reference system in the `crs` members, which older GeoJSON has."""
    members = {repr(member): member for value in values if (member := _member(value, "crs"))}
    found = [crs for crs in map(named, members.values()) if crs]
    if others := [crs.name for crs in found if not crs.is_same_as(found[0].name)]:
        raise ValueError(f"has features in {found[0].name} and in {others[0]}; convert them to one")
    return found[0] if found else None


def _properties(feature: Any) -> dict[str, Any]:
    own = _member(feature, "properties")
    own = dict(own) if isinstance(own, dict) else {}
    if _member(feature, "id") is not None:
        own["id"] = feature["id"]
    return own


def _names(properties: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for own in properties for name in own))


def _property(key: str, names: list[str], option: str) -> str:
    if (name := as_spelled(key, names)) not in names:
        known = f"there are {listed(names)}" if names else "there are none"
        raise refusal(Option(option, ...), f": no feature has the property {shown(name)}; {known}")
    return name


def _labels(properties: list[dict[str, Any]], label_column: int | str | None) -> list[str] | None:
    """The property `label_column`, or else "id" or "name", whichever more features have."""
    names = _names(properties)
    if label_column is None:
        usual = [name for word in ("id", "name") for name in names if name.lower() == word]
        chosen = max(
            usual,
            key=lambda name: sum(own.get(name) is not None for own in properties),
            default=None,
        )
    else:
        chosen = _property(str(label_column), names, "label_column")
    if chosen is None:
        return None
    labels = label_strings([own.get(chosen) for own in properties])
    return [check_decoded(label, f"feature {number}") for number, label in enumerate(labels)]


def _apart(
    properties: list[dict[str, Any]], numbers: list[int], wanted: Wanted
) -> Iterator[tuple[str, Column]]:
    """The wanted properties of the features with these numbers, read as cells of a table."""
    for key in wanted.keys:
        role = wanted.role_of(key)
        name = _property(key, _names(properties), role)
        values = [properties[number].get(name) for number in numbers]
        if role != CRITERIA and _are_tags(values):
            yield name, column_of_lists(values)
        else:
            cells = ["" if value is None else str(value).strip() for value in values]
            yield name, column_of_cells(cells, partial(_place, numbers, name), role)


def _are_tags(values: list[Any]) -> bool:
    """Whether all values that are not null are lists, either of strings or of integers."""
    if not all(value is None or isinstance(value, list) for value in values):
        return False
    forms = {type(tag) for value in values for tag in value or () if tag is not None}
    return forms in ({str}, {int})


def _place(numbers: list[int], name: str, row: int) -> str:
    return f"feature {numbers[row]}: the property {shown(name)}"
