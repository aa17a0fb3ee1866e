"""Counting in bit planes: for each of 1,024 places at once, in how many bitmaps it is set.

A *bitmap* is a line of 16 words. Plane p is a bitmap too, and holds bit p of each place's count.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from pmjit.compiled.access import load_half, peek, store
from pmjit.compiled.bits import highest_bit
from pmjit.compiled.jit import intrinsic, njit
from pmjit.compiled.lanes import Lanes, LanesType, broadcast, cast
from pmjit.structs import HALF, LANES, Array

AT_ONCE = 8  # bitmaps, whose sum stays in three planes of registers
MOST_PLANES = 15  # Counts are int16.
MOST_BITMAPS = 2**MOST_PLANES - AT_ONCE


@intrinsic
def _lane_for_each_bit(_: Any, mask: Any) -> Any:
    """The 32 bits, each as an int16 of 0 or 1."""
    kind = LanesType(types.int16, LANES)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(
            builder.bitcast(args[0], ir.VectorType(ir.IntType(1), LANES)), kind.vector
        )

    return kind(types.uint32), emit


@njit(forceinline=True)
def _add_three(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes]:
    """A full adder: the low bit of the sum, and the carry."""
    odd = a ^ b
    return odd ^ c, (a & b) | (odd & c)


@njit(forceinline=True)
def _listed(bitmaps: Array, listed: Array, i: int) -> Lanes:
    return load_half(bitmaps, (peek(listed, (i,)), 0))


@njit(forceinline=True)
def _add_four(ones: Lanes, twos: Lanes, bitmaps: Array, listed: Array, i: int) -> tuple:
    ones, first = _add_three(ones, _listed(bitmaps, listed, i), _listed(bitmaps, listed, i + 1))
    ones, last = _add_three(ones, _listed(bitmaps, listed, i + 2), _listed(bitmaps, listed, i + 3))
    twos, carry = _add_three(twos, first, last)
    return ones, twos, carry


@njit
def add_up(bitmaps: Array, listed: Array, count: int, planes: Array) -> int:
    """Sum the first `count` listed bitmaps, and return how many planes that takes.

    The last of `bitmaps` has to be empty, and `listed` needs room for AT_ONCE more.
    """
    for i in range(count, count + AT_ONCE):
        listed[i] = len(bitmaps) - 1
    depth = highest_bit(count | 1) + 1
    ones = twos = fours = broadcast(0, np.int64, HALF)
    for plane in range(3, depth):
        store(planes, (plane, 0), ones)
    for i in range(0, count, AT_ONCE):
        ones, twos, first = _add_four(ones, twos, bitmaps, listed, i)
        ones, twos, last = _add_four(ones, twos, bitmaps, listed, i + 4)
        fours, carry = _add_three(fours, first, last)
        for plane in range(3, depth):
            bits = load_half(planes, (plane, 0))
            store(planes, (plane, 0), bits ^ carry)
            carry = carry & bits
    store(planes, (0, 0), ones)
    store(planes, (1, 0), twos)
    store(planes, (2, 0), fours)
    return depth


@njit(forceinline=True)
def counts_of(planes: Array, depth: int, block: int) -> Lanes:
    """Those of a block of 32 places, in float32. `planes` is viewed as uint32."""
    counts = broadcast(0, np.int16, LANES)
    for plane in range(depth - 1, -1, -1):
        counts = counts + counts + _lane_for_each_bit(peek(planes, (plane, block)))
    return cast(counts, np.float32)
