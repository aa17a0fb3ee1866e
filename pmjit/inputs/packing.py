"""Checking a user's objects and labels, and packing them into an `Objects` table."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np

from pmjit.space.storage import MAX_DIMENSIONS, MAX_MAGNITUDE, NO_OFFSETS, offsets_of, table_of
from pmjit.structs import BITS, POINT_SETS, VECTORS, Array, Objects

_REAL = "biuf"  # NumPy's kinds of number
_PLAIN = np.ndarray, np.generic, int, float, str
_SMALL = 4096  # values, up to which a copy costs less than a second call of NumPy


def refuse_masked(data: Any, name: str) -> None:
    """For an array or a list of rows. NumPy would use whatever value lies under the mask."""
    if isinstance(data, np.ma.MaskedArray):
        rows: Any = np.nonzero(np.atleast_1d(data.mask))[0]
    elif isinstance(data, list | tuple) and np.ma.MaskedArray in set(map(type, data)):
        rows = [row for row, part in enumerate(data) if np.ma.is_masked(part)]
    else:
        return
    if len(rows):
        raise ValueError(f"{name} has a masked value in row {rows[0]}")


def is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType"


def refuse_missing(array: Array, name: str) -> None:
    """For None and pandas' NA, which no conversion should hide."""
    if array.dtype == object:
        for at, value in enumerate(array.flat):
            if is_missing(value):
                row = np.unravel_index(at, array.shape)[0]
                raise ValueError(f"{name} has a missing value in row {row}")


def as_sequence(data: Any, name: str) -> Any:
    """`data` with a length and an order."""
    if type(data) is np.ndarray and data.ndim:
        return data
    is_array = hasattr(data, "__array__") and hasattr(data, "__len__")  # Arrow has no __iter__.
    if isinstance(data, str | bytes | Mapping | Set) or not (
        is_array or isinstance(data, Iterable)
    ):
        raise TypeError(f"{name} must be a sequence or an array, not {type(data).__name__}")
    if hasattr(data, "toarray"):
        raise TypeError(f"{name} is sparse: pass its .toarray()")
    if hasattr(data, "__array__") or isinstance(data, memoryview):
        refuse_masked(data, name)
        data = np.asarray(data)
        if data.ndim == 0:
            raise TypeError(f"{name} must be a sequence or an array, not a single value")
        return data
    return data if isinstance(data, Sequence) else list(data)


def may_hold_others(data: Any) -> bool:
    """Whether this is a collection with more in it than numbers, text, and arrays of those."""
    if isinstance(data, np.ndarray):
        if data.dtype != object or data.ndim != 1:
            return False
    elif not isinstance(data, list | tuple):
        return False
    forms = set(map(type, data))
    if forms & {list, tuple}:  # To look into them all would cost as much as to convert them.
        forms |= {type(part[0]) for part in data if type(part) in (list, tuple) and part}
    return not all(form in (list, tuple) or issubclass(form, _PLAIN) for form in forms)


def _rectangular(join: Callable[[Any], Array], rows: Any, name: str) -> Array:
    try:
        return join(rows)
    except ValueError:
        refuse_missing(np.fromiter(rows, object), name)
        raise ValueError(f"{name} has rows of different lengths") from None


def numbers(data: Any, name: str) -> Array:
    """Any array-like of real numbers, in its own dtype."""
    if type(data) is np.ndarray and data.ndim and data.dtype.kind in _REAL:
        return data
    data = as_sequence(data, name)
    refuse_masked(data, name)
    array = _rectangular(np.asarray, data, name)
    is_column = array.dtype == object and array.shape[1:] in ((), (1,))
    if is_column and any(map(np.ndim, array.flat)):  # of a table, with a vector in each cell
        array = _rectangular(np.stack, list(array.flat), name)
    if array.dtype == object and not any(isinstance(value, str | bytes) for value in array.flat):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            refuse_missing(np.atleast_2d(array), name)
            raise TypeError(f"{name} must hold real numbers only") from None
    if array.dtype.kind not in _REAL:
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def _floats(array: Array, name: str, offsets: Array, wide: bool) -> Array:
    """Finite values as float32 where that loses nothing, else as float64."""
    is_float = array.dtype.kind == "f"
    if is_float and array.size <= _SMALL:
        reach = float(np.maximum.reduce(np.abs(array), None, initial=0))
    else:
        reach = max(-float(array.min()), float(array.max())) if array.size else 0.0
    if not reach <= MAX_MAGNITUDE:
        with np.errstate(over="ignore"):
            line, column = np.argwhere(~(np.abs(array.astype(np.float64)) <= MAX_MAGNITUDE))[0]
        row = np.searchsorted(offsets, line, "right") - 1 if len(offsets) else line
        raise ValueError(
            f"{name} has {array[line, column]} in row {row}: "
            f"values must be finite, and at most {MAX_MAGNITUDE:g} in size"
        )
    narrow = array.itemsize <= 4 if is_float else reach <= 2**24
    return np.asarray(array, np.float32 if narrow and not wide else np.float64, order="C")


