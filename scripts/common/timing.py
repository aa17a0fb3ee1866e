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


def timed_build(sample: Sample, **options: Any) -> tuple[pmjit.PMTree, float]:
    options = {"metric": sample.metric, **options}
    pmjit.PMTree(sample.objects[:WARM_UP_OBJECTS], **options)
    return timed(pmjit.PMTree, sample.objects, **options)


def latencies(call: Callable[[Any], Any], queries: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """Each query's answer and seconds. The better of two rounds counts, so the first warms up."""
    first = [timed(call, query)[1] for query in queries]
    answers, second = zip(*(timed(call, query) for query in queries), strict=True)
    return list(answers), np.minimum(first, second)
