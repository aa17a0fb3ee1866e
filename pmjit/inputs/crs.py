"""Coordinate reference systems (CRS): finding the data's, and checking that it suits the metric."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from math import isclose, radians
from typing import Any, NamedTuple

from pmjit.inputs import geoarrow
from pmjit.inputs.tables import is_pandas
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.space.registry import Metric

LONGITUDE_LATITUDE = "EPSG:4326", "OGC:CRS84"  # They count as one, as x is always the longitude.

# What is known without pyproj: the commonest systems, among them all zones of UTM.
_IN_DEGREES = re.compile("OGC:CRS(27|83|84)|EPSG:(4258|4269|4283|4326|4979)")
_PROJECTED = re.compile(r"EPSG:(2154|3035|3857|27700|900913|32[67]\d\d|258[23]\d|269[012]\d)")
_CODE = re.compile(r"(?:urn:ogc:def:crs:)?(EPSG|OGC):(?:[\d.]*:)?(\w+)", re.IGNORECASE)


class Units(Enum):
    """What the coordinates of a CRS are."""

    DEGREES = "in degrees"
    OTHER_ANGLES = "in grads or another angle than degrees"
    LENGTHS = "projected"
    UNKNOWN = "unknown"


class Crs(NamedTuple):
    """A coordinate reference system."""

    name: str  # such as "EPSG:4326". An index keeps this text.
    units: Units
    parsed: Any = None  # the `pyproj.CRS`, if pyproj is installed and knows the system

    def is_same_as(self, name: str) -> bool:
        if name == self.name or (name in LONGITUDE_LATITUDE and self.name in LONGITUDE_LATITUDE):
            return True
        return self.parsed is not None and self.parsed.equals(name, ignore_axis_order=True)


@dataclass(frozen=True)
class WithCrs:
    """Objects together with the CRS that their file declares. They are checked as a GeoSeries."""

    objects: Any
    crs: Crs | None

    def __len__(self) -> int:
        return len(self.objects)


def _from_pyproj(parsed: Any) -> Crs:
    units = Units.LENGTHS if parsed.is_projected or parsed.is_geocentric else Units.UNKNOWN
    if parsed.is_geographic:
        is_degree = isclose(parsed.axis_info[0].unit_conversion_factor, radians(1))
        units = Units.DEGREES if is_degree else Units.OTHER_ANGLES
    return Crs(parsed.to_string(), units, parsed)


def _from_code(description: Any) -> Crs:
    """Recognise a CRS by its code alone."""
    if isinstance(description, Mapping):  # PROJJSON
        code = description.get("id")
        if isinstance(code, Mapping) and {"authority", "code"} <= code.keys():
            description = f"{code['authority']}:{code['code']}"
        else:
            description = json.dumps(description)
    name = str(description)
    if match := _CODE.fullmatch(name):
        name = f"{match[1]}:{match[2]}".upper()
    if _IN_DEGREES.fullmatch(name):
        return Crs(name, Units.DEGREES)
    return Crs(name, Units.LENGTHS if _PROJECTED.fullmatch(name) else Units.UNKNOWN)


def named(description: Any) -> Crs | None:
    """The CRS for a code, for WKT or PROJJSON, or for the `crs` member of GeoJSON."""
    if isinstance(description, Mapping) and isinstance(description.get("properties"), Mapping):
        member = description["properties"]
        code = f"EPSG:{member['code']}" if "code" in member else member.get("href")
        description = member.get("name", code)
    if description is None or isinstance(description, Crs):
        return description
    if hasattr(description, "is_geographic"):
        return _from_pyproj(description)
    try:
        import pyproj
    except ImportError:
        return _from_code(description)
    try:
        return _from_pyproj(pyproj.CRS.from_user_input(description))
    except pyproj.exceptions.CRSError:
        return _from_code(description)


def crs_of(data: Any) -> Crs | None:
    """The CRS that geometries come with, whichever library holds them."""
    if isinstance(data, WithCrs):
        return data.crs
    if isinstance(data, Mapping):  # GeoJSON
        return named(data.get("crs"))
    if (field := geoarrow.only_field(data)) is not None:
        return named(geoarrow.declared_crs(field))
    if is_pandas(data) and data.ndim == 1:  # The array has the CRS, also in a plain Series.
        data = data.array
    # A GeoDataFrame that has lost its geometry raises AttributeError.
    return named(getattr(data, "crs", None)) if hasattr(type(data), "crs") else None


def require_degrees(crs: Crs, title: str) -> None:
    """Check that haversine can measure coordinates in this CRS."""
    if crs.units is Units.UNKNOWN:
        warn(
            f"{title} is in {crs.name}, and pmjit cannot tell whether that is in degrees, as "
            "haversine needs: if it is not, convert it to EPSG:4326"
        )
    elif crs.units is not Units.DEGREES:
        raise ValueError(
            f"{title} is in {crs.name}, which is {crs.units.value}, but haversine takes degrees: "
            "convert it to EPSG:4326, as .to_crs(4326) of GeoPandas does"
        )


def warn_of_degrees(finding: str, metric: Metric) -> None:
    """Warn that a metric of the plane is used on longitudes and latitudes."""
    problem = (
        f"{finding}, so {metric.name} distances are in degrees, and a degree of longitude shrinks "
        "towards the poles: project the coordinates first, as .to_crs() of GeoPandas does, or for "
    )
    warn(Message(problem, "single points use ", Option("metric", "haversine")))


def first_crs(data: Any, metric: Metric | None, title: str) -> str | None:
    """Check the CRS of an index's first objects against the metric, and return its name."""
    if (crs := crs_of(data)) is None:
        return None
    if metric is not None and metric.name == "haversine":
        require_degrees(crs, title)
    elif metric is not None and crs.units in (Units.DEGREES, Units.OTHER_ANGLES):
        warn_of_degrees(f"{title} is in a geographic CRS", metric)
    return crs.name


def require_crs(data: Any, known: str | None, metric: Metric, title: str) -> None:
    """Check that examples or new objects are in the index's CRS, which is named `known`."""
    if (crs := crs_of(data)) is None:
        return
    if known is None and metric.name == "haversine":
        require_degrees(crs, title)
    if known is not None and not crs.is_same_as(known):
        raise ValueError(
            f"{title} is in {crs.name}, but the data is in {known}: "
            f"convert it, as .to_crs({known!r}) of GeoPandas does"
        )
