"""Checks of the arguments that are not objects, and the limits that they enforce."""

import numbers
from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from pmjit.inputs import tables
from pmjit.runtime.caution import warn
from pmjit.structs import UNLIMITED, Array

MAX_EXAMPLES = 1024
MAX_PIVOTS = 4096
MIN_CAPACITY, MAX_CAPACITY = 4, 1024
MAX_OBJECTS = 2**30  # Rows and nodes are numbered together in an int32.
MAX_WORKERS = 1024

_WHOLE = int, np.integer, np.bool_
_FOR_LABELS = "ids_of gives their ids"


def integer(value: Any, name: str, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if int(value) < low or (high is not None and int(value) > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return int(value)


def optional_integer(value: Any, name: str, low: int, high: int | None = None) -> int | None:
    return None if value is None else integer(value, name, low, high)


def result_limit(limit: Any) -> int:
    return UNLIMITED if limit is None else min(integer(limit, "limit", 1), UNLIMITED)


def choice(value: Any, name: str, known: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {type(value).__name__}")
    if value not in known:
        raise ValueError(f"unknown {name} {value!r}; the known ones are {', '.join(known)}")
    return value


def _as_array(given: Any, name: str) -> Array:
    """One value or any collection of them, of which none may be missing."""
    if type(given) is not np.ndarray:
        tables.refuse_masked(given, name)
        if tables.is_foreign(given) and getattr(given, "ndim", None) != 0:
            given = tables.as_sequence(given, name)
    array = np.asarray(list(given) if isinstance(given, Set | Iterator) else given)
    if array.ndim:
        tables.refuse_missing(array, name)
    return array


def radii(radius: Any, queries: int) -> Array:
    """One radius for each query."""
    given = _as_array(radius, "radius")
    if given.dtype.kind not in "iuf":
        raise TypeError(f"radius must be a number, or one for each query, not {radius!r}")
    if given.shape not in ((), (queries,)):
        raise ValueError(f"radius has shape {given.shape}, but there are {queries} queries")
    if (bad := np.flatnonzero(~(np.isfinite(given) & (given >= 0)))).size:
        place = f" in row {bad[0]}" if given.ndim else ""
        raise ValueError(f"radius must be finite and at least 0, not {given.flat[bad[0]]}{place}")
    return np.broadcast_to(given.astype(np.float64), queries)


def warn_of_counted_bits(radius: Any, width: int) -> None:
    """Other libraries count the bits that differ. A whole 1 is such a count, and 1.0 is a share."""
    given = np.asarray(radius)
    counts = given[given > 1 if given.dtype.kind == "f" else given > 0]
    if counts.size and width > 1:
        warn(
            f"the Hamming distance is the share of bits that differ, so radius {counts[0]:g} takes "
            f"in every object; for {counts[0]:g} of {width} bits, pass {counts[0]:g} / {width}"
        )


def shaped_ids(ids: Any, name: str, for_labels: str = _FOR_LABELS) -> Array:
    """One id, or any collection of them, as an array. Booleans are left for the caller."""
    if type(ids) is np.ndarray and ids.ndim and ids.dtype == np.int64:
        return ids
    if type(ids) is list and all(type(x) is int and abs(x) < 2**63 for x in ids):
        return np.array(ids, np.int64)
    if type(ids) is tuple and len(ids) == 1 and np.ndim(ids[0]):  # as from np.where(mask)
        ids = ids[0]
    array = np.atleast_1d(_as_array(ids, name))
    if array.dtype == object and array.size and all(isinstance(x, _WHOLE) for x in array.flat):
        array = np.array(array.tolist())
    if array.dtype in (object, np.uint64):  # These can hold integers that int64 would wrap.
        for value in array.flat:
            if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**63:
                raise ValueError(f"{name} has id {value}, which no object ever had")
    if array.size and array.dtype.kind not in "biu":
        if isinstance(array.flat[0], str):
            raise TypeError(f"{name} must hold integers, not labels: {for_labels}")
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    return array if array.dtype == bool else array.astype(np.int64, copy=False)


def id_array(ids: Any, name: str, for_labels: str = _FOR_LABELS) -> Array:
    array = shaped_ids(ids, name, for_labels)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not shape {array.shape}")
    return array


def refuse_mask_of_numbers(ids: Array, lengths: tuple[int, ...], name: str, remedy: str) -> None:
    """Zeros and ones that have a mask's length, and are not distinct ids, were meant as a mask."""
    is_like_mask = ids.dtype != bool and len(ids) in lengths and ((ids == 0) | (ids == 1)).all()
    if is_like_mask and len(np.unique(ids)) < len(ids):
        raise ValueError(
            f"{name} has a 0 or 1 for each object, but integers are ids: "
            f"if it is a mask, pass {remedy}; if not, pass each id once"
        )


def where_array(where: Any) -> Array:
    """A mask or ids, still unchecked."""
    return id_array(where, "where", f"{_FOR_LABELS}, and conditions on attributes go in a dict")


def subset(where: Any, ids_given: int, objects: int) -> Array:
    """`where` as a boolean mask over all ids ever given, or as some of those ids."""
    given = where_array(where)
    if given.dtype != bool:
        refuse_mask_of_numbers(given, (ids_given, objects), "where", "its .astype(bool)")
        if (unknown := given[(given < 0) | (given >= ids_given)]).size:
            raise ValueError(f"where has id {unknown[0]}, which no object ever had")
    elif len(given) != ids_given:
        raise ValueError(
            f"where is a mask of {len(given):,} values, but {ids_given:,} ids have been given"
        )
    return given
