"""Other processes: forks, and files that travel between them."""

import os
import pickle
import signal
import threading
import traceback

import numpy as np
import pytest
from checks import Mirror
from installs import run

import pmjit
from pmjit.index import queries
from pmjit.state import updates

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

LIFE = """
import pathlib, pickle, pmjit
result = []
for path in sorted(pathlib.Path({folder!r}).iterdir()):
    if path.suffix == ".pickle":
        tree = pickle.loads(path.read_bytes())
    else:
        tree = pmjit.load(path, mmap=True)
    examples = tree.get([3, 4])
    result.append(tree.insert(tree.get([5, 6])).tolist())
    tree.delete(3)
    tree.validate()
    for method in ("auto", "scan", "pm-tree+psf+def"):
        result.append(tree.skyline(examples, method=method).ids.tolist())
    result.append(tree.knn(examples, 3).distances.tolist())
    result.append(pmjit.skyline(tree.get(tree.ids), examples, tree.metric).ids.tolist())
    result.append(len(pmjit.PMTree(tree.get(tree.ids), tree.metric, node_capacity=4)))
result.append(pmjit.nondominated([[0, 1], [1, 1]]).tolist())
"""


def test_another_process_gives_the_same_answers_and_compiles_nothing(tmp_path, rng):
    pmjit.PMTree(rng.random((3000, 3))).save(tmp_path / "vectors")
    pmjit.PMTree(pmjit.datasets.polygons(200), "hausdorff").save(tmp_path / "polygons")
    words = pmjit.PMTree([str(i * i) for i in range(200)], "levenshtein")
    (tmp_path / "words.pickle").write_bytes(pickle.dumps(words))
    script, here = LIFE.format(folder=str(tmp_path)), {}
    exec(script, here)
    assert run(script) == (here["result"], [])


def exit_code_in_a_fork(function):
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)  # A deadlock fails the test rather than hang it.
            function()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@pytest.fixture
def use(rng):
    """A tree, and a function that queries and changes it. All that it needs is compiled."""
    mirror, batch = Mirror(rng.random((500, 3))), rng.random((8, 2, 3))

    def query_and_insert():
        found = mirror.tree.skyline_batch(batch, workers=2)
        expected = [mirror.tree.skyline(examples, method="m-tree") for examples in batch]
        assert [sky.ids.tolist() for sky in found] == [sky.ids.tolist() for sky in expected]
        mirror.insert(batch[0])
        mirror.check(batch[1])

    query_and_insert()
    return mirror.tree, query_and_insert


@needs_fork
def test_query_fork_query(use):
    _, query_and_insert = use
    assert exit_code_in_a_fork(query_and_insert) == 0
    query_and_insert()


@needs_fork
@pytest.mark.parametrize("busy_with", ["query", "update"])
def test_a_fork_while_another_thread_holds_the_tree(use, busy_with, monkeypatch):
    tree, query_and_insert = use
    module, name, call = {
        "query": (queries, "first_objects", tree.skyline),
        "update": (updates, "insert_rows", tree.insert),
    }[busy_with]
    function, inside, leave = getattr(module, name), threading.Event(), threading.Event()

    def pause(*arguments, **options):
        result = function(*arguments, **options)
        inside.set()
        leave.wait()
        return result

    monkeypatch.setattr(module, name, pause)
    thread = threading.Thread(target=call, args=(np.zeros((2, 3)),), daemon=True)
    thread.start()
    try:
        assert inside.wait(60)
        monkeypatch.undo()
        assert exit_code_in_a_fork(query_and_insert) == 0
    finally:
        leave.set()
        thread.join()


@needs_fork
def test_a_process_killed_during_a_save_leaves_the_earlier_file_whole(tmp_path, rng):
    path, larger = tmp_path / "index", pmjit.PMTree(rng.random((5000, 3)))
    pmjit.PMTree(rng.random((10, 3))).save(path)

    def die_halfway():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (larger.nbytes // 2,) * 2)
        signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        larger.save(path)

    assert exit_code_in_a_fork(die_halfway) == -signal.SIGKILL
    assert len(pmjit.load(path)) == 10
    larger.save(path)
    assert len(pmjit.load(path)) == 5000
