"""Choosing the compiled steps that a search needs, and running it. No other step is compiled."""

from functools import cache
from typing import Any

import numpy as np

from pmjit.compiled.arena import OpenArena
from pmjit.compiled.linking import link_all
from pmjit.compiled.records import Handle
from pmjit.search import batch, scan, screening
from pmjit.search.collect import candidates, dominance_grid, goals, layers, pruning
from pmjit.search.job import EXTRA_COLUMNS, MINIMUM, SUM, Goal, Job, Parts
from pmjit.search.traverse import auto, leaves, norms, probe, tuned
from pmjit.space.bitmap_bounds import bounding_part
from pmjit.space.bitmaps import NO_BITMAPS
from pmjit.space.registry import ON_GLOBE, Metric
from pmjit.structs import L2, UNLIMITED, Array, Bitmaps, Tree

NO_WEIGHTS = np.empty(0)
NO_TREE = Handle(Tree, 0)


def goal_by_depth(limit: int, depth: int) -> Goal:
    return Goal(limit, depth, SUM, NO_WEIGHTS, NO_WEIGHTS, False)


def goal_by_distance(limit: int = UNLIMITED) -> Goal:
    return Goal(limit, 0, SUM, NO_WEIGHTS, NO_WEIGHTS, False)


def _collecting(
    depth: int, is_limited: bool, m: int, criteria: int, ordered: bool, has_tube: bool
) -> dict[str, Any]:
    admit, finish, layer = goals.admit_by_score, goals.finish_by_score, None
    if depth:
        admit = goals.admit_by_depth
        finish = goals.finish_by_depth if ordered else goals.finish_in_any_order
        layer = layers.of_two_columns if m + criteria <= 2 else layers.of_any_columns
        layer = layers.first_of_three_columns if (depth, m + criteria) == (1, 3) else layer
    # A tube leaves too little for a grid to earn its upkeep.
    has_grid = depth and m in (2, 3) and not criteria and not has_tube
    return {
        "start": scan.scan,
        "scan": scan.scan,
        "prune": pruning.prune,
        "update_grid": dominance_grid.update_grid if has_grid else None,
        "refine": scan.refine,
        "admit": admit,
        "review": goals.review if depth and is_limited else None,
        "finish": finish,
        "layer": layer,
        "sort": candidates.sort,
    }


def _walking(norm: int, on_globe: bool, has_tube: bool) -> dict[str, Any]:
    return {
        "start": auto.start,
        "sweep": auto.sweep,
        "advance": tuned.advance,
        "bound_boxes": norms.box_part(norm),
        "read_blocks": leaves.read_blocks,
        "compare": norms.code_part(norm),
        "narrow": tuned.narrow if has_tube else None,
        "chord_to_arc": probe.chord_to_arc if on_globe else None,
    }


def _screening(name: str, has_bitmaps: bool, has_bound: bool) -> dict[str, Any]:
    if has_bitmaps:
        return {"screen_run": screening.screen_run, "bound_run": bounding_part(name)}
    return {"refine": screening.refine_bounded} if has_bound else {}


@cache
def _linked(collecting: tuple[Any, ...], walking: Any = None, screened: Any = None) -> Handle:
    parts = _collecting(*collecting) | (_walking(*walking) if walking else {})
    return link_all(Parts, **parts | (_screening(*screened) if screened else {}))


def _screened(metric: Metric, bitmaps: Bitmaps) -> tuple[str, bool, bool]:
    return metric.name, bitmaps is not NO_BITMAPS, metric.bound is not None


def scanning(goal: Goal, m: int, criteria: int = 0, ordered: bool = True) -> Handle:
    return _linked((min(goal.depth, 2), goal.limit != UNLIMITED, m, criteria, ordered, False))


def screened_scanning(
    metric: Metric, bitmaps: Bitmaps, goal: Goal, m: int, criteria: int
) -> Handle:
    collecting = min(goal.depth, 2), goal.limit != UNLIMITED, m, criteria, True, False
    return _linked(collecting, None, _screened(metric, bitmaps))


def traversing(metric: Metric, bitmaps: Bitmaps, goal: Goal, m: int, criteria: int) -> Handle:
    has_tube = metric.norm == L2 and m <= 2 and goal.combine != MINIMUM
    collecting = min(goal.depth, 2), goal.limit != UNLIMITED, m, criteria, True, has_tube
    walking = metric.norm, metric.placement == ON_GLOBE, has_tube
    return _linked(collecting, walking, _screened(metric, bitmaps))


def run(tree: Any, parts: Any, job: Job, count: int) -> tuple[Array, Array]:
    """The lines of all answers, and a report for each of the `count` queries.

    `tree` is pinned, or NO_TREE for a scan. `parts` is from `scanning` or `traversing`.
    """
    reports = np.zeros((count, batch.REPORT_COLUMNS), np.int64)
    with OpenArena() as arena:
        batch.search(arena, tree, parts, job, reports)
        values = job.queries.m + len(job.scope.floors) + job.queries.dislikes
        return arena.result(values + EXTRA_COLUMNS), reports
