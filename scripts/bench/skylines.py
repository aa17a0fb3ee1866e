"""Skylines and rankings, against all distances with moocore and against pmjit's own scan."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pmjit
from bench import picks
from bench.catalogue import DATA_SETS
from bench.race import Outcome, Side, race
from bench.scorers import Scorer
from bench.tables import OUR_SCAN
from bench.workspace import MOST_EXAMPLES, Indexed, Step, Workspace
from pmjit.runtime.extras import require

LARGE_K = 10_000
LOG_PRICE_MEAN, LOG_PRICE_SPREAD = 4, 0.5

Solver = Callable[[Scorer, Any], np.ndarray]  # a query's ids, without pmjit


def sorted_ids(result: pmjit.Skyline | pmjit.Ranking) -> np.ndarray:
    return np.sort(result.ids)


def skyline_side(name: str, tree: pmjit.PMTree, **options: Any) -> Side:
    return Side(name, partial(tree.skyline, **options), sorted_ids)


def contest(
    space: Workspace,
    indexed: Indexed,
    task: str,
    queries: list[Any],
    search: Callable[..., Any],
    solve: Solver | None,
    picker: str = "moocore",
) -> list[Outcome]:
    """`search` is pmjit's call, and `picker` the library that `solve` needs after the distances."""
    ours = Side("auto", search, sorted_ids, indexed.build_seconds)
    scan = Side(OUR_SCAN, partial(search, method="scan"), sorted_ids)
    if solve is None:
        return race(indexed.sample.name, task, ours, [scan], queries)

    def rival(scorer: Scorer) -> Side:
        require(picker.lower(), "bench")
        name = f"{scorer.name} + {picker}"
        return Side(name, partial(solve, scorer), np.sort, exact=scorer.exact)

    def reference(query: Any) -> np.ndarray:
        return np.sort(solve(indexed.reference, query))

    rivals = space.installed(lambda: rival(indexed.fastest))
    if space.slow_rivals and indexed.sample.metric == "euclidean":
        rivals += space.installed(lambda: rival(indexed.reference))
    return race(indexed.sample.name, task, ours, [*rivals, scan], queries, reference=reference)


def of_examples(examples: int) -> str:
    return "1 example" if examples == 1 else f"{examples} examples"


def skyline(space: Workspace, data: str, examples: int = 2) -> list[Outcome]:
    indexed = space.indexed(data)
    huge = examples == MOST_EXAMPLES  # moocore would take most of the run over such fronts.
    queries = space.draw(indexed.sample, examples, slow=huge)
    solve = None if huge else lambda scorer, query: picks.skyline(scorer.rows(query))
    return contest(space, indexed, of_examples(examples), queries, indexed.tree.skyline, solve)


def prices(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.lognormal(LOG_PRICE_MEAN, LOG_PRICE_SPREAD, count).astype(np.float32)


def priced(space: Workspace, data: str) -> list[Outcome]:
    indexed, rng = space.indexed(data), np.random.default_rng(space.seed)
    price = prices(len(indexed.tree), rng)
    return contest(
        space,
        indexed,
        f"skyline with a price, {of_examples(2)}",
        space.draw(indexed.sample, 2),
        partial(indexed.tree.skyline, minimize=price),
        lambda scorer, query: picks.skyline(np.vstack([scorer.rows(query), price])),
    )


def by_depth(space: Workspace, data: str, k: int, examples: int = 2) -> list[Outcome]:
    """The rival is told how deep it must go, which a user would have to find out."""
    indexed = space.indexed(data)
    queries = space.draw(indexed.sample, examples, slow=k == LARGE_K)
    return contest(
        space,
        indexed,
        f"{k:,} by layers, {of_examples(examples)}",
        [(query, indexed.tree.rank(query, k).scores[-1]) for query in queries],
        lambda told, **options: indexed.tree.rank(told[0], k, **options),
        lambda scorer, told: picks.by_depth(scorer.rows(told[0]), k, depth=told[1]),
    )


def by_score(space: Workspace, data: str, k: int, by: str, examples: int = 2) -> list[Outcome]:
    indexed, pick = space.indexed(data), {"sum": picks.by_sum, "max": picks.by_max}[by]
    return contest(
        space,
        indexed,
        f"{k:,} by {by}, {of_examples(examples)}",
        space.draw(indexed.sample, examples),
        partial(indexed.tree.rank, k=k, by=by),
        lambda scorer, query: pick(scorer.rows(query), k),
        picker="NumPy",
    )


def _skylines(data: str, *counts: int) -> list[Step]:
    return [Step(data, partial(skyline, examples=count)) for count in counts]


SKYLINES = {
    "skyline-12": _skylines("12", 2),
    "examples-3": _skylines("12", 3),
    "examples-5": _skylines("12", 5),
    **{
        f"skyline-{data}": _skylines(data, 2, 3) if data == "places" else _skylines(data, 2)
        for data in DATA_SETS
        if data not in ("12", "uniform")
    },
    "uniform": _skylines("uniform", 1, 2, 5, MOST_EXAMPLES),
}
RANKINGS = {
    "depth-12": [Step("12", partial(by_depth, k=200))],
    "max-12": [Step("12", partial(by_score, k=10, by="max"))],
    "price-12": [Step("12", priced)],
    "large-k": [
        Step("12", partial(ranking, k=LARGE_K, examples=examples))
        for ranking in (partial(by_depth), partial(by_score, by="sum"))
        for examples in (2, 3)
    ],
    **{f"depth-{data}": [Step(data, partial(by_depth, k=50))] for data in ("embeddings", "glove")},
}
