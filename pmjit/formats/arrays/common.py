"""What the binary formats share: picking an array by key, and its columns and labels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pmjit.formats.dataset import Reading, label_strings
from pmjit.formats.options import TAGS, Options
from pmjit.formats.problems import listed, refusal, shown
from pmjit.formats.tabular.selection import Content, select
from pmjit.formats.tabular.side_columns import criterion_name
from pmjit.inputs.foreign import read_column
from pmjit.inputs.tables import REAL
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Option

OPAQUE = "O"  # the kind of pickles and references, which are never loaded
LABEL_KEYS = ("labels", "ids", "names")
KEY = Option("key", ...)


class Entry(NamedTuple):
    """An array in a container, before it is loaded."""

    shape: tuple[int, ...]
    kind: str


def choose_key(entries: Mapping[str, Entry], key: str | None) -> str:
    """The key of the array that holds the objects: `key` if given, else the only candidate."""
    if not entries:
        raise ValueError("holds no arrays")
    if key is None:
        matrices = [
            name for name, entry in entries.items() if len(entry.shape) == 2 and entry.kind in REAL
        ]
        candidates = matrices or list(entries)
        if len(candidates) > 1:
            raise refusal(f"holds several arrays; pick one of {listed(candidates)} with ", KEY)
        key = candidates[0]
    elif key not in entries:
        raise refusal(KEY, f": there is no array {shown(key)}, only {listed(list(entries))}")
    return key


def label_keys(key: str) -> list[str]:
    """Where the labels of an array may lie, in order of preference."""
    group = key[: key.rfind("/") + 1]
    return [group + name for name in LABEL_KEYS if group + name != key]


def choose_label_key(entries: Mapping[str, Entry], key: str, options: Options) -> str | None:
    """The key of the array with the labels, unless those come from a column."""
    for name in label_keys(key) if options.label_column is None else ():
        if name in entries and entries[name].shape == entries[key].shape[:1]:
            if entries[name].kind != OPAQUE:
                return name
            warn(
                f"the labels in {shown(name)} are left out, as pickled or other objects are "
                "never loaded; save them with .astype(str)"
            )
    return None


def as_reading(array: np.ndarray, labels: np.ndarray | None, options: Options) -> Reading:
    """Check a loaded array, and take from it the columns that the options name."""
    names = None if labels is None else as_strings(labels)
    if options.wanted and options.wanted.tags:
        raise refusal(Option(TAGS, ...), " splits text, but the columns of an array hold numbers")
    picking = (options.columns, options.label_column, options.wanted) != (None, None, None)
    if options.wanted and array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim == 1 and array.dtype.kind in "USO" and not picking:
        return Reading(as_strings(array), names)
    if array.dtype.kind not in REAL:
        raise ValueError(f"holds values of type {shown(str(array.dtype))}, not real numbers")
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"holds an array of shape {array.shape}; vectors need one of shape (rows, dimensions)"
        )
    array, found = array.astype(array.dtype.newbyteorder("="), copy=False), []
    if picking:
        contents = [Content.NUMBERS] * array.shape[1]
        features, label, apart = select(None, contents, options)
        found = [
            (criterion_name(None, at), read_column(array[:, at].copy(), "a column")) for at in apart
        ]
        names = names if label is None else as_strings(array[:, label])
        array = array.take(features, axis=1)
    return Reading(np.ascontiguousarray(array), names, None, tuple(found))


def as_strings(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "U":
        # NumPy does not check code points before it hands them to Python.
        codes = np.frombuffer(values.astype(values.dtype.newbyteorder("=")).tobytes(), np.uint32)
        if codes.max(initial=0) > 0x10FFFF:
            raise ValueError("holds strings that are not valid Unicode")
    return label_strings((values.astype(str) if values.dtype.kind == "M" else values).tolist())
