"""What `read` returns to the user, and what the reader of each format returns to `read`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmjit.inputs.foreign import Column


class Dataset(NamedTuple):
    """The contents of a file, ready for an index.

    `objects` is a 2-D array of vectors, a list of (k, d) point arrays or a list of strings.
    `labels` has one string for each object, or is None if the file names none.

    >>> np.savez("shapes.npz", vectors=np.eye(2), labels=["wide", "tall"])
    >>> data = pmjit.read("shapes.npz")
    >>> data.objects.shape, data.labels
    ((2, 2), ['wide', 'tall'])
    """

    objects: np.ndarray | list[np.ndarray] | list[str]
    labels: list[str] | None


class Reading(NamedTuple):
    """All that a reader found in a file."""

    objects: np.ndarray | list[np.ndarray] | list[str]
    labels: list[str] | None
    columns: list[str] | None = None  # the names of the features or coordinates
    apart: tuple[tuple[str, Column], ...] = ()  # the wanted columns, with their names
    metric: str | None = None  # the usual one, if the format has one


def label_strings(values: Sequence[object]) -> list[str]:
    return [_label_string(value) for value in values]


def _label_string(value: object) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise ValueError("holds strings that are not UTF-8") from None
    # An id that shares an array with floats was 7 before it became 7.0.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
