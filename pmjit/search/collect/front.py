"""Objects seen so far, laid out to find quickly one that dominates a given bound.

Distances are float32 here, in *tables* with one lane a vector. Row 0 is the sum, and row 1 + j the
distance to example j. Members are rounded up and bounds down, so a match proves dominance; the sum
of a member is rounded strictly up, so a tie never matches. Criteria stay float64, in tables beside.
"""

import numpy as np

from pmjit.compiled.access import flat, load, peek
from pmjit.compiled.arena import Arena, empty, lengthened, new
from pmjit.compiled.bits import count_bits, highest_bit, lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import largest
from pmjit.compiled.records import Record
from pmjit.search.collect.blocks import GROUP_SIZE, margins_below, put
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

# How hard to look for a dominator: not at all, among the recent ones, until it is known, or for as
# long as the account for leaves or for objects lasts.
NO_FRONT, QUICK, THOROUGH, FOR_LEAVES, FOR_OBJECTS = range(5)

COMPARISON_COST = 8  # of 32 lanes
FIRST_CREDIT, ALLOWANCE = 4_000, 2
LEAF_WORTH = 150  # for each example


class Account(Record):
    """A search for a dominator that fails is all loss, and on a huge front most do.

    So searches are paid from an allowance and from what they have saved, in rough nanoseconds.
    """

    credit: int
    worth: int  # what it saves to drop one


class Front(Record):
    arena: Arena
    space: Space
    size: int
    added: int  # members in all, those since cleared away included
    members: Float32s3D  # (blocks, 1 + m, LANES)
    criteria: Float64s3D  # (blocks, criteria, LANES)
    corners: Float32s3D  # (groups, 1 + m, LANES): each block's minimal corner
    recent: Int64s  # the latest members, and those that dominated something: a ring
    recent_vectors: Float32s2D  # (RECENT, 1 + m)
    remembered: int
    for_leaves: Account
    for_objects: Account
    first_row: int  # to compare: the sum is needed only where rounding leaves ties as they are
    comparisons: int
    on_grid: int  # members that `heights` holds; `dominance_grid.py` has these four
    widest_tilt: float
    edges: Float32s
    heights: Float32s


@njit
def new_front(arena: Arena, space: Space, m: int, criteria: int) -> Front:
    front = new(arena, Front)
    front.arena, front.space = arena, space
    front.members = empty(arena, (FIRST_BLOCKS, 1 + m, LANES), np.float32)
    front.criteria = empty(arena, (FIRST_BLOCKS, criteria, LANES), np.float64)
    front.corners = empty(arena, (1, 1 + m, LANES), np.float32)
    front.recent = empty(arena, (RECENT,), np.int64)
    front.recent_vectors = empty(arena, (RECENT, 1 + m), np.float32)
    front.for_leaves, front.for_objects = new(arena, Account), new(arena, Account)
    front.for_leaves.worth = LEAF_WORTH * m
    # Dropping an object saves its distances, and its share of the sorting and layering.
    front.for_objects.worth = int(m * space.cost) + COMPARISON_COST * (m + criteria) ** 3
    front.first_row = 1 if space.slack else TOTAL
    return front


@njit(forceinline=True)
def clear_front(front: Front) -> None:
    front.size = front.remembered = front.on_grid = 0
    front.for_leaves.credit = front.for_objects.credit = FIRST_CREDIT


@njit(forceinline=True)
def above_any_rounding(total: float, terms: int) -> float:
    """More than float32 can make of `total`, if it adds up that number of `terms`."""
    return total * (1 + FLOAT32_ROUNDING * (terms + 1)) + FLOAT32_FLOOR


