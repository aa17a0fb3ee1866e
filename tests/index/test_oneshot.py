"""`pmjit.skyline` and `pmjit.nondominated`, which need no index."""

import numpy as np
import oracle
import pandas as pd
import pytest
from samples import METRICS, draw

import pmjit

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("n", [0, 1, 150])
@pytest.mark.parametrize("metric", METRICS)
def test_skyline_equals_that_of_an_index(metric, n, rng):
    data, examples = draw(metric, n, rng), draw(metric, 3, rng)
    for limit in (None, 1, 4):
        sky = pmjit.skyline(data, examples, metric, limit=limit)
        expected = pmjit.PMTree(data, metric).skyline(examples, limit=limit, method="m-tree")
        assert (sky.ids.tolist(), sky.labels) == (expected.ids.tolist(), None)
        assert np.array_equal(sky.distances, expected.distances)


def antichain(rng, n, m):
    points = rng.integers(-300, 300, (n, m))
    points[:, -1] -= points.sum(axis=1) + rng.integers(0, 2, n)
    return points


EXTREMES = np.array([0.0, 5e-324, 1e-300, 1e-40, 1, 1 + 2e-16, 1e34, 2e34, 1e39, 1e300, 1.7e308])
POINTS = {
    "ties": lambda rng, n, m: rng.integers(-3, 4, (n, m)),
    "booleans": lambda rng, n, m: rng.random((n, m)) < 0.7,
    "antichain": antichain,
    "falling": lambda rng, n, m: -np.sort(rng.random((n, m)), axis=0),
    "equal in float32": lambda rng, n, m: -1 + 1e-12 * rng.integers(0, 50, (n, m)),
    "equal in float64": lambda rng, n, m: 2**62 + rng.integers(0, 50, (n, m)),
    "long double": lambda rng, n, m: 1 + np.finfo("g").eps * rng.integers(0, 50, (n, m)),
    "extremes": lambda rng, n, m: rng.choice(np.r_[EXTREMES, -EXTREMES], (n, m)),
    "positive extremes": lambda rng, n, m: rng.choice(EXTREMES, (n, m)),
}


@pytest.mark.parametrize("kind", POINTS)
def test_nondominated_equals_the_oracle(kind, rng):
    for n, m in ((0, 2), (1, 1), (33, 1), (31, 2), (2100, 2), (1025, 3), (300, 5), (100, 40)):
        points = POINTS[kind](rng, n, m)
        mask = pmjit.nondominated(points)
        assert mask.dtype == bool
        assert mask.tolist() == oracle.nondominated(points).tolist(), (n, m)


def test_nondominated_of_an_empty_list():
    assert pmjit.nondominated([]).tolist() == []


@pytest.mark.parametrize(
    ("points", "error", "cause"),
    [
        ([[0, 1], [np.nan, 0]], ValueError, "row 1"),
        ([[0, 1], [0, None]], ValueError, "row 1"),
        (pd.DataFrame({"a": pd.array([0, None], "Int64")}), ValueError, "row 1"),
        (pd.DataFrame({"a": pd.Categorical(["x", None], ordered=True)}), ValueError, "row 1"),
        (pd.DataFrame({"a": pd.to_datetime(["2024-01-01", None])}), ValueError, "row 1"),
        ([1, 2], ValueError, "shape"),
        (np.empty((2, 0)), ValueError, "shape"),
        (np.zeros((1, 1025)), ValueError, "1,024"),
        ([["a"]], TypeError, "real numbers"),
    ],
)
def test_nondominated_refuses_bad_points(points, error, cause):
    with pytest.raises(error, match=cause):
        pmjit.nondominated(points)
