"""Dominance, and the bounds that need no distance computation.

An MDDR is a box around the distance vectors of all objects under an entry. Searches only ever ask
whether its minimal corner is dominated, so only that corner is computed, one example at a time.
Each bound gives way to rounding by the `slack` and `floor` of its `structs.Space`.
"""

from typing import Any

import numpy as np

from pmjit.compiled.access import load
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, broadcast, largest, magnitude
from pmjit.structs import HIGH, L1, L2, LANES, LOW, Array


@njit(forceinline=True)
def dominates(a: Array, b: Array) -> bool:
    """Whether `a` is nowhere above `b`, and somewhere below."""
    nearer = False
    for j in range(len(a)):
        if a[j] > b[j]:
            return False
        nearer |= a[j] < b[j]
    return nearer


@njit(forceinline=True)
def ties(a: Array, b: Array) -> bool:
    for j in range(len(a)):  # noqa: SIM110  # Numba has no generator expressions.
        if a[j] != b[j]:
            return False
    return True


@njit(forceinline=True)
def copy(source: Array, target: Array) -> None:
    """Assigning to a slice would allocate, and take a second to compile."""
    for j in range(len(source)):
        target[j] = source[j]


@njit
def is_listed(rising: Array, value: int) -> bool:
    first, after = 0, len(rising)
    while first < after:
        middle = (first + after) >> 1
        first, after = (middle + 1, after) if rising[middle] < value else (first, middle)
    return first < len(rising) and rising[first] == value


@njit(forceinline=True)
def l1_norm(vector: Array) -> float:
    """Summed from the left, so that it never decreases when a coordinate grows."""
    total = 0.0
    for j in range(len(vector)):
        total += vector[j]
    return total


@njit(forceinline=True)
def ring_bound(distance: Any, low: Any, high: Any) -> Any:
    """How far `distance` is outside [low, high], for scalars or lanes: the triangle inequality."""
    return max(max(distance - high, low - distance), np.float32(0))


@njit(forceinline=True)
def _rounded_down(bound: float, scale: float, slack: float, floor: float) -> float:
    """Less all that rounding can have added, given the size of the distances behind it."""
    return max(bound - slack * (bound + 2 * scale) - floor, 0.0)


@njit(forceinline=True)
def basic_bound(to_center: float, radius: float, slack: float = 0.0, floor: float = 0.0) -> float:
    """B-MDDR: from an example's distance to a routing object."""
    return _rounded_down(ring_bound(to_center, 0.0, radius), to_center, slack, floor)


@njit(forceinline=True)
def parent_bound(
    to_parent_center: float, to_parent: float, radius: float, slack: float = 0.0, floor: float = 0.0
) -> float:
    """Par-MDDR: from an example's distance to the routing object one level up."""
    bound = ring_bound(to_parent_center, to_parent - radius, to_parent + radius)
    return _rounded_down(bound, to_parent_center + radius, slack, floor)


@njit(forceinline=True)
def pivot_bound(
    to_pivots: Array, low: Array, high: Array, slack: float = 0.0, floor: float = 0.0
) -> float:
    """Piv-MDDR: from HR rings, or from PD columns given as both `low` and `high`. All float32."""
    whole = len(low) - len(low) % LANES
    bounds = reaches = broadcast(0, np.float32, LANES)
    for p in range(0, whole, LANES):
        distances = load(to_pivots, (p,))
        bounds = max(bounds, ring_bound(distances, load(low, (p,)), load(high, (p,))))
        reaches = max(reaches, distances)
    bound, reach = largest(bounds), largest(reaches)
    for p in range(whole, len(low)):
        bound = max(bound, ring_bound(to_pivots[p], low[p], high[p]))
        reach = max(reach, to_pivots[p])
    return _rounded_down(float(bound), float(reach), slack, floor)


@njit(forceinline=True)
def box_bounds(boxes: Array, start: int, point: Array, norm: int) -> Lanes:
    """The distances from `point` to the nearest point of each of 32 boxes; under L2, squared."""
    total = broadcast(0, np.float32, LANES)
    for axis in range(len(boxes)):
        low, high = load(boxes, (axis, LOW, start)), load(boxes, (axis, HIGH, start))
        gap = min(max(low, point[axis]), high) - point[axis]
        if norm == L2:
            total = total + gap * gap
        else:
            total = total + magnitude(gap) if norm == L1 else max(total, magnitude(gap))
    return total


@njit(forceinline=True)
def farthest_in_boxes(boxes: Array, start: int, point: Array) -> Lanes:
    """The squared Euclidean distances from `point` to the farthest corner of each of 32 boxes."""
    total = broadcast(0, np.float32, LANES)
    for axis in range(len(boxes)):
        low, high = load(boxes, (axis, LOW, start)), load(boxes, (axis, HIGH, start))
        gap = max(point[axis] - low, high - point[axis])
        total = total + gap * gap
    return total
