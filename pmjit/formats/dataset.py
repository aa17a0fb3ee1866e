"""What `read` returns to the user, and what the reader of each format returns to `read`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.crs import Crs
from pmjit.inputs.foreign import Column

Objects = np.ndarray | list[np.ndarray] | list[str] | dict[str, np.ndarray]


class _Pair(NamedTuple):
    objects: Objects
    labels: list[str] | None


class Dataset(_Pair):
    """The contents of a file, ready for an index.

    It is a named tuple of two values, so `objects, labels = pmjit.read(path)` works.

    Attributes
    ----------
    objects : numpy.ndarray, list or dict
        A 2-D array with one vector in each row; or a list of point sets, each an array of shape
        (points, dimensions); or a list of strings. With `as_fields=True`, a dict of 2-D arrays.
    labels : list of str or None
        One label for each object, or None if the file has none.
    attributes : dict of str to numpy.ndarray, or None
        The columns that were named in `attributes` and `tags`, each with one value for each
        object. None if no column was named. It is not one of the tuple's two values.

    Examples
    --------
    >>> np.savez("shapes.npz", vectors=np.eye(2), labels=["wide", "tall"])
    >>> data = pmjit.read("shapes.npz")
    >>> data.objects.shape, data.labels, data.attributes
    ((2, 2), ['wide', 'tall'], None)
    """

    attributes: dict[str, np.ndarray] | None = None

    def _replace(self, **changes: Any) -> "Dataset":  # type: ignore[override]
        changed = super()._replace(**changes)
        changed.attributes = self.attributes
        return changed


class Shapes(list[np.ndarray]):
    """Point sets whose file names a coordinate reference system, which an index then checks."""

    crs: Crs | None = None


class Reading(NamedTuple):
    """All that a reader found in a file."""

    objects: np.ndarray | list[np.ndarray] | list[str]
    labels: list[str] | None
    columns: list[str] | None = None  # the names of the features or coordinates
    apart: tuple[tuple[str, Column], ...] = ()  # the wanted columns, with their names
    metric: str | None = None  # the usual one, if the format has one
    crs: Crs | None = None  # the coordinate reference system, if the file names one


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
