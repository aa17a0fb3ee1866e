"""The jobs of `pmjit compile`: uses of the public API that between them reach all compiled code."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import pmjit
from pmjit.cli.parser import METHODS
from pmjit.compiled.lanes import ROW_LANES
from pmjit.space.registry import METRICS, named_metric
from pmjit.space.storage import STORED_TYPES
from pmjit.structs import BITS, POINT_SETS, STRINGS

OBJECTS = 5000  # Enough that "auto" does not go straight to the scan.


def _samples(metric: str) -> Iterator[Any]:
    """Objects for this metric, in each type that it stores."""
    kind, rng = named_metric(metric).kind, np.random.default_rng(0)
    if kind == STRINGS:
        yield [str(number * number) for number in range(OBJECTS)]
    elif kind == BITS:
        yield rng.random((OBJECTS, 64)) < 0.5
    else:
        width = 2 if metric == "haversine" else ROW_LANES
        values = rng.uniform(1, 90, (OBJECTS, 3, 2) if kind == POINT_SETS else (OBJECTS, width))
        yield from map(values.astype, STORED_TYPES[kind])


def _tree(**options: Any) -> tuple[pmjit.PMTree, Any]:
    data = next(_samples("euclidean"))
    return pmjit.PMTree(data, **options), data[:2]


def _search(metric: str) -> None:
    for data in _samples(metric):
        tree, examples = pmjit.PMTree(data, metric), data[:2]
        tree.skyline(examples)
        tree.skyline(examples, limit=1, where=range(0, OBJECTS, 2))
        tree.knn(examples, 2, workers=1)
        tree.within(examples, 0.1, workers=1)
        tree.distances(examples, [0])


def _search_once(metric: str) -> None:
    for data in _samples(metric):
        pmjit.skyline(data, data[:2], metric)


def _nondominated() -> None:
    for columns in (2, 3, 4):  # Each has its own way of finding layers.
        pmjit.nondominated(np.eye(columns))
    tree, examples = _tree()
    tree.rank(examples, 2, method="scan")


def _methods() -> None:
    tree, examples = _tree()
    for method in reversed(METHODS):  # Another worker is likely to be at "auto".
        tree.skyline(examples, method=method)


def _updates() -> None:
    tree, objects = _tree(build="insert")
    tree.delete(tree.insert(objects + 1000))  # so far off that their leaves are coded anew
    tree.validate()


# Workers take them in this order. One that needs what another is compiling waits for it, so the
# longest job comes first, then those that share nothing with it, and last those that share most.
JOBS: list[Callable[[], None]] = [
    partial(_search, METRICS[0].name),
    _nondominated,
    *(partial(_search_once, metric.name) for metric in reversed(METRICS)),
    _updates,
    _methods,
    *(partial(_search, metric.name) for metric in METRICS[1:]),
]
