"""Bits and strings turned on their side: a bitmap over the objects for each *feature*.

| kind    | a feature                                                                         |
| bits    | that a bit is set                                                                 |
| strings | that at a position the low byte of the character has this low or high half, or    |
|         | that there is a character at all                                                  |

One operation on a bitmap serves a *run* of 1,024 rows, and a query reads only its example's
features: `bitmap_bounds.py` has how. The table follows from the objects, so no file holds it.
"""

from functools import partial

import numpy as np

from pmjit.compiled.access import load_half, store
from pmjit.compiled.bits import count_bits
from pmjit.compiled.jit import njit
from pmjit.compiled.planes import MOST_BITMAPS
from pmjit.runtime.progress import chunks
from pmjit.runtime.threads import SharedLock
from pmjit.space import storage
from pmjit.space.registry import Metric
from pmjit.structs import (
    BITS,
    HALF,
    RUN,
    Array,
    Bitmaps,
    Objects,
    with_room,
)

WORD = 64  # bits
FEWEST_ROWS = RUN // 2  # Fewer are not worth a whole run's room.
NO_BITMAPS = Bitmaps(np.empty((0, 0, HALF), np.int64), np.empty((0, RUN), np.float32), np.inf)

# Rows with more set bits than both FEW_BITS and this share of their width are best read whole.
FEW_BITS, DENSEST = 160, 1 / 6

# A string's features go by these, and then by position.
LOW_HALF, HIGH_HALF, PRESENT, FEATURES_A_POSITION = 0, 16, 32, 33
# There are positions for this share of the strings, up to MOST_STRETCH times the mean length.
COVERED, MOST_STRETCH, MOST_POSITIONS = 0.995, 2, 1024

# Rough nanoseconds for a run and an example: to list its bounds, to add one bitmap of bits, and
# for one pair of characters.
RUN_COST, BITMAP_COST, CELL_COST = 800.0, 10.0, 7.0


@njit(cache=True)
def _turn_bits(words: Array, bitmaps: Array, sizes: Array, first: int, last: int) -> None:
    """Write the runs of these rows anew. Each square of 64 by 64 bits is mirrored in place."""
    for run in range(first // RUN, -(-last // RUN)):
        table = bitmaps[run]
        for place in range(RUN):
            row, size = run * RUN + place, 0
            for word in range(words.shape[1]):
                bits = words[row, word] if row < last else 0
                table[word * WORD + place % WORD, place // WORD] = bits
                size += count_bits(bits)
            sizes[run, place] = size
        step, mask = WORD // 2, (1 << WORD // 2) - 1
        while step:
            for line in range(len(table) - 1):
                if not line & step:
                    low, high = load_half(table, (line, 0)), load_half(table, (line + step, 0))
                    swapped = ((low >> step) ^ high) & mask
                    store(table, (line, 0), low ^ (swapped << step))
                    store(table, (line + step, 0), high ^ swapped)
            step //= 2
            mask ^= mask << step


@njit(forceinline=True)
def halves_of(character: int) -> tuple[int, int]:
    return LOW_HALF + (character & 15), HIGH_HALF + (character >> 4 & 15)


@njit(cache=True)
def _turn_strings(
    characters: Array, offsets: Array, bitmaps: Array, sizes: Array, first: int, last: int
) -> None:
    positions = bitmaps.shape[1] // FEATURES_A_POSITION
    for row in range(first, last):
        run, place, length = row // RUN, row % RUN, offsets[row + 1] - offsets[row]
        sizes[run, place] = length
        for position in range(min(length, positions)):
            low, high = halves_of(int(characters[offsets[row] + position, 0]))
            for feature in (low, high, np.int64(PRESENT)):
                bitmaps[run, feature * positions + position, place // WORD] |= 1 << place % WORD


def _empty_table(metric: Metric, objects: Objects, rows: int) -> Bitmaps:
    """With features that suit these rows, if any do. Each run ends in an empty bitmap."""
    if metric.kind == BITS:
        features = 8 * objects.lines.shape[1]
        sample = objects.lines[: rows : 1 + rows // WORD]
        ones = np.unpackbits(sample).sum() / len(sample)
        if features > MOST_BITMAPS or ones > max(FEW_BITS, DENSEST * features):
            return NO_BITMAPS
        cost = BITMAP_COST * ones
    else:
        lengths = np.diff(objects.offsets[: rows + 1])
        covering = min(np.quantile(lengths, COVERED), MOST_STRETCH * lengths.mean(), MOST_POSITIONS)
        positions = 1 + int(covering)
        features, cost = FEATURES_A_POSITION * positions, CELL_COST * positions * lengths.mean()
    table = np.empty((0, features + 1, HALF), np.int64)
    return Bitmaps(table, NO_BITMAPS.sizes, float(RUN_COST + cost), metric.bitmaps_are_tight)


class BitmapIndex:
    """Rows are only ever appended, so the table catches up with them when it is asked for."""

    def __init__(self) -> None:
        self._table, self._rows = NO_BITMAPS, 0
        self._lock = (
            SharedLock()
        )  # Queries run side by side. A plain lock would not survive a fork.

    def covering(self, metric: Metric, objects: Objects, rows: int) -> Bitmaps:
        if metric.bitmap_bound and rows >= FEWEST_ROWS and self._rows < rows:
            self._lock.write(partial(self._catch_up, metric, objects, rows))
        return self._table

    def _catch_up(self, metric: Metric, objects: Objects, rows: int) -> None:
        table = self._table if self._rows else _empty_table(metric, objects, rows)
        if table is not NO_BITMAPS and self._rows < rows:
            self._table = self._extended(table, metric.kind, objects, rows)
        self._rows = rows

    def _extended(self, table: Bitmaps, kind: str, objects: Objects, rows: int) -> Bitmaps:
        lines, sizes = (with_room(each, -(-rows // RUN)) for each in (table.lines, table.sizes))
        for first, last in chunks(rows - self._rows, 32 * RUN):
            part = self._rows + first, self._rows + last
            if kind == BITS:
                _turn_bits(objects.lines.view(np.int64), lines, sizes, *part)
            else:
                _turn_strings(storage.values(objects), objects.offsets, lines, sizes, *part)
        return table._replace(lines=lines, sizes=sizes)
