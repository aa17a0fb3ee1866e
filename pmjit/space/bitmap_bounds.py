"""Lower bounds on the distances from an example to a whole run of rows, from their bitmaps.

Bits: the sum of the bitmaps of the example's bits tells how many each row shares with it. With
the sizes of both, that gives the distance itself.

Strings: the table of edit distances is filled for all rows at once, as differences between
neighbours of -1, 0 or 1. Characters with the same low byte count as equal, which can only save
edits. A character beyond the last position can save at most one more.
"""

from functools import cache
from typing import Any

import numpy as np

from pmjit.compiled.access import flat, load, load_half, peek, prefetch, store
from pmjit.compiled.arena import Arena, new, zeros
from pmjit.compiled.bits import lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, broadcast
from pmjit.compiled.planes import AT_ONCE, MOST_PLANES, add_up, counts_of
from pmjit.compiled.records import Record
from pmjit.space.bitmaps import FEATURES_A_POSITION, PRESENT, WORD, halves_of
from pmjit.space.ragged import span
from pmjit.space.registry import EDITS, SHARE_OF_SET_BITS, SLACK
from pmjit.structs import HALF, LANES, RUN, Array, Bitmaps, Float32s3D, Int32s, Int64s2D, Objects

ALL_SET = -1


class Screen(Record):
    bitmaps: Bitmaps
    examples: Objects
    next_run: int  # that the scan will come to
    bounds: Float32s3D  # (the blocks of a run, rows, LANES), in tables as the collector has them
    listed: Int32s
    planes: Int64s2D
    # For each position of a string, where the distance rises to it, and then where it falls.
    steps: Int64s2D


@njit(forceinline=True)
def new_screen(arena: Arena, bitmaps: Bitmaps, examples: Objects, m: int) -> Screen:
    screen, features = new(arena, Screen), bitmaps.lines.shape[1]
    screen.bitmaps, screen.examples = bitmaps, examples
    screen.bounds = zeros(arena, (RUN // LANES, 1 + m, LANES), np.float32)
    screen.listed = zeros(arena, (features + AT_ONCE,), np.int32)
    screen.planes = zeros(arena, (MOST_PLANES, HALF), np.int64)
    screen.steps = zeros(arena, (2 * (features // FEATURES_A_POSITION) + 1, HALF), np.int64)
    return screen


@njit(forceinline=True)
def _list_bits(words: Array, listed: Array) -> int:
    count = 0
    for word in range(len(words)):
        bits = words[word]
        while bits:
            listed[count] = word * WORD + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@njit(forceinline=True)
def _fetch_ahead(screen: Screen, size: int, block: int) -> None:
    """A block's share of what the next run needs. No CPU foresees so scattered reads."""
    bitmaps, run = screen.bitmaps, screen.next_run
    prefetch(bitmaps.sizes, (run, block * LANES))
    prefetch(bitmaps.sizes, (run, block * LANES + HALF))
    for i in range(block, size, RUN // LANES):
        line = peek(screen.listed, (i,))
        prefetch(bitmaps.lines, (run, line, 0))
        prefetch(bitmaps.lines, (run, line, HALF // 2))


@cache
def _bits_part(is_jaccard: bool) -> Any:
    def bound_run(screen: Screen, run: int, example: int, row: int) -> None:
        table, sizes, bounds = screen.bitmaps.lines[run], screen.bitmaps.sizes, screen.bounds
        size = _list_bits(screen.examples.lines.view(np.int64)[example], screen.listed)
        depth = add_up(table, screen.listed, size, screen.planes)
        planes = screen.planes.view(np.uint32)
        scale = np.float32((1 - SLACK) / (1 if is_jaccard else screen.examples.width))
        for block in range(RUN // LANES):
            _fetch_ahead(screen, size, block)
            shared = counts_of(planes, depth, block)
            either = load(sizes, (run, block * LANES)) + size - shared
            differing = (either - shared) * scale
            store(bounds, (block, row, 0), differing / max(either, 1) if is_jaccard else differing)

    bound_run.__qualname__ = f"bound_run_{is_jaccard:d}"
    return njit(bound_run)


@njit(forceinline=True)
def _matches(table: Array, character: int, positions: int, position: int) -> Lanes:
    low, high = halves_of(character)
    return load_half(table, (low * positions + position, 0)) & load_half(
        table, (high * positions + position, 0)
    )


@njit(forceinline=True)
def _next_line(table: Array, character: int, steps: Array) -> None:
    """Take the differences along a line of the table to those along the next, as Myers does."""
    positions = len(steps) // 2
    up, down = broadcast(ALL_SET, np.int64, HALF), broadcast(0, np.int64, HALF)
    for j in range(positions):
        rises, falls = load_half(steps, (j, 0)), load_half(steps, (positions + j, 0))
        level = _matches(table, character, positions, j) | falls | down
        store(steps, (j, 0), down | (level | up) ^ ALL_SET)
        store(steps, (positions + j, 0), up & level)
        up, down = falls | (level | rises) ^ ALL_SET, rises & level


@njit
def _bound_strings(screen: Screen, run: int, example: int, row: int) -> None:
    table, sizes, steps = screen.bitmaps.lines[run], screen.bitmaps.sizes, screen.steps
    pattern = span(screen.examples, flat(screen.examples.lines.view(np.uint32)), example)
    positions = len(steps) // 2
    for j in range(positions):
        store(steps, (j, 0), broadcast(ALL_SET, np.int64, HALF))
        store(steps, (positions + j, 0), broadcast(0, np.int64, HALF))
    for i in range(len(pattern)):
        _next_line(table, int(pattern[i]), steps)
    # Each of a row's characters counts its difference plus one: 0, 1 or 2.
    for j in range(positions):
        present = load_half(table, (PRESENT * positions + j, 0))
        store(steps, (j, 0), present & load_half(steps, (j, 0)))
        store(steps, (positions + j, 0), present & (load_half(steps, (positions + j, 0)) ^ ALL_SET))
        screen.listed[2 * j], screen.listed[2 * j + 1] = j, positions + j
    depth = add_up(steps, screen.listed, 2 * positions, screen.planes)
    planes, bounds = screen.planes.view(np.uint32), screen.bounds
    for block in range(RUN // LANES):
        longer = load(sizes, (run, block * LANES)) - len(pattern)
        store(bounds, (block, row, 0), max(counts_of(planes, depth, block) - longer, longer))


def bounding_part(bound: str) -> Any:
    """The `bound_run` for a metric's `bitmap_bound`."""
    return _bound_strings if bound == EDITS else _bits_part(bound == SHARE_OF_SET_BITS)