def _check_width(found: int, expected: int, name: str) -> None:
    if not 0 < found <= MAX_DIMENSIONS:
        raise ValueError(f"{name} has {found} dimensions; it must have 1 to {MAX_DIMENSIONS:,}")
    if expected and found != expected:
        raise ValueError(f"{name} has {found} dimensions, but the data has {expected}")


def _matrix(data: Any, name: str, width: int) -> Array:
    array = numbers(data, name)
    if array.shape in ((0,), (0, 0)):
        return array.reshape(0, width)
    if width and array.shape == (width,):
        return array[np.newaxis]
    if array.ndim != 2:
        raise ValueError(
            f"{name} must have shape (objects, {width or 'dimensions'}), not {array.shape}; "
            "one number an object needs .reshape(-1, 1)"
        )
    _check_width(array.shape[1], width, name)
    return array


def _pack_point_sets(data: Any, name: str, width: int, wide: bool) -> Objects:
    sets = [
        points
        if type(points) is np.ndarray and points.dtype.kind in _REAL
        else numbers(points, f"row {row} of {name}")
        for row, points in enumerate(as_sequence(data, name))
    ]
    if width and sets and all(points.shape == (width,) for points in sets):
        sets = [np.array(sets)]
    for row, points in enumerate(sets):
        if points.size == 0:
            raise ValueError(f"{name} has an empty point set in row {row}")
        if points.ndim != 2:
            raise ValueError(
                f"row {row} of {name} must have shape (points, dimensions), not {points.shape}"
            )
        if points.shape[1] != width:
            _check_width(points.shape[1], width, f"row {row} of {name}")
            width = points.shape[1]
    offsets = offsets_of([len(points) for points in sets])
    lines = np.concatenate(sets) if sets else np.empty((0, width), np.float32)
    return table_of(_floats(lines, name, offsets, wide), offsets, width)


def _pack_bits(data: Any, name: str, width: int) -> Objects:
    array = numbers(data, name)
    rows = np.atleast_2d(array)
    # This comes before the width, which packed bits get wrong as well.
    if rows.dtype != bool and (odd := np.argwhere((rows != 0) & (rows != 1))).size:
        remedy = "; packed bits need np.unpackbits(bytes, axis=-1)" * (rows.dtype.kind != "f")
        raise ValueError(
            f"{name} has {rows[tuple(odd[0])]} in row {odd[0, 0]}: "
            f"this metric takes booleans, or 0 and 1{remedy}"
        )
    array = _matrix(array, name, width)
    width = array.shape[1]
    lines = np.zeros((len(array), -(-width // 64) * 8), np.uint8)
    lines[:, : -(-width // 8)] = np.packbits(array != 0, axis=1)
    return Objects(lines, NO_OFFSETS, width, 8)


def _strings(data: Any, name: str) -> Sequence[str]:
    strings = list(as_sequence(data, name))
    for row, string in enumerate(strings):
        if not isinstance(string, str):
            raise TypeError(f"{name} must be strings, but row {row} is {type(string).__name__}")
    return strings


def _pack_text(encoded: Sequence[bytes], itemsize: int) -> Objects:
    lines = np.frombuffer(bytearray().join(encoded), np.uint8).reshape(-1, itemsize)
    return Objects(lines, offsets_of([len(text) // itemsize for text in encoded]), 1, itemsize)


def _spelled(label: Any) -> Any:
    is_integer = type(label) not in (str, bool) and isinstance(label, Integral)
    return str(int(label)) if is_integer else label


def as_labels(labels: Any) -> Sequence[str]:
    given = as_sequence(labels, "labels")
    is_float = isinstance(given, np.ndarray) and given.dtype.kind == "f"
    if is_float and (gaps := np.argwhere(np.isnan(given))).size:  # Integers with a gap come so.
        raise ValueError(f"labels has a missing value in row {gaps[0, 0]}")
    return _strings([_spelled(label) for label in given], "labels")


def pack_labels(labels: Any, expected: int) -> Objects:
    strings = as_labels(labels)
    if len(strings) != expected:
        raise ValueError(f"there are {len(strings)} labels for {expected} objects")
    return _pack_text([string.encode("utf-8", "surrogatepass") for string in strings], 1)


def pack(data: Any, kind: str, name: str, *, width: int = 0, wide: bool = False) -> Objects:
    """Check `data` and lay it out, perhaps in the caller's own memory.

    A known `width` is enforced, and lets one bare object stand for a list of one.
    `wide` asks for float64.
    """
    if kind == VECTORS:
        array = _matrix(data, name, width)
        return table_of(_floats(array, name, NO_OFFSETS, wide), NO_OFFSETS, array.shape[1])
    if kind == POINT_SETS:
        return _pack_point_sets(data, name, width, wide)
    if kind == BITS:
        return _pack_bits(data, name, width)
    strings = _strings([data] if width and isinstance(data, str) else data, name)
    return _pack_text([string.encode("utf-32-le", "surrogatepass") for string in strings], 4)
