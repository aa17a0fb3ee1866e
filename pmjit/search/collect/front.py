"""Objects seen so far, laid out to find quickly one that dominates a given bound.

Distances are float32 here, in *tables* with one lane a vector. Row 0 is the sum, and row 1 + j the
distance to example j. Members are rounded up and bounds down, so a match proves dominance; the sum
of a member is rounded strictly up, so a tie never matches. Criteria stay float64, in tables beside.
"""

import numpy as np

from pmjit.compiled.access import flat, load, peek, store
from pmjit.compiled.arena import empty, lengthened, new
from pmjit.compiled.bits import count_bits, highest_bit, lowest_bit
from pmjit.compiled.jit import inline, routine
from pmjit.compiled.lanes import Lanes, largest
from pmjit.compiled.records import Record
from pmjit.structs import (
    FAR,
    LANES,
    NONE,
    UNLIMITED,
    Array,
    Float32s,
    Float32s2D,
    Float32s3D,
    Float64s3D,
    Int64s,
    Space,
)

TOTAL = 0  # the row of the sum, or of the score
RECENT = 8
FIRST_BLOCKS = 8
FLOAT32_ROUNDING, FLOAT32_FLOOR = 2e-7, 1e-36

# How hard to look for a dominator: not at all, among the recent ones, or until it is known.
NO_FRONT, QUICK, THOROUGH = -3, -2, -1

# A search for a dominator that fails is all loss, and on a huge front most do. So the other two
# efforts are accounts, which hold an allowance and what they have saved, in rough nanoseconds.
LEAVES, OBJECTS = range(2)
COMPARISON_COST = 8  # of 32 lanes
FIRST_CREDIT, ALLOWANCE = 4_000, 2
LEAF_WORTH = 150  # for each example


class Front(Record):
    memory: int
    space: Space
    size: int
    added: int  # members in all, those since cleared away included
    members: Float32s3D  # (blocks, 1 + m, LANES)
    criteria: Float64s3D  # (blocks, criteria, LANES)
    corners: Float32s3D  # (groups, 1 + m, LANES): each block's minimal corner
    recent: Int64s  # the latest members, and those that dominated something: a ring
    recent_vectors: Float32s2D  # (RECENT, 1 + m)
    remembered: int
    credit: Int64s
    worth: Int64s  # what it saves to drop one
    first_row: int  # to compare: the sum is needed only where rounding leaves ties as they are
    comparisons: int
    charted: int  # members that `heights` holds; `chart.py` has these four
    widest_tilt: float
    edges: Float32s
    heights: Float32s


@inline
def new_front(memory: int, space: Space, m: int, criteria: int) -> Front:
    front = new(memory, Front)
    front.memory, front.space = memory, space
    front.members = empty(memory, (FIRST_BLOCKS, 1 + m, LANES), np.float32)
    front.criteria = empty(memory, (FIRST_BLOCKS, criteria, LANES), np.float64)
    front.corners = empty(memory, (1, 1 + m, LANES), np.float32)
    front.recent = empty(memory, (RECENT,), np.int64)
    front.recent_vectors = empty(memory, (RECENT, 1 + m), np.float32)
    front.credit, front.worth = empty(memory, (2,), np.int64), empty(memory, (2,), np.int64)
    front.worth[LEAVES] = LEAF_WORTH * m
    # Its distances, and its share of the sorting and layering, which grow with the columns.
    front.worth[OBJECTS] = m * space.cost + COMPARISON_COST * (m + criteria) ** 3
    front.first_row = 1 if space.slack else TOTAL
    return front


@inline
def clear_front(front: Front) -> None:
    front.size = front.remembered = front.charted = 0
    front.credit[LEAVES] = front.credit[OBJECTS] = FIRST_CREDIT


@inline
def above_any_rounding(total: float, terms: int) -> float:
    """More than float32 can make of a sum of so many terms."""
    return total * (1 + FLOAT32_ROUNDING * (terms + 1)) + FLOAT32_FLOOR


