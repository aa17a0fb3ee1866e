"""Choosing the compiled steps that a search needs, and running it. No other step is compiled."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pmjit.compiled.arena import OpenArena
from pmjit.compiled.linking import link_all
from pmjit.compiled.records import Handle
from pmjit.search import batch, scan, screening
from pmjit.search.collect import candidates, dominance_grid, goals, layers, pruning
from pmjit.search.job import BY_SCORE, EXTRA_COLUMNS, MINIMUM, SUM, Goal, Job, Parts, Scope
from pmjit.search.traverse import auto, dislikes, leaves, norms, probe, tuned
from pmjit.space.bitmap_bounds import bounding_part
from pmjit.space.bitmaps import NO_BITMAPS
from pmjit.space.registry import ON_GLOBE, Metric
from pmjit.structs import L2, UNLIMITED, Array, Bitmaps, Tree

NO_WEIGHTS = np.empty(0)
NO_TREE = Handle(Tree, 0)

# Rough nanoseconds, as in `Space.cost`.
WALK_COST = 3_000.0  # setting up a traversal, and reading its first nodes
PLACING_COST = 15_000.0  # NumPy's calls that give the examples their coordinates
AXES_COST, TURNING_COST = 0.2, 0.1  # for each value of the axes: reading it, and one example
TURNING_RISK = 1.5  # It counts for more, since wide vectors may be scanned after all.
CACHED_BYTE_COST = 0.03  # a scan reading a byte of a small index
TRIED_OBJECTS = 1000  # Wide codes bound dislikes loosely, so a trial may measure this many in vain.
MOST_FOR_A_START = 0.4  # of a scan's time


def goal_by_depth(limit: int, depth: int) -> Goal:
    return Goal(limit, depth, SUM, NO_WEIGHTS, NO_WEIGHTS, False)


def goal_by_distance(limit: int = UNLIMITED) -> Goal:
    return Goal(limit, BY_SCORE, SUM, NO_WEIGHTS, NO_WEIGHTS, False)


def goal_by_score(
    limit: int, combine: int, weights: Array, unlike_weights: Array, squared: bool
) -> Goal:
    return Goal(limit, BY_SCORE, combine, weights, unlike_weights, squared)


class _Shape(NamedTuple):
    """What the choice of parts depends on in a query."""

    by_score: bool
    first_layer_only: bool
    is_limited: bool
    by_minimum: bool
    m: int
    criteria: int  # with the dislikes
    needs_upper_bounds: bool


def _shape_of(goal: Goal, m: int, criteria: int, upper: bool = False) -> _Shape:
    by_score, is_limited = goal.depth == BY_SCORE, goal.limit != UNLIMITED
    return _Shape(
        by_score, goal.depth == 1, is_limited, goal.combine == MINIMUM, m, criteria, upper
    )


def _collecting(shape: _Shape, *, ordered: bool = True, has_tube: bool = False) -> dict[str, Any]:
    """The parts of a plain scan. The other plans add to these."""
    parts = {
        "start": scan.scan,
        "scan": scan.scan,
        "prune": pruning.prune,
        "refine": scan.refine,
        "sort": candidates.sort,
    }
    if shape.by_score:
        return parts | {"admit": goals.admit_by_score, "finish": goals.finish_by_score}
    columns = shape.m + shape.criteria
    layer = layers.of_two_columns if columns <= 2 else layers.of_any_columns
    # A tube leaves too little for a grid to earn its upkeep.
    has_grid = shape.m in (2, 3) and not shape.criteria and not has_tube
    return parts | {
        "admit": goals.admit_by_depth,
        "review": goals.review if shape.is_limited else None,
        "finish": goals.finish_by_depth if ordered else goals.finish_in_any_order,
        "layer": layers.first_of_three_columns
        if shape.first_layer_only and columns == 3
        else layer,
        "update_grid": dominance_grid.update_grid if has_grid else None,
    }


def _screening(metric: Metric, has_bitmaps: bool) -> dict[str, Any]:
    if has_bitmaps and metric.bitmap_bound:
        return {"screen_run": screening.screen_run, "bound_run": bounding_part(metric.bitmap_bound)}
    return {"refine": screening.refine_bounded} if metric.bound else {}


@cache
def _scan_parts(shape: _Shape, ordered: bool) -> Handle:
    return link_all(Parts, **_collecting(shape, ordered=ordered))


@cache
def _screened_scan_parts(shape: _Shape, metric: Metric, has_bitmaps: bool) -> Handle:
    return link_all(Parts, **_collecting(shape) | _screening(metric, has_bitmaps))


@cache
def _traversal_parts(shape: _Shape, metric: Metric, has_bitmaps: bool) -> Handle:
    has_tube = metric.norm == L2 and shape.m <= 2
    has_tube &= not (shape.by_minimum or shape.needs_upper_bounds)
    walking = {
        "start": auto.start,
        "sweep": auto.sweep,
        "advance": tuned.advance,
        "bound_boxes": norms.box_part(metric.norm),
        "read_blocks": leaves.read_blocks,
        "compare": norms.code_part(metric.norm),
        "narrow": tuned.narrow if has_tube else None,
        "chord_to_arc": probe.chord_to_arc if metric.placement == ON_GLOBE else None,
    }
    if shape.needs_upper_bounds:
        walking |= {"bound_boxes": dislikes.bound_boxes, "bound_dislikes": dislikes.bound_dislikes}
    collecting = _collecting(shape, has_tube=has_tube)
    return link_all(Parts, **collecting | walking | _screening(metric, has_bitmaps))


def scanning(goal: Goal, m: int, criteria: int = 0, ordered: bool = True) -> Handle:
    """The parts that measure every object. `criteria` counts the dislikes too."""
    return _scan_parts(_shape_of(goal, m, criteria), ordered)


def screened_scanning(
    metric: Metric, bitmaps: Bitmaps, goal: Goal, m: int, criteria: int
) -> Handle:
    """The parts of a scan that first bounds each object, if the metric has a way to."""
    return _screened_scan_parts(_shape_of(goal, m, criteria), metric, bitmaps is not NO_BITMAPS)


def _needs_upper_bounds(goal: Goal, dislikes: int) -> bool:
    """Whether the tree is of no use without them. The first k by layers can go by their sum."""
    return dislikes > 0 and (goal.depth == BY_SCORE or goal.limit == UNLIMITED)


def pays_to_traverse(
    metric: Metric, tree: Tree, goal: Goal, scope: Scope, count: int, m: int, dislikes: int
) -> bool:
    """Whether `count` queries should start in the tree. Placing their examples has a price.

    Once in the tree, `auto.start` decides for each query whether to stay there.
    """
    if _needs_upper_bounds(goal, dislikes) and not metric.projected:
        return False
    space, sketch, examples = tree.space, tree.sketch, count * (m + dislikes)
    start = count * WALK_COST + examples * sketch.pivots * space.cost
    if sketch.own:
        turns = 2 if sketch.own > space.objects.width and metric.projected else 1
        turning = turns * sketch.axes.size * (AXES_COST + examples * TURNING_COST)
        start += PLACING_COST + TURNING_RISK * turning
    an_object = (
        examples * space.rough_cost + count * CACHED_BYTE_COST * space.objects.lines.shape[1]
    )
    if _needs_upper_bounds(goal, dislikes) and sketch.own > space.objects.width:
        start += TRIED_OBJECTS * an_object
    return start < MOST_FOR_A_START * scope.passing * an_object or scope.trial == np.inf


def traversing(
    metric: Metric, bitmaps: Bitmaps, goal: Goal, m: int, criteria: int, dislikes: int = 0
) -> Handle:
    """The parts that search the tree, and hand over to a screened scan where it does not help."""
    shape = _shape_of(goal, m, criteria, _needs_upper_bounds(goal, dislikes))
    return _traversal_parts(shape, metric, bitmaps is not NO_BITMAPS)


def run(tree: Any, parts: Any, job: Job, count: int) -> tuple[Array, Array]:
    """The lines of all answers, and a report for each of the `count` queries.

    `tree` is pinned, or NO_TREE for a scan. `parts` is from `scanning` or `traversing`.
    """
    reports = np.zeros((count, batch.REPORT_COLUMNS), np.int64)
    with OpenArena() as arena:
        batch.search(arena, tree, parts, job.plain(), reports)
        values = job.queries.m + len(job.scope.floors) + job.queries.dislikes
        return arena.result(values + EXTRA_COLUMNS), reports