@njit(forceinline=True)
def _remember(front: Front, member: int) -> None:
    slot, members, vectors = front.remembered % RECENT, front.members, front.recent_vectors
    front.recent[slot] = member
    for row in range(vectors.shape[1]):
        vectors[slot, row] = members[member // LANES, row, member % LANES]
    front.remembered += 1


@njit
def add_member(front: Front, line: Array) -> None:
    """Add a candidate, whose `line` begins with its distances and criteria."""
    block, lane = front.size // LANES, front.size % LANES
    if block == len(front.members):
        front.members = lengthened(front.arena, front.members, 4 * block)
        front.criteria = lengthened(front.arena, front.criteria, 4 * block)
        front.corners = lengthened(front.arena, front.corners, 4 * block // LANES)
    members, corners, space, total = front.members, front.corners, front.space, 0.0
    m = members.shape[1] - 1
    for row in range(m, -1, -1):
        if row == TOTAL:
            above = above_any_rounding(total, m)
        else:
            value = max(line[row - 1], -FAR)
            above = value + abs(value) * space.slack + space.floor if value < FAR else 2 * FAR
            total += above
        put(members, corners, front.size, row, above)
    for j in range(front.criteria.shape[1]):
        front.criteria[block, j, lane] = line[m + j]
    _remember(front, front.size)
    front.size += 1
    front.added += 1


@njit(forceinline=True)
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


@njit(forceinline=True)
def _find_dominator(front: Front, bounds: Array, criteria: Array, lane: int) -> int:
    """A member that dominates one lane, or NONE. The newest are the likeliest, so they go first."""
    bound = flat(bounds)[lane:]
    for group in range((front.size - 1) // GROUP_SIZE, -1, -1):
        blocks = margins_below(front.corners, group, TOTAL, bound, LANES) >= 0
        front.comparisons += 1
        while blocks:
            place = highest_bit(blocks)
            blocks ^= 1 << place
            block = group * LANES + place
            margins = margins_below(front.members, block, front.first_row, bound, LANES)
            front.comparisons += 1
            lanes = margins >= 0
            for j in range(len(criteria)):
                lanes &= load(front.criteria, (block, j, 0)) <= criteria[j, lane]
            if lanes:
                # The one with the most to spare is likely to dominate this bound's neighbours too.
                return block * LANES + lowest_bit(lanes & (margins >= largest(margins)) or lanes)
    return NONE


@njit(forceinline=True)
def drop_by_recent(front: Front, bounds: Array, criteria: Array, alive: int, depth: int) -> int:
    """`alive` less the lanes that the latest `depth` dominators account for."""
    oldest, age = min(front.remembered, depth), 0
    while alive and age < oldest:
        age += 1
        alive &= ~_beaten_by(front, age, bounds, criteria)
    front.comparisons += age
    return alive


@njit(forceinline=True)
def drop_dominated(front: Front, bounds: Array, criteria: Array, alive: int, effort: int) -> int:
    """`alive` less the dominated lanes that this effort finds."""
    is_account, lanes, before = effort >= FOR_LEAVES, count_bits(alive), front.comparisons
    account = front.for_leaves if effort == FOR_LEAVES else front.for_objects
    credit = account.credit + ALLOWANCE * lanes if is_account else UNLIMITED
    if credit > 0 or effort != FOR_LEAVES:
        alive = drop_by_recent(front, bounds, criteria, alive, 1 if front.on_grid else RECENT)
    if effort == FOR_OBJECTS:  # These are always tried on the recent ones, and at no charge.
        lanes, before = count_bits(alive), front.comparisons
    waiting = 0 if effort == QUICK else alive
    while True:
        saved = account.worth * (lanes - count_bits(alive)) if is_account else 0
        left = credit + saved - COMPARISON_COST * (front.comparisons - before)
        if not waiting or left <= 0:
            break
        member = _find_dominator(front, bounds, criteria, lowest_bit(waiting))
        if member != NONE:
            _remember(front, member)
            alive &= ~_beaten_by(front, 1, bounds, criteria)
        waiting &= (waiting - 1) & alive
    if is_account:
        account.credit = left
    return alive
