"""Matching the columns of examples and new objects with the data's, by their names."""

import json
import re
import reprlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pmjit.inputs import foreign, tables
from pmjit.inputs.crs import warn_of_degrees
from pmjit.inputs.tables import Names, are_positions
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.space.registry import Metric
from pmjit.structs import POINT_SETS, Array

LATITUDE, LONGITUDE = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # as in pickup_lat, LAT and decimalLatitude


def _words(name: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(name)}


def place_order(names: Sequence[str] | None) -> tuple[int, int] | None:
    """The positions of latitude and longitude, if the names show exactly one of each."""
    words = [_words(name) for name in names or ()]
    latitudes = [at for at, own in enumerate(words) if own & LATITUDE and not own & LONGITUDE]
    longitudes = [at for at, own in enumerate(words) if own & LONGITUDE and not own & LATITUDE]
    return (latitudes[0], longitudes[0]) if len(latitudes) == len(longitudes) == 1 else None


def is_x_then_y(names: Sequence[str] | None) -> bool:
    """Whether these are two columns such as `x, y` or `POINT_X, POINT_Y`."""
    if names is None or len(names) != 2 or place_order(names):
        return False
    return [_words(name) & {"x", "y"} for name in names] == [{"x"}, {"y"}]


def warn_of_degree_columns(names: Names | None, metric: Metric, title: str) -> None:
    """Warn if the data is positions in degrees, but the metric measures in a plane.

    A latitude and a longitude among the many features of a vector are no position.
    """
    if names is None or metric.name == "haversine":
        return
    if (len(names) == 2 or metric.kind == POINT_SETS) and place_order(names):
        warn_of_degrees(f"{title} has the columns {_shown(names)}", metric)


def _shown(names: Names) -> str:
    return reprlib.repr(list(names))


def as_arrays(names: Names | None) -> dict[str, Array]:
    """The names as an array for the index file, whose header has no room for many long ones."""
    return {"columns": np.frombuffer(json.dumps(names).encode(), np.uint8)} if names else {}


def from_arrays(arrays: dict[str, Array], width: int) -> Names | None:
    """Read the names that `as_arrays` wrote."""
    if "columns" not in arrays:
        return None
    with suppress(ValueError, RecursionError):
        names = json.loads(arrays["columns"].tobytes())
        if type(names) is list and len(names) == width and set(map(type, names)) == {str}:
            return tuple(names)
    raise ValueError("it does not have one name for each column")


class Matcher:
    """Puts the columns of tables and rows in the order of `names`.

    If `names` is None, it takes those of the first table that it is given. With `places`, the
    columns must end up as latitude and then longitude. `title` names the argument in messages.
    """

    def __init__(self, names: Names | None, places: bool, title: str) -> None:
        self.names, self._places, self._title = names, places, title
        self._orders: dict[Names, list[int] | None] = {}

    def arranged(self, data: Any, depth: int = 2) -> Any:
        """`data` as plain values, with its columns in order.

        It looks for tables and rows up to `depth` lists down, as the points of point sets are.
        """
        is_foreign = tables.is_foreign(data)
        if is_foreign and depth < 2 and getattr(data, "ndim", 1) == 0:  # a tensor's one value
            return foreign.as_array(data)
        if is_foreign or tables.names_of(data):
            data, given = tables.with_names(data, self._title)
            if given is not None:
                data = self.in_order(data, given)
        if depth and tables.may_hold_others(data):
            return [self.arranged(part, depth - 1) for part in data]
        return data

    def in_order(self, values: Any, given: Names) -> Any:
        """Reorder the last axis of `values`, whose columns have the names `given`."""
        if given not in self._orders:
            self._orders[given] = self.order_of(given)
        order = self._orders[given]
        if isinstance(values, tuple):
            return [values[at] for at in order or range(len(values))]
        return values if order is None else values[..., order]

    def order_of(self, given: Names) -> list[int] | None:
        """The position of each of `names` in `given`, or None to match them by position."""
        known = self.names
        if given == known:
            return None
        position = {name: at for at, name in enumerate(given)}
        if known and len(position) == len(given) == len(known) and position.keys() == set(known):
            return [position[name] for name in known]
        if self._places and len(given) == 2 and place_order(given) == (1, 0):
            raise ValueError(
                f"{self._title} has the columns {list(given)}, but haversine takes latitude, then "
                f"longitude: reorder them, as in frame[{list(given[::-1])}]"
            )
        is_in_doubt = self._places and is_x_then_y(given)
        if is_in_doubt:
            doubt = (
                f"{self._title} has the columns {list(given)}, and haversine reads the first as "
                f"the latitude. If {given[0]!r} is the longitude, as on a map, reorder them, as in "
                f"frame[{list(given[::-1])}], or for a file with "
            )
            reordered = Option("columns", ",".join(given[::-1]))
            warn(Message(doubt, reordered, "; if not, name them lat and lon"))
        if known is None or are_positions(known):
            self.names = given
        elif len(given) == len(known) and not (is_in_doubt or are_positions(given)):
            # Another number of columns is refused later, when the objects are packed.
            warn(
                f"the columns {_shown(given)} are not the data's {_shown(known)}, so they are "
                "matched by position; rename them, or pass a plain array"
            )
        return None
