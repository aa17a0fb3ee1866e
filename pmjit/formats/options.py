"""Checking the options of `read`, each of which also has a form that can be typed as a flag."""

import codecs
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pmjit.formats.cophir.descriptors import choose_descriptors

SWITCHES = {"true": True, "yes": True, "false": False, "no": False}
DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, in the form that the readers take."""
    checked = {
        name: CHECKS[name](name, value) for name, value in options.items() if value is not None
    }
    if checked.get("skip_broken") is False:
        del checked["skip_broken"]
    return checked


def _string(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name}= takes a string, not {type(value).__name__}")
    return value


def _switch(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str):
        raise TypeError(f"{name}= takes True or False, not {type(value).__name__}")
    if value.lower() not in SWITCHES:
        raise ValueError(f"{name}= takes yes or no, not {value!r}")
    return SWITCHES[value.lower()]


def _column(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name}= takes column names or numbers, not {type(value).__name__}")
    return operator.index(value)


def _items(name: str, value: object) -> Iterable[object]:
    # A set has no order to give the result's columns.
    if not isinstance(value, Iterable) or isinstance(value, bytes | set | frozenset):
        raise TypeError(f"{name}= takes a string or a list, not {type(value).__name__}")
    return value


def _columns(name: str, value: object) -> str | list[int | str]:
    if isinstance(value, int | np.integer):
        value = [value]
    return value if isinstance(value, str) else [_column(name, key) for key in _items(name, value)]


def _descriptors(name: str, value: object) -> list[str]:
    words = value if isinstance(value, str) else [_string(name, w) for w in _items(name, value)]
    return [descriptor.code for descriptor in choose_descriptors(words)]


def _delimiter(name: str, value: object) -> str:
    text = _string(name, value)
    delimiter = DELIMITER_NAMES.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n\0.+-':
        raise ValueError(f"{name}= takes a character such as ';', or tab or space, not {text!r}")
    return delimiter


def _decimal(name: str, value: object) -> str:
    mark = _string(name, value)
    if mark not in (".", ","):
        raise ValueError(f"{name}= takes '.' or ',', not {mark!r}")
    return mark


def _encoding(name: str, value: object) -> str:
    encoding = _string(name, value)
    try:
        # Looking a codec up is not enough, since some of them do not make text.
        b"    ".decode(encoding, "replace")
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise ValueError(f"{name}= takes a name such as 'cp1252', not {encoding!r}") from None


def _format(name: str, value: object) -> str:
    return _string(name, value).lower()


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "format": _format,
    "columns": _columns,
    "label_column": _column,
    "header": _switch,
    "delimiter": _delimiter,
    "decimal": _decimal,
    "comment": _string,
    "encoding": _encoding,
    "descriptors": _descriptors,
    "key": _string,
    "skip_broken": _switch,
    "progress": _switch,
}
