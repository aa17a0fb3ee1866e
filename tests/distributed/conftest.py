"""One cluster of two processes, which all the tests here share."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pmjit

pytest.register_assert_rewrite("answers_alike")


RUNNING = ExitStack()


@cache
def shared_client():
    distributed = pytest.importorskip("distributed")
    data = np.random.default_rng(0).random((3000, 4), np.float32)
    tree, queries = pmjit.PMTree(data), [data[:m] for m in (1, 2, 3, 5)]
    tree.skyline_batch(queries)  # Compile once here, rather than in each worker.
    tree.rank_batch(queries, 2)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    RUNNING.callback(shared_client.cache_clear)
    RUNNING.enter_context(cluster)
    return RUNNING.enter_context(distributed.Client(cluster, set_as_default=False))


@pytest.fixture(scope="module")
def client():
    return shared_client()


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Its threads and processes would disturb the tests of other folders."""
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        RUNNING.close()


def pytest_sessionfinish():
    RUNNING.close()
