"""Checking plain objects and labels, and packing them into an `Objects` table."""

from collections.abc import Callable, Sequence, Sized
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from pmjit.inputs import cells
from pmjit.inputs.foreign import plain_value, read_column
from pmjit.inputs.tables import REAL, as_sequence, is_foreign, refuse_masked, refuse_missing
from pmjit.space.storage import (
    MAX_DIMENSIONS,
    MAX_MAGNITUDE,
    NARROW_TYPES,
    NO_OFFSETS,
    offsets_of,
    table_of,
)
from pmjit.structs import BITS, POINT_SETS, VECTORS, Array, Objects

_LEAST_HASH = 2**24  # No count is as large, and hardly any set of hashes is all smaller.


def _rectangular(join: Callable[[Any], Array], rows: Any, name: str) -> Array:
    """Join rows into one array, or say why they do not fit."""
    try:
        return join(rows)
    except ValueError:
        refuse_missing(np.fromiter(rows, object), name)
        raise ValueError(f"{name} has rows of different lengths") from None


def numbers(data: Any, name: str) -> Array:
    """Any array-like of real numbers as a NumPy array, which keeps its dtype."""
    if type(data) is np.ndarray and data.ndim and data.dtype.kind in REAL:
        return data
    data = as_sequence(data, name)
    refuse_masked(data, name)
    array = _rectangular(np.asarray, data, name)
    is_column = array.dtype == object and array.shape[1:] in ((), (1,))
    if is_column and any(map(np.ndim, array.flat)):  # of a table, with a vector in each cell
        array = _rectangular(np.stack, list(array.flat), name)
    if array.dtype == object and not any(isinstance(value, str | bytes) for value in array.flat):
        try:
            floats = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            refuse_missing(np.atleast_2d(array), name)
            raise TypeError(f"{name} must hold real numbers only") from None
        if np.isnan(floats).any():
            refuse_missing(np.atleast_2d(array), name)
        array = floats
    if array.dtype.kind not in REAL:
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def _floats(array: Array, name: str, offsets: Array, wide: bool) -> Array:
    """Check that all values are finite. They become float32 if that is exact, else float64."""
    if wide and array.itemsize <= 8:  # For a query's few values, one call of NumPy settles it.
        floats = np.asarray(array, np.float64, order="C")
        if np.vdot(floats, floats) < MAX_MAGNITUDE**2 / 2:
            return floats
    reach = max(-float(array.min()), float(array.max())) if array.size else 0.0
    if not reach <= MAX_MAGNITUDE:
        with np.errstate(over="ignore"):
            line, column = np.argwhere(~(np.abs(array.astype(np.float64)) <= MAX_MAGNITUDE))[0]
        row = np.searchsorted(offsets, line, "right") - 1 if len(offsets) else line
        raise ValueError(
            f"{name} has {array[line, column]} in row {row}: "
            f"values must be finite, and at most {MAX_MAGNITUDE:g} in size"
        )
    narrow = array.itemsize <= 4 if array.dtype.kind == "f" else reach <= 2**24
    return np.asarray(array, np.float32 if narrow and not wide else np.float64, order="C")


def _vectors(array: Array, name: str, wide: bool) -> Array:
    """Vectors in the type in which they are stored. Small integers and float16 keep theirs."""
    native = array.dtype.newbyteorder("=")
    if not wide and native in NARROW_TYPES and (native.kind != "f" or np.isfinite(array).all()):
        return np.asarray(array, native, order="C")
    return _floats(array, name, NO_OFFSETS, wide)


def _check_width(found: int, expected: int, name: str) -> None:
    if not 0 < found <= MAX_DIMENSIONS:
        raise ValueError(f"{name} has {found} dimensions; it must have 1 to {MAX_DIMENSIONS:,}")
    if expected and found != expected:
        raise ValueError(f"{name} has {found} dimensions, but the data has {expected}")


def _remedy_for_shape(shape: tuple[int, ...], width: int) -> str:
    if len(shape) == 1:
        return "; if each object is one number, pass its .reshape(-1, 1)"
    if len(shape) == 3 and 1 in shape:
        axis = next(axis for axis in (1, 0, 2) if shape[axis] == 1)
        return f"; .squeeze({axis}) drops the axis of length 1"
    sets = '; for sets of points, use metric="hausdorff"' * (len(shape) == 3 and not width)
    return f"; .reshape({shape[0]}, -1) makes a vector of each{sets}"


def _matrix(data: Any, name: str, width: int) -> Array:
    array = numbers(data, name)
    if array.shape in ((0,), (0, 0)):
        return array.reshape(0, width)
    if width and array.shape == (width,):
        return array[np.newaxis]
    if array.ndim != 2:
        raise ValueError(
            f"{name} must have shape (objects, {width or 'dimensions'}), not {array.shape}"
            + _remedy_for_shape(array.shape, width)
        )
    _check_width(array.shape[1], width, name)
    return array


