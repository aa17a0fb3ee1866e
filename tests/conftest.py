"""Fixtures and markers that all tests share, and running them on all cores."""

import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from pmjit.runtime.cores import available_cores

pytest.register_assert_rewrite("checks")

MOST_WORKERS = 8  # More would mostly wait for each other's compiling.

# These start processes, compile for themselves, or try very many cases.
SLOW = (
    "build/test_narrow_integers.py",
    "cli/",
    "compiled/",
    "distributed/",
    "formats/",
    "index/test_arrays.py",
    "index/test_catalogue.py",
    "index/test_properties.py",
    "index/test_rankings.py",
    "index/test_state_machine.py",
    "inputs/test_columns.py",
    "inputs/test_foreign.py",
    "released/test_release_0_3.py",
    "search/test_bounds.py",
    "search/test_memory.py",
    "search/test_partial.py",
    "search/test_pruning.py",
    "search/test_screening.py",
    "search/test_sweep.py",
    "search/test_tuned.py",
    "space/test_custom_metric.py",
    "space/test_metrics.py",
    "space/test_narrow_types.py",
    "state/test_damaged_files.py",
    "state/test_release_0_1.py",
    "test_benchmark.py",
    "test_docs.py",
    "test_layout.py",
    "test_plot.py",
    "test_scripts.py",
)
YOUNG_OBJECTS = 50_000  # between two runs of the garbage collector


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """Use all cores, unless the command names some tests, asks for the debugger or has its `-n`."""
    option = config.option
    if not config.pluginmanager.hasplugin("xdist") or hasattr(config, "workerinput"):
        return
    is_plain = not (option.file_or_dir or option.usepdb or option.collectonly)
    if is_plain and option.numprocesses is None and available_cores() > 1:
        option.numprocesses = min(available_cores(), MOST_WORKERS)
    if option.numprocesses:
        # Each worker gets a run of neighbouring tests, which share their fixtures.
        option.dist = "worksteal" if option.dist == "no" else option.dist
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        # Workers must agree on the names of the tests, and some names print a set.
        os.environ.setdefault("PYTHONHASHSEED", str(os.getpid()))


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "kernels: exercises compiled code; also run under NUMBA_BOUNDSCHECK=1"
    )
    config.addinivalue_line("markers", 'slow: left out of the everyday run, `pytest -m "not slow"`')


def _is_slow(path):
    return Path(os.path.relpath(path, Path(__file__).parent)).as_posix().startswith(SLOW)


def pytest_ignore_collect(collection_path, config):
    """Just to import the slow tests would take a good part of the everyday run."""
    return (config.option.markexpr == "not slow" and _is_slow(collection_path)) or None


def pytest_itemcollected(item):
    if _is_slow(item.path):
        item.add_marker("slow")


def pytest_collection_finish():
    """Spare the garbage collector the many objects of the imported libraries and of the tests."""
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)


@pytest.fixture(autouse=True, scope="session")
def workers_share_their_compiling(request, tmp_path_factory):
    if hasattr(request.config, "workerinput"):
        from pmjit.compiled import cache

        cache.fill_together(locks=tmp_path_factory.getbasetemp().parent)


@pytest.fixture(autouse=True, scope="session")
def hears_ctrl_c():
    """A job in the background starts with the signal ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def tuned():
    """Keep "auto" on the tuned traversal, however small the data."""
    from checks import always_tuned  # Late, so that tests of the readers do not wait for Numba.

    with always_tuned():
        yield
