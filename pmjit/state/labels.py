"""Finding the rows of a string in a table of strings, such as the labels."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmjit.inputs import packing
from pmjit.space import storage
from pmjit.state import packed_text
from pmjit.structs import STRINGS, Array, Objects

ROW_BITS = 32  # An entry is a hash followed by a row.
ROW_MASK = (1 << ROW_BITS) - 1
# The newest rows are in a dict, until they are more than this number and this share of all.
FEW_ROWS, RECENT_SHARE = 4096, 1 / 16
FEW_SEARCHES = 4  # Searching all rows for this many labels takes less time than hashing them.
FEW_LABELS = 24  # Python finds this many one by one sooner than NumPy finds them together.
FEW_ENTRIES = 8  # Among more entries with one hash, NumPy drops the deleted rows.


class _State(NamedTuple):
    entries: memoryview  # uint64, sorted: one for each live row of the first `hashed`
    hashed: int
    recent: dict[str, tuple[int, ...]]  # the rows from `hashed` to `rows`
    rows: int


def _hashed(table: Objects, rows: int, live: Array | None) -> _State:
    entries = packed_text.hashes(table, rows) << np.uint64(ROW_BITS)
    entries |= np.arange(rows, dtype=np.uint64)
    entries = entries if live is None else entries[live[:rows]]
    entries.sort()
    return _State(entries.data, rows, {}, rows)


def _in_entries(entries: memoryview, table: Objects, live: Array | None, label: str) -> list[int]:
    text = packed_text.encoded(label)
    least = packed_text.hash_of(text) << ROW_BITS
    start = bisect_left(entries, least)
    if start + FEW_ENTRIES < len(entries) and entries[start + FEW_ENTRIES] <= least | ROW_MASK:
        alike = np.asarray(entries[start : bisect_left(entries, least + ROW_MASK, start)])
        rows = (alike & np.uint64(ROW_MASK)).astype(np.intp)
        rows = rows if live is None else rows[live[rows]]
        return rows[packed_text.compared(table, rows, label) == 0].tolist()
    found, offset = [], table.offsets.item
    for entry in entries[start : start + FEW_ENTRIES]:
        if (row := entry - least) > ROW_MASK:
            break
        if table.lines[offset(row) : offset(row + 1)].tobytes() == text:
            found.append(row)
    return found if live is None else [row for row in found if live[row]]


def _all_in_entries(
    entries: memoryview, table: Objects, live: Array | None, labels: Sequence[str]
) -> list[list[int]]:
    """Look up many labels at once. Only those whose hash has several entries go one by one."""
    wanted, known = packing.pack_texts(labels), np.asarray(entries)
    least = packed_text.hashes(wanted, len(labels)) << np.uint64(ROW_BITS)
    starts = known.searchsorted(least)
    counts = known.searchsorted(least | np.uint64(ROW_MASK)) - starts
    places = np.flatnonzero(counts == 1)
    rows = (known[starts[places]] & np.uint64(ROW_MASK)).astype(np.intp)
    is_found = packed_text.are_equal(table, rows, wanted, places)
    is_found &= True if live is None else live[rows]
    only = np.full(len(labels), -1)
    only[places[is_found]] = rows[is_found]
    found = [[] if row < 0 else [row] for row in only.tolist()]
    for at in np.flatnonzero(counts > 1).tolist():
        found[at] = _in_entries(entries, table, live, labels[at])
    return found


class LabelIndex:
    """An index of a table that only grows. It takes 8 bytes a row, and is made when first used.

    A dict of a million labels would take longer to fill than the file takes to open. So most rows
    are found in a sorted array of hashes, which NumPy makes, and only the newest in a dict. A
    process that asks for only a label or two, as the command line does, searches the table itself.

    Readers share it without a lock. If two of them index the same new rows at once, that only
    wastes time.
    """

    def __init__(self) -> None:
        self._state, self._searches = _State(memoryview(b""), 0, {}, 0), 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LabelIndex, ()

    def _caught_up(self, table: Objects, rows: int, live: Array | None) -> _State:
        if (state := self._state).rows == rows:
            return state
        if rows - state.hashed > max(FEW_ROWS, rows * RECENT_SHARE):
            state = _hashed(table, rows, live)
        else:
            added: dict[str, list[int]] = {}
            labels = storage.unpack(table, STRINGS, np.arange(state.rows, rows))
            for row, label in enumerate(labels, state.rows):
                added.setdefault(label, []).append(row)
            for label, new in added.items():
                state.recent[label] = tuple(sorted({*state.recent.get(label, ()), *new}))
            state = state._replace(rows=rows)
        self._state = state
        return state

    def rows_with(
        self, labels: Sequence[str], table: Objects, rows: int, live: Array | None = None
    ) -> list[list[int]]:
        """For each label, the rising rows that have it among the first `rows`, and are `live`."""
        if rows - self._state.rows > FEW_ROWS and self._searches + len(labels) <= FEW_SEARCHES:
            self._searches += len(labels)
            searched = (packed_text.rows_equal_to(table, rows, label) for label in labels)
            return [(own if live is None else own[live[own]]).tolist() for own in searched]
        entries, hashed, recent, _ = self._caught_up(table, rows, live)
        if hashed and len(labels) > FEW_LABELS:
            found = _all_in_entries(entries, table, live, labels)
        else:
            found = [_in_entries(entries, table, live, each) if hashed else [] for each in labels]
        for label, own in zip(labels, found, strict=True):
            if newer := recent.get(label):
                if live is not None and not all(map(live.item, newer)):
                    # A deleted row never returns, and each upsert of a label leaves one behind.
                    newer = recent[label] = tuple(filter(live.item, newer))
                own += newer
        return found
