"""Listing 1 of Skopal and Lokoč, in its four variants, with every cost counted.

An *entry* is a row, for a ground entry, or the number of rows plus a node, for a routing entry.
"""

from typing import NamedTuple

import numpy as np

from pmjit.compiled.arena import Arena, empty, hand_over, lengthened, new
from pmjit.compiled.heap import Heap, new_heap, pop, push
from pmjit.compiled.interrupts import spend
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.kernels import (
    basic_bound,
    copy,
    dominates,
    is_listed,
    l1_norm,
    parent_bound,
    pivot_bound,
    ties,
)
from pmjit.search.job import EXTRA_COLUMNS
from pmjit.space.measure import as_objects
from pmjit.structs import (
    BOUNDS,
    DISTANCES,
    DISTANCES_BEFORE_FIRST,
    DOMINANCE_CHECKS,
    FAR,
    HEAP_OPERATIONS,
    HEAP_OPERATIONS_BEFORE_FIRST,
    MAX_HEAP_SIZE,
    NODE_READS,
    NONE,
    ROOT,
    Array,
    Bools,
    Float32s2D,
    Float64s2D,
    Int32s,
    Int64s,
    Objects,
    Tree,
)

VARIANTS = ("m-tree", "pm-tree", "pm-tree+psf", "pm-tree+psf+def")
M_TREE, PM_TREE, PSF, DEF = range(4)
FIRST_LINES = 256

# The last column of a corner breaks ties: the row of a ground entry with its B-MDDR, else NONE. So
# a bound leaves the heap before a finished object with its key.
TIE = -1


class PaperQuery(NamedTuple):
    examples: Objects
    m: int  # their number
    eligible: Bools  # by row
    excluded: Int32s  # rows, rising
    variant: int  # its place in VARIANTS
    limit: int


class _Vectors(Record):
    size: int
    lines: Float64s2D


class _Search(Record):
    arena: Arena
    variant: int
    examples: Objects
    eligible: Bools
    excluded: Int32s
    counters: Int64s
    heap: Heap  # of lines of the next four
    queued: int  # lines in use
    corners: Float64s2D  # the minimal corner of each queued MDDR
    entries: Int32s
    has_basic: Bools
    to_center: Float64s2D  # (lines, m): known with the B-MDDR
    results: _Vectors
    skyline: _Vectors  # the distinct results: MSS
    pivot_skyline: _Vectors  # PSL
    to_pivots: Float32s2D  # (m, pivots): P2Q_DM


@njit
def _new_vectors(arena: Arena, columns: int) -> _Vectors:
    vectors = new(arena, _Vectors)
    vectors.lines = empty(arena, (FIRST_LINES, columns), np.float64)
    return vectors


@njit
def _append(arena: Arena, vectors: _Vectors, vector: Array) -> None:
    if vectors.size == len(vectors.lines):
        vectors.lines = lengthened(arena, vectors.lines, 2 * vectors.size)
    copy(vector, vectors.lines[vectors.size])
    vectors.size += 1


@njit(forceinline=True)
def _make_room(s: _Search) -> None:
    """Make sure that there is room for one more queued entry."""
    if s.queued == len(s.entries):
        s.corners = s.heap.ties = lengthened(s.arena, s.corners, 2 * s.queued)
        s.entries = lengthened(s.arena, s.entries, 2 * s.queued)
        s.has_basic = lengthened(s.arena, s.has_basic, 2 * s.queued)
        s.to_center = lengthened(s.arena, s.to_center, 2 * s.queued)


@njit(forceinline=True)
def _takes_part(s: _Search, row: int) -> bool:
    return s.eligible[row] and not is_listed(s.excluded, row)


@njit(forceinline=True)
def _dominated_by(vectors: _Vectors, corner: Array, counters: Array) -> bool:
    table, size = vectors.lines, vectors.size
    for i in range(size):
        if dominates(table[i], corner):
            counters[DOMINANCE_CHECKS] += i + 1
            return True
    counters[DOMINANCE_CHECKS] += size
    return False


