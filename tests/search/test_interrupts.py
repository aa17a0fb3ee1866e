"""Ctrl-C reaches a query that is under way, and leaves the tree usable."""

import signal
import threading
from functools import partial

import numpy as np
import pytest
from checks import PAPER

import pmjit
from pmjit.compiled import arena
from pmjit.runtime.progress import check_for_stop

pytestmark = pytest.mark.kernels

DATA = np.random.default_rng(0).normal(size=(200_000, 40)).astype(np.float32)


@pytest.fixture(scope="module")
def tree():
    return pmjit.PMTree(DATA, n_pivots=4)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Pressed when compiled code first lets Python run. Left alone, each query takes long."""
    pressed = threading.Lock()

    def press_once():
        if pressed.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        check_for_stop()

    monkeypatch.setattr(arena, "check_for_stop", press_once)


@pytest.mark.parametrize("method", ["auto", "scan", PAPER[0], PAPER[-1]])
def test_a_whole_skyline_of_many_examples(tree, method, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        tree.skyline(DATA[:40], method=method)
    assert tree.knn(DATA[7], 1).ids.tolist() == [[7]]


def test_every_thread_of_a_batch_stops(tree, ctrl_c):
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        tree.skyline_batch([DATA[:40], DATA[40:80]], workers=2, progress=False)
    assert threading.active_count() <= before + 1  # tqdm may have started its monitor.


@pytest.mark.parametrize(
    "call", [partial(pmjit.nondominated, DATA), partial(pmjit.skyline, DATA, DATA[:40])]
)
def test_without_an_index(call, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        call()
