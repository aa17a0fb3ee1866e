"""The options of `read`, and their checks. Each also has a form that can be typed as a flag."""

import codecs
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.formats.cophir.descriptors import Descriptor, choose_descriptors
from pmjit.formats.problems import refusal
from pmjit.runtime.messages import Message, Option

ColumnKey = int | str  # a position from 0, or a name
ColumnKeys = str | Sequence[ColumnKey]

# The roles of columns that are not features. Ignored ones need not exist, and are not read.
CRITERIA, ATTRIBUTES, TAGS, IGNORED = "criteria", "attributes", "tags", "ignored"
SWITCHES = {"true": True, "yes": True, "false": False, "no": False}
DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
}


class Wanted(NamedTuple):
    """The columns to read apart from the features, such as criteria or attributes."""

    keys: Sequence[str]  # names, or positions from 0
    role: str = CRITERIA
    alone: bool = False  # If true, no features are read, and the file need not have any.
    tags: Sequence[str] = ()  # those of `keys` whose text is split into tags

    def role_of(self, key: str) -> str:
        return TAGS if key in self.tags else self.role


class Options(NamedTuple):
    """The checked options of `read`, as each format's reader gets them. None is "not given"."""

    format: str | None = None
    columns: ColumnKeys | None = None
    label_column: ColumnKey | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comment: str | None = None
    encoding: str | None = None
    descriptors: Sequence[Descriptor] | None = None
    key: str | None = None
    as_fields: bool = False
    skip_broken: bool = False
    progress: bool | None = None
    wanted: Wanted | None = None

    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""
        defaults = self._field_defaults
        return [name for name, value in self._asdict().items() if value is not defaults[name]]


def checked_options(wanted: Wanted | None, **given: object) -> Options:
    checked = {
        name: CHECKS[name](Option(name, ...), value)
        for name, value in given.items()
        if value is not None
    }
    return Options(**checked, wanted=wanted)


def wanted_attributes(attributes: object, tags: object) -> Wanted | None:
    """Check the `attributes` and `tags` of `read`."""
    plain, split = _keys(Option(ATTRIBUTES, ...), attributes), _keys(Option(TAGS, ...), tags)
    keys = list(dict.fromkeys(plain + split))
    return Wanted(keys, ATTRIBUTES, tags=split) if keys else None


def _keys(option: Option, value: object) -> list[str]:
    keys = [] if value is None else _columns(option, value)
    if isinstance(keys, str):
        return [key.strip() for key in keys.split(",")]
    return list(map(str, keys))


def _wrong_type(option: Option, expected: str, value: object) -> TypeError:
    return TypeError(Message(option, f" takes {expected}, not {type(value).__name__}"))


def _string(option: Option, value: object) -> str:
    if not isinstance(value, str):
        raise _wrong_type(option, "a string", value)
    return value


def _switch(option: Option, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str):
        raise _wrong_type(option, "True or False", value)
    if value.lower() not in SWITCHES:
        raise refusal(option, f" takes yes or no, not {value!r}")
    return SWITCHES[value.lower()]


def _column(option: Option, value: object) -> ColumnKey:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        raise _wrong_type(option, "column names or numbers", value)
    return value if isinstance(value, str) else int(value)


def _items(option: Option, value: object) -> Iterable[object]:
    # A set is refused because it has no order to give the result's columns.
    if not isinstance(value, Iterable) or isinstance(value, bytes | set | frozenset):
        raise _wrong_type(option, "a string or a list", value)
    return value


def _columns(option: Option, value: object) -> ColumnKeys:
    if isinstance(value, str):
        return value
    keys = [value] if isinstance(value, int | np.integer) else _items(option, value)
    return [_column(option, key) for key in keys]


def _descriptors(option: Option, value: object) -> list[Descriptor]:
    words = value.split(",") if isinstance(value, str) else _items(option, value)
    return choose_descriptors([_string(option, word) for word in words])


def _delimiter(option: Option, value: object) -> str:
    text = _string(option, value)
    delimiter = DELIMITER_NAMES.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n\0.+-':
        raise refusal(option, f" takes a character such as ';', or tab or space, not {text!r}")
    return delimiter


def _decimal(option: Option, value: object) -> str:
    mark = _string(option, value)
    if mark not in (".", ","):
        raise refusal(option, f" takes '.' or ',', not {mark!r}")
    return mark


def _encoding(option: Option, value: object) -> str:
    encoding = _string(option, value)
    try:
        # Looking a codec up is not enough, since some of them do not make text.
        b"    ".decode(encoding, "replace")
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise refusal(option, f" takes a name such as 'cp1252', not {encoding!r}") from None


CHECKS: dict[str, Callable[[Option, object], Any]] = {
    "format": lambda option, value: _string(option, value).lower(),
    "columns": _columns,
    "label_column": _column,
    "header": _switch,
    "delimiter": _delimiter,
    "decimal": _decimal,
    "comment": _string,
    "encoding": _encoding,
    "descriptors": _descriptors,
    "key": _string,
    "as_fields": _switch,
    "skip_broken": _switch,
    "progress": _switch,
}
