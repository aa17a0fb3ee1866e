"""The Pareto depth of each listed line of a log, decided on its float64 values.

In lexicographic order dominators come first and ties come together. So a line that differs from
the one before it is dominated by just those earlier lines that are no greater in the other columns.
Each part here writes the depths, in which `deepest + 1` stands for any deeper one.
"""

import numpy as np

from pmjit.compiled.access import load, peek, store
from pmjit.compiled.arena import empty
from pmjit.compiled.bits import highest_bit, lowest_bit
from pmjit.compiled.jit import inline
from pmjit.compiled.parts import Part, call
from pmjit.search.collect.candidates import Log
from pmjit.search.job import DEPTH, Parts
from pmjit.structs import LANES, NONE, Array

KEY_BITS, MOST_BITS = 52, 10  # of a key in Z-order, which float64 holds; and of one column in it


@inline
def _repeats(log: Log, i: int) -> bool:
    """Whether the i-th listed line ties with the one before it. It then gets that one's depth."""
    if i == 0:
        return False
    lines, line, before = log.lines, log.order[i], log.order[i - 1]
    for column in range(log.values):
        if lines[line, column] != lines[before, column]:
            return False
    lines[line, DEPTH] = lines[before, DEPTH]
    return True


@Part
def of_two_columns(log: Log, parts: Parts, deepest: int) -> None:
    """The least last value of each layer rises with its depth. O(n log n); also for one column."""
    call(parts.sort, log, 0, 1)
    least, layers = log.keys, 0
    for i in range(log.listed):
        if _repeats(log, i):
            continue
        value, above, below = log.lines[log.order[i], log.values - 1], 0, layers
        while above < below:
            middle = (above + below) >> 1
            above, below = (middle + 1, below) if least[middle] <= value else (above, middle)
        log.lines[log.order[i], DEPTH], least[above] = above + 1, value
        layers = max(layers, min(above + 1, deepest))


@Part
def first_of_three_columns(log: Log, parts: Parts, deepest: int) -> None:
    """The first layer alone, in O(n log n).

    A Fenwick tree over the ranks of the second column holds the least of the third.
    """
    lines, rank = log.lines, 0
    call(parts.sort, log, 1, NONE)
    for i in range(log.listed):
        rank += i == 0 or log.keys[i] != log.keys[i - 1]
        lines[log.order[i], DEPTH] = rank
    call(parts.sort, log, 0, 1)
    least = log.keys
    for place in range(rank + 1):
        least[place] = np.nan  # Unlike infinity, it is at most nothing.
    for i in range(log.listed):
        if _repeats(log, i):
            continue
        line = log.order[i]
        place = own = int(lines[line, DEPTH])
        value = lines[line, 2]
        while place and not least[place] <= value:
            place &= place - 1
        lines[line, DEPTH] = 2 if place else 1
        while not place and own <= rank and not least[own] <= value:
            least[own] = value
            own += own & -own


@inline
def _sort_in_z_order(log: Log, parts: Parts) -> None:
    """Dominators come first in this order too, and lines that are near in it are near in space."""
    lines, order, columns = log.lines, log.order, min(log.values, KEY_BITS)
    bits = min(KEY_BITS // columns, MOST_BITS)
    for i in range(log.listed):
        lines[order[i], DEPTH] = 0
    for column in range(columns):
        low, high = np.inf, -np.inf
        for i in range(log.listed):
            value = lines[order[i], column]
            low, high = (min(low, value), max(high, value)) if abs(value) < np.inf else (low, high)
        last = (1 << bits) - 1
        scale = last / (high - low)
        for i in range(log.listed if 0 < scale < np.inf else 0):
            cell, key = int(min(max((lines[order[i], column] - low) * scale, 0.0), last)), 0
            for bit in range(bits):
                key |= (cell >> bit & 1) << (bit * columns + column)
            lines[order[i], DEPTH] += key
    call(parts.sort, log, DEPTH, 0)


@inline
def _no_greater(table: Array, block: int, line: Array, depth: float) -> int:
    """The lanes of a block that are at least so deep, and no greater than the line."""
    columns = table.shape[1] - 1
    excess = load(table, (block, columns, 0)) + depth
    for column in range(columns):
        # Equal infinities give NaN, which `max` passes over.
        excess = max(load(table, (block, column, 0)) - peek(line, (column,)), excess)
    return excess <= 0


@inline
def _depth(log: Log, count: int, line: Array, deepest: int) -> float:
    """One more than that of its deepest dominator. The latest members are the likeliest."""
    members, depth = log.members, 1.0
    for group in range((count - 1) // LANES**2, -1, -1):
        blocks = _no_greater(log.corners, group, line, depth)
        while blocks:
            place = highest_bit(blocks)
            blocks ^= 1 << place
            lanes = _no_greater(members, group * LANES + place, line, depth)
            while lanes:
                depth = max(
                    depth, 1 - members[group * LANES + place, log.values, lowest_bit(lanes)]
                )
                lanes &= lanes - 1
            if depth > deepest:
                return depth
    return depth


@Part
def of_any_columns(log: Log, parts: Parts, deepest: int) -> None:
    """At worst O(n²), 32 comparisons at a time. Members have minus their depth as a last column."""
    _sort_in_z_order(log, parts)
    if len(log.members) * LANES < log.listed:
        blocks = 2 * log.listed // LANES + 1
        log.members = empty(log.memory, (blocks, log.values + 1, LANES), np.float64)
        log.corners = empty(log.memory, (blocks // LANES + 1, log.values + 1, LANES), np.float64)
    members, corners, count = log.members, log.corners, 0
    for i in range(log.listed):
        if _repeats(log, i):
            continue
        line = log.lines[log.order[i]]
        line[DEPTH] = _depth(log, count, line, deepest)
        if line[DEPTH] > deepest:
            continue
        block, lane, group = count // LANES, count % LANES, count // LANES**2
        for column in range(log.values + 1):
            if lane == 0:
                store(members, (block, column, 0), np.inf)
            if count % LANES**2 == 0:
                store(corners, (group, column, 0), np.inf)
            value = line[column] if column < log.values else -line[DEPTH]
            place, members[block, column, lane] = (group, column, block % LANES), value
            corners[place] = min(corners[place], value)
        count += 1
