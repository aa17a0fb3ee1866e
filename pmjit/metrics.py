"""The built-in metrics. `space/registry.py` has a row for each.

Python and a user's compiled code can call each by its name, on two arrays. Every function computes
in float64 and sums from the left, as SciPy does, so a distance does not depend on the search that
asked for it.
"""

import math
from typing import Any

import numpy as np

from pmjit.compiled.bits import count_bits
from pmjit.compiled.jit import njit
from pmjit.structs import Array

EARTH_RADIUS_KM = 6371.0088
LARGEST_COSINE_DISTANCE = 2.0
STRIP = 64  # characters of a pattern, with a bit each
SLOTS = 128  # of a strip's hash table, so that it is at most half full


@njit
def euclidean(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        gap = np.float64(a[i]) - np.float64(b[i])
        total += gap * gap
    return math.sqrt(total)


@njit
def manhattan(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += abs(np.float64(a[i]) - np.float64(b[i]))
    return total


@njit
def chebyshev(a: Array, b: Array) -> float:
    widest = 0.0
    for i in range(len(a)):
        widest = max(widest, abs(np.float64(a[i]) - np.float64(b[i])))
    return widest


@njit
def _unit_divisors(vector: Array) -> tuple[float, float]:
    """Divide by both in turn for length sqrt(1/2). Parallel vectors then agree to the last bit."""
    peak = total = 0.0
    for i in range(len(vector)):
        peak = max(peak, abs(np.float64(vector[i])))
    for i in range(len(vector)):
        total += (vector[i] / peak) ** 2
    return peak, math.sqrt(2 * total)


@njit
def _short_chord(a: Array, b: Array) -> float:
    (a_peak, a_norm), (b_peak, b_norm) = _unit_divisors(a), _unit_divisors(b)
    total = 0.0
    for i in range(len(a)):
        total += (a[i] / a_peak / a_norm - b[i] / b_peak / b_norm) ** 2
    return math.sqrt(min(total, 2.0))


@njit
def chord(a: Array, b: Array) -> float:
    """sqrt(1 - cos): the chord between the directions, on a sphere of radius sqrt(1/2)."""
    aa = bb = ab = 0.0
    for i in range(len(a)):
        x, y = np.float64(a[i]), np.float64(b[i])
        aa += x * x
        bb += y * y
        ab += x * y
    if min(aa, bb) > 1e-140 and max(aa, bb) < 1e140:
        # On integers this is one rounding of an exact ratio, so equal angles tie.
        cos_squared = ab * ab / (aa * bb)
        if ab < 0 or cos_squared < 1 - 1e-5:
            return math.sqrt(1 - math.copysign(math.sqrt(min(cos_squared, 1.0)), ab))
    return _short_chord(a, b)


@njit
def cosine(a: Array, b: Array) -> float:
    """1 - cos. That breaks the triangle inequality, so an index measures the `chord`."""
    return min(chord(a, b) ** 2, LARGEST_COSINE_DISTANCE)


@njit
def haversine(a: Array, b: Array) -> float:
    """In kilometres, between two (latitude, longitude) in degrees."""
    lat_a, lat_b = np.float64(a[0]), np.float64(b[0])
    turn = abs(np.float64(a[1]) - np.float64(b[1]))
    turn = turn - 360 if turn >= 360 else turn  # Longitudes end at 360.
    half = math.pi / 360
    # Sines of the distance to a pole are exactly 0 there; cosines of the latitude are not.
    shrink = math.sin((90 - abs(lat_a)) * 2 * half) * math.sin((90 - abs(lat_b)) * 2 * half)
    turn = min(turn, 360 - turn)
    near = math.sin((lat_a - lat_b) * half) ** 2 + shrink * math.sin(turn * half) ** 2
    if near <= 0.5:
        return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(near))
    # The arcsine loses half its digits near 1, so measure from the antipode.
    far = math.sin((lat_a + lat_b) * half) ** 2 + shrink * math.sin((180 - turn) * half) ** 2
    return 2 * EARTH_RADIUS_KM * math.acos(math.sqrt(far))


@njit
def hamming(a: Array, b: Array) -> float:
    """Between two arrays of booleans."""
    differing = 0
    for i in range(len(a)):
        differing += bool(a[i]) != bool(b[i])
    return differing / len(a)


@njit
def jaccard(a: Array, b: Array) -> float:
    """Between two arrays of booleans."""
    differing = either = 0
    for i in range(len(a)):
        differing += bool(a[i]) != bool(b[i])
        either += bool(a[i]) | bool(b[i])
    return differing / max(either, 1)


@njit
def packed_hamming(a: Array, b: Array, width: int) -> float:
    """Between two arrays of uint64 that hold `width` bits, as an index stores them."""
    differing = 0
    for i in range(len(a)):
        differing += count_bits(a[i] ^ b[i])
    return differing / width


@njit
def packed_jaccard(a: Array, b: Array, width: int) -> float:
    differing = either = 0
    for i in range(len(a)):
        differing += count_bits(a[i] ^ b[i])
        either += count_bits(a[i] | b[i])
    return differing / max(either, 1)


@njit(forceinline=True)
def _require_point_sets(a: Array, b: Array) -> None:
    if a.shape[1] != b.shape[1] or not min(a.size, b.size):
        raise ValueError("point sets need a point each, and the same dimensions")


@njit(forceinline=True)
def squared_gap(a: Array, i: int, b: Array, j: int) -> float:
    squared = 0.0
    for axis in range(a.shape[1]):
        gap = np.float64(a[i, axis]) - np.float64(b[j, axis])
        squared += gap * gap
    return squared


@njit(forceinline=True)
def _directed(a: Array, b: Array, worst: float) -> float:
    """The largest squared distance from a point of `a` to its nearest in `b`, or `worst`."""
    start = 0
    for i in range(len(a)):
        nearest, j = np.inf, start
        for _ in range(len(b)):
            squared = squared_gap(a, i, b, j)
            if squared < nearest:
                nearest, start = squared, j  # On an outline, the next point's nearest is close by.
                if nearest <= worst:
                    break
            j = j + 1 if j + 1 < len(b) else 0
        worst = max(worst, nearest)
    return worst


@njit
def hausdorff(a: Array, b: Array) -> float:
    """Between two (points, dimensions) arrays."""
    _require_point_sets(a, b)
    return math.sqrt(_directed(b, a, _directed(a, b, 0.0)))


@njit
def frechet_with(a: Array, b: Array, leashes: Array) -> float:
    """The shortest leash with which two walkers get through their points, neither going back.

    `leashes[j]` is its square, as far as the current point of `a` and point j of `b`.
    """
    for j in range(len(b)):
        leashes[j] = np.inf
    for i in range(len(a)):
        beside, diagonal = np.inf, np.inf if i else 0.0
        for j in range(len(b)):
            earlier = min(leashes[j], diagonal)
            diagonal = leashes[j]
            beside = leashes[j] = max(min(earlier, beside), squared_gap(a, i, b, j))
    return math.sqrt(leashes[len(b) - 1])


@njit(inline="always")
def frechet(a: Array, b: Array) -> float:
    """Between two (points, dimensions) arrays."""
    _require_point_sets(a, b)
    return frechet_with(a, b, np.empty(len(b)))


@njit(forceinline=True)
def _slot(table: Array, character: np.uint64) -> int:
    """Where the character is, or would go. A slot holds a character and a bit for each place."""
    slot = np.int64(character) & (SLOTS - 1)
    # Taken, and by another. As two tests, the first would be a branch that no CPU can predict.
    while min(table[slot, 1], table[slot, 0] ^ character):
        slot = (slot + 1) & (SLOTS - 1)
    return int(slot)


@njit(forceinline=True)
def _sweep(table: Array, height: int, text: Array, steps: Array, first: bool) -> int:
    """Turn `steps` from the differences along a strip's top into those along its bottom."""
    one, bottom = np.uint64(1), np.uint64(height - 1)
    up, down = ~np.uint64(0), np.uint64(0)
    total = 0
    for j in range(len(text)):
        step: Any = 1 if first else steps[j]
        rises, falls = np.uint64(step > 0), np.uint64(step < 0)
        matches = table[_slot(table, np.uint64(text[j])), 1] | falls
        level = (((matches & up) + up) ^ up) | matches | down
        gains, losses = down | ~(level | up), up & level
        step = np.int64((gains >> bottom) & one) - np.int64((losses >> bottom) & one)
        steps[j], total = step, total + step
        gains, losses = (gains << one) | rises, (losses << one) | falls
        up, down = losses | ~(level | gains), gains & level
    return total


@njit(inline="always")
def strip_tables(pattern: Array) -> Array:
    """For each strip of the pattern, a hash table of the places at which each character stands."""
    tables = np.zeros((-(-len(pattern) // STRIP), SLOTS, 2), np.uint64)
    for i in range(len(pattern)):
        table, character = tables[i // STRIP], np.uint64(pattern[i])
        slot = _slot(table, character)
        table[slot, 0] = character
        table[slot, 1] |= np.uint64(1) << np.uint64(i % STRIP)
    return tables


@njit(forceinline=True)
def levenshtein_with(text: Array, length: int, tables: Array, steps: Array) -> float:
    """Myers' algorithm, for a pattern of this length. `steps` has room for the text."""
    total = len(text)
    if length:
        total = _sweep(tables[0], min(STRIP, length), text, steps, True)
    for strip in range(1, len(tables)):
        total = _sweep(tables[strip], min(STRIP, length - strip * STRIP), text, steps, False)
    return float(length + total)


@njit(inline="always")
def levenshtein(a: Array, b: Array) -> float:
    """Between two arrays of code points, such as `np.array([ord(c) for c in text])`."""
    return levenshtein_with(a, len(b), strip_tables(b), np.empty(len(a), np.int8))
