"""What `read` returns, and what the reader of each format does."""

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
    """A `Dataset`, with any names of its features or coordinates, and any further columns."""

    objects: np.ndarray | list[np.ndarray] | list[str]
    labels: list[str] | None
    columns: list[str] | None = None
    apart: tuple[tuple[str, Column], ...] = ()  # the wanted columns, with their names
    metric: str | None = None  # the usual one, if the format has one
