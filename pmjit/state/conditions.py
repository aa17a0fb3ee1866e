"""The rows that pass a dict of conditions on attributes.

A condition first becomes spans of the stored numbers, codes or counts of time, in Python's exact
arithmetic. That is cheap, so the spans are also the key under which a mask is remembered.
"""

import math
from collections.abc import Hashable, Mapping, Set
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import cells, times
from pmjit.inputs.attributes import is_single, require_known
from pmjit.inputs.foreign import plain_value, read_column
from pmjit.state.attributes import (
    NO_CODE,
    Attribute,
    Attributes,
    category_codes,
    kind_of,
)
from pmjit.structs import Array

FEW_VALUES = 8  # So many comparisons of a column beat one `np.isin`.
MAX_REMEMBERED = 4096  # spans in a key, whose size the memo does not count
NOTHING = math.inf, -math.inf
FORMS = "a condition is a value, a list of values, or a slice(low, high)"

Span = tuple[Any, Any]  # the least and the greatest value that pass


class Condition(NamedTuple):
    name: str
    spans: tuple[Span, ...]
    is_alphabetical: bool = False  # Its one span is of strings, and None leaves an end open.


def _kind_of_cell(cell: Any) -> str:
    if times.is_time(type(cell)) or times.is_duration(type(cell)):
        return "times" if times.is_time(type(cell)) else "durations"
    return "numbers" if cells.is_number(type(cell)) else "text" if isinstance(cell, str) else ""


