"""Finding objects by their labels."""

import numpy as np

from pmjit.space import storage
from pmjit.structs import STRINGS, Objects


class LabelIndex:
    """Filled when first asked, and then as rows are added. Filling twice over changes nothing."""

    def __init__(self) -> None:
        self._first: dict[str, int] = {}
        self._others: dict[str, set[int]] = {}
        self._rows = 0

    def take_in(self, labels: Objects, rows: int) -> None:
        if (start := self._rows) == rows:
            return
        for row, label in enumerate(storage.unpack(labels, STRINGS, np.arange(start, rows)), start):
            if self._first.setdefault(label, row) != row:
                self._others.setdefault(label, set()).add(row)
        self._rows = rows

    def rows_with(self, label: str) -> list[int]:
        """Deleted ones too."""
        return [self._first[label], *self._others.get(label, ())] if label in self._first else []
