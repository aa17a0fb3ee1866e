"""Nearest neighbours and range queries, alone and in a batch, against other libraries."""

from collections.abc import Callable
from functools import partial

import numpy as np
from common.samples import Sample

from bench import searchers
from bench.race import Outcome, Side, race
from bench.searchers import K, Searcher
from bench.workspace import BATCH, Indexed, Step, Workspace

IN_RANGE = 100  # objects, for the typical query
RADII = {"levenshtein": 2, "jaccard": 0.5001}  # No ratio of bits is near the second.
CHECKED_AT_ONCE = 20  # queries, since each takes a float64 for every object
# Above the first, a tree reads nearly all the data for a query. Above the second it is no rival.
TREES_PRUNE_TO_DIMS, TREES_RACE_TO_DIMS = 12, 100

Maker = Callable[[Sample], Searcher]


def nearest_side(indexed: Indexed) -> Side:
    """Libraries break ties differently, so the answer is the distances."""
    knn = partial(indexed.tree.knn, k=K, workers=1)
    return Side("auto", knn, lambda found: found.distances, indexed.build_seconds)


def _true_nearest(indexed: Indexed, queries: np.ndarray) -> np.ndarray:
    least = [
        np.sort(np.partition(indexed.reference.rows(some), K - 1)[:, :K])
        for some in np.split(queries, range(CHECKED_AT_ONCE, len(queries), CHECKED_AT_ONCE))
    ]
    return searchers.from_squares(indexed.sample.metric, np.vstack(least))


def _radius(indexed: Indexed) -> float:
    if indexed.sample.metric in RADII:
        return RADII[indexed.sample.metric]
    # Squared distances are whole here. Between two of them, open and closed balls agree.
    found = indexed.tree.knn(indexed.sample.held_out[:BATCH], IN_RANGE)
    return float(np.sqrt(np.floor(np.median(found.distances[:, -1]) ** 2) + 0.5))


def _ranges(indexed: Indexed, rivals: list[Searcher], queries: list) -> list[Outcome]:
    radius = _radius(indexed)
    within = partial(indexed.tree.within, radius=radius, workers=1)

    def inside(query: np.ndarray) -> np.ndarray:
        (row,) = searchers.from_squares(indexed.sample.metric, indexed.reference.rows(query))
        return np.flatnonzero(row <= radius)

    return race(
        indexed.sample.name,
        f"within {radius:.4g}",
        Side("auto", within, lambda found: np.sort(found[0].ids), indexed.build_seconds),
        [rival.within(radius) for rival in rivals],
        queries,
        reference=inside,
    )


def _makers(sample: Sample, slow_rivals: bool) -> tuple[list[Maker], list[Maker]]:
    """The quick rivals, and the slow ones, which get few queries and no batch."""
    if sample.metric == "levenshtein":
        return [searchers.rapidfuzz], []
    if sample.metric == "jaccard":
        return [searchers.numkong, searchers.fpsim2], []
    quick: list[Maker] = [searchers.flat, searchers.panorama]
    slow: list[Maker] = [searchers.ball_tree] if slow_rivals else []
    dims = sample.objects.shape[1]
    if dims <= TREES_PRUNE_TO_DIMS:
        quick.append(searchers.kd_tree)
    elif dims <= TREES_RACE_TO_DIMS or slow_rivals:
        slow.append(searchers.kd_tree)
    return quick, slow


def neighbours(space: Workspace, data: str, approximate: bool = False) -> list[Outcome]:
    indexed = space.indexed(data)
    sample, ours, reference = indexed.sample, nearest_side(indexed), partial(_true_nearest, indexed)
    ranges, singles, batches = [], [], []
    for makers, slow in zip(_makers(sample, space.slow_rivals), (False, True), strict=True):
        rivals = []
        for make in makers:
            with space.skipping():
                rivals.append(make(sample))
        queries, sides = space.draw(sample, 1, slow), [rival.nearest for rival in rivals]
        if approximate and not slow:
            for make_sides in (searchers.approximate, searchers.turbovec):
                with space.skipping():
                    sides += make_sides(sample)
        if rivals and sample.metric != "cosine":
            ranges += _ranges(indexed, rivals, queries)
        singles += race(sample.name, f"{K} nearest", ours, sides, queries, reference=reference)
        if not slow:
            task, batch = f"{K} nearest, batch", sample.held_out[:BATCH]
            batches += race(sample.name, task, ours, sides, batch, reference=reference, batch=True)
    return ranges + singles + batches


CASES = {
    f"neighbours-{data}": [Step(data, neighbours)]
    for data in ("12", "76", "embeddings", "tokens", "glove", "fashion", "words", "molecules")
} | {"neighbours-sentences": [Step("sentences", partial(neighbours, approximate=True))]}
