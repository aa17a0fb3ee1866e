"""What servers do to a process: gevent's patches, forks, and threads that compile at once."""

import gc
import os
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from installs import output, start

import pmjit
from pmjit.compiled import numba_internals

# A deadlock ends the script with each thread's traceback, rather than hang the test.
WATCHDOG = "import faulthandler; faulthandler.dump_traceback_later(300, exit=True)\n"

UNDER_GEVENT = """
import numpy as np, pmjit
data = np.random.default_rng(0).random((300, 3))
tree = pmjit.PMTree(data, labels=[str(row) for row in range(300)])

from gevent import monkey; monkey.patch_all(ssl=False)
import gevent
def batch():
    return tree.knn(data[:50], 1, workers=2).ids.ravel().tolist() == list(range(50))
def upsert(label):
    return tree.upsert([[9.0, 9.0, 9.0]], labels=[label]).tolist()
calls = [(batch,), (batch,), (upsert, "298"), (upsert, "299"), (batch,)]
print([each.get() for each in [gevent.spawn(*call) for call in calls]])
"""

FORK_DURING_THE_FIRST_QUERY = """
import os, signal, sys, threading, warnings, pmjit
from pmjit.compiled import store
warnings.simplefilter("ignore", DeprecationWarning)
tree = pmjit.load(sys.argv[1])
def ask():
    return tree.knn(tree.get([7]), 1).ids.tolist()

# The first file of code is read under the compiler's lock. That waits until the fork has begun.
read, is_loading, is_forking = store.read, threading.Event(), threading.Event()
store.read = lambda name: (is_loading.set(), is_forking.wait(), read(name))[-1]
os.register_at_fork(before=is_forking.set)
threading.Thread(target=ask).start()
is_loading.wait()
if os.fork() == 0:
    signal.alarm(120)
    print(ask(), flush=True)
    os._exit(0)
print(os.wait()[1])
"""

BARS = """
import io, multiprocessing, sys, threading, pmjit
class Terminal(io.StringIO):
    isatty = lambda self: True
for sys.stderr in (sys.stderr, Terminal()):
    for progress in (False, None):
        tree = pmjit.PMTree([[0.0], [1.0]], progress=progress)
        tree.knn([[0.0], [1.0]], 1, progress=progress)
sys.stderr = sys.__stderr__
multiprocessing.set_start_method("spawn")
print([thread.name for thread in threading.enumerate()])
"""


def printed(script, *arguments):
    return output(start(["-c", WATCHDOG + script, *arguments]))


def test_a_tree_from_before_gevents_patches_serves_batches_beside_upserts():
    pytest.importorskip("gevent")
    assert printed(UNDER_GEVENT) == "[True, True, [300], [301], True]\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_during_the_first_query_answers(tmp_path):
    pmjit.PMTree(np.random.default_rng(0).random((300, 3))).save(tmp_path / "index")
    assert printed(FORK_DURING_THE_FIRST_QUERY, tmp_path / "index") == "[[7]]\n0\n"


def test_a_bar_that_is_not_shown_leaves_no_thread_and_no_start_method():
    assert printed(BARS) == "['MainThread']\n"


def test_the_collector_is_on_after_two_threads_have_compiled(monkeypatch):
    """The worst order: the second finds it off, and pauses it after the first has restored it."""
    first_is_inside, second_has_looked, first_is_done = (threading.Event() for _ in range(3))
    is_enabled = gc.isenabled

    def look():
        answer = is_enabled()
        if threading.current_thread() is second:
            second_has_looked.set()
            first_is_done.wait(60)
        return answer

    def read(*_):
        if threading.current_thread() is not second:
            first_is_inside.set()
            second_has_looked.wait(0.2)  # It never comes, if only one thread gets this far.

    files = SimpleNamespace(turn=lambda *_: nullcontext(), read=read, write=lambda *_: None)
    double, triple = (numba_internals.kept_in(files, f, {}) for f in (lambda: 2, lambda: 3))
    second = threading.Thread(target=lambda: first_is_inside.wait(60) and triple())
    monkeypatch.setattr(gc, "isenabled", look)
    try:
        second.start()
        double()
        first_is_done.set()
        second.join()
        assert (len(triple.signatures), is_enabled()) == (1, True)
    finally:
        gc.enable()
