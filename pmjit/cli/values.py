"""Parsing the values of flags. Like the parser, this may not import NumPy or Numba."""

import csv
import json
import math
import re
from argparse import ArgumentTypeError
from contextlib import suppress
from typing import Any

from pmjit.cli.text import quoted

# A column may be named {size}, so a brace alone does not make JSON of `{size}=3`.
JSON_START = re.compile(r"""\s*[{\[](?:\s*["'}{]|[^=]*$)""")
JSON_EXAMPLE = """'{"price": {"$gt": 5}}'"""
MAX_JSON_DEPTH = 100  # More than any condition may have, and safe for recursive functions.
BEYOND_FLOATS = 10**309


def real(text: str) -> float:
    """Like `float`, except that a number such as 1e400 does not become equal to infinity."""
    value = float(text)
    overflows = math.isinf(value) and "inf" not in text.lower()
    return (BEYOND_FLOATS if value > 0 else -BEYOND_FLOATS) if overflows else value


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"takes a whole number from 1 up, not {quoted(text)}")
    return int(text)


def listed(text: str) -> list[str]:
    """Split text at its commas. An item may be quoted as in CSV."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row if cell.strip()] or [text]


def condition(text: str) -> tuple[str, str] | dict[str, Any]:
    """A name and the text of its values, or a dict of conditions that was given as JSON."""
    if JSON_START.match(text):
        return _json_conditions(text)
    name, _, values = (part.strip() for part in text.partition("="))
    if not (name and values) or name[-1] in "<>!" or values[0] in "=<>":
        raise ArgumentTypeError(
            "takes values or a range, as in city=Lyon,Nice, stars=4.. or price=..90, "
            f"or JSON such as {JSON_EXAMPLE}, not {quoted(text)}"
        )
    return name, values


def _json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python's parser would keep only the last of two equal keys, and so drop a condition."""
    keys = [key for key, _ in pairs]
    if "" in keys:
        raise ArgumentTypeError(
            "has an empty key, as if the shell had expanded a $operator; "
            f"put the JSON in single quotes, as in {JSON_EXAMPLE}"
        )
    if len(set(keys)) < len(keys):
        raise ArgumentTypeError(
            f"has the key {quoted(max(keys, key=keys.count))} twice in one object; "
            'put the two conditions into a list under "$and"'
        )
    return dict(pairs)


def _require_shallow(parsed: Any) -> None:
    level = [parsed]
    for _ in range(MAX_JSON_DEPTH):
        lists = (each.values() if isinstance(each, dict) else each for each in level)
        level = [part for parts in lists for part in parts if isinstance(part, dict | list)]
    if level:
        raise RecursionError


def _json_conditions(text: str) -> dict[str, Any]:
    try:
        parsed = json.loads(text, object_pairs_hook=_json_object, parse_float=real)
        _require_shallow(parsed)
    except RecursionError:
        raise ArgumentTypeError(f"is nested more than {MAX_JSON_DEPTH} levels deep") from None
    except ValueError as error:
        raise ArgumentTypeError(
            f"is not valid JSON ({error}); names and text need double quotes, as in {JSON_EXAMPLE}"
        ) from None
    if not isinstance(parsed, dict):
        raise ArgumentTypeError(f"takes a JSON object such as {JSON_EXAMPLE}, not a list")
    return parsed


def factors(text: str) -> list[tuple[str, float]]:
    """Pairs such as price=0.01,stars=-2."""
    with suppress(ValueError):
        terms = [cell.rpartition("=") for cell in listed(text)]
        pairs = [(name.strip(), float(factor)) for name, _, factor in terms]
        if all(name and math.isfinite(factor) for name, factor in pairs):
            return pairs
    raise ArgumentTypeError(
        f"takes a name and a finite number, as in price=0.001, not {quoted(text)}"
    )


def weights(text: str) -> list[float]:
    with suppress(ValueError):
        numbers = [float(cell) for cell in text.removesuffix(",").split(",")]
        if all(0 < number < math.inf for number in numbers):
            return numbers
    raise ArgumentTypeError(f"takes finite numbers above 0, not {quoted(text)}")


def weights_or_factors(text: str) -> list[float] | list[tuple[str, float]]:
    """A weight for each example, or for each field by its name."""
    return factors(text) if "=" in text else weights(text)


def radius(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"takes a finite number from 0 up, not {quoted(text)}")
