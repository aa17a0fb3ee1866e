"""From the shards' answers, given in the order of their ids, to the answer of one tree.

docs/distributed.md has the proofs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pmjit.index.groups import Tally
from pmjit.index.oneshot import first_layers
from pmjit.inputs.items import NOBODY
from pmjit.inputs.query import Order
from pmjit.results import Neighbours, Ranking, Skyline, joined, neighbours, rows_of, total_stats
from pmjit.space.registry import Metric
from pmjit.structs import Array

FEW_POINTS, GROWTH = 256, 4  # of the first points, among which the first members are sought

Criteria = Callable[[Any], list[Array]]  # of a result's rows, as floats in which less is better


def _in_order(result: Skyline | Ranking, metric: Metric, criteria: Criteria) -> tuple[Array, Array]:
    """The points that dominance is about, and the rows in the order that they have in a layer."""
    measured = metric.measured(result.distances)
    dislikes = [] if result._unlike is None else [-result._unlike]
    points = np.column_stack([measured, *criteria(result), *dislikes])
    # `cumsum` adds from the left, as a tree does, and `sum` does not. Ties keep their order of id.
    sums = measured.cumsum(axis=1)[:, -1]
    order = sums.argsort(kind="stable")
    repeats = sums[order[1:]] == sums[order[:-1]]
    if repeats.any():  # Only these are worth a pass for each column.
        is_tied = np.r_[repeats, False] | np.r_[False, repeats]
        tied = order[is_tied]
        order[is_tied] = tied[np.lexsort((*points[tied].T[::-1], sums[tied]))]
    return points, order


def _layers(points: Array, order: Array, deepest: int, k: int) -> Array:
    """The layers of the rows in `order`, in which `deepest + 1` stands for any deeper one.

    Dominators come first in that order, so the layers of its first rows do not depend on the rest.
    Only as many rows are returned as it takes to find `k` members of the first layer.
    """
    count = max(2 * k, FEW_POINTS)
    while True:
        layers = np.full(min(count, len(order)), deepest + 1, np.int64)
        found, own_layers = first_layers(points[order[:count]], deepest)
        layers[found] = own_layers
        if count >= len(order) or np.count_nonzero(layers == 1) >= k:
            return layers
        count *= GROWTH


def merge_by_layers(
    parts: Sequence[Any], k: int, asked: int, metric: Metric, criteria: Criteria
) -> tuple[Any, bool]:
    """Merge skylines, or rankings by layers. Returns what is certain, and whether that is complete.

    Each shard gave at most `asked` objects. Other shards may push all of those into later layers,
    and yet not the one that it would give next. But no object moves ahead of its place in its own
    shard, so the merged list is exact up to the first place at which a shard broke off.
    """
    whole = joined(parts)
    if not len(whole):
        return whole, True
    (points, order), ranked = _in_order(whole, metric, criteria), isinstance(whole, Ranking)
    if ranked and points.shape[1] == 1:  # Layers follow the distance, so nothing changes places.
        layers = np.unique(points[:, 0], return_inverse=True)[1].astype(np.int64) + 1
        return rows_of(replace(whole, scores=layers), order[:k]), True
    places, local = order.argsort(), whole.scores if ranked else np.ones(len(whole), np.int64)
    ends = np.cumsum([len(part) for part in parts]) - 1
    breaks = [end for end, part in zip(ends, parts, strict=True) if len(part) == asked]
    bottom = min(k, len(whole)) if ranked else 1
    deepest, last = min([(bottom, len(whole)), *((int(local[at]), places[at]) for at in breaks)])
    layers = _layers(points, order[: last + 1] if deepest == 1 else order, deepest, k)
    certain = np.count_nonzero(layers + (np.arange(len(layers)) > last) <= deepest)
    chosen = layers.argsort(kind="stable")[:certain][:k]
    merged = rows_of(whole, order[chosen])
    merged = replace(merged, scores=layers[chosen]) if ranked else merged
    return merged, not breaks or len(chosen) == k


def groups_of(ranking: Ranking, name: str | None) -> list[Any]:
    return next(values.tolist() for own, values, _ in ranking._attributes if own == name)


def merge(
    parts: Sequence[Any], order: Order, asked: int, *, metric: Metric, criteria: Criteria
) -> tuple[Any, bool]:
    """The merged answer, and whether it is complete. By a score it always is."""
    if order.is_layered:
        return merge_by_layers(parts, order.k, asked, metric, criteria)
    whole = joined(parts)
    places = whole.scores.argsort(kind="stable")
    if order.group_by is not None:
        groups = groups_of(whole, order.group_by)
        places = places[Tally(order).walk(groups[place] for place in places)]
    return rows_of(whole, places[: order.k]), True


def merge_neighbours(parts: Sequence[Neighbours], k: int | None = None) -> Neighbours:
    """The nearest `k`, or all, along the last axis. The shortest line sets the width.

    A shard fills up its shorter lines with the id NOBODY, at an infinite distance.
    """
    distances = np.concatenate([part.distances for part in parts], axis=-1)
    ids = np.concatenate([part.ids for part in parts], axis=-1)
    shortest = np.min(np.count_nonzero(ids != NOBODY, axis=-1), initial=ids.shape[-1])
    order = distances.argsort(axis=-1, kind="stable")[..., :shortest][..., :k]
    merged = neighbours(
        np.take_along_axis(distances, order, -1),
        np.take_along_axis(ids, order, -1),
        total_stats([part.stats for part in parts]),
    )
    if parts[0].labels is not None:
        labels = [np.array(part.labels, object).reshape(part.ids.shape) for part in parts]
        merged.labels = np.take_along_axis(np.concatenate(labels, axis=-1), order, -1).tolist()
    return merged
