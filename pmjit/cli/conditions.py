"""The flags that name attributes, as the library takes them: --where, --bias and --group-by.

An attribute's type says how to read a value that was typed.
"""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from pmjit.cli.sources import Index, attribute_types
from pmjit.cli.text import quoted
from pmjit.cli.values import listed, real
from pmjit.formats import problems
from pmjit.formats.options import SWITCHES
from pmjit.formats.tabular.dates import iso_spellings, looks_like_date
from pmjit.formats.tabular.selection import as_spelled
from pmjit.formats.tabular.side_columns import criterion_name
from pmjit.runtime.caution import warn

RANGE = ".."
LOGIC = "$and", "$or", "$not"
TEXT_TYPES = "text", "tags", "object"
DURATION = re.compile(r"(-?[0-9]{1,15}) ?([a-z]+?)s?")
DURATION_UNITS = {"week": "W", "day": "D", "hour": "h", "minute": "m", "second": "s"}
DURATION_UNITS |= {"millisecond": "ms", "microsecond": "us", "nanosecond": "ns"}


def attribute_named(key: str, flag: str, tree: Index) -> str:
    names = list(attribute_types(tree))
    for spelled in (key, criterion_name(None, int(key)) if key.isdecimal() else key):
        if (name := as_spelled(spelled, names)) in names:
            return name
    known = f"there are {problems.listed(names)}" if names else "build the index with --attributes"
    raise ValueError(f"{flag}: there is no attribute {quoted(key)}; {known}")


def attributes_in(where: list[Any]) -> list[str]:
    """The names that the values of --where use, as they were typed."""
    names: list[str] = []

    def note(key: str, condition: Any) -> tuple[str, Any]:
        names.append(key)
        return key, condition

    for given in where:
        _converted(given if isinstance(given, dict) else dict([given]), note)
    return names


def gather_conditions(args: Namespace, tree: Index) -> dict[str, Any]:
    """A query's `where`, `bias`, `group_by` and `group_size`, as far as they are given."""
    options = {
        "where": _where(args.where, tree),
        "bias": _bias(args.bias, tree),
        "group_by": args.group_by and attribute_named(args.group_by, "--group-by", tree),
        "group_size": args.group_size,
    }
    return {option: given for option, given in options.items() if given}


def _bias(terms: list[tuple[str, float]], tree: Index) -> dict[str, float]:
    bias = {}
    for key, factor in terms:
        if (name := attribute_named(key, "--bias", tree)) in bias:
            raise ValueError(f"--bias names {quoted(name)} twice")
        bias[name] = factor
    return bias


def _where(given: list[Any], tree: Index) -> dict[str, Any] | None:
    """Join all --where flags with $and. Only tags may be named twice, as an object has several."""
    if not (len(tree) or attribute_types(tree)):
        return None  # A new, empty index does not know its attributes yet, and has no answers.
    parts, named = [], set()
    for each in filter(None, given):
        if isinstance(each, dict):
            parts.append(_converted(each, partial(_from_json, tree)))
            continue
        key, text = each
        name = attribute_named(key, "--where", tree)
        if name in named and not tree._contents.attributes[name].has_tags:
            raise ValueError(
                f"--where names {quoted(name)} twice; list its values, or give one range such "
                "as 2..4"
            )
        named.add(name)
        parts.append({name: _condition(name, text, tree)})
    return {"$and": parts} if len(parts) > 1 else next(iter(parts), None)


def _converted(where: Any, convert: Callable[[str, Any], tuple[str, Any]]) -> Any:
    """Convert each name and its condition in parsed JSON. The library refuses a wrong form."""
    if isinstance(where, list):
        return [_converted(part, convert) for part in where]
    if not isinstance(where, dict):
        return where
    found = {}
    for key, part in where.items():
        if key in LOGIC:
            part = _converted(part, convert)
        elif not key.startswith("$"):
            key, part = convert(key, part)
        if key in found:
            raise ValueError(f"--where names {quoted(key)} twice in one JSON object")
        found[key] = part
    return found


def _from_json(tree: Index, key: str, condition: Any) -> tuple[str, Any]:
    """Look up a name, and parse its times or durations, which JSON can only give as text."""
    name = attribute_named(key, "--where", tree)
    kind = _type_of(name, tree)

    def read(part: Any) -> Any:
        if isinstance(part, dict):
            return {operator: read(operand) for operator, operand in part.items()}
        if isinstance(part, list):
            return list(map(read, part))
        return _value(name, kind, part) if isinstance(part, str) else part

    return name, read(condition) if kind.startswith(("datetime", "timedelta")) else condition


def _type_of(name: str, tree: Index) -> str:
    """The name of an attribute's type, or of the type of its categories."""
    attribute = tree._contents.attributes[name]
    return attribute.type_name if attribute.categories is None else attribute.categories.dtype.name


def _condition(name: str, text: str, tree: Index) -> Any:
    """The values or the range in `--where NAME=text`."""
    kind = _type_of(name, tree)
    is_text = kind in TEXT_TYPES
    # A stored text may itself hold a comma, or two full stops.
    if is_text and (whole := _stored(name, text, tree)):
        return whole
    if RANGE in text:
        ends = [end.strip() for end in text.split(RANGE)]
        if len(ends) > 2 or ends[1].startswith("."):
            raise ValueError(
                f"--where {name}: {quoted(text)} is not a range such as 2..4, 2.. or ..4"
            )
        return slice(*(_value(name, kind, end) if end else None for end in ends))
    cells = [text] if not is_text and looks_like_date(text) else listed(text)
    found = {cell: _stored(name, _value(name, kind, cell), tree) for cell in cells}
    for cell in (cell for cell, stored in found.items() if not stored):
        warn(f"--where {name}: no object has the value {quoted(cell)}")
    return [each for stored in found.values() for each in stored]


def _stored(name: str, value: Any, tree: Index) -> list[Any]:
    """The spellings of a value that some object has. macOS stores accents apart from letters."""
    forms = {value}
    if isinstance(value, str):
        forms |= {unicodedata.normalize("NFC", value), unicodedata.normalize("NFD", value)}
    return [each for each in sorted(forms) if len(tree.select({name: each}))]


def _value(name: str, kind: str, text: str) -> Any:
    if kind in TEXT_TYPES:
        return text
    if kind.startswith("datetime"):
        return _time(name, text)
    if kind.startswith("timedelta"):
        found, expected = DURATION.fullmatch(text), "a duration such as '90 minutes'"
        if found and found[2] in DURATION_UNITS:
            return np.timedelta64(int(found[1]), DURATION_UNITS[found[2]])  # type: ignore[call-overload]
    elif kind == "bool":
        switches, expected = SWITCHES | {"1": True, "0": False}, "true or false"
        if text.lower() in switches:
            return switches[text.lower()]
    else:
        expected = "a number"
        for number in (int, real):
            with suppress(ValueError):
                if (value := number(text)) == value:
                    return value
    raise ValueError(f"--where {name}: {quoted(text)} is not {expected}")


def _time(name: str, text: str) -> str:
    """Respell a date such as 31.12.2024 in ISO 8601, which the library parses."""
    if not looks_like_date(text):
        return text
    try:
        readings = set(filter(None, iso_spellings(text)))
    except ValueError as problem:
        raise ValueError(f"--where {name} {problem}") from None
    if len(readings) > 1:
        raise ValueError(f"--where {name}: write {quoted(text)} as {' or '.join(sorted(readings))}")
    return readings.pop()
