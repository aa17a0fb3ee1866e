"""--where and --bias as the library takes them. An attribute's type says how to read a value."""

import re
import unicodedata
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

import pmjit
from pmjit.cli.parser import listed
from pmjit.cli.sources import attribute_types
from pmjit.cli.text import quoted
from pmjit.formats.options import SWITCHES
from pmjit.formats.problems import listed as shown_names
from pmjit.formats.tabular.dates import iso_spellings, looks_like_date
from pmjit.formats.tabular.selection import as_spelled
from pmjit.formats.tabular.side_columns import criterion_name
from pmjit.runtime.caution import warn

RANGE = ".."
DURATION = re.compile(r"(-?[0-9]{1,15}) ?([a-z]+?)s?")
DURATION_UNITS = {"week": "W", "day": "D", "hour": "h", "minute": "m", "second": "s"}
DURATION_UNITS |= {"millisecond": "ms", "microsecond": "us", "nanosecond": "ns"}


def attribute_named(key: str, flag: str, tree: pmjit.PMTree) -> str:
    names = list(attribute_types(tree))
    for spelled in (key, criterion_name(None, int(key)) if key.isdecimal() else key):
        if (name := as_spelled(spelled, names)) in names:
            return name
    known = f"there are {shown_names(names)}" if names else "build the index with --attributes"
    raise ValueError(f"{flag}: there is no attribute {quoted(key)}; {known}")


def gather_conditions(args: Namespace, tree: pmjit.PMTree) -> dict[str, Any]:
    """A query's `where` and `bias`."""
    where = _by_attribute(args.where, "--where", tree)
    where = {name: _condition(name, text, tree) for name, text in where.items()}
    options = {"where": where, "bias": _by_attribute(args.bias, "--bias", tree)}
    return {option: given for option, given in options.items() if given}


def _by_attribute(pairs: list[tuple[str, Any]], flag: str, tree: pmjit.PMTree) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if (name := attribute_named(key, flag, tree)) in found:
            advice = "; list its values, or give one range such as 2..4" * (flag == "--where")
            raise ValueError(f"{flag} names {quoted(name)} twice{advice}")
        found[name] = value
    return found


def _condition(name: str, text: str, tree: pmjit.PMTree) -> Any:
    categories = tree._contents.attributes[name].categories
    kind = attribute_types(tree)[name] if categories is None else categories.dtype.name
    is_text = kind in ("text", "object")
    # A stored text may itself hold a comma, or two full stops.
    if is_text and (whole := _stored(name, text, tree)):
        return whole
    if RANGE in text:
        ends = [end.strip() for end in text.split(RANGE)]
        if len(ends) > 2 or ends[1].startswith("."):
            raise ValueError(f"--where {name}: {quoted(text)} is no range such as 2..4, 2.. or ..4")
        return slice(*(_value(name, kind, end) if end else None for end in ends))
    cells = [text] if not is_text and looks_like_date(text) else listed(text)
    found = {cell: _stored(name, _value(name, kind, cell), tree) for cell in cells}
    for cell in (cell for cell, stored in found.items() if not stored):
        warn(f"--where {name}: no object has the value {quoted(cell)}")
    return [each for stored in found.values() for each in stored]


def _stored(name: str, value: Any, tree: pmjit.PMTree) -> list[Any]:
    """The spellings of a value that some object has. macOS stores accents apart from letters."""
    forms = {value}
    if isinstance(value, str):
        forms |= {unicodedata.normalize("NFC", value), unicodedata.normalize("NFD", value)}
    return [each for each in sorted(forms) if len(tree.select({name: each}))]


def _value(name: str, kind: str, text: str) -> Any:
    if kind in ("text", "object"):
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
        for number in (int, float):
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
