"""Vectors in blocks of 32 lanes, under the minimal corner of each block.

The corners lie in blocks too, one for each *group* of 32 blocks. So one comparison tells which of
a group's blocks can hold a vector that is no greater than a given one.
"""

import numpy as np

from pmjit.compiled.access import flat, load, peek, store
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes
from pmjit.structs import LANES, Array

GROUP_SIZE = LANES * LANES


@njit(forceinline=True)
def put(members: Array, corners: Array, member: int, row: int, value: float) -> None:
    """Write one value of the next member. Both tables are (blocks, rows, LANES)."""
    block, lane, group = member // LANES, member % LANES, member // GROUP_SIZE
    if lane == 0:
        store(members, (block, row, 0), np.inf)
    if member % GROUP_SIZE == 0:
        store(corners, (group, row, 0), np.inf)
    members[block, row, lane], corner = value, (group, row, block % LANES)
    corners[corner] = min(corners[corner], members[block, row, lane])


@njit(forceinline=True)
def margins_below(table: Array, block: int, first_row: int, vector: Array, step: int) -> Lanes:
    """By how much each lane of a block is below a vector, at the least, from a row on.

    The vector has a value at every `step` places. Equal infinities give NaN, which `min` passes
    over in any row but the last.
    """
    values, last = flat(table), table.shape[1] - 1
    start = block * table.shape[1] * LANES
    margins = peek(vector, (last * step,)) - load(values, (start + last * LANES,))
    for row in range(first_row, last):
        margins = min(peek(vector, (row * step,)) - load(values, (start + row * LANES,)), margins)
    return margins