@njit
def _filter(s: _Search, corner: Array) -> bool:
    spend(s.arena, float(s.skyline.size + len(corner) * s.to_pivots.shape[1]))
    if _dominated_by(s.skyline, corner, s.counters):
        return True
    return _dominated_by(s.pivot_skyline, corner, s.counters)


@njit(forceinline=True)
def _routing_node(tree: Tree, entry: int) -> int:
    """The node that an entry points to; negative for a ground entry."""
    return entry - len(tree.ground.leaf)


@njit(forceinline=True)
def _equip_by_parent_and_pivots(tree: Tree, s: _Search, line: int, parent: int) -> None:
    nodes, ground, row = tree.nodes, tree.ground, s.entries[line]
    node, slack, floor = _routing_node(tree, row), tree.space.slack, tree.space.floor
    if node < 0:
        to_parent, radius = ground.to_parent[row], 0.0
        low = high = ground.pivot_distances[row, : tree.leaf_pivots]
    else:
        to_parent, radius = nodes.to_parent[node], nodes.radius[node]
        low, high = nodes.ring_low[node], nodes.ring_high[node]
    for j in range(len(s.to_pivots)):
        bound = 0.0
        if parent != NONE:
            bound = parent_bound(s.to_center[parent, j], to_parent, radius, slack, floor)
            s.counters[BOUNDS] += 1
        if s.variant != M_TREE:
            bound = max(bound, pivot_bound(s.to_pivots[j], low, high, slack, floor))
            s.counters[BOUNDS] += 1
        s.corners[line, j] = bound
    s.corners[line, TIE], s.has_basic[line] = NONE, False


@njit(forceinline=True)
def _equip_by_basic(tree: Tree, s: _Search, line: int) -> None:
    space, nodes, to_center = tree.space, tree.nodes, s.to_center[line]
    node = _routing_node(tree, s.entries[line])
    row = s.entries[line : line + 1] if node < 0 else nodes.center[node : node + 1]
    for j in range(len(to_center)):
        space.exact(space.objects, row, s.examples, j, to_center[j:])
        spend(s.arena, space.cost)
        if node < 0:
            s.corners[line, j], s.corners[line, TIE] = to_center[j], row[0]
        else:
            bound = basic_bound(to_center[j], nodes.radius[node], space.slack, space.floor)
            s.corners[line, j] = max(s.corners[line, j], bound)
    s.counters[DISTANCES] += len(to_center)
    s.has_basic[line] = True


@njit
def _filter_and_insert(tree: Tree, s: _Search, line: int, parent: int, deferred: bool) -> bool:
    corner = s.corners[line, :TIE]
    if not deferred:
        _equip_by_parent_and_pivots(tree, s, line, parent)
    if _filter(s, corner):
        return False
    if s.variant != DEF or deferred or parent == NONE:
        _equip_by_basic(tree, s, line)
        if _filter(s, corner):
            return False
    push(s.heap, l1_norm(corner), line)
    s.counters[HEAP_OPERATIONS] += 1
    s.counters[MAX_HEAP_SIZE] = max(s.counters[MAX_HEAP_SIZE], s.heap.size)
    return True


@njit
def _read_node(tree: Tree, s: _Search, node: int, parent: int) -> None:
    nodes = tree.nodes
    s.counters[NODE_READS] += 1
    for child in nodes.entries[node, : nodes.size[node]]:
        if nodes.level[node] or _takes_part(s, child):
            _make_room(s)
            line = s.queued
            s.entries[line] = child + len(tree.ground.leaf) if nodes.level[node] else child
            s.queued += _filter_and_insert(tree, s, line, parent, False)


@njit
def _filter_pivots_by(s: _Search, vector: Array) -> None:
    size, s.pivot_skyline.size = s.pivot_skyline.size, 0
    s.counters[DOMINANCE_CHECKS] += size
    for pivot in s.pivot_skyline.lines[:size]:
        if not dominates(vector, pivot):
            _append(s.arena, s.pivot_skyline, pivot)


