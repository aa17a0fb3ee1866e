"""A joint bound for two examples under a Euclidean sketch.

Take examples D apart, and an object at distances u and v from them. Its squared distance to the
point at t on the segment between them is (1-t)u² + tv² - t(1-t)D². So limits on u and v put it in a
ball around that point, and all that can still be a result lies in a row of such balls: the tube.
One example with a threshold has one ball. Lengths are in the sketch's unit.
"""

import math

import numpy as np

from pmjit.compiled.access import load, load_half, peek, store
from pmjit.compiled.arena import Arena, new, zeros
from pmjit.compiled.bits import count_bits, lowest_bit
from pmjit.compiled.jit import njit
from pmjit.compiled.lanes import Lanes, bits_as, broadcast
from pmjit.compiled.records import Record, present
from pmjit.metrics import EARTH_RADIUS_KM
from pmjit.search.collect.collector import Collector
from pmjit.search.job import MAXIMUM
from pmjit.search.traverse.probe import USELESS_ERROR, Probe
from pmjit.structs import GROUP, HALF, LANES, NONE, Array, Float32s, Float64s, Float64s2D

BALLS = 9  # evenly spaced; the first two are centred on the examples
MAX_STAIRS = 128  # Any members give a valid tube; more of them only make it thinner.
SUM_PIECES = 16
CANCELLATION = 4e-5  # the share of (radius + D)² that a test of codes in float32 may be off by
U, V = range(2)


class Tube(Record):
    balls: int  # 0 if this query has none
    in_use: int  # a bit for each ball that covers something
    length: float  # D, rounded down
    places: Float32s  # each ball's t
    spans: Float32s  # D², over the first group of axes, the first two, and so on
    squares: Float64s  # of the true radii, while they are being worked out
    radii: Float32s  # wide enough for gaps between coordinates
    steps: int
    stairs: Float64s2D  # (MAX_STAIRS, 2): a staircase of (u, v), rounded up, by rising u
    members_seen: int
    threshold_seen: float


