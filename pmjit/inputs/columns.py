"""The names of columns: finding them in tables and rows, and matching them with an index's."""

import json
import re
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmjit.inputs.packing import as_sequence, may_hold_others
from pmjit.runtime.caution import warn
from pmjit.structs import Array

Names = tuple[str, ...]

LATITUDE, LONGITUDE = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # as in pickup_lat, LAT and decimalLatitude


@dataclass(frozen=True, eq=False)
class Named:
    """An array with a name for each column. It counts as a DataFrame, and so do its rows."""

    values: Array
    names: Sequence[str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Any:
        return Named(self.values[rows], self.names) if self.values.ndim > 1 else self.values[rows]

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))


def place_order(names: Sequence[str] | None) -> tuple[int, int] | None:
    """The positions of latitude and longitude, if the names show just one of each."""
    words = [{word.lower() for word in _WORD.findall(name)} for name in names or ()]
    latitudes = [at for at, own in enumerate(words) if own & LATITUDE and not own & LONGITUDE]
    longitudes = [at for at, own in enumerate(words) if own & LONGITUDE and not own & LATITUDE]
    return (latitudes[0], longitudes[0]) if len(latitudes) == len(longitudes) == 1 else None


def names_of(data: Any) -> Names | None:
    """Those of a pandas, Polars or Arrow table, or of one row: a Series or a named tuple."""
    form = type(data)  # A pandas object would offer its own labels as attributes.
    if isinstance(data, Named):
        names = data.names
    elif hasattr(form, "column_names"):
        names = data.column_names
    elif hasattr(form, "columns") and hasattr(form, "__array__"):
        names = data.columns
    elif hasattr(form, "iloc") and _is_row(data):
        names = data.index
    elif hasattr(form, "_fields") and isinstance(data, tuple) and _is_row(data):
        names = form._fields
    else:
        return None
    return tuple(map(str, names)) or None


def without_index(data: Any) -> Any:
    """Arrow makes columns of a DataFrame's index. They are no more dimensions than it was."""
    if not hasattr(type(data), "column_names") or not hasattr(data, "schema"):
        return data
    index = (getattr(data.schema, "pandas_metadata", None) or {}).get("index_columns", ())
    kept = [at for at, name in enumerate(data.column_names) if name not in index]
    return data.select(kept) if len(kept) < len(data.column_names) else data


def _is_row(values: Any) -> bool:
    first = next(iter(values), None)
    return np.isscalar(first) and not isinstance(first, str)


def _are_positions(names: Names) -> bool:
    """pandas numbers the columns that nobody has named."""
    return all(name == str(at) for at, name in enumerate(names))


def _shown(names: Names) -> str:
    return reprlib.repr(list(names))


def as_arrays(names: Names | None) -> dict[str, Array]:
    """For a saved index, whose header has no room for many long names."""
    return {"columns": np.frombuffer(json.dumps(names).encode(), np.uint8)} if names else {}


def from_arrays(arrays: dict[str, Array], width: int) -> Names | None:
    if "columns" not in arrays:
        return None
    with suppress(ValueError, RecursionError):
        names = json.loads(arrays["columns"].tobytes())
        if type(names) is list and len(names) == width and set(map(type, names)) == {str}:
            return tuple(names)
    raise ValueError("it does not have one name for each column")


class Matcher:
    """Puts columns in the order of `names`. If there are none yet, the first that it meets rule.

    places: the columns must end up as latitude, then longitude.
    """

    def __init__(self, names: Names | None, places: bool, title: str) -> None:
        self.names, self._places, self._title = names, places, title
        self._orders: dict[Names, list[int] | None] = {}

    def arranged(self, data: Any, depth: int = 2) -> Any:
        """`data` without names. They may lie `depth` lists down: in the points of point sets."""
        data = without_index(data)
        if (given := names_of(data)) is not None:
            if given not in self._orders:
                self._orders[given] = self.order_of(given)
            values, order = as_sequence(data, self._title), self._orders[given]
            if isinstance(values, tuple):
                return [values[at] for at in order or range(len(values))]
            return values if order is None else values[..., order]
        if hasattr(type(data), "iloc"):
            data = as_sequence(data, self._title)
        if depth and may_hold_others(data):
            return [self.arranged(part, depth - 1) for part in data]
        return data

    def order_of(self, given: Names) -> list[int] | None:
        """Where each of `names` stands among those given. None leaves them as they are."""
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
        if known is None or _are_positions(known):
            self.names = given
        elif len(given) == len(known) and not _are_positions(given):  # Other widths are refused.
            warn(
                f"the columns {_shown(given)} are not the data's {_shown(known)}, so they are "
                "matched by position; rename them, or pass a plain array"
            )
        return None