@inline
def _remember(front: Front, member: int) -> None:
    slot, members, vectors = front.remembered % RECENT, front.members, front.recent_vectors
    front.recent[slot] = member
    for row in range(vectors.shape[1]):
        vectors[slot, row] = members[member // LANES, row, member % LANES]
    front.remembered += 1


@routine
def add_member(front: Front, line: Array) -> None:
    """`line` begins with its distances and criteria."""
    block, lane = front.size // LANES, front.size % LANES
    group, place = block // LANES, block % LANES
    if block == len(front.members):
        front.members = lengthened(front.memory, front.members, 4 * block)
        front.criteria = lengthened(front.memory, front.criteria, 4 * block)
        front.corners = lengthened(front.memory, front.corners, 4 * block // LANES)
    members, corners, space, total = front.members, front.corners, front.space, 0.0
    m = members.shape[1] - 1
    for row in range(m, -1, -1):
        if lane == 0:
            store(members, (block, row, 0), np.inf)
            if place == 0:
                store(corners, (group, row, 0), np.inf)
        if row == TOTAL:
            above = above_any_rounding(total, m)
        else:
            value = max(line[row - 1], -FAR)
            above = value + abs(value) * space.slack + space.floor if value < FAR else 2 * FAR
            total += above
        members[block, row, lane] = above
        corners[group, row, place] = min(corners[group, row, place], members[block, row, lane])
    for j in range(front.criteria.shape[1]):
        front.criteria[block, j, lane] = line[m + j]
    _remember(front, front.size)
    front.size += 1
    front.added += 1


@inline
def _margins(table: Array, block: int, first_row: int, bounds: Array, lane: int) -> Lanes:
    """By how much each lane of a block is below one lane of `bounds`, at the least."""
    values, given, end = flat(table), flat(bounds), table.shape[1] * LANES
    start, row = block * end, first_row * LANES
    margins = peek(given, (row + lane,)) - load(values, (start + row,))
    for row in range(first_row * LANES + LANES, end, LANES):
        margins = min(peek(given, (row + lane,)) - load(values, (start + row,)), margins)
    return margins


@inline
def _beaten_by(front: Front, age: int, bounds: Array, criteria: Array) -> int:
    """The lanes of `bounds` that a recent member dominates. The latest has age 1."""
    slot, vectors = (front.remembered - age) & (RECENT - 1), front.recent_vectors
    m = vectors.shape[1] - 1
    margins = load(flat(bounds), (m * LANES,)) - peek(vectors, (slot, m))
    for row in range(front.first_row, m):
        margins = min(load(flat(bounds), (row * LANES,)) - peek(vectors, (slot, row)), margins)
    beaten = margins >= 0
    for j in range(len(criteria)):
        member = front.recent[slot]
        beaten &= load(criteria, (j, 0)) >= front.criteria[member // LANES, j, member % LANES]
    return beaten


@inline
def _find_dominator(front: Front, bounds: Array, criteria: Array, lane: int) -> int:
    """The newest members are the nearest, and so the likeliest."""
    for group in range((front.size - 1) // LANES**2, -1, -1):
        blocks = _margins(front.corners, group, TOTAL, bounds, lane) >= 0
        front.comparisons += 1
        while blocks:
            place = highest_bit(blocks)
            blocks ^= 1 << place
            block = group * LANES + place
            margins = _margins(front.members, block, front.first_row, bounds, lane)
            front.comparisons += 1
            lanes = margins >= 0
            for j in range(len(criteria)):
                lanes &= load(front.criteria, (block, j, 0)) <= criteria[j, lane]
            if lanes:
                # The one with the most to spare is likely to dominate this bound's neighbours too.
                return block * LANES + lowest_bit(lanes & (margins >= largest(margins)) or lanes)
    return NONE


@inline
def drop_by_recent(front: Front, bounds: Array, criteria: Array, alive: int, depth: int) -> int:
    """`alive` less the lanes that the latest `depth` dominators account for."""
    oldest, age = min(front.remembered, depth), 0
    while alive and age < oldest:
        age += 1
        alive &= ~_beaten_by(front, age, bounds, criteria)
    front.comparisons += age
    return alive


@inline
def drop_dominated(front: Front, bounds: Array, criteria: Array, alive: int, effort: int) -> int:
    """`alive` less the dominated lanes that this effort finds."""
    is_account, lanes, before = effort >= 0, count_bits(alive), front.comparisons
    credit = front.credit[effort] + ALLOWANCE * lanes if is_account else UNLIMITED
    if credit > 0 or effort != LEAVES:
        alive = drop_by_recent(front, bounds, criteria, alive, 1 if front.charted else RECENT)
    if effort == OBJECTS:  # These are always tried on the recent ones, and at no charge.
        lanes, before = count_bits(alive), front.comparisons
    waiting = 0 if effort == QUICK else alive
    while True:
        saved = front.worth[effort] * (lanes - count_bits(alive)) if is_account else 0
        left = credit + saved - COMPARISON_COST * (front.comparisons - before)
        if not waiting or left <= 0:
            break
        member = _find_dominator(front, bounds, criteria, lowest_bit(waiting))
        if member != NONE:
            _remember(front, member)
            alive &= ~_beaten_by(front, 1, bounds, criteria)
        waiting &= (waiting - 1) & alive
    if is_account:
        front.credit[effort] = left
    return alive
