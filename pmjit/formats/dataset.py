"""What every reader returns."""

from typing import NamedTuple

import numpy as np


class Dataset(NamedTuple):
    """The contents of a file, ready for an index.

    `objects` is a 2-D array of vectors, a list of (k, d) point arrays or a list of strings.
    `labels` has one string for each object, or is None if the file names none.
    """

    objects: np.ndarray | list[np.ndarray] | list[str]
    labels: list[str] | None
