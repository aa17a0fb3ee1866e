"""The way of data and examples: from what a user holds, to plain arrays, to an `Objects` table."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import arguments, geometry, packing, tables
from pmjit.inputs.columns import Matcher, warn_of_degree_columns
from pmjit.inputs.crs import first_crs, require_crs
from pmjit.inputs.tables import Names
from pmjit.space import storage
from pmjit.space.custom import custom_metric, kind_of_objects
from pmjit.space.registry import Metric, named_metric
from pmjit.structs import BITS, POINT_SETS, STRINGS, VECTORS, Objects

MetricLike = str | Callable[[Any, Any], float]

_AXES = {STRINGS: 1, VECTORS: 2, BITS: 2, POINT_SETS: 3}  # of an array of several objects


class Form(NamedTuple):
    """What further objects must have in common with the data."""

    metric: Metric
    width: int
    columns: Names | None
    crs: str | None = None  # the coordinate reference system of geometries
    name: str | None = None  # of a field of a `MultiTree`


class Packed(NamedTuple):
    objects: Objects
    form: Form


def metric_for(metric: Any, data: Any) -> Metric:
    if isinstance(metric, str):
        return named_metric(metric)
    if not callable(metric):
        raise TypeError(f"metric must be a name or a function, not {type(metric).__name__}")
    if not len(data) and np.ndim(data) == 1:  # No object yet shows what the function takes.
        with suppress(TypeError):
            return custom_metric(metric, VECTORS)
        return custom_metric(metric, POINT_SETS)
    return custom_metric(metric, kind_of_objects(data))


def _unwrapped(
    data: Any, metric: Metric | None, name: str, width: int = 0, columns: Names | None = None
) -> tuple[Any, Names | None]:
    """`data` without geometries and names, and the names that its columns now follow."""
    places = metric is not None and metric.name == "haversine"
    data = geometry.members(data, places, name)
    if isinstance(data, Iterator):
        data = list(data)
    data = geometry.as_objects(data, metric.kind if metric else None, width, places, name)
    matcher = Matcher(columns, places, name)
    return matcher.arranged(data), matcher.names


def plain(data: Any, form: Form, name: str) -> Any:
    """Objects as bare numbers or strings, with their columns in the data's order."""
    if type(data) is np.ndarray and data.dtype.kind in tables.REAL:
        return data
    if type(data) in (list, tuple) and not tables.may_hold_others(data):
        return data
    require_crs(data, form.crs, form.metric, name)
    return _unwrapped(data, form.metric, name, form.width, form.columns)[0]


def _length(data: Any) -> int:
    try:
        return len(data)
    except (TypeError, ValueError):  # It is no collection, or Dask does not know its length.
        return 0


def _evident_count(data: Any, kind: str) -> int:
    """How many objects there are, if that shows without a copy, and else 0."""
    if hasattr(type(data), "ndim") and data.ndim == _AXES[kind]:
        return _length(data)
    # No vector is that long, though one string or one point set can be.
    length = _length(data)
    return length if length > storage.MAX_DIMENSIONS and kind in (VECTORS, BITS) else 0


def _require_room(count: int, name: str, held: int = 0) -> None:
    if count > arguments.MAX_OBJECTS:
        raise ValueError(f"{name} has more than {arguments.MAX_OBJECTS:,} objects")
    if held + count > arguments.MAX_OBJECTS:
        raise ValueError(f"an index holds at most {arguments.MAX_OBJECTS:,} objects")


def _packed(data: Any, metric: Metric, name: str, width: int = 0, wide: bool = False) -> Objects:
    objects = packing.pack(data, metric.kind, name, width=width, wide=wide)
    if metric.check:
        metric.check(storage.values(objects), name)
    return objects


def _form_of(objects: Objects, metric: Metric, columns: Names | None, crs: str | None) -> Form:
    are_names = metric.kind != STRINGS and len(columns or ()) == objects.width
    return Form(metric, objects.width, columns if are_names else None, crs)


def first_objects(data: Any, metric: Any, name: str, *, copy: bool = False) -> Packed:
    """The data and its form. Without `copy`, the objects may lie in the caller's memory."""
    _require_room(_length(data), name)
    named = named_metric(metric) if isinstance(metric, str) else None
    crs = first_crs(data, named, name)
    data, columns = _unwrapped(data, named, name)
    if named is not None and crs is None:
        warn_of_degree_columns(columns, named, name)
    data = tables.as_sequence(data, name)
    chosen = metric_for(metric, data)
    objects = _packed(data, chosen, name)
    _require_room(storage.count(objects), name)
    if copy and isinstance(data, np.ndarray) and np.may_share_memory(data, objects.lines):
        objects = objects._replace(lines=objects.lines.copy())
    return Packed(objects, _form_of(objects, chosen, columns, crs))


def first_of_form(data: Any, form: Form, name: str) -> Packed:
    """For an index that has a width but never had an object. It may still take names and a CRS."""
    _require_room(_evident_count(data, form.metric.kind), name)
    require_crs(data, form.crs, form.metric, name)
    crs = form.crs or first_crs(data, form.metric, name)
    data, columns = _unwrapped(data, form.metric, name, form.width, form.columns)
    if crs is None and form.columns is None:
        warn_of_degree_columns(columns, form.metric, name)
    objects = checked(data, form, name)
    return Packed(objects, _form_of(objects, form.metric, columns, crs))


def checked(data: Any, form: Form, name: str, *, wide: bool = False, held: int = 0) -> Objects:
    """Further objects, which the metric can measure against the data, and `held` leave room for."""
    _require_room(_evident_count(data, form.metric.kind), name, held)
    objects = _packed(plain(data, form, name), form.metric, name, form.width, wide)
    _require_room(storage.count(objects), name, held)
    return objects


def require_few(count: int, name: str, least: int = 1) -> None:
    if not least <= count <= arguments.MAX_EXAMPLES:
        raise ValueError(
            f"a query needs 1 to {arguments.MAX_EXAMPLES:,} examples; {name} has {count:,}"
        )


def require_evidently_few(examples: Any, form: Form, name: str) -> None:
    """Refuse far too many examples before anything copies or computes them."""
    require_few(_evident_count(examples, form.metric.kind), name, 0)


def examples_for(examples: Any, form: Form, name: str = "examples", least: int = 1) -> Objects:
    require_evidently_few(examples, form, name)
    objects = _packed(plain(examples, form, name), form.metric, name, form.width, True)
    require_few(storage.count(objects), name, least)
    return objects


def each_query(queries: Any, form: Form, name: str = "queries") -> Any:
    """A batch as a sequence. In a table, each row is a query of one example."""
    require_crs(queries, form.crs, form.metric, name)
    places = form.metric.name == "haversine"
    queries = geometry.members(queries, places, name)
    values, names = tables.with_names(queries, name)
    if names is None:
        return values
    return Matcher(form.columns, places, name).in_order(values, names)