@njit(forceinline=True)
def _filter_heap_by(s: _Search, vector: Array) -> None:
    heap = s.heap
    size = first = heap.size
    spend(s.arena, float(size))
    for i in range(size):
        if dominates(vector, s.corners[heap.items[i], :TIE]):
            first, heap.items[i] = min(first, i), NONE
    # What lies before the first gap is still a heap; the rest is pushed back in.
    heap.size = first
    for i in range(first, size):
        if heap.items[i] != NONE:
            push(heap, heap.keys[i], heap.items[i])
    s.counters[DOMINANCE_CHECKS] += size
    s.counters[HEAP_OPERATIONS] += size - heap.size


@njit(forceinline=True)
def _accept(s: _Search, line: int, limit: int) -> None:
    vector, counters = s.corners[line, :TIE], s.counters
    if s.results.size == 0:
        counters[DISTANCES_BEFORE_FIRST] = counters[DISTANCES]
        counters[HEAP_OPERATIONS_BEFORE_FIRST] = counters[HEAP_OPERATIONS]
    _append(s.arena, s.results, s.corners[line])
    if s.results.size == limit:
        return
    # A tie with the last result has nothing left to remove.
    if s.skyline.size == 0 or not ties(vector, s.skyline.lines[s.skyline.size - 1]):
        _append(s.arena, s.skyline, vector)
        _filter_heap_by(s, vector)
        _filter_pivots_by(s, vector)


@njit
def _evaluate_pivots(tree: Tree, s: _Search) -> None:
    """The query-to-pivot matrix, and the skyline of the pivots that are in the running."""
    space, vector = tree.space, s.to_center[0]
    for p in range(s.to_pivots.shape[1]):
        for j in range(len(vector)):
            space.exact(space.objects, tree.pivots[p : p + 1], s.examples, j, vector[j:])
            spend(s.arena, space.cost)
            s.to_pivots[j, p] = min(vector[j], FAR)
        s.counters[DISTANCES] += len(vector)
        if s.variant >= PSF and _takes_part(s, tree.pivots[p]) and not _filter(s, vector):
            _filter_pivots_by(s, vector)
            _append(s.arena, s.pivot_skyline, vector)


@njit
def _ms_query(tree: Tree, s: _Search, limit: int) -> None:
    """The heap loop of Listing 1."""
    if s.variant != M_TREE:
        _evaluate_pivots(tree, s)
    _read_node(tree, s, tree.nodes.header[ROOT], NONE)
    while s.heap.size and s.results.size < limit:
        line = pop(s.heap)
        s.counters[HEAP_OPERATIONS] += 1
        node = _routing_node(tree, s.entries[line])
        if not s.has_basic[line]:
            _filter_and_insert(tree, s, line, line, True)
        elif node < 0:
            _accept(s, line, limit)
        else:
            _read_node(tree, s, node, line)


@njit(cache=True)
def search(arena: Arena, tree: Tree, query: PaperQuery, report: Array) -> None:
    """Answer one query, and hand over its lines as `batch.search` does."""
    s, m = new(arena, _Search), query.m
    s.variant, s.eligible, s.excluded = query.variant, query.eligible, query.excluded
    s.arena, s.examples, s.counters = arena, as_objects(query.examples), report
    s.heap = new_heap(arena)
    s.corners = s.heap.ties = empty(arena, (FIRST_LINES, m + 1), np.float64)
    s.entries = empty(arena, (FIRST_LINES,), np.int32)
    s.has_basic = empty(arena, (FIRST_LINES,), np.bool_)
    s.to_center = empty(arena, (FIRST_LINES, m), np.float64)
    s.results = _new_vectors(arena, m + EXTRA_COLUMNS)  # A corner's TIE is a result's ROW.
    s.skyline, s.pivot_skyline = _new_vectors(arena, m), _new_vectors(arena, m)
    pivots = max(tree.leaf_pivots, tree.nodes.ring_low.shape[1])
    s.to_pivots = empty(arena, (m, pivots), np.float32)
    _ms_query(tree, s, query.limit)
    hand_over(arena, s.results.lines, s.results.size)
