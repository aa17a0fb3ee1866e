"""The objects that a search could not rule out when it met them, and sorting them."""

import numpy as np

from pmjit.compiled.arena import Arena, empty, lengthened, new
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.search.job import EXTRA_COLUMNS, ROW
from pmjit.structs import NONE, Array, Float64s, Float64s2D, Float64s3D, Int64s

FIRST_CAPACITY = 256
MERGE_COST = 5.0  # rough nanoseconds a line


class Candidates(Record):
    arena: Arena
    size: int
    values: int  # the columns that dominance is about: all but the EXTRA_COLUMNS
    lines: Float64s2D
    listed: int
    order: Int64s  # the first `listed` are lines
    keys: Float64s  # The rest is room for the work of sorting and layering.
    spare_order: Int64s
    spare_keys: Float64s
    bucket_starts: Int64s
    vector: Float64s
    members: Float64s3D
    corners: Float64s3D


@njit(forceinline=True)
def new_candidates(arena: Arena, values: int) -> Candidates:
    found = new(arena, Candidates)
    found.arena, found.values = arena, values
    found.lines = empty(arena, (FIRST_CAPACITY, values + EXTRA_COLUMNS), np.float64)
    found.vector = empty(arena, (values + 1,), np.float64)
    return found


@njit(forceinline=True)
def make_room(found: Candidates) -> None:
    """Make sure that there is room for one more line."""
    if found.size == len(found.lines):
        found.lines = lengthened(found.arena, found.lines, 4 * found.size)


@njit
def list_lines(found: Candidates, column: int, highest: float) -> None:
    """List the candidates whose value in `column` is not above `highest`."""
    if len(found.order) <= found.size:
        room = 2 * found.size + FIRST_CAPACITY
        found.order = empty(found.arena, (room,), np.int64)
        found.keys = empty(found.arena, (room,), np.float64)
        found.spare_order = empty(found.arena, (room,), np.int64)
        found.spare_keys = empty(found.arena, (room,), np.float64)
        found.bucket_starts = empty(found.arena, (room,), np.int64)
    lines, order, listed = found.lines, found.order, 0
    for line in range(found.size):
        order[listed] = line
        listed += not lines[line, column] > highest
    found.listed = listed


@njit
def _wins_tie(lines: Array, line: int, other: int, first: int) -> bool:
    for column in range(first, lines.shape[1] + ROW):
        if lines[line, column] != lines[other, column]:
            return lines[line, column] < lines[other, column]
    return lines[line, ROW] < lines[other, ROW]


@njit(forceinline=True)
def _merge_runs(found: Candidates, first: int, last: int, width: int, ties: int) -> None:
    """Merge runs of this width two by two, into the spare arrays and back."""
    keys, order, merged_keys, merged = found.keys, found.order, found.spare_keys, found.spare_order
    for start in range(first, last, 2 * width):
        left = start
        right = middle = min(start + width, last)
        stop = min(middle + width, last)
        for i in range(start, stop):
            goes_right = left == middle
            if left < middle and right < stop:
                goes_right = keys[right] < keys[left]
                if keys[right] == keys[left] and ties != NONE:
                    goes_right = _wins_tie(found.lines, order[right], order[left], ties)
            taken = right if goes_right else left
            merged_keys[i], merged[i] = keys[taken], order[taken]
            left, right = left + 1 - goes_right, right + goes_right
    for i in range(first, last):
        keys[i], order[i] = merged_keys[i], merged[i]


@njit(forceinline=True)
def _bucket(key: float, low: float, scale: float) -> int:
    """It never falls as the key rises. With no scale, as among infinities, there is one bucket."""
    return int((key - low) * scale) if scale else 0


@njit(forceinline=True)
def _deal_into_buckets(found: Candidates, column: int) -> None:
    """Order the list roughly, by as many equal ranges of the key as it has lines."""
    count, starts, keys, order = (
        found.listed,
        found.bucket_starts,
        found.spare_keys,
        found.spare_order,
    )
    low, high = np.inf, -np.inf
    for i in range(count):
        order[i], keys[i], starts[i] = found.order[i], found.lines[found.order[i], column], 0
        low, high = min(low, keys[i]), max(high, keys[i])
    scale = (count - 1) / (high - low)
    scale = scale if scale < np.inf else 0.0
    for i in range(count):
        starts[_bucket(keys[i], low, scale)] += 1
    for bucket in range(1, count):
        starts[bucket] += starts[bucket - 1]
    starts[count] = count
    for i in range(count - 1, -1, -1):
        bucket = _bucket(keys[i], low, scale)
        starts[bucket] -= 1
        found.keys[starts[bucket]], found.order[starts[bucket]] = keys[i], order[i]


@njit
def sort(found: Candidates, column: int, ties: int) -> None:
    """Order the list by a column, then by the values from `ties` on, then by row.

    With `ties` at NONE, equal keys keep their order.
    """
    _deal_into_buckets(found, column)
    for bucket in range(found.listed):
        first, last, width = found.bucket_starts[bucket], found.bucket_starts[bucket + 1], 1
        while width < last - first:
            _merge_runs(found, first, last, width, ties)
            spend(found.arena, MERGE_COST * (last - first))
            width *= 2