def _span_of_time(attribute: Attribute, cell: Any, title: str) -> Span:
    try:
        first, last, zone, is_calendar = times.period_of(cell)
    except times.BadTimeError as problem:
        raise ValueError(f"{title} holds times, but {problem}") from None
    offset = times.clock_offset(attribute.zone, zone, is_calendar, title)
    unit = times.NANOSECONDS[np.datetime_data(attribute.values.dtype)[0]]
    return -((offset - first) // unit), (last - offset) // unit


def _span_of_number(dtype: np.dtype, number: Any) -> Span:
    if dtype.kind != "f":
        is_finite = isinstance(number, int) or math.isfinite(number)
        return (math.ceil(number), math.floor(number)) if is_finite else (number, number)
    # As in NumPy and pandas, 0.1 finds the float32 that was written as 0.1.
    with np.errstate(all="ignore"):
        rounded = float(dtype.type(float(Decimal(number) if type(number) is int else number)))
    return rounded, rounded


def _span(attribute: Attribute, cell: Any, title: str) -> Span:
    """The stored values that one value stands for. Between two of them, the ends cross."""
    values, categories = attribute.values, attribute.categories
    if type(cell) is int and values.dtype.kind in "iu" and not attribute.is_coded:
        return cell, cell
    if cells.is_missing(cell := plain_value(cell)):
        return NOTHING
    cell = str(cell) if type(cell).__name__ == "Interval" else cells.plain(cell)
    kind = "text" if attribute.texts else kind_of(values if categories is None else categories)
    is_spelled_time = kind == "times" and isinstance(cell, str) and categories is None
    if _kind_of_cell(cell) != kind.replace("booleans", "numbers") and not is_spelled_time:
        raise TypeError(f"{title} holds {kind}, so where cannot compare it with {cell!r}: {FORMS}")
    if attribute.texts:
        return next(((code, code) for code in attribute.texts.codes_of(cell)), NOTHING)
    if categories is not None:
        code = int(category_codes(categories, cells.as_cells([cell]))[0])
        return NOTHING if code == NO_CODE else (code, code)
    if kind in ("times", "durations"):
        return _span_of_time(attribute, cell, title)
    return _span_of_number(values.dtype, cell)


def _between(name: str, attribute: Attribute, ends: slice, title: str) -> Condition:
    if ends.step is not None:
        raise ValueError(f"the slice for {title} has a step, but it stands for a range")
    spans = []
    for end in (ends.start, ends.stop):
        spans.append((-math.inf, math.inf) if end is None else _span(attribute, end, title))
        if end is not None and cells.is_missing(end):
            raise ValueError(f"the slice for {title} has {end} as an end: None leaves one open")
        if spans[-1] == NOTHING and attribute.categories is not None:
            known = attribute.categories.tolist()
            raise ValueError(f"{title} has no category {end!r}; they are {known}")
    if attribute.texts:
        return Condition(name, ((ends.start, ends.stop),), True)
    return Condition(name, ((spans[0][0], spans[1][1]),))


def _condition(name: str, attribute: Attribute, given: Any) -> Condition:
    title = f"the attribute {name!r}"
    if isinstance(given, slice):
        return _between(name, attribute, given, title)
    if isinstance(given, Mapping):
        raise TypeError(f"where has a dict for {title}, but {FORMS}")
    if type(given) is int or is_single(given):
        given = [given[()] if isinstance(given, np.ndarray) else given]
    elif not isinstance(given, list | tuple | Set):
        column = read_column(given, title)
        if column.zone is not None:
            times.clock_offset(attribute.zone, column.zone, column.values.dtype == "M8[D]", title)
        given = column.with_gaps()
        given = (
            given.tolist()
            if given.dtype.kind in "iu" or (given.dtype == "M8[D]" and column.zone == "")
            else given
        )
    if len(given) > 2 and sum(isinstance(cell, bool | np.bool_) for cell in given) > 2:
        raise ValueError(f"where has a mask for {title}, but {FORMS}; pass a mask as where itself")
    return Condition(name, tuple([_span(attribute, cell, title) for cell in given]))


def conditions_for(
    where: Mapping[Any, Any], attributes: Attributes, rows: int
) -> tuple[Condition, ...]:
    conditions = []
    for name, given in where.items():
        require_known(name, attributes, "where")
        try:
            conditions.append(_condition(name, attributes[name], given))
        except TypeError:
            if attributes[name].has_values(rows):
                raise
            conditions.append(Condition(name, ()))
    return tuple(conditions)


def key_of(conditions: tuple[Condition, ...]) -> Hashable | None:
    return conditions if sum(len(each.spans) for each in conditions) <= MAX_REMEMBERED else None


def _in_spans(values: Array, spans: list[Span]) -> Array:
    spans = [(low, high) for low, high in spans if low <= high]
    points = [low for low, high in spans if low == high]
    passes = None
    if len(points) > FEW_VALUES:
        passes = np.isin(values, np.array(points, values.dtype))
        spans = [(low, high) for low, high in spans if low < high]
    for span in spans:
        low, high = np.array(span, values.dtype)
        inside = values == low if low == high else (values >= low) & (values <= high)
        passes = inside if passes is None else np.logical_or(passes, inside, out=inside)
    return np.zeros(len(values), bool) if passes is None else passes


def _passing(condition: Condition, attribute: Attribute, rows: int) -> Array:
    values, spans = attribute.values[:rows], list(condition.spans)
    if condition.is_alphabetical and attribute.texts:
        ((low, high),), texts = spans, attribute.texts.decode(np.arange(attribute.texts.count))
        inside = [(low is None or low <= text) and (high is None or text <= high) for text in texts]
        return np.array([*inside, False])[values]  # The last is that of `NO_CODE`.
    if (kind := values.dtype.kind) != "f":
        values = values.view({"b": np.uint8, "m": np.int64, "M": np.int64}.get(kind, values.dtype))
        limits = np.iinfo(values.dtype)
        least = 0 if attribute.is_coded else times.NOT_A_TIME + 1 if kind in "mM" else limits.min
        spans = [(max(low, least), min(high, limits.max)) for low, high in spans]
    passes = _in_spans(values, spans)
    return passes if attribute.missing is None else passes & ~attribute.missing[:rows]


def passing_all(conditions: tuple[Condition, ...], attributes: Attributes, live: Array) -> Array:
    passes = live
    for condition in conditions:
        own = _passing(condition, attributes[condition.name], len(live))
        passes = np.logical_and(own, passes, out=own)
    return passes
