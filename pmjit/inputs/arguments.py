"""Checks of plain arguments such as counts, choices and radii, and the limits on them."""

import numbers
from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from pmjit.inputs import tables
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.structs import UNLIMITED, Array

MAX_EXAMPLES = 1024
MAX_PIVOTS = 4096
MIN_CAPACITY, MAX_CAPACITY = 4, 1024
MAX_OBJECTS = 2**30  # Rows and nodes are numbered together in an int32.
MAX_WORKERS = 1024


def integer(value: Any, name: str, low: int, high: int | None = None) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            found = type(value).__name__
            raise TypeError(Message(Option(name), f" must be an integer, not {found}"))
        value = int(value)
    if value < low or (high is not None and value > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(Message(Option(name), f" must be {allowed}, not {value}"))
    return value


def optional_integer(value: Any, name: str, low: int, high: int | None = None) -> int | None:
    return None if value is None else integer(value, name, low, high)


def result_limit(limit: Any) -> int:
    return UNLIMITED if limit is None else min(integer(limit, "limit", 1), UNLIMITED)


def thread_count(workers: Any) -> int | None:
    """None stands for all cores."""
    if workers is None or (isinstance(workers, int | np.integer) and workers == -1):  # as in SciPy
        return None
    return integer(workers, "workers", 1, MAX_WORKERS)


def choice(value: Any, name: str, known: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise TypeError(Message(Option(name), f" must be a string, not {type(value).__name__}"))
    if value not in known:
        listed = ", ".join(known)
        raise ValueError(Message(Option(name), f" must be one of {listed}, not {value!r}"))
    return value


def as_array(given: Any, name: str) -> Array:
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
    given = as_array(radius, "radius")
    if given.dtype.kind not in "iuf":
        raise TypeError(f"radius must be a number, or one for each query, not {radius!r}")
    if given.shape not in ((), (queries,)):
        raise ValueError(
            f"radius must be one number, or one for each of the {queries:,} queries, "
            f"but has shape {given.shape}"
        )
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
