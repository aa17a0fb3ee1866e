"""One tree, used from several threads, and work that is interrupted."""

import _thread
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from checks import METHODS, Mirror

import pmjit
from pmjit.build import insert
from pmjit.index import queries
from pmjit.runtime.threads import map_ranges
from pmjit.state import field, updates


def test_queries_from_several_threads(rng, tuned):
    data, batch = rng.random((3000, 3)), rng.random((60, 2, 3))
    tree = pmjit.PMTree(data, node_capacity=8)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda q: tree.skyline(batch[q], method=METHODS[q % 6]), range(60)))
    for sky, examples in zip(found, batch, strict=True):
        expected = oracle.skyline(oracle.distances("euclidean", data, examples))
        assert sky.ids.tolist() == expected.tolist()


def test_queries_never_see_half_an_update(rng, tuned):
    """Each batch is 30 copies of a point that beats all before it, so it alone is the answer."""
    tree = pmjit.PMTree(100 + rng.random((300, 2)), node_capacity=4)
    tree.insert(np.full((30, 2), 99.0))
    started, finished = threading.Barrier(4), threading.Event()

    def read(methods):
        seen = []
        started.wait()
        while not (seen and finished.is_set()):
            seen += [tree.skyline([[0, 0], [0, 1]], method=each).ids for each in methods]
            seen.append(tree.knn([0, 0], 30).ids[0])
            assert len(tree) % 30 == 0
        return seen

    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(read, METHODS[first::3]) for first in range(3)]
        try:
            started.wait()
            for step in range(40):
                ids = tree.insert(np.full((30, 2), 98.0 - step))
                if step % 2:
                    tree.delete(ids)
        finally:
            finished.set()
    for ids in (ids for reader in readers for ids in reader.result()):
        assert ids[0] % 30 == 0
        assert ids.tolist() == list(range(ids[0], ids[0] + 30))


def test_inserts_from_several_threads_get_ids_of_their_own(rng):
    tree, batches = pmjit.PMTree([], node_capacity=4), rng.random((40, 5, 2))
    with ThreadPoolExecutor(4) as pool:
        ids = np.concatenate(list(pool.map(tree.insert, batches)))
    tree.validate()
    assert sorted(ids) == list(range(200))
    assert np.array_equal(tree.get(ids), batches.reshape(-1, 2))


def ctrl_c_after(monkeypatch, module, name, calls):
    """Send this process SIGINT after the calls with these numbers. Returns a log of all calls."""
    function, seen = getattr(module, name), []

    def wrapper(*arguments, **options):
        result = function(*arguments, **options)
        seen.append(arguments)
        if len(seen) in calls:
            signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(module, name, wrapper)
    return seen


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A test run that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_batch_and_its_threads(workers, rng, monkeypatch):
    tree, threads = pmjit.PMTree(rng.random((20_000, 8))), threading.active_count()
    tree.skyline(rng.random((4, 8)), method="m-tree")
    seen = ctrl_c_after(monkeypatch, queries, "_search_as_in_the_paper", [3])
    with pytest.raises(KeyboardInterrupt):
        tree.skyline_batch(rng.random((2000, 4, 8)), workers=workers, method="m-tree")
    assert len(seen) < 1000
    assert threading.active_count() <= threads
    assert tree.insert(np.zeros(8)).tolist() == [20_000]


@pytest.mark.parametrize("in_caller", [False, True])
def test_an_error_in_any_thread_ends_a_batch_and_reaches_the_caller(in_caller):
    caller, failed, done = threading.get_ident(), threading.Event(), []

    def work(first, last):
        if (threading.get_ident() == caller) == in_caller:
            failed.set()
            raise ZeroDivisionError
        failed.wait()
        time.sleep(0.01 * (last - first))
        done.extend(range(first, last))

    with pytest.raises(ZeroDivisionError):
        map_ranges(work, 1000, 2, False)
    assert len(done) < 500


@pytest.mark.parametrize("work", ["build", "query", "batch", "validate", "one shot", "operator"])
def test_ctrl_c_inside_compiled_code_arrives_as_a_keyboard_interrupt(work, rng):
    data = rng.random((3000, 6))
    tree = pmjit.PMTree(data)
    call = {
        "build": lambda: pmjit.PMTree(data, n_pivots=200),
        "query": lambda: tree.skyline(data[:5], method="m-tree"),
        "batch": lambda: tree.knn(data, 50, workers=1),
        "validate": tree.validate,
        "one shot": lambda: pmjit.skyline(data, data[:9]),
        "operator": lambda: pmjit.nondominated(data),
    }[work]
    call()
    for delay in rng.uniform(0.002, 0.02, 5):
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(delay, _thread.interrupt_main).start()
            for _ in range(10**4):
                call()
    assert tree.insert(data[0]).tolist() == [3000]


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_an_interruption_at_any_moment_leaves_the_tree_unlocked(rng):
    tree = pmjit.PMTree([[0], [1]])
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in rng.uniform(1e-4, 5e-4, 300):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                for _ in range(10**6):
                    tree.get_labels([])
                    tree.delete([])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert tree.insert([2]).tolist() == [2]


def test_ctrl_c_stops_a_build_between_two_short_steps(rng, monkeypatch):
    seen = ctrl_c_after(monkeypatch, insert, "_place_all", [3])
    with pytest.raises(KeyboardInterrupt):
        pmjit.PMTree(rng.random((20_000, 3)), build="insert")
    assert sum(len(rows) for _, _, rows, *_ in seen) < 1000


@pytest.mark.parametrize("update", ["insert", "delete"])
def test_ctrl_c_during_an_update_changes_nothing_and_returns_at_once(update, rng, monkeypatch):
    mirror = Mirror(rng.random((400, 2)), node_capacity=4)
    with monkeypatch.context() as patch:
        ctrl_c_after(patch, updates, "insert_rows", [1])
        rebuilds = ctrl_c_after(patch, field, "build_tree", [])
        with pytest.raises(KeyboardInterrupt):
            getattr(mirror.tree, update)(rng.random((90, 2)) if update == "insert" else range(90))
    assert not rebuilds
    mirror.check(rng.random((2, 2)))
    mirror.insert(rng.random((5, 2)))
    mirror.check_contents()
