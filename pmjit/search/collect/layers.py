"""The Pareto depth of each listed candidate, decided on its float64 values.

In lexicographic order dominators come first and ties come together. So a line that differs from
the one before it is dominated by just those earlier lines that are no greater in the other columns.
Each part here writes the depths, in which `deepest + 1` stands for any deeper one.
"""

import numpy as np

from pmjit.compiled.access import prefetch
from pmjit.compiled.arena import empty
from pmjit.compiled.bits import highest_bit, lowest_bit
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.kernels import copy
from pmjit.search.collect.blocks import GROUP_SIZE, margins_below, put
from pmjit.search.collect.candidates import Candidates
from pmjit.search.job import DEPTH, SORT_KEY, Parts
from pmjit.structs import LANES, NONE

LINES_AHEAD = 8  # are fetched, since a long list visits them at random
VALUES_A_NANOSECOND = 8  # compared, roughly
KEY_BITS, MOST_BITS = 52, 10  # of a key in Z-order, which float64 holds; and of one column in it


@njit(forceinline=True)
def _repeats(found: Candidates, i: int) -> bool:
    """Whether the i-th listed line ties with the one before it. It then gets that one's depth."""
    if i == 0:
        return False
    lines, line, before = found.lines, found.order[i], found.order[i - 1]
    later = found.order[min(i + LINES_AHEAD, found.listed - 1)]
    prefetch(lines, (later, 0))
    prefetch(lines, (later, lines.shape[1] - 1))
    for column in range(found.values):
        if lines[line, column] != lines[before, column]:
            return False
    lines[line, DEPTH] = lines[before, DEPTH]
    return True


@njit
def of_two_columns(found: Candidates, parts: Parts, deepest: int) -> None:
    """The least last value of each layer rises with its depth. O(n log n); also for one column."""
    parts.sort(found, 0, 1)
    least, layers = found.keys, 0
    for i in range(found.listed):
        if _repeats(found, i):
            continue
        value, above, below = found.lines[found.order[i], found.values - 1], 0, layers
        while above < below:
            middle = (above + below) >> 1
            above, below = (middle + 1, below) if least[middle] <= value else (above, middle)
        found.lines[found.order[i], DEPTH], least[above] = above + 1, value
        layers = max(layers, min(above + 1, deepest))


@njit
def first_of_three_columns(found: Candidates, parts: Parts, deepest: int) -> None:
    """The first layer alone, in O(n log n).

    A Fenwick tree over the ranks of the second column holds the least of the third.
    """
    lines, rank = found.lines, 0
    parts.sort(found, 1, NONE)
    for i in range(found.listed):
        rank += i == 0 or found.keys[i] != found.keys[i - 1]
        lines[found.order[i], SORT_KEY] = rank
    parts.sort(found, 0, 1)
    least = found.keys
    for place in range(rank + 1):
        least[place] = np.nan  # Unlike infinity, it is at most nothing.
    for i in range(found.listed):
        if _repeats(found, i):
            continue
        line = found.order[i]
        place = own = int(lines[line, SORT_KEY])
        value = lines[line, 2]
        while place and not least[place] <= value:
            place &= place - 1
        lines[line, DEPTH] = 2 if place else 1
        while not place and own <= rank and not least[own] <= value:
            least[own] = value
            own += own & -own


@njit(forceinline=True)
def _sort_in_z_order(found: Candidates, parts: Parts) -> None:
    """Dominators come first in this order too, and lines that are near in it are near in space."""
    lines, order, columns = found.lines, found.order, min(found.values, KEY_BITS)
    bits = min(KEY_BITS // columns, MOST_BITS)
    for i in range(found.listed):
        lines[order[i], SORT_KEY] = 0
    for column in range(columns):
        low, high = np.inf, -np.inf
        for i in range(found.listed):
            value = lines[order[i], column]
            low, high = (min(low, value), max(high, value)) if abs(value) < np.inf else (low, high)
        last = (1 << bits) - 1
        scale = last / (high - low)
        for i in range(found.listed if 0 < scale < np.inf else 0):
            cell, key = int(min(max((lines[order[i], column] - low) * scale, 0.0), last)), 0
            for bit in range(bits):
                key |= (cell >> bit & 1) << (bit * columns + column)
            lines[order[i], SORT_KEY] += key
    parts.sort(found, SORT_KEY, 0)


@njit(forceinline=True)
def _depth(found: Candidates, count: int, deepest: int) -> float:
    """One more than that of the deepest member that dominates `found.vector`.

    Its last value is minus the depth so far, so only members that deep match. The latest are the
    likeliest.
    """
    members, vector, last = found.members, found.vector, found.values
    vector[last] = -1
    for group in range((count - 1) // GROUP_SIZE, -1, -1):
        blocks = margins_below(found.corners, group, 0, vector, 1) >= 0
        while blocks:
            place = highest_bit(blocks)
            blocks ^= 1 << place
            block = group * LANES + place
            lanes = margins_below(members, block, 0, vector, 1) >= 0
            while lanes:
                vector[last] = min(vector[last], members[block, last, lowest_bit(lanes)] - 1)
                lanes &= lanes - 1
            if -vector[last] > deepest:
                return -vector[last]
    return -vector[last]


@njit
def of_any_columns(found: Candidates, parts: Parts, deepest: int) -> None:
    """At worst O(n²), 32 comparisons at a time. Members have minus their depth as a last column."""
    _sort_in_z_order(found, parts)
    if len(found.members) * LANES < found.listed:
        blocks = 2 * found.listed // LANES + 1
        found.members = empty(found.arena, (blocks, found.values + 1, LANES), np.float64)
        found.corners = empty(
            found.arena, (blocks // LANES + 1, found.values + 1, LANES), np.float64
        )
    vector, count = found.vector, 0
    for i in range(found.listed):
        if _repeats(found, i):
            continue
        line = found.lines[found.order[i]]
        copy(line[: found.values], vector)
        spend(found.arena, count * len(vector) / VALUES_A_NANOSECOND)
        line[DEPTH] = _depth(found, count, deepest)
        if line[DEPTH] <= deepest:
            for column in range(len(vector)):
                put(found.members, found.corners, count, column, vector[column])
            count += 1
