"""Geometries as their vertices: GeoJSON, Shapely, and whatever has `__geo_interface__`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from pmjit.inputs import geoarrow
from pmjit.inputs.cells import EXACT_INTEGERS
from pmjit.inputs.crs import WithCrs
from pmjit.inputs.tables import as_sequence, is_pandas, may_hold_others
from pmjit.runtime.caution import warn
from pmjit.structs import POINT_SETS, VECTORS, Array

MAX_COLLECTION_DEPTH = 32
# How many lists lie between "coordinates" and a position.
NESTING = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "LinearRing": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
CLOSED = "LinearRing", "Polygon", "MultiPolygon"
TYPES = "FeatureCollection", "Feature", "GeometryCollection", *NESTING
PLANE, SPACE = 2, 3  # coordinates without an altitude, and with one


def _described(value: Any) -> Mapping[str, Any]:
    """A geometry or feature as GeoJSON has it, and anything else as an empty mapping."""
    if isinstance(value, Sequence | np.ndarray):  # It is read as numbers, whatever else it is.
        return {}
    value = getattr(value, "__geo_interface__", value)
    kind = value.get("type") if isinstance(value, Mapping) else None
    return value if isinstance(kind, str) and kind in TYPES else {}


def vertices(feature: Any) -> Array:
    """The vertices of a feature or geometry, one to a row.

    An error's message starts with its verb, so that the caller can say which object it is about.
    """
    described = _described(feature)
    is_feature = described.get("type") == "Feature"
    positions = _positions(described.get("geometry") if is_feature else feature, 0)
    if not positions:
        raise ValueError("has no points")
    if (shortest := min(map(len, positions))) < PLANE:
        raise ValueError("has a position of fewer than two numbers")
    if shortest < max(map(len, positions)):
        positions = [position[:PLANE] for position in positions]
    if not all(type(x) is float or _is_exact(x) for position in positions for x in position):
        raise ValueError("has a coordinate that is not a float64 number")
    points = np.array(positions, np.float64)
    if not np.isfinite(points).all():
        raise ValueError("has a coordinate that is not finite")
    return points


def _is_exact(value: Any) -> bool:
    """Whether it is a number that float64 holds. NumPy would also convert True and "1"."""
    if isinstance(value, Integral):
        return not isinstance(value, bool) and abs(int(value)) <= EXACT_INTEGERS
    return isinstance(value, float | np.floating)


def _positions(geometry: Any, depth: int) -> list[list[Any]]:
    """The coordinates of each vertex. `depth` counts the collections around this geometry."""
    described = _described(geometry)
    kind = described.get("type")
    if kind == "GeometryCollection":
        if depth == MAX_COLLECTION_DEPTH:
            raise ValueError(f"nests geometry collections more than {MAX_COLLECTION_DEPTH} deep")
        parts = _as_list(list(getattr(geometry, "geoms", ())) or described.get("geometries"))
        return [position for part in parts for position in _positions(part, depth + 1)]
    if kind not in NESTING:
        raise ValueError("has no geometry" + ("" if geometry is None else " of a known type"))
    items = [_as_list(described.get("coordinates"))]
    kept = PLANE if _has_measures_only(geometry) else SPACE  # A fourth number is a measure too.
    if kind == "Point":
        items = [items[0][:kept]]
    for level in range(NESTING[kind], 0, -1):
        cut = kept if level == 1 else None
        lists = [[_as_list(inner)[:cut] for inner in item] for item in items]
        if level == 1 and kind in CLOSED:  # A ring ends with a repeat of its first vertex.
            lists = [ring[:-1] if len(ring) > 1 and ring[0] == ring[-1] else ring for ring in lists]
        items = [inner for item in lists for inner in item]
    return [] if kind == "Point" and not items[0] else items


def _has_measures_only(geometry: Any) -> bool:
    """Whether its third number is an M value, such as a time or a mileage, and no altitude."""
    with suppress(AttributeError, ImportError):  # An older GEOS raises ImportError for `has_m`.
        return bool(geometry.has_m and not geometry.has_z)
    return False


def _as_list(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim):
        raise ValueError("has coordinates that are not nested as its type requires")
    return list(value)


def members(data: Any, places: bool, name: str) -> Any:
    """The geometries of a GeoSeries, GeoDataFrame or feature collection, as a list.

    A single geometry gives a list of one. With `places`, GeoArrow points give their latitudes and
    longitudes. Other data stays as it is.
    """
    if isinstance(data, WithCrs):
        data = data.objects
    if places:
        data = geoarrow.as_places(data, name)
    if is_pandas(data):  # Its own `__geo_interface__` would convert every column.
        is_geographic = hasattr(type(data), "__geo_interface__") and hasattr(data, "geometry")
        return list(data.geometry) if is_geographic else data
    described = _described(data)
    if described.get("type") == "FeatureCollection":
        return list(described.get("features") or ())
    return [data] if described else data


def as_objects(data: Any, kind: str | None, width: int, places: bool, name: str) -> Any:
    """Replace each geometry in a collection by its vertices, or each point by a vector.

    `kind` and `width` are those of the index, or None and 0 if the data is to decide them.
    With `places`, a point gives its latitude and then its longitude, the reverse of its x and y.
    """
    if kind not in (None, VECTORS, POINT_SETS):
        return data
    parts = as_sequence(data, name) if getattr(data, "ndim", 0) == 1 else data
    if not may_hold_others(parts):
        return data
    found = [bool(_described(part)) for part in parts]
    if not any(found):
        return data
    shapes = {}
    for row, part in enumerate(parts):
        if found[row] or part is None:
            try:
                shapes[row] = vertices(part)
            except ValueError as problem:
                raise ValueError(f"row {row} of {name} {problem}") from None
    widths = {points.shape[1] for points in shapes.values()}
    if places or width == PLANE or len(widths) > 1:
        shapes = {row: points[:, :PLANE] for row, points in shapes.items()}
    elif not width and widths != {PLANE}:
        warn(f"the altitudes in {name} count as a third axis; shapely.force_2d drops them")
    larger = [row for row, points in shapes.items() if len(points) > 1]
    if kind == VECTORS and larger:
        raise ValueError(
            f"row {larger[0]} of {name} has several vertices, but this metric measures points: "
            'use metric="hausdorff", or the centroids'
        )
    if kind != POINT_SETS and not larger:
        shapes = {row: points[0, ::-1] if places else points[0] for row, points in shapes.items()}
    return [shapes.get(row, part) for row, part in enumerate(parts)]
