"""Checks of the arguments that are not objects, and the limits that they enforce."""

import numbers
from collections.abc import Callable, Iterator, Set
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import geometry, packing
from pmjit.inputs.columns import Matcher, Names, names_of
from pmjit.runtime.caution import warn
from pmjit.space import storage
from pmjit.space.custom import custom_metric, kind_of
from pmjit.space.registry import Metric, named_metric
from pmjit.structs import POINT_SETS, STRINGS, UNLIMITED, VECTORS, Array, Objects

MAX_EXAMPLES = 1024
MAX_PIVOTS = 4096
MIN_CAPACITY, MAX_CAPACITY = 4, 1024
MAX_OBJECTS = 2**30  # Rows and nodes are numbered together in an int32.
MAX_WORKERS = 1024

_WHOLE = int, np.integer, np.bool_

MetricLike = str | Callable[[Any, Any], float]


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


def radii(radius: Any, queries: int) -> Array:
    """One radius for each query."""
    packing.refuse_masked(radius, "radius")
    given = np.asarray(radius)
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


def shaped_ids(ids: Any, name: str) -> Array:
    """One id, or any collection of them, as an array. Booleans are left for the caller."""
    if type(ids) is tuple and len(ids) == 1 and np.ndim(ids[0]):  # as from np.where(mask)
        ids = ids[0]
    packing.refuse_masked(ids, name)
    array = np.atleast_1d(np.asarray(list(ids) if isinstance(ids, Set | Iterator) else ids))
    if ids is not None:
        packing.refuse_missing(array, name)
    if array.dtype == object and array.size and all(isinstance(x, _WHOLE) for x in array.flat):
        array = np.array(array.tolist())  # pandas hands over its nullable columns as objects.
    if array.dtype in (object, np.uint64):  # These can hold integers that int64 would wrap.
        for value in array.flat:
            if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**63:
                raise ValueError(f"{name} has id {value}, which no object ever had")
    if array.size and array.dtype.kind not in "biu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    return array if array.dtype == bool else array.astype(np.int64)


def id_array(ids: Any, name: str) -> Array:
    array = shaped_ids(ids, name)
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


def subset(where: Any, ids_given: int, objects: int) -> Array:
    """`where` as a boolean mask over all ids ever given, or as some of those ids."""
    given = id_array(where, "where")
    if given.dtype != bool:
        refuse_mask_of_numbers(given, (ids_given, objects), "where", "its .astype(bool)")
        if (unknown := given[(given < 0) | (given >= ids_given)]).size:
            raise ValueError(f"where has id {unknown[0]}, which no object ever had")
    elif len(given) != ids_given:
        raise ValueError(
            f"where is a mask of {len(given):,} values, but {ids_given:,} ids have been given"
        )
    return given


def metric_for(metric: Any, data: Any) -> Metric:
    if isinstance(metric, str):
        return named_metric(metric)
    if not callable(metric):
        raise TypeError(f"metric must be a name or a function, not {type(metric).__name__}")
    if not len(data) and np.ndim(data) == 1:  # No object yet shows what the function takes.
        with suppress(TypeError):
            return custom_metric(metric, VECTORS)
        return custom_metric(metric, POINT_SETS)
    return custom_metric(metric, kind_of(data))


class Form(NamedTuple):
    """What further objects must have in common with the data."""

    metric: Metric
    width: int
    columns: Names | None


def _unwrapped(
    data: Any, metric: Metric | None, name: str, width: int = 0, columns: Names | None = None
) -> tuple[Any, Names | None]:
    """`data` without geometries and names, and the names that its columns now follow."""
    places = metric is not None and metric.name == "haversine"
    data = geometry.members(data)
    if isinstance(data, Iterator):
        data = list(data)
    data = geometry.as_objects(data, metric.kind if metric else None, width, places, name)
    matcher = Matcher(columns, places, name)
    return matcher.arranged(data), matcher.names


def first_objects(data: Any, metric: Any, name: str, *, copy: bool = False) -> tuple[Objects, Form]:
    """The data and its form. Without `copy`, the objects may lie in the caller's memory."""
    data, columns = _unwrapped(
        data, named_metric(metric) if isinstance(metric, str) else None, name
    )
    data = packing.as_sequence(data, name)
    chosen = metric_for(metric, data)
    objects = _measurable(packing.pack(data, chosen.kind, name), chosen, name)
    if copy and isinstance(data, np.ndarray) and np.may_share_memory(data, objects.lines):
        objects = objects._replace(lines=objects.lines.copy())
    return objects, _form_of(objects, chosen, columns)


def first_of_form(data: Any, form: Form, name: str) -> tuple[Objects, Form]:
    """For an index that has a width but never had an object. It may still take their names."""
    data, columns = _unwrapped(data, form.metric, name, form.width, form.columns)
    objects = checked(data, form, name)
    return objects, _form_of(objects, form.metric, columns)


def _form_of(objects: Objects, metric: Metric, columns: Names | None) -> Form:
    are_names = metric.kind != STRINGS and len(columns or ()) == objects.width
    return Form(metric, objects.width, columns if are_names else None)


def plain(data: Any, form: Form, name: str) -> Any:
    """Objects as bare numbers or strings, with their columns in the data's order."""
    if type(data) is np.ndarray and data.dtype != object:
        return data
    if type(data) in (list, tuple) and not packing.may_hold_others(data):
        return data
    return _unwrapped(data, form.metric, name, form.width, form.columns)[0]


def checked(data: Any, form: Form, name: str, *, wide: bool = False) -> Objects:
    """Further objects, which the metric can measure against the data."""
    objects = packing.pack(
        plain(data, form, name), form.metric.kind, name, width=form.width, wide=wide
    )
    return _measurable(objects, form.metric, name)


def _measurable(objects: Objects, metric: Metric, name: str) -> Objects:
    if storage.count(objects) > MAX_OBJECTS:
        raise ValueError(f"{name} has more than {MAX_OBJECTS:,} objects")
    if metric.check:
        metric.check(storage.values(objects, metric.kind), name)
    return objects


def examples_for(examples: Any, form: Form, name: str = "examples") -> Objects:
    objects = checked(examples, form, name, wide=True)
    m = storage.count(objects)
    if not 0 < m <= MAX_EXAMPLES:
        raise ValueError(f"a query needs 1 to {MAX_EXAMPLES:,} examples; {name} has {m:,}")
    return objects


def each_query(queries: Any, form: Form) -> Any:
    """A batch as a sequence. In a table, each row is a query of one example."""
    queries = geometry.members(queries)
    if names_of(queries):
        queries = plain(queries, form, "queries")
    return packing.as_sequence(queries, "queries")
