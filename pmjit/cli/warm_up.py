"""The jobs that compile ahead: uses of the public API that between them reach all compiled code."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pmjit
from pmjit.cli.parser import METHODS
from pmjit.space.registry import METRICS, named_metric
from pmjit.space.storage import STORED_TYPES
from pmjit.structs import BITS, POINT_SETS, STRINGS

OBJECTS = 5000  # Enough that "auto" does not go straight to the scan.
WIDTH = 40  # Enough for the kernels that only long vectors use.

# What an install compiles.
SHIPPED = [
    (metric, dtype) for dtype in (np.float32, np.float64) for metric in ("euclidean", "cosine")
]


def _sample(metric: str, dtype: Any) -> Any:
    kind, rng = named_metric(metric).kind, np.random.default_rng(0)
    if kind == STRINGS:
        return [str(number * number) for number in range(OBJECTS)]
    if kind == BITS:
        return rng.random((OBJECTS, 64)) < 0.5
    shape = (3, 2) if kind == POINT_SETS else (2,) if metric == "haversine" else (WIDTH,)
    return rng.uniform(1, 90, (OBJECTS, *shape)).astype(dtype)


def _search(metric: str, dtype: Any) -> None:
    data = _sample(metric, dtype)
    tree, examples = pmjit.PMTree(data, metric), data[:2]
    tree.skyline(examples)
    tree.skyline(examples, limit=1, where=range(0, OBJECTS, 2))
    tree.rank(examples, 2, by="sum", unlike=data[2:3])
    tree.knn(examples, 2, workers=1)
    tree.within(examples, 0.1, workers=1)
    tree.distances(examples, [0])
    pmjit.skyline(data, examples, metric)


def _scans() -> None:
    for columns in (2, 3, 4):  # Each has its own way of finding layers.
        pmjit.nondominated(np.eye(columns))
    data = _sample(*SHIPPED[0])
    tree = pmjit.PMTree(data)
    for by in ("pareto", "sum"):
        tree.rank(data[:2], 2, by=by, method="scan")


def _methods() -> None:
    data = _sample(*SHIPPED[0])
    tree = pmjit.PMTree(data)
    for method in reversed(METHODS):  # Another worker is likely to be at "auto".
        tree.skyline(data[:2], method=method)


def _updates() -> None:
    data = _sample(*SHIPPED[0])
    tree = pmjit.PMTree(data, build="insert")
    tree.delete(tree.insert(data[:2] + 1000))  # They are so far off that their leaves go stale.
    tree.validate()


# Workers take the jobs in this order. The first two are the longest and share little. The searches
# come last, because workers that search at the same time divide that compiling among them.
SHIPPED_JOBS: list[Callable[[], None]] = [
    _updates,
    _scans,
    _methods,
    *(partial(_search, metric, dtype) for metric, dtype in SHIPPED),
]
JOBS: list[Callable[[], None]] = SHIPPED_JOBS + [
    partial(_search, metric.name, dtype)
    for metric in reversed(METRICS)  # The last ones take longest.
    for dtype in STORED_TYPES[metric.kind]
    if (metric.name, dtype) not in SHIPPED
]
