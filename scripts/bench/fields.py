"""One example with two fields: the colour layout and the colour structure of an image."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import pmjit
from bench import picks, scorers
from bench.race import Outcome, Side, race
from bench.skylines import sorted_ids
from bench.tables import OUR_SCAN
from bench.workspace import Step, Workspace
from pmjit.runtime.extras import require

K = 10
COLUMNS = {"layout": slice(12), "structure": slice(12, None)}
WEIGHTS = {"layout": 5, "structure": 1}


def _by_field(vectors: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.ascontiguousarray(vectors[:, own]) for name, own in COLUMNS.items()}


def _by_sum(squared: np.ndarray) -> np.ndarray:
    return picks.least(np.array(list(WEIGHTS.values())) @ picks.distances_of(squared), K)


def two_fields(space: Workspace, data: str) -> list[Outcome]:
    """The rival computes all distances in both fields."""
    indexed = space.indexed(data)
    fields, started = _by_field(indexed.sample.objects), time.perf_counter()
    index = pmjit.MultiTree(fields, progress=False)
    seconds = time.perf_counter() - started
    queries = [_by_field(example) for example in space.draw(indexed.sample, 1)]
    fastest = {name: scorers.fastest(x, "euclidean") for name, x in fields.items()}
    exact = {name: scorers.reference(x, "euclidean", indexed.tree) for name, x in fields.items()}

    def contest(task: str, search: Callable, pick: Callable, picker: str) -> list[Outcome]:
        def solve(by_field: dict[str, scorers.Scorer], query: dict[str, np.ndarray]) -> np.ndarray:
            return np.sort(pick(np.vstack([by_field[x].rows(query[x]) for x in fields])))

        def rival() -> Side:
            require(picker.lower(), "bench")
            name = f"{fastest['layout'].name} + {picker}"
            return Side(name, partial(solve, fastest), exact=False)

        scan = Side(OUR_SCAN, partial(search, method="scan"), sorted_ids)
        ours, rivals = Side("auto", search, sorted_ids, seconds), [*space.installed(rival), scan]
        name = f"{indexed.sample.name}, as two fields"
        return race(name, task, ours, rivals, queries, reference=partial(solve, exact))

    by_sum = partial(index.rank, k=K, by="sum", weights=WEIGHTS)
    return [
        *contest("skyline, 1 example", index.skyline, picks.skyline, "moocore"),
        *contest(f"{K} by sum, 1 example", by_sum, _by_sum, "NumPy"),
    ]


CASES = {"fields-76": [Step("76", two_fields)]}