def _pack_point_sets(data: Any, name: str, width: int, wide: bool) -> Objects:
    sets = [
        points
        if type(points) is np.ndarray and points.dtype.kind in REAL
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


def _remedy_for_bits(values: Array, width: int) -> str:
    """Say how to turn signs, hashes, packed bytes or counts into bits, whichever they may be."""
    if (np.abs(values) == 1).all():
        return "; for signs, pass values > 0"
    low, high, unpack = values.min(), values.max(), "np.unpackbits({}, axis=-1)"
    if max(-float(low), float(high)) >= _LEAST_HASH:
        word = f">{'i' if low < 0 else 'u'}{4 if values.dtype in (np.int32, np.uint32) else 8}"
        as_bytes = f'np.ascontiguousarray(values, "{word}").reshape(len(values), -1).view(np.uint8)'
        return f"; for hashes whose bits are packed into integers, pass {unpack.format(as_bytes)}"
    remedies = [] if width not in (0, values.shape[-1]) else ["for counts, pass values != 0"]
    if values.dtype.kind != "f" and -(-width // 8) in (0, values.shape[-1]):
        if low >= 0 and high < 256 and (values.dtype == np.uint8 or high >= 128 or width):
            as_bytes = "values" if values.dtype == np.uint8 else "np.uint8(values)"
            remedies.append(f"for packed bits, {unpack.format(as_bytes)}")
        elif -128 <= low < 0 and high < 128:
            as_bytes = "np.int8(values).view(np.uint8)"
            offset = "np.uint8(np.int16(values) + 128) for those that had 128 taken off"
            remedies = [f"for bits in signed bytes, pass {unpack.format(as_bytes)}, with {offset}"]
    return "".join(f"; {remedy}" for remedy in remedies)


def _pack_bits(data: Any, name: str, width: int) -> Objects:
    array = numbers(data, name)
    rows = np.atleast_2d(array)
    if rows.shape[-1] > MAX_DIMENSIONS:
        _matrix(array, name, width)
    # This comes before the width, which packed bits get wrong as well.
    if rows.dtype != bool and (odd := np.argwhere((rows != 0) & (rows != 1))).size:
        raise ValueError(
            f"{name} has {rows[tuple(odd[0])]} in row {odd[0, 0]}: "
            f"this metric takes booleans, or 0 and 1{_remedy_for_bits(rows, width)}"
        )
    array = _matrix(array, name, width)
    width = array.shape[1]
    lines = np.zeros((len(array), -(-width // 64) * 8), np.uint8)
    lines[:, : -(-width // 8)] = np.packbits(array != 0, axis=1)
    return Objects(lines, NO_OFFSETS, width, 8)


def _complete(data: Any, name: str) -> Any:
    """The values of a column in which none may be missing."""
    if is_foreign(data) or (isinstance(data, np.ndarray) and data.dtype.kind in "fO"):
        return read_column(as_sequence(data, name), name).complete(name)
    return as_sequence(data, name)


def _strings(data: Any, name: str) -> Sequence[str]:
    strings = list(_complete(data, name))
    for row, string in enumerate(strings):
        if not isinstance(string, str):
            raise TypeError(f"{name} must be strings, but row {row} is {type(string).__name__}")
    return strings


def _pack_text(encoded: Sequence[bytes], itemsize: int) -> Objects:
    lines = np.frombuffer(bytearray().join(encoded), np.uint8).reshape(-1, itemsize)
    return Objects(lines, offsets_of([len(text) // itemsize for text in encoded]), 1, itemsize)


def _spelled(label: Any, row: int) -> str:
    is_whole_decimal = isinstance(label, Decimal) and label.is_finite() and label == int(label)
    if is_whole_decimal or (isinstance(label, Integral) and not isinstance(label, bool)):
        return str(int(label))
    if not cells.is_text(type(label)):
        raise TypeError(
            "labels must be strings, integers, UUIDs or paths, "
            f"but row {row} is {type(label).__name__}"
        )
    return cells.as_text(label)


def as_labels(labels: Any) -> Sequence[str]:
    """The labels as text."""
    values = _complete(labels, "labels")
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.ndim == 1:
        values = list(map(plain_value, labels))  # They may be decimals that were read as floats.
    return [x if type(x) is str else _spelled(x, row) for row, x in enumerate(values)]


def pack_texts(strings: Sequence[str]) -> Objects:
    return _pack_text([string.encode("utf-8", "surrogatepass") for string in strings], 1)


def pack_labels(labels: Any, expected: int) -> Objects:
    labels = as_sequence(labels, "labels") if not isinstance(labels, Sized) else labels
    if not isinstance(labels, str | bytes) and len(labels) != expected:
        raise ValueError(f"there are {len(labels)} labels for {expected} objects")
    return pack_texts(as_labels(labels))


def pack(data: Any, kind: str, name: str, *, width: int = 0, wide: bool = False) -> Objects:
    """Check `data` and pack it into a table, which may share memory with the caller's array.

    If `width` is given, the objects must have that number of dimensions, and a single object may
    stand for a list of one. With `wide`, the values become float64.
    """
    if kind == VECTORS:
        array = _matrix(data, name, width)
        return table_of(_vectors(array, name, wide), NO_OFFSETS, array.shape[1])
    if kind == POINT_SETS:
        return _pack_point_sets(data, name, width, wide)
    if kind == BITS:
        return _pack_bits(data, name, width)
    strings = _strings([data] if width and isinstance(data, str) else data, name)
    return _pack_text([string.encode("utf-32-le", "surrogatepass") for string in strings], 4)