@njit(forceinline=True)
def new_tube(arena: Arena, axes: int) -> Tube:
    tube = new(arena, Tube)
    tube.places = zeros(arena, (HALF,), np.float32)
    tube.spans = zeros(arena, (axes // GROUP,), np.float32)
    tube.squares = zeros(arena, (BALLS,), np.float64)
    tube.radii = zeros(arena, (HALF,), np.float32)
    tube.stairs = zeros(arena, (MAX_STAIRS, 2), np.float64)
    for ball in range(1, BALLS):
        tube.places[ball] = 1.0 if ball == 1 else (ball - 1) / (BALLS - 1)
    return tube


@njit(forceinline=True)
def lay_tube(tube: Tube, probe: Probe, collector: Collector) -> None:
    """Place the centres after the examples. Clamping bends the segment, and leaves no tube."""
    points, span = probe.points, 0.0
    if collector.m == 2:
        for axis in range(points.shape[1]):
            gap = np.float64(points[1, axis]) - points[0, axis]
            span += gap * gap
            tube.spans[axis // GROUP] = span
            for ball in range(2, BALLS):
                points[ball, axis] = points[0, axis] + tube.places[ball] * gap
    tube.length = math.sqrt(span) * probe.shrink - 2 * probe.error
    tube.balls = BALLS if tube.length > 0 and not probe.clamped else int(collector.m == 1)
    tube.steps, tube.members_seen, tube.threshold_seen = 0, collector.front.added, np.inf
    tube.in_use = (1 << BALLS) - 1
    store(tube.radii, (0,), broadcast(np.inf, np.float32, HALF))


@njit
def _chord(collector: Collector, probe: Probe, distance: float) -> float:
    """A distance as the sketch has it, rounded up."""
    distance = distance * (1 + collector.job.space.slack) + collector.job.space.floor
    if present(collector.parts.chord_to_arc):
        half_angle = min(distance / (2 * EARTH_RADIUS_KM), math.pi / 2)
        distance = 2 * EARTH_RADIUS_KM * math.sin(half_angle)
    return min(distance / probe.unit, USELESS_ERROR)


@njit(forceinline=True)
def _tightest_place(tube: Tube, u: float, v: float) -> int:
    """The place along the segment, counted in balls, where the smallest ball covers u and v."""
    t = 0.5 + (u - v) / tube.length * (u + v) / tube.length / 2
    return int(min(max(t, 0.0), 1.0) * (BALLS - 1) + 0.5)


@njit
def _cover(tube: Tube, place: int, u: float, v: float) -> None:
    """Widen a ball to hold everything within u and v of the examples."""
    t, ball = place / (BALLS - 1), 0 if place == 0 else 1 if place == BALLS - 1 else place + 1
    square = (1 - t) * u * u + t * v * v - t * (1 - t) * tube.length * tube.length
    tube.squares[ball] = max(tube.squares[ball], max(square, 0.0))


@njit(forceinline=True)
def _add_stair(tube: Tube, u: float, v: float) -> bool:
    stairs, count = tube.stairs, tube.steps
    first, after = 0, count
    while first < after:
        middle = (first + after) >> 1
        first, after = (middle + 1, after) if stairs[middle, U] < u else (first, middle)
    while after < count and stairs[after, V] >= v:
        after += 1
    # It takes the place of the stairs from `first` to `after`, which it dominates.
    shift = 1 - (after - first)
    if (first and stairs[first - 1, V] <= v) or count + shift > MAX_STAIRS:
        return False
    for i in range(count - after if shift else 0):
        moved = count - 1 - i if shift > 0 else after + i
        stairs[moved + shift, U], stairs[moved + shift, V] = stairs[moved, U], stairs[moved, V]
    stairs[first, U], stairs[first, V] = u, v
    tube.steps = count + shift
    return True


@njit(forceinline=True)
def _take_in_members(tube: Tube, probe: Probe, collector: Collector) -> bool:
    """Only those whose criteria are at the floors or better can speak for all objects."""
    front, changed = collector.front, False
    for member in range(max(front.size - (front.added - tube.members_seen), 0), front.size):
        block, lane, speaks = member // LANES, member % LANES, True
        for j in range(len(collector.floors)):
            speaks &= front.criteria[block, j, lane] <= collector.floors[j, 0]
        if speaks:
            u = _chord(collector, probe, np.float64(front.members[block, 1 + U, lane]))
            v = _chord(collector, probe, np.float64(front.members[block, collector.m, lane]))
            changed |= _add_stair(tube, u, v)
    return changed


@njit(forceinline=True)
def _cover_staircase(tube: Tube) -> None:
    """What no stair dominates is nearest to an example, or inside a corner between two stairs."""
    stairs = tube.stairs
    _cover(tube, 0, stairs[0, U], 0.0)
    _cover(tube, BALLS - 1, 0.0, stairs[tube.steps - 1, V])
    for i in range(1, tube.steps):
        u, v = stairs[i, U], stairs[i - 1, V]
        _cover(tube, _tightest_place(tube, u, v), u, v)


@njit
def _alone(collector: Collector, probe: Probe, j: int, share: float) -> float:
    """The distance to example j at which it takes up this share of the threshold."""
    goal = collector.goal
    most = share * max(collector.reach, 0.0) / (goal.weights[j] if len(goal.weights) else 1.0)
    most = math.sqrt(most) if goal.squared else most
    # An arc is no shorter than its chord, and unlike it keeps a sum of distances a straight line.
    space = collector.job.space
    return (most * (1 + space.slack) + space.floor) / probe.unit


@njit(forceinline=True)
def _cover_threshold(tube: Tube, probe: Probe, collector: Collector) -> bool:
    """Along a piece of a sum's border, the square of a ball is convex, so its ends are enough."""
    last = collector.m - 1
    u, v = _alone(collector, probe, 0, 1.0), _alone(collector, probe, last, 1.0)
    if not u + v < USELESS_ERROR:
        return False
    if last == 0 or collector.goal.combine == MAXIMUM:
        _cover(tube, _tightest_place(tube, u, v) if last else 0, u, v)
        return True
    u = _alone(collector, probe, 0, 0.0)
    for piece in range(1, SUM_PIECES + 1):
        next_u = _alone(collector, probe, 0, piece / SUM_PIECES)
        next_v = _alone(collector, probe, last, 1 - piece / SUM_PIECES)
        place = _tightest_place(tube, (u + next_u) / 2, (v + next_v) / 2)
        _cover(tube, place, u, v)
        _cover(tube, place, next_u, next_v)
        u, v = next_u, next_v
    return True


@njit(forceinline=True)
def is_stale(tube: Tube, collector: Collector) -> bool:
    news = collector.front.added != tube.members_seen or collector.threshold != tube.threshold_seen
    return news and tube.balls > 0


@njit(forceinline=True)
def narrow_tube(tube: Tube, probe: Probe, collector: Collector) -> None:
    """Take in what the collector has found since the last call."""
    for ball in range(BALLS):
        tube.squares[ball] = NONE
    if collector.reach < np.inf:
        changed = _cover_threshold(tube, probe, collector)
    else:
        changed = _take_in_members(tube, probe, collector)
        if changed:
            _cover_staircase(tube)
    tube.members_seen, tube.threshold_seen = collector.front.added, collector.threshold
    tube.in_use *= not changed
    for ball in range(tube.balls * changed):
        tube.in_use |= (tube.squares[ball] != NONE) << ball
        # A centre is rounded once more than the examples are.
        radius = math.sqrt(max(tube.squares[ball], 0.0)) + 2 * probe.error
        tube.radii[ball] = radius / probe.shrink


@njit(forceinline=True)
def touching(tube: Tube, table: Array, first_row: int) -> int:
    """The boxes that reach into some ball, given a row of squared gaps to each centre."""
    room, balls = broadcast(np.inf, np.float32, LANES), tube.in_use
    while balls:
        ball, balls = lowest_bit(balls), balls & (balls - 1)
        radius = peek(tube.radii, (ball,))
        room = min(load(table, (first_row + ball, 0)) - radius * radius, room)
    return room <= 0


@njit(forceinline=True)
def reaches_for(tube: Tube, error: float, groups: int) -> Lanes:
    """For each ball, the most that (1-t)u² + tv² can be on these groups, for such codes."""
    radii, t = load_half(tube.radii, (0,)) + error, load_half(tube.places, (0,))
    widest = radii + max(tube.length, 0.0)
    return radii * radii + widest * widest * CANCELLATION + t * (1 - t) * tube.spans[groups - 1]


@njit(forceinline=True)
def inside(tube: Tube, reaches: Array, line: int, to_first: Lanes, to_second: Lanes) -> int:
    """The objects that lie in some ball, given their squared gaps to the two examples."""
    slope = to_first - to_second
    if count_bits(tube.in_use) == 1:
        ball = lowest_bit(tube.in_use)
        return to_first <= slope * peek(tube.places, (ball,)) + peek(reaches, (line, ball))
    # The first is not negative, so the largest can be found among integers, which is quicker.
    room = bits_as(broadcast(peek(reaches, (line, 0)), np.float32, LANES), np.int32)
    room = max(bits_as(slope + peek(reaches, (line, 1)), np.int32), room)
    for ball in range(2, BALLS):
        reach = slope * ((ball - 1) / (BALLS - 1)) + peek(reaches, (line, ball))
        room = max(bits_as(reach, np.int32), room)
    return to_first <= bits_as(room, np.float32)
