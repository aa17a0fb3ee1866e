"""Timing builds and queries, with compilation left out."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pmjit
from common.samples import Sample

WARM_UP_OBJECTS = 5_000


def timed(call: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """The call's result, and the seconds that it took."""
    started = time.perf_counter()
    result = call(*args, **options)
    return result, time.perf_counter() - started


def _built(objects: Any, **options: Any) -> pmjit.PMTree:
    tree = pmjit.PMTree(objects, **options)
    _ = tree.nbytes  # This makes any bitmaps, which would else wait for the first query.
    return tree


def timed_build(
    sample: Sample, attributes: Any = None, **options: Any
) -> tuple[pmjit.PMTree, float]:
    options = {"metric": sample.metric, **options}
    _built(sample.objects[:WARM_UP_OBJECTS], **options)
    return timed(_built, sample.objects, attributes=attributes, **options)


def latencies(
    calls: Sequence[Callable[[Any], Any]], queries: Sequence[Any], repeats: int = 3
) -> list[tuple[list[Any], np.ndarray]]:
    """For each call, each query's answer and its seconds in the best round. The first warms up.

    The calls take turns, so that a slow spell of the machine does not fall on just one.
    """
    rounds = [[[timed(call, q) for q in queries] for call in calls] for _ in range(repeats)]
    return [
        ([answer for answer, _ in runs[0]], np.min([[s for _, s in run] for run in runs], axis=0))
        for runs in zip(*rounds, strict=True)
    ]
