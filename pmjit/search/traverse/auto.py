"""Running the tuned traversal: when to hand over to the scan, and when to sweep."""

import numpy as np

from pmjit.compiled.heap import push
from pmjit.compiled.jit import njit
from pmjit.compiled.records import present
from pmjit.search.collect.collector import Collector
from pmjit.search.job import BY_SCORE
from pmjit.search.scan import begin
from pmjit.search.traverse.probe import locate
from pmjit.search.traverse.tube import lay_tube
from pmjit.search.traverse.tuned import sweep_key, try_leaf
from pmjit.search.traverse.walk import NODE, Walk, group_cost, new_walk
from pmjit.structs import BOXES_USED, DISTANCES, LANES, NODES_USED, NONE, RUN, UNLIMITED

# Rough nanoseconds; only their ratios to `Space.cost` matter.
NODE_COST = 100.0
SAMPLE_COST = 400.0  # a leaf and its parent's boxes, fetched at random
MISS_COST = 15.0  # fetching an object out of turn
BYTE_COST = 0.06  # reading a byte of an object from memory
ROW_COST, MASK_COST = 0.7, 0.1  # a scan passing an eligible row, and any row
CALL_COST = 60_000.0  # Python's part in any query

SAMPLE_SHARE = 0.01  # of a scan's time, for the forecast
FEWEST_SAMPLES, MOST_SAMPLES = 3, 32
FILLED = 3.0  # objects for each result, after which a threshold is near its final value
LARGEST_SHARE = 0.03  # of the objects; a traversal does not wait for a threshold on more results
MARGIN = 0.85  # A traversal must promise to take less than this share of a scan's time.

FIRST_READS, READS_GROWTH = 6, 1.25  # between two decisions on how to go on
BEST_FIRST_SHARE = 0.02  # of the nodes, at the least, before a sweep
SWEEP_BYTES = 1 << 20  # of codes, which stay in the cache while each query of a batch reads them


@njit(forceinline=True)
def _measuring_cost(collector: Collector) -> float:
    """Of one object that a scan reads in turn."""
    space = collector.job.space
    return len(collector.distances) * space.rough_cost + BYTE_COST * space.objects.lines.shape[1]


@njit(forceinline=True)
def _refining_cost(collector: Collector) -> float:
    return _measuring_cost(collector) + MISS_COST


