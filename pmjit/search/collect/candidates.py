"""The objects that a search could not rule out when it met them, and sorting them."""

import numpy as np

from pmjit.compiled.arena import empty, lengthened, new
from pmjit.compiled.jit import inline, routine
from pmjit.compiled.parts import Part
from pmjit.compiled.records import Record
from pmjit.search.job import EXTRA_COLUMNS, ROW
from pmjit.structs import NONE, Array, Float64s, Float64s2D, Float64s3D, Int64s

FIRST_CAPACITY = 256


class Log(Record):
    memory: int
    size: int
    values: int  # the columns that dominance is about: distances, then criteria
    lines: Float64s2D
    listed: int
    order: Int64s  # the first `listed` are lines
    keys: Float64s  # The rest is room for the work of sorting and layering.
    spare_order: Int64s
    spare_keys: Float64s
    bucket_starts: Int64s
    members: Float64s3D
    corners: Float64s3D


@inline
def new_log(memory: int, values: int) -> Log:
    log = new(memory, Log)
    log.memory, log.values = memory, values
    log.lines = empty(memory, (FIRST_CAPACITY, values + EXTRA_COLUMNS), np.float64)
    return log


@inline
def make_room(log: Log) -> None:
    """For one more line."""
    if log.size == len(log.lines):
        log.lines = lengthened(log.memory, log.lines, 4 * log.size)


@routine
def list_lines(log: Log, column: int, highest: float) -> None:
    """List those that are not above `highest` in a column."""
    if len(log.order) <= log.size:
        room = 2 * log.size + FIRST_CAPACITY
        log.order = empty(log.memory, (room,), np.int64)
        log.keys = empty(log.memory, (room,), np.float64)
        log.spare_order = empty(log.memory, (room,), np.int64)
        log.spare_keys = empty(log.memory, (room,), np.float64)
        log.bucket_starts = empty(log.memory, (room,), np.int64)
    lines, order, listed = log.lines, log.order, 0
    for line in range(log.size):
        order[listed] = line
        listed += not lines[line, column] > highest
    log.listed = listed


@routine
def _wins_tie(lines: Array, line: int, other: int, first: int) -> bool:
    for column in range(first, lines.shape[1] + ROW):
        if lines[line, column] != lines[other, column]:
            return lines[line, column] < lines[other, column]
    return lines[line, ROW] < lines[other, ROW]


@inline
def _merge_runs(log: Log, first: int, last: int, width: int, ties: int) -> None:
    """Merge runs of this width two by two, into the spare arrays and back."""
    keys, order, merged_keys, merged = log.keys, log.order, log.spare_keys, log.spare_order
    for start in range(first, last, 2 * width):
        left = start
        right = middle = min(start + width, last)
        stop = min(middle + width, last)
        for i in range(start, stop):
            goes_right = left == middle
            if left < middle and right < stop:
                goes_right = keys[right] < keys[left]
                if keys[right] == keys[left] and ties != NONE:
                    goes_right = _wins_tie(log.lines, order[right], order[left], ties)
            taken = right if goes_right else left
            merged_keys[i], merged[i] = keys[taken], order[taken]
            left, right = left + 1 - goes_right, right + goes_right
    for i in range(first, last):
        keys[i], order[i] = merged_keys[i], merged[i]


@inline
def _bucket(key: float, low: float, scale: float) -> int:
    """It never falls as the key rises. With no scale, as among infinities, there is one bucket."""
    return int((key - low) * scale) if scale else 0


@inline
def _deal_into_buckets(log: Log, column: int) -> None:
    """Order the list roughly, by as many equal ranges of the key as it has lines."""
    count, starts, keys, order = log.listed, log.bucket_starts, log.spare_keys, log.spare_order
    low, high = np.inf, -np.inf
    for i in range(count):
        order[i], keys[i], starts[i] = log.order[i], log.lines[log.order[i], column], 0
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
        log.keys[starts[bucket]], log.order[starts[bucket]] = keys[i], order[i]


@Part
def sort(log: Log, column: int, ties: int) -> None:
    """Order the list by a column, then by the values from `ties` on, then by row.

    With `ties` at NONE, equal keys keep their order.
    """
    _deal_into_buckets(log, column)
    for bucket in range(log.listed):
        first, last, width = log.bucket_starts[bucket], log.bucket_starts[bucket + 1], 1
        while width < last - first:
            _merge_runs(log, first, last, width, ties)
            width *= 2
