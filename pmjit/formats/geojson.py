"""GeoJSON: each feature becomes the set of its vertices."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pmjit.formats.arrays import label_strings
from pmjit.formats.cells import EXACT_INTEGER_LIMIT
from pmjit.formats.dataset import Dataset
from pmjit.formats.problems import listed, report_broken, shown
from pmjit.formats.source import Source
from pmjit.formats.text import check_decoded, text_blocks

MAX_CHARACTERS = 1 << 30
MAX_COLLECTION_DEPTH = 32
# How many lists lie between "coordinates" and a position.
NESTING = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
# GeoJSON text sequences put a record separator before each value.
GAP = re.compile(r"[\s\x1e\x1a\ufeff]*")


def read_geojson(
    source: Source,
    *,
    label_column: int | str | None = None,
    skip_broken: bool = False,
    encoding: str | None = None,
) -> Dataset:
    features = [feature for value in _values(source, encoding) for feature in _features(value)]
    labels = _labels(features, label_column)
    shapes: dict[int, np.ndarray] = {}
    for number, feature in enumerate(features):
        name = f"feature {number}" + (f" ({shown(labels[number])})" if labels else "")
        try:
            shapes[number] = _vertices(feature)
        except ValueError as problem:
            report_broken(name, problem, skip_broken)
    if not shapes:
        raise ValueError("has no usable features")
    first = next(iter(shapes))
    for number, shape in shapes.items():
        if shape.shape[1] != shapes[first].shape[1]:
            raise ValueError(
                f"feature {number} has {shape.shape[1]} coordinates a point, "
                f"where feature {first} has {shapes[first].shape[1]}"
            )
    return Dataset(list(shapes.values()), labels and [labels[number] for number in shapes])


def _values(source: Source, encoding: str | None) -> Iterator[Any]:
    """The file's one JSON value, or its sequence of them."""
    pieces, size = [], 0
    for piece in text_blocks(source, encoding):
        pieces.append(piece)
        size += len(piece)
        if size > MAX_CHARACTERS:
            raise ValueError(f"is longer than {MAX_CHARACTERS:,} characters")
    text = "".join(pieces)
    pieces.clear()
    decoder = json.JSONDecoder()
    position = 0
    while (gap := GAP.match(text, position)) and gap.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except RecursionError:
            raise ValueError("nests JSON values too deeply") from None
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
        yield value


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None


def _features(value: Any) -> list[Any]:
    kind = _member(value, "type")
    if kind == "FeatureCollection" and isinstance(value.get("features"), list):
        return value["features"]
    if kind in ("Feature", "GeometryCollection", *NESTING):
        return [value]
    if kind == "Topology":
        raise ValueError("is TopoJSON; convert it to GeoJSON first")
    if isinstance(value, list) and value and _member(value[0], "type"):
        return value
    raise ValueError("is JSON, but not a GeoJSON feature collection, feature or geometry")


def _labels(features: list[Any], label_column: int | str | None) -> list[str] | None:
    """The named property, or else the first of the usual names that every feature has."""
    properties = []
    for feature in features:
        own = _member(feature, "properties")
        own = dict(own) if isinstance(own, dict) else {}
        if _member(feature, "id") is not None:
            own["id"] = feature["id"]
        properties.append(own)
    names = list(dict.fromkeys(name for own in properties for name in own))
    if label_column is None:
        usual = [name for wanted in ("id", "name") for name in names if name.lower() == wanted]
        chosen = max(
            usual,
            key=lambda name: sum(own.get(name) is not None for own in properties),
            default=None,
        )
    elif (chosen := str(label_column)) not in names:
        known = f"there are {listed(names)}" if names else "there are none"
        raise ValueError(f"label_column=: no feature has the property {shown(chosen)}; {known}")
    if chosen is None:
        return None
    labels = label_strings([own.get(chosen) for own in properties])
    return [check_decoded(label, f"feature {number}") for number, label in enumerate(labels)]


def _vertices(feature: Any) -> np.ndarray:
    geometry = feature.get("geometry") if _member(feature, "type") == "Feature" else feature
    positions = _positions(geometry, 0)
    if not positions:
        raise ValueError("has no points")
    if not all(
        isinstance(point, list) and len(point) == len(positions[0]) > 1 for point in positions
    ):
        raise ValueError("has positions that are not lists of one length, two or more")
    # Testing the type keeps out true and "1", which NumPy would convert.
    for value in (value for point in positions for value in point):
        if type(value) is not float and (
            type(value) is not int or abs(value) > EXACT_INTEGER_LIMIT
        ):
            raise ValueError("has a coordinate that is not a float64 number")
    vertices = np.array(positions, np.float64)
    if not np.isfinite(vertices).all():
        raise ValueError("has a coordinate that is not finite")
    return vertices


def _positions(geometry: Any, depth: int) -> list[Any]:
    kind = _member(geometry, "type")
    if kind == "GeometryCollection":
        if depth == MAX_COLLECTION_DEPTH:
            raise ValueError(f"nests geometry collections more than {MAX_COLLECTION_DEPTH} deep")
        parts = _as_list(geometry.get("geometries"))
        return [position for part in parts for position in _positions(part, depth + 1)]
    if not isinstance(kind, str) or kind not in NESTING:
        raise ValueError("has no geometry of a known type")
    items = [geometry.get("coordinates")]
    for level in range(NESTING[kind], 0, -1):
        are_rings = level == 1 and kind.endswith("Polygon")
        items = [inner for item in items for inner in (_open_ring if are_rings else _as_list)(item)]
    return items


def _as_list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError("has coordinates that are not nested as its type requires")
    return value


def _open_ring(value: Any) -> list[Any]:
    """A ring without the repeat of its first vertex that closes it."""
    ring = _as_list(value)
    return ring[:-1] if len(ring) > 1 and ring[0] == ring[-1] else ring
