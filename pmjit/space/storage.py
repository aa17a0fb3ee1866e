"""The `Objects` table: reading, choosing and appending its rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pmjit.structs import BITS, POINT_SETS, STRINGS, VECTORS, Array, Objects, with_room

MAX_DIMENSIONS = 65_536
MAX_MAGNITUDE = 1e150  # Sums of squares stay finite.

NO_OFFSETS = np.empty(0, np.int64)

# Vectors are stored in these types if they come in them. `unpack` gives them as float32.
NARROW_TYPES = tuple(map(np.dtype, (np.uint8, np.int8, np.int16, np.float16)))
_FLOAT32, _FLOAT64 = _FLOAT_TYPES = np.dtype(np.float32), np.dtype(np.float64)
STORED_TYPES: dict[str, tuple[np.dtype, ...]] = {
    VECTORS: (*_FLOAT_TYPES, *NARROW_TYPES),
    POINT_SETS: _FLOAT_TYPES,
    BITS: (np.dtype(np.uint64),),
    STRINGS: (np.dtype(np.uint32),),
}


def values(objects: Objects) -> Array:
    """The table's raw bytes, viewed as numbers."""
    lines = objects.lines
    if not lines.size:  # NumPy does not always view an empty array as another type.
        return np.empty((len(lines), lines.shape[1] // objects.itemsize), objects.dtype)
    return lines.view(objects.dtype)


def count(objects: Objects) -> int:
    return len(objects.offsets) - 1 if len(objects.offsets) else len(objects.lines)


def table_of(lines: Array, offsets: Array, width: int) -> Objects:
    if not lines.size:
        raw = np.empty((len(lines), lines.shape[1] * lines.itemsize), np.uint8)
    else:
        raw = (lines if lines.flags.carray else lines.copy()).view(np.uint8)
    return Objects(raw, offsets, width, lines.itemsize, ord(lines.dtype.kind))


def offsets_of(lengths: Any) -> Array:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths, dtype=np.int64)])


def unpack(objects: Objects, kind: str, rows: Array) -> Any:
    """Copies of these rows, in the form that users give them."""
    if kind == VECTORS:
        found = values(objects).take(rows, axis=0)
        return found.astype(np.float32) if objects.dtype in NARROW_TYPES else found
    if kind == BITS:
        return np.unpackbits(objects.lines[rows], axis=1, count=objects.width).astype(bool)
    offsets = objects.offsets
    spans = zip(offsets.take(rows).tolist(), offsets[1:].take(rows).tolist(), strict=True)
    if kind == POINT_SETS:
        points = values(objects)
        return [points[start:stop].copy() for start, stop in spans]
    raw, size = objects.lines.ravel().data, objects.itemsize
    codec = "utf-8" if size == 1 else "utf-32-le"
    return [str(raw[start * size : stop * size], codec, "surrogatepass") for start, stop in spans]


def in_shape(found: Any, shape: tuple[int, ...]) -> Any:
    """Unpacked objects, arranged like the ids that were asked for."""
    if isinstance(found, np.ndarray):
        return found.reshape(*shape, found.shape[1])
    if found is None or len(shape) == 1:
        return found
    step = len(found) // max(shape[0], 1)
    return [in_shape(found[at * step : (at + 1) * step], shape[1:]) for at in range(shape[0])]


def take(objects: Objects, rows: Array) -> Objects:
    if not len(objects.offsets):
        return Objects(objects.lines.take(rows, axis=0), *objects[1:])
    starts = objects.offsets[rows]
    lengths = objects.offsets[rows + 1] - starts
    offsets = offsets_of(lengths)
    lines = np.arange(offsets[-1], dtype=np.int64) + np.repeat(starts - offsets[:-1], lengths)
    return objects._replace(lines=objects.lines.take(lines, axis=0), offsets=offsets)


def joined(parts: Sequence[Objects]) -> Objects:
    """One table of several that have the same form."""
    first = parts[0]
    if len(parts) == 1:
        return first
    ragged = len(first.offsets)
    offsets = (
        offsets_of(np.concatenate([np.diff(p.offsets) for p in parts])) if ragged else NO_OFFSETS
    )
    return first._replace(lines=np.concatenate([part.lines for part in parts]), offsets=offsets)


def all_alike(objects: Objects, rows: Array) -> bool:
    """Whether these objects are the same, byte for byte."""
    some = take(objects, rows)
    if len(some.offsets) and np.ptp(np.diff(some.offsets)):
        return False
    whole = some.lines.reshape(len(rows), some.lines.size // len(rows))
    return bool((whole == whole[0]).all())


def head(objects: Objects, rows: int) -> Objects:
    """The first rows, without the spare room behind them."""
    if not len(objects.offsets):
        return objects._replace(lines=objects.lines[:rows])
    offsets = objects.offsets[: rows + 1]
    return objects._replace(lines=objects.lines[: offsets[-1]], offsets=offsets)


def _recast(objects: Objects, dtype: Any) -> Objects:
    if objects.dtype == dtype:
        return objects
    return table_of(values(objects).astype(dtype), objects.offsets, objects.width)


def widened(vectors: Objects) -> Objects:
    return _recast(vectors, _FLOAT64)


def _holds(dtype: Any, numbers: Array) -> bool:
    """Whether `dtype` holds these numbers exactly, down to the sign of a zero."""
    with np.errstate(all="ignore"):
        return numbers.astype(dtype).astype(numbers.dtype).tobytes() == numbers.tobytes()


def _type_for(objects: Objects, more: Objects) -> np.dtype:
    """The table's own type if it holds these too, or else one that holds both."""
    numbers = values(widened(more))
    if _holds(objects.dtype, numbers):
        return objects.dtype
    needed = _FLOAT32 if more.itemsize == 8 and _holds(_FLOAT32, numbers) else more.dtype
    return np.promote_types(objects.dtype, needed)


def append(objects: Objects, rows: int, more: Objects) -> Objects:
    """Write `more` after the first `rows`. The table is widened rather than round a value."""
    if not rows:  # An empty table takes the type of its first objects.
        objects = more._replace(lines=more.lines[:0], offsets=objects.offsets, width=objects.width)
    elif more.dtype != objects.dtype:
        dtype = _type_for(objects, more)
        objects, more = _recast(objects, dtype), _recast(more, dtype)
    offsets, start = objects.offsets, rows
    if len(offsets):
        start = offsets[rows]
        offsets = with_room(offsets, rows + len(more.offsets))
        offsets[rows : rows + len(more.offsets)] = start + more.offsets
    lines = with_room(objects.lines, start + len(more.lines))
    lines[start : start + len(more.lines)] = more.lines
    return objects._replace(lines=lines, offsets=offsets)