@njit(forceinline=True)
def _scan_cost(collector: Collector) -> float:
    """By measuring the eligible objects, or through the bitmaps if that is quicker."""
    job, rows = collector.job, len(collector.job.scope.eligible)
    skipped = 1 - job.scope.passing / max(rows, 1)
    plain = job.scope.passing * (_measuring_cost(collector) + ROW_COST + skipped * MISS_COST)
    screened = len(collector.distances) * (1 + rows // RUN) * job.bitmaps.cost + rows * ROW_COST
    return min(plain + rows * MASK_COST, screened)


@njit(forceinline=True)
def _filling_cost(collector: Collector) -> float:
    """Of measuring enough objects to get a threshold. Until then a forecast says nothing."""
    goal, passing = collector.goal, collector.job.scope.passing
    is_worth_it = goal.depth == BY_SCORE and goal.limit < LARGEST_SHARE * passing
    return is_worth_it * FILLED * goal.limit * _refining_cost(collector)


@njit(forceinline=True)
def _forecast(walk: Walk, budget: float, measured: float) -> float:
    """The cost of the whole traversal if nothing better is found, from a sample of leaves."""
    collector, nodes = walk.collector, walk.tree.nodes
    rows, a_group = len(collector.job.scope.eligible), group_cost(walk)
    samples = budget / (a_group * len(nodes.origin) + SAMPLE_COST)
    samples = int(min(max(samples, FEWEST_SAMPLES), MOST_SAMPLES))
    # A candidate that joins the front costs a scan just as much, and far more than its fetch.
    wasted = max(1 - (collector.depth > 0) * collector.candidates.size / max(measured, 1.0), 0.0)
    cost, tried = 0.0, 0
    for i in range(samples):
        leaf = walk.tree.ground.leaf[(2 * i + 1) * rows // (2 * samples)]
        if leaf != NONE:
            size, before = nodes.size[leaf], walk.groups_read
            survivors = try_leaf(walk, leaf)
            tried += 1
            if survivors != NONE:
                lanes = (walk.groups_read - before) * a_group
                lanes += wasted * survivors * _refining_cost(collector)
                cost += lanes / min(size, LANES) + NODE_COST / size
    return cost / max(tried, 1) * collector.job.scope.size


@njit(forceinline=True)
def _fresh_walk(collector: Collector) -> Walk:
    if not present(collector.walk):
        collector.walk = new_walk(collector)
    walk = collector.walk
    walk.reads = walk.groups_read = walk.spare_table = walk.heap.size = 0
    walk.tables_used, walk.waiting[0, NODE] = 1, NONE
    walk.sweeping, walk.first_stage = False, 1
    locate(walk.probe, walk.tree, collector, walk.examples)
    if present(collector.parts.narrow):
        lay_tube(walk.tube, walk.probe, collector)
    begin(collector)
    return walk


@njit
def start(collector: Collector) -> bool:
    """Search best first. Returns True if what is left is better read in a sweep."""
    walk, scope, m = _fresh_walk(collector), collector.job.scope, len(collector.distances)
    scan_cost = _scan_cost(collector)
    best_first = BEST_FIRST_SHARE * walk.tree.nodes.header[NODES_USED]
    filling = _filling_cost(collector)
    before, on_trial = collector.counters[DISTANCES], scope.trial < np.inf
    while True:
        collector.parts.advance(walk, FIRST_READS + int(walk.reads * READS_GROWTH), np.inf)
        if not walk.heap.size:
            return False
        measured = (collector.counters[DISTANCES] - before) / m
        work = measured * _refining_cost(collector) + walk.reads * NODE_COST
        work += walk.groups_read * group_cost(walk)
        may_sweep = walk.reads > best_first and walk.groups_read > scope.patience
        # The nearest leaves come first, so by now the collector rules out much of what it will.
        has_tried = work > filling + scope.trial * (scan_cost + CALL_COST) * (1 if measured else 2)
        if on_trial and (may_sweep or has_tried):
            # The scan would start afresh, while the traversal has part of the tree behind it.
            unread = 1 - walk.reads / (1 + walk.tree.nodes.header[NODES_USED])
            on_trial, allowed = False, MARGIN * scan_cost / unread
            at_worst = work / walk.reads * walk.tree.nodes.header[NODES_USED]
            if at_worst > allowed and _forecast(walk, SAMPLE_SHARE * scan_cost, measured) > allowed:
                if collector.goal.depth == BY_SCORE:  # The scan will find those objects again.
                    collector.ceiling = collector.threshold
                return collector.parts.scan(collector)
        if may_sweep:
            return True


@njit
def sweep(first: Collector, count: int) -> None:
    """Finish these traversals in the order of the tables, in step, so that they share each read."""
    collector = first
    for _ in range(count):
        walk, collector = collector.walk, collector.next
        heap, walk.sweeping = walk.heap, True
        waiting, heap.size = heap.size, 0
        for place in range(waiting):
            push(heap, sweep_key(walk, heap.items[place]), heap.items[place])
    nodes = first.tree.nodes
    stride = SWEEP_BYTES / (nodes.entries.shape[1] * len(nodes.codes) * nodes.codes.strides[1] + 1)
    stride, key = max(stride, 1 / nodes.codes.shape[2]) if count > 1 else np.inf, 0.0
    while key < nodes.header[BOXES_USED]:
        key, collector = key + stride, first
        for _ in range(count):
            collector.parts.advance(collector.walk, UNLIMITED, key)
            collector = collector.next
