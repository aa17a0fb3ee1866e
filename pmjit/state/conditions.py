"""The rows that pass a dict of conditions on attributes.

A condition first becomes spans of the stored numbers, codes or counts of time, in Python's exact
arithmetic. That is cheap, so the spans are also the key under which a mask is remembered.
"""

import math
import re
from collections.abc import Hashable, Mapping, Set
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import cells
from pmjit.inputs.attributes import NOT_A_TIME, is_single, require_known
from pmjit.inputs.foreign import NO_ZONE, read_column
from pmjit.state.attributes import (
    NO_CODE,
    Attribute,
    Attributes,
    category_codes,
    kind_of,
    require_zone,
)
from pmjit.structs import Array

FEW_VALUES = 8  # So many comparisons of a column beat one `np.isin`.
MAX_REMEMBERED = 4096  # spans in a key, whose size the memo does not count
NOTHING = math.inf, -math.inf
FORMS = "a condition is a value, a list of values, or a slice(low, high)"

# NumPy alone would also take "today", and 20240531 for a year.
_ISO_TIME = re.compile(
    r"(?P<clock>\d{4}(-\d\d(-\d\d(?P<hour>[T ]\d\d[\d:.]*)?)?)?)"
    r"(?(hour)(?P<zone>Z|(?P<sign>[+-])(?P<hours>[01]\d|2[0-3]):?(?P<minutes>[0-5]\d)?)?)"
)

Span = tuple[Any, Any]  # the least and the greatest value that pass


class Condition(NamedTuple):
    name: str
    spans: tuple[Span, ...]
    is_alphabetical: bool = False  # Its one span is of strings, and None leaves an end open.


def _kind_of_cell(cell: Any) -> str:
    if isinstance(cell, cells.TIMES + cells.DURATIONS):
        return "times" if isinstance(cell, cells.TIMES) else "durations"
    return "numbers" if cells.is_number(type(cell)) else "text" if isinstance(cell, str) else ""


def _period(attribute: Attribute, text: str, title: str) -> Span:
    """In nanoseconds. As in xarray, "2024-05" is all of that month."""
    try:
        if not (found := _ISO_TIME.fullmatch(text)):
            raise ValueError(text)
        start = np.datetime64(found["clock"])
    except ValueError:
        raise ValueError(
            f"{title} holds times, and {text!r} is not one in ISO 8601, such as 2024-12-31T23:59"
        ) from None
    is_utc = found["zone"] or attribute.zone == "UTC"
    require_zone(attribute, "UTC" if is_utc else NO_ZONE, title)
    minutes = 60 * int(found["hours"] or 0) + int(found["minutes"] or 0)
    offset = (-minutes if found["sign"] == "-" else minutes) * cells.NANOSECONDS["m"]
    step = np.ones((), start.dtype.str.replace("M8", "m8"))
    return cells.nanoseconds(start) - offset, cells.nanoseconds(start + step) - offset - 1


def _span_of_time(attribute: Attribute, cell: Any, title: str) -> Span:
    if isinstance(cell, str):
        first, last = _period(attribute, cell, title)
    else:
        if isinstance(cell, cells.TIMES) and not isinstance(cell, np.datetime64):
            require_zone(attribute, cells.zone_of([cell], title) or NO_ZONE, title)
        first = last = cells.nanoseconds(cell)
    unit = cells.NANOSECONDS[np.datetime_data(attribute.values.dtype)[0]]
    return -(-first // unit), last // unit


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
    if cells.is_missing(cell):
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
            require_zone(attribute, column.zone, title)
        given = column.with_gaps()
        given = given.tolist() if given.dtype.kind in "iu" else given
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
        least = 0 if attribute.is_coded else NOT_A_TIME + 1 if kind in "mM" else limits.min
        spans = [(max(low, least), min(high, limits.max)) for low, high in spans]
    passes = _in_spans(values, spans)
    return passes if attribute.missing is None else passes & ~attribute.missing[:rows]


def passing_all(conditions: tuple[Condition, ...], attributes: Attributes, live: Array) -> Array:
    passes = live
    for condition in conditions:
        own = _passing(condition, attributes[condition.name], len(live))
        passes = np.logical_and(own, passes, out=own)
    return passes
