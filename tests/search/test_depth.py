"""What the collector drops as too deep is never among the first k, in any order of arrival."""

import numpy as np
import oracle
import pytest

from pmjit.index.oneshot import _everyone, _scan
from pmjit.search import plan
from pmjit.search.job import DEPTH, ROW
from pmjit.space.measure import space_of_points

pytestmark = pytest.mark.kernels

N = 1000  # Within one run, the scan takes them as they lie.
ARRIVALS = {
    "shuffled": lambda points, rng: points,
    "best first": lambda points, rng: points[points.sum(axis=1).argsort()],
    "best last": lambda points, rng: points[(-points.sum(axis=1)).argsort()],
    "by one column": lambda points, rng: points[points[:, 0].argsort()],
    "a chain of winners last": lambda points, rng: np.r_[
        points + 9, points[:9] * 0 + np.c_[9:0:-1]
    ],
}
SHAPES = {
    "cube": lambda rng, m: rng.random((N, m)),
    "lattice": lambda rng, m: rng.integers(0, 6, (N, m)).astype(float),
    "three shells": lambda rng, m: rng.dirichlet(np.ones(m), N) + rng.integers(0, 3, (N, 1)),
}


@pytest.mark.parametrize("m", [2, 3, 7])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("arrival", ARRIVALS)
def test_the_first_k(arrival, shape, m, rng):
    points = ARRIVALS[arrival](SHAPES[shape](rng, m), rng)
    space, (rows, depths) = space_of_points(points), oracle.layers(points, [], 400)
    for k in (1, 2, 12, 60, 400):
        for deepest, count in ((k, k), (1, min(k, np.count_nonzero(depths == 1)))):
            goal = plan.goal_by_depth(k, deepest)
            lines, _ = _scan(
                space, _everyone(len(points)), space.objects, m, goal, plan.scanning(goal, m)
            )
            assert lines[:, ROW].tolist() == rows[:count].tolist()
            assert lines[:, DEPTH].tolist() == depths[:count].tolist()
