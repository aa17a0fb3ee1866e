"""Cases that show what one of pmjit's options costs or saves, on CoPhIR-like data."""

import math
from collections.abc import Callable

import numba
import numpy as np
from common.timing import timed_build

import pmjit
from bench import cores
from bench.contests import skyline_side, title
from bench.race import Outcome, Side, race
from bench.workspace import BATCH, Workspace


def limit(space: Workspace) -> list[Outcome]:
    sample, tree, _ = space.indexed("12")
    first = skyline_side("limit=1", tree, limit=1)
    full = Side("the full skyline", tree.skyline, lambda sky: sky.ids[:1])
    return [race(title(sample, first.name), first, full, sample.queries(space.queries, 2))]


def workers(space: Workspace) -> list[Outcome]:
    sample, tree, _ = space.indexed("12")

    def side(name: str, count: int) -> Side:
        return Side(
            name,
            lambda queries: tree.skyline_batch(queries, workers=count, progress=False),
            lambda skylines: np.concatenate([sky.ids for sky in skylines]),
        )

    task, queries = title(sample, "skyline_batch, two workers"), sample.queries(BATCH, 2)
    with cores.unpinned():
        return [race(task, side("two workers", 2), side("one worker", 1), queries, batch=True)]


def insertion(space: Workspace) -> list[Outcome]:
    sample, bulk, bulk_seconds = space.indexed("12")
    grown, seconds = timed_build(sample, build="insert")
    queries = race(
        title(sample, 'skyline after build="insert"'),
        skyline_side("insert", grown),
        skyline_side('build="bulk"', bulk),
        sample.queries(space.queries, 2),
    )
    builds = queries._replace(
        task=title(sample, 'build="insert"'),
        ours=np.array([seconds]),
        theirs=np.array([bulk_seconds]),
    )
    return [builds, queries]


def replacement(space: Workspace) -> list[Outcome]:
    sample = space.indexed("12")[0]
    worn, count = pmjit.PMTree(sample.objects), len(sample.objects) // 5
    worn.delete(np.random.default_rng(space.seed).choice(len(worn), count, replace=False))
    worn.insert(pmjit.datasets.cophir_like(count, 12, space.seed + 1))
    ids = worn.ids
    fresh = pmjit.PMTree(worn.get(ids))
    rival = Side("a fresh build", fresh.skyline, lambda sky: np.sort(ids[sky.ids]))
    task = title(sample, "skyline after 20% are replaced")
    return [race(task, skyline_side("worn", worn), rival, sample.queries(space.queries, 2))]


def _manhattan(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return total


def _euclidean(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return math.sqrt(total)


def custom(space: Workspace) -> list[Outcome]:
    """Under `auto` a Euclidean function has no like: the built-in one has other bounds."""
    outcomes, reordered = [], numba.njit(fastmath={"reassoc"})(_euclidean)
    for data, name, function, metric, methods in (
        ("12", "Manhattan", _manhattan, "manhattan", ("auto", "scan")),
        ("12", "Euclidean", _euclidean, "euclidean", ("m-tree", "scan")),
        ("76", "Euclidean", _euclidean, "euclidean", ("scan",)),
        ("76", "Euclidean `reassoc`", reordered, "euclidean", ("scan",)),
    ):
        sample = space.indexed(data)[0]
        trees = pmjit.PMTree(sample.objects, function), pmjit.PMTree(sample.objects, metric)
        for method in methods:
            own, built_in = (skyline_side("the built-in one", t, method=method) for t in trees)
            task = title(sample, f"custom {name} function, {method}")
            outcomes.append(race(task, own, built_in, sample.queries(space.queries, 2)))
    return outcomes


CASES: dict[str, Callable[[Workspace], list[Outcome]]] = {
    "limit": limit,
    "workers": workers,
    "insert": insertion,
    "replace": replacement,
    "custom": custom,
}
