"""Fixtures and markers that all tests share."""

import signal

import numpy as np
import pytest

pytest.register_assert_rewrite("checks")


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "kernels: exercises compiled code; also run under NUMBA_BOUNDSCHECK=1"
    )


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
