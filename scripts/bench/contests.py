"""Cases in which pmjit races another library, or its own scan."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from common.samples import Sample

import pmjit
from bench import peers
from bench.race import Outcome, Side, race
from bench.workspace import BATCH, MOST_EXAMPLES, Workspace

# A case yields steps, so that a missing peer costs only its own.
Step = Callable[[], list[Outcome]]
Case = Callable[[Workspace], Iterator[Step]]

FEW = 10  # queries, where each is slow
IN_RANGE = 100
SKYLINE_PEERS: dict[str, Callable[[Any], Side]] = {
    "euclidean": peers.vector_skyline,
    "hausdorff": peers.polygon_skyline,
    "levenshtein": peers.word_skyline,
}


def title(sample: Sample, task: str) -> str:
    return f"{sample.name}, {len(sample.objects):,}: {task}"


def skyline_side(name: str, tree: pmjit.PMTree, seconds: float = 0.0, **options: Any) -> Side:
    return Side(name, partial(tree.skyline, **options), lambda sky: np.sort(sky.ids), seconds)


def _skyline(space: Workspace, data: str, examples: int, count: int, peer: bool) -> list[Outcome]:
    sample, tree, seconds = space.indexed(data)
    if peer:
        rival = SKYLINE_PEERS[sample.metric](sample.objects)
    else:
        rival = skyline_side("our scan", tree, method="scan")
    task, queries = title(sample, f"{examples}-example skyline"), sample.queries(count, examples)
    return [race(task, skyline_side("auto", tree, seconds), rival, queries)]


def skylines(data: str, examples: int, space: Workspace) -> Iterator[Step]:
    for peer in (True, False):
        yield partial(_skyline, space, data, examples, space.queries, peer)


def uniform(space: Workspace) -> Iterator[Step]:
    """No bound prunes here, so this shows what it costs `auto` to find that out."""
    for examples in (1, 2, 5, MOST_EXAMPLES):
        count = min(FEW, space.queries) if examples == MOST_EXAMPLES else space.queries
        yield partial(_skyline, space, "uniform", examples, count, False)


def _radius(sample: Sample, tree: pmjit.PMTree) -> float:
    if sample.metric == "levenshtein":
        return 2
    # Squared distances are whole here. Between two of them, open and closed balls agree.
    typical = np.median(tree.knn(sample.held_out[:BATCH], IN_RANGE).distances[:, -1])
    return float(np.sqrt(np.floor(typical**2) + 0.5))


def _neighbours(
    space: Workspace, data: str, peer: Callable[[Any], peers.Searcher]
) -> list[Outcome]:
    sample, tree, seconds = space.indexed(data)
    rival, radius = peer(sample.objects), _radius(sample, tree)
    # Where a tree reads nearly all the data for each query, a batch saves it nothing.
    slow = peer is peers.ball_tree or (peer is peers.kd_tree and data != "12")
    singles = sample.queries(min(FEW, space.queries) if slow else space.queries, 1)
    nearest = Side("auto", lambda q: tree.knn(q, peers.K, workers=1).distances, np.asarray, seconds)
    within = Side(
        "auto", lambda q: tree.within(q, radius, workers=1), lambda r: np.sort(r[0].ids), seconds
    )
    # Libraries break ties differently, so compare distances; faiss has them in float32.
    tolerance = 1e-3 if peer is peers.flat_index else 1e-12
    knn = partial(race, ours=nearest, theirs=rival.nearest, tolerance=tolerance)
    outcomes = [
        race(title(sample, f"range {radius:.4g}"), within, rival.within(radius), singles),
        knn(title(sample, f"{peers.K} nearest"), queries=singles),
    ]
    if not slow:
        task = title(sample, f"{peers.K} nearest, batch of {BATCH}")
        outcomes.append(knn(task, queries=sample.held_out[:BATCH], batch=True))
    return outcomes


def neighbours(data: str, space: Workspace) -> Iterator[Step]:
    for_vectors = (peers.kd_tree, peers.ball_tree, peers.flat_index)
    for peer in (peers.rapidfuzz,) if data == "words" else for_vectors:
        yield partial(_neighbours, space, data, peer)


CASES: dict[str, Case] = {
    **{
        f"skyline-{data}": partial(skylines, data, 2)
        for data in ("12", "76", "fashion", "polygons", "words")
    },
    **{f"examples-{examples}": partial(skylines, "12", examples) for examples in (3, 5)},
    "uniform": uniform,
    **{f"neighbours-{d}": partial(neighbours, d) for d in ("12", "76", "fashion", "words")},
}
