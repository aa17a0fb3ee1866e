"""A search's tables grow as needed, and are freed however it ends. tracemalloc sees them."""

import gc
import sys
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import spy
from checks import METHODS, PAPER

import pmjit

pytestmark = pytest.mark.kernels


@contextmanager
def traced():
    """Gives the bytes `left` at the end, and the `peak`."""
    use = SimpleNamespace()
    tracemalloc.start()
    try:
        yield use
        gc.collect()
        # Python's bounded cache of attribute names would look like a leak.
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
        use.left, use.peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def large():
    return pmjit.PMTree(np.random.default_rng(0).random((100_000, 2)))


@pytest.mark.parametrize("method", METHODS)
def test_no_method_reserves_memory_for_the_worst_case(large, method, rng):
    examples = 0.5 + 1e-3 * rng.random((100, 2))
    large.skyline(examples, method=method)
    with traced() as use:
        large.skyline(examples, method=method)
    one_line, all_lines = 8 * len(examples), 8 * len(examples) * len(large)
    assert 32 * one_line < use.peak < all_lines / 20
    assert use.left < 4 * one_line


@pytest.mark.parametrize("fault", [spy.RAISE, spy.NAN])
@pytest.mark.parametrize("query", ["scan", "auto", "ranking", *PAPER])
def test_a_metrics_exception_leaks_no_table(query, fault, rng, tuned):
    tree = pmjit.PMTree(rng.random((200, 2)), spy.metric, node_capacity=5, n_pivots=3)
    # A line is far larger than the 150 to 250 bytes that Numba itself loses at each exception.
    examples, repeats = rng.random((64, 2)), 25

    def fail():
        with spy.watching(fault, after=900), pytest.raises((KeyError, ValueError)):
            if query == "ranking":
                tree.rank_batch([examples] * 2, 9, workers=1)
            else:
                tree.skyline(examples, method=query)

    fail()
    left = []
    for _ in range(2):  # A leak shows each time, unlike a cache of Numba's that grows once.
        with traced() as use:
            for _ in range(repeats):
                fail()
        left.append(use.left)
    assert min(left) / repeats < 8 * len(examples)  # Less than one line of a table.
    assert use.peak > 32 * 8 * len(examples)
