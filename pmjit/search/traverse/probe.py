"""A query as the sketch sees it, and turning gaps between coordinates into bounds on distances."""

import math

import numpy as np

from pmjit.compiled.access import load, store
from pmjit.compiled.arena import Arena, new, zeros
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, broadcast, root
from pmjit.compiled.records import Record
from pmjit.metrics import EARTH_RADIUS_KM
from pmjit.search.collect.collector import Collector, first_example
from pmjit.search.collect.front import FLOAT32_ROUNDING
from pmjit.structs import (
    COORDINATE_LIMIT,
    DISTANCES,
    FAR,
    GROUP,
    L1,
    L2,
    LANES,
    Float32s2D,
    Float64s,
    Tree,
)

SMALLEST_GAP = 1e-18  # whose square float32 can hold
USELESS_ERROR = 1e30  # beyond any gap
AXES_A_SLACK = 100  # Summing this many axes in float32 errs by less than the metric's slack.

# The arcsine's series, from its highest power of x², and what all later terms add at x = 1.
ARCSINE = tuple(math.comb(2 * n, n) / 4**n / (2 * n + 1) for n in range(11, -1, -1))
ARCSINE_REST = math.pi / 2 - sum(ARCSINE)
ARCSINE_ROUNDING = 1e-6


class Probe(Record):
    points: Float32s2D  # (points, axes): the examples' coordinates, then any of the tube's centres
    norm: int
    unit: float
    shrink: float  # Every gap gives way by this factor...
    error: float  # ...and then by this much, in the sketch's unit.
    longest: float  # of the examples' distances from the origin
    clamped: bool
    to_pivots: Float64s


@njit(forceinline=True)
def new_probe(arena: Arena, tree: Tree, points: int) -> Probe:
    probe, axes = new(arena, Probe), len(tree.nodes.origin) * GROUP
    probe.points = zeros(arena, (points, axes), np.float32)
    probe.to_pivots = zeros(arena, (tree.sketch.pivots,), np.float64)
    probe.norm, probe.unit = tree.sketch.norm, tree.sketch.unit
    probe.shrink = 1 - tree.space.slack * (2 + axes / AXES_A_SLACK)
    return probe


@njit(forceinline=True)
def locate(probe: Probe, tree: Tree, collector: Collector, examples: int) -> None:
    """Place the first `examples`. Rounding grows with their distance from the origin."""
    space, sketch, queries = collector.job.space, tree.sketch, collector.job.queries
    longest, probe.clamped = 0.0, False
    for j in range(examples):
        example, length = first_example(collector) + j, 0.0
        if sketch.pivots:
            pivots = tree.pivots[: sketch.pivots]
            space.exact(space.objects, pivots, queries.examples, example, probe.to_pivots)
            spend(collector.arena, space.cost * sketch.pivots)
        for axis in range(sketch.own + sketch.pivots):
            if axis < sketch.own:
                value = queries.coordinates[example, axis] / sketch.unit
            else:
                value = probe.to_pivots[axis - sketch.own] / sketch.unit
            probe.points[j, axis] = min(max(value, -COORDINATE_LIMIT), COORDINATE_LIMIT)
            probe.clamped |= abs(value) > COORDINATE_LIMIT
            if sketch.norm == L2:
                length += value * value
            else:
                length = length + abs(value) if sketch.norm == L1 else max(length, abs(value))
        longest = max(longest, math.sqrt(length) if sketch.norm == L2 else length)
    probe.longest = longest
    collector.counters[DISTANCES] += examples * sketch.pivots
    if space.slack:  # Whole distances are exact.
        share = FLOAT32_ROUNDING + (2 * space.slack if sketch.pivots else 0.0)
        probe.error = min(share * longest + space.floor / sketch.unit + SMALLEST_GAP, USELESS_ERROR)


@njit(forceinline=True)
def as_distances(probe: Probe, gaps: Lanes, error: float) -> Lanes:
    """`error` is that of the codes behind the gaps."""
    lengths = root(max(gaps, 0)) if probe.norm == L2 else gaps
    return min(max(lengths * probe.shrink - (probe.error + error), 0) * probe.unit, FAR)


@njit(forceinline=True)
def _arcsine(x: Lanes, rest: float) -> Lanes:
    """No term of the series is negative: with no `rest` this is too low, and with it too high."""
    total = broadcast(rest, np.float32, LANES)
    for coefficient in ARCSINE:
        total = total * x * x + coefficient
    return total * x


@njit
def chord_to_arc(bounds: Float32s2D, m: int) -> None:
    """From chords through the earth to arcs over it. Far arcs are measured from the antipode."""
    for row in range(1, 1 + m):
        sine = min(load(bounds, (row, 0)) * (0.5 / EARTH_RADIUS_KM), 1)
        near = _arcsine(sine, 0.0) * (1 - ARCSINE_ROUNDING)
        far = math.pi / 2 - ARCSINE_ROUNDING - 2 * _arcsine(root(0.5 - 0.5 * sine), ARCSINE_REST)
        store(bounds, (row, 0), max(near, far) * (2 * EARTH_RADIUS_KM))
