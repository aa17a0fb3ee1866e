"""From a value in a condition to the span of stored numbers that it stands for.

Every attribute is stored as numbers: its own, counts of a unit of time, or codes. A span is the
least and the greatest of them that equal the value, worked out in Python's exact arithmetic. The
month "2024-03" spans many stored times. For a value that lies between two stored numbers, as 2.5
does among integers, the ends cross: its span (3, 2) holds nothing, but still bounds a range.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from pmjit.inputs import cells, times
from pmjit.state.attributes import Attribute
from pmjit.state.dictionaries import NO_CODE, TAG_TYPE, TagLists, Texts
from pmjit.state.fitting import category_codes
from pmjit.structs import Array

Span = tuple[Any, Any]

EVERYTHING, NOTHING = (-math.inf, math.inf), (math.inf, -math.inf)
BEYOND_INTEGERS = 2**65
_NUMBER_TYPES = {"b": np.uint8, "m": np.int64, "M": np.int64}


class WrongKindError(TypeError):
    """A condition does not suit the type of its attribute."""


def as_numbers(values: Array) -> Array:
    """A view of stored values as the numbers that spans refer to."""
    return values.view(_NUMBER_TYPES.get(values.dtype.kind, values.dtype))


def _kind_of_value(value: Any) -> str:
    if cells.is_number(form := type(value)):
        return "numbers"
    if times.is_time(form) or times.is_duration(form):
        return "times" if times.is_time(form) else "durations"
    return "text" if cells.is_text(form) else ""


def require_comparable(attribute: Attribute, value: Any, title: str) -> None:
    kind, given = attribute.kind, _kind_of_value(value)
    if kind == "integer tags":
        is_comparable = type(value) is int
    elif kind == "times" and isinstance(value, str):
        is_comparable = attribute.categories is None
    else:
        is_comparable = given == {"booleans": "numbers", "tags": "text"}.get(kind, kind)
    if not is_comparable:
        remedy = "; convert it with pandas.to_datetime" * ((kind, given) == ("text", "times"))
        raise WrongKindError(
            f"{title} holds {kind}, so where cannot compare it with {value!r}{remedy}"
        )


def _span_of_time(attribute: Attribute, value: Any, title: str) -> Span:
    try:
        first, last, zone, is_calendar = times.period_of(value)
        offset = times.clock_offset(attribute.zone, zone, is_calendar, title)
    except times.BadTimeError as problem:
        raise ValueError(f"{title} holds times, but {problem}") from None
    except TypeError as problem:
        raise WrongKindError(*problem.args) from None
    unit = times.NANOSECONDS[np.datetime_data(attribute.values.dtype)[0]]
    return -((offset - first) // unit), (last - offset) // unit


def _span_of_float(dtype: np.dtype, number: Any) -> Span:
    """As in NumPy and pandas, 0.1 finds the float32 that was written as 0.1."""
    if type(number) is float and dtype == np.float64:
        return number, number
    try:
        with np.errstate(all="ignore"):
            rounded = float(dtype.type(float(number)))
    except OverflowError:
        rounded = math.inf if number > 0 else -math.inf
    if math.isinf(rounded) and number != rounded:  # It lies between the last float and infinity.
        largest = float(np.finfo(dtype).max)
        return (rounded, largest) if rounded > 0 else (-largest, rounded)
    return rounded, rounded


def _span_of_number(attribute: Attribute, number: Any) -> Span:
    if attribute.values.dtype.kind != "f":
        number = max(min(number, BEYOND_INTEGERS), -BEYOND_INTEGERS)
        return math.ceil(number), math.floor(number)
    low, high = _span_of_float(attribute.values.dtype, number)
    if attribute.widened_from:  # Its older rows have to pass just as they did before it widened.
        rounded, other_end = _span_of_float(np.dtype(attribute.widened_from), number)
        if rounded == other_end:
            return min(low, rounded), max(high, rounded)
    return low, high


def _code_in(texts: Texts, value: Any) -> int:
    if type(value).__name__ != "Interval":
        return texts.code_of(cells.as_text(value))
    return max(map(texts.code_of, cells.bin_spellings(str(value))))


def span_of(attribute: Attribute, value: Any, title: str) -> Span:
    """The stored numbers that equal `value`. It is not missing, and is not a NumPy number."""
    if type(value) is int and attribute.values.dtype.kind in "iu" and not attribute.is_coded:
        return value, value
    require_comparable(attribute, value, title)
    if dictionary := attribute.dictionary:
        code = _code_in(dictionary.names if isinstance(dictionary, TagLists) else dictionary, value)
    elif attribute.categories is not None:
        value = cells.as_text(value) if attribute.kind == "text" else value
        code = int(category_codes(attribute.categories, cells.as_cells([value]))[0])
    elif attribute.values.dtype.kind in "mM":
        return _span_of_time(attribute, value, title)
    else:
        return _span_of_number(attribute, value)
    return NOTHING if code == NO_CODE else (code, code)


def _next(attribute: Attribute, number: Any, direction: int) -> Any:
    """The neighbour of a stored number: above it if `direction` is 1, and below it if -1."""
    if (dtype := attribute.values.dtype).kind != "f":
        return number + direction
    with np.errstate(all="ignore"):
        return float(np.nextafter(dtype.type(number), dtype.type(direction * math.inf)))


def span_beyond(attribute: Attribute, operator: str, span: Span) -> Span:
    """What passes "$gt", "$gte", "$lt" or "$lte" with a value that has this span."""
    low, high = span
    if operator == "$gt":
        return NOTHING if high == math.inf else (_next(attribute, high, 1), math.inf)
    if operator == "$lt":
        return NOTHING if low == -math.inf else (-math.inf, _next(attribute, low, -1))
    return (low, math.inf) if operator == "$gte" else (-math.inf, high)


@cache
def _limits(dtype: np.dtype, is_coded: bool) -> Span:
    """The stored numbers that stand for a value, and not for a missing one."""
    if dtype.kind == "f":
        return EVERYTHING
    limits = np.iinfo(as_numbers(np.empty(0, dtype)).dtype)
    return 0 if is_coded else limits.min + (dtype.kind in "mM"), limits.max


def tidied(attribute: Attribute, spans: Iterable[Span]) -> tuple[Span, ...]:
    """The same numbers as rising spans that do not overlap, and that the attribute's type holds."""
    # The spans of tags hold the codes of single tags, whereas its values are the codes of lists.
    dtype = TAG_TYPE if attribute.has_tags else attribute.values.dtype
    least, largest = _limits(dtype, attribute.is_coded)
    tidy: list[Span] = []
    for low, high in sorted(spans):
        low, high = max(low, least), min(high, largest)
        if tidy and low <= tidy[-1][1]:
            tidy[-1] = tidy[-1][0], max(high, tidy[-1][1])
        elif low <= high:
            tidy.append((low, high))
    return tuple(tidy)
