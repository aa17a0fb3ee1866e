"""A front of two or three distances as a grid, which tells in one look-up what it dominates.

Describe a vector d by its height d_0 and its tilts d_j - d_0. A member y dominates it once the
height is above y_0 and every y_j - tilt_j. So each cell of tilts holds the least such height over
all members, taken at the cell's lowest tilts. What the grid lets pass is left to the front.
"""

import numpy as np

from pmjit.compiled.access import gather, load, store
from pmjit.compiled.arena import empty
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, cast
from pmjit.search.collect.front import TOTAL, Front
from pmjit.structs import LANES, Array

CELLS_OF_TWO, CELLS_OF_THREE = 1024, 64  # along each tilt, by the number of distances
FIRST_COMPARISONS = 1024  # A grid is worth its upkeep only after this many with the front.
HEADROOM = 1.1  # The grid is drawn anew when a member's tilt lies beyond it.
ROUNDING = 2e-6  # of a height or a tilt, as a share of both
SMALLEST_RANGE = 1e-30
ALL_LANES = (1 << LANES) - 1


@njit(forceinline=True)
def _draw_grid(front: Front, widest: float) -> None:
    m = front.members.shape[1] - 1
    cells = CELLS_OF_TWO if m == 2 else CELLS_OF_THREE
    if not len(front.edges):
        front.edges = empty(front.arena, (cells,), np.float32)
        front.heights = empty(front.arena, (cells if m == 2 else cells * cells,), np.float32)
    front.widest_tilt = HEADROOM * widest + SMALLEST_RANGE
    for cell in range(cells):
        # The first cell also takes all tilts below it.
        front.edges[cell] = front.widest_tilt * (2 * cell / cells - 1) if cell else -np.inf
    for cell in range(0, len(front.heights), LANES):
        store(front.heights, (cell,), np.inf)


@njit(forceinline=True)
def _distances_of(members: Array, member: int) -> tuple:
    """With two distances, the third is the second."""
    distances = members[member // LANES, TOTAL + 1 :, member % LANES]
    return np.float64(distances[0]), np.float64(distances[1]), np.float64(distances[-1])


@njit(forceinline=True)
def _cell_of(front: Front, tilt: float) -> int:
    cells = len(front.edges)
    return min(int((tilt / front.widest_tilt + 1) * cells / 2), cells - 1)


@njit
def _lower_line(front: Front, line: int, least: float, second: float, own: int) -> bool:
    """What a member lowers is all around its own cell, so go each way until nothing changes."""
    edges, heights, cells, lowered = front.edges, front.heights, len(front.edges), False
    for step in (LANES, -LANES):
        cell = own & -LANES if step > 0 else (own & -LANES) - LANES
        while 0 <= cell < cells:
            place = (line * cells + cell,)
            height, old = max(second - load(edges, (cell,)), least), load(heights, place)
            if (old <= height) == ALL_LANES:
                break
            store(heights, place, min(height, old))
            cell, lowered = cell + step, True
    return lowered


@njit
def update_grid(front: Front) -> None:
    """Take in the members that have come since the last call."""
    members, m, widest = front.members, front.members.shape[1] - 1, 0.0
    for member in range(front.on_grid, front.size):
        first, second, third = _distances_of(members, member)
        widest = max(widest, max(abs(second - first), abs(third - first)))
    if not front.on_grid or widest > front.widest_tilt:
        _draw_grid(front, widest)
        front.on_grid = 0
    for member in range(front.on_grid, front.size):
        first, second, third = _distances_of(members, member)
        margin = ROUNDING * (abs(first) + 2 * front.widest_tilt)
        first, second, third = first + margin, second + margin, third + margin
        own = _cell_of(front, second - first)
        if m == 2:
            _lower_line(front, 0, first, second, own)
            continue
        for step in (1, -1):
            line = _cell_of(front, third - first) + (step > 0)
            while 0 <= line < CELLS_OF_THREE:
                if not _lower_line(front, line, max(first, third - front.edges[line]), second, own):
                    break
                line += step
    front.on_grid = front.size


@njit(forceinline=True)
def _cells_along(front: Front, tilts: Lanes) -> Lanes:
    cells = len(front.edges)
    places = (tilts + front.widest_tilt) * (0.5 * cells / front.widest_tilt)
    return cast(min(max(places, 0), cells - 1), np.int32)


@njit(forceinline=True)
def beaten_on_grid(front: Front, bounds: Array) -> int:
    height = load(bounds, (1, 0))
    cells = _cells_along(front, load(bounds, (2, 0)) - height)
    if len(front.heights) > len(front.edges):
        cells = cells + _cells_along(front, load(bounds, (3, 0)) - height) * CELLS_OF_THREE
    return height >= gather(front.heights, cells)
