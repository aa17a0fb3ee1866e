"""The paper's three bounds, called as a user would, against true distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapes import SHAPES

from pmjit import kernels
from pmjit.space.registry import FLOOR, SLACK
from pmjit.structs import FAR

pytestmark = pytest.mark.kernels


def test_their_values():
    assert [kernels.basic_bound(d, 2.0) for d in (5.0, 1.0)] == [3, 0]
    assert [kernels.parent_bound(d, 5.0, 1.0) for d in (9.0, 5.5, 1.0)] == [3, 0, 3]
    low, high = np.full(40, 4, np.float32), np.full(40, 6, np.float32)
    for place in (3, 39):  # In the lanes, and after them.
        for distance, bound in ((5, 0), (9, 3), (0.5, 3.5)):
            to_pivots = np.full(40, 5, np.float32)
            to_pivots[place] = distance
            assert kernels.pivot_bound(to_pivots, low, high) == bound


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("shape", SHAPES)
def test_none_exceeds_the_distance_to_an_object_under_the_entry(shape, metric, rng):
    data = shape(rng, 300, 3).astype(float)
    d = cdist(data, data, metric)
    stored = np.minimum(d[:, :37], FAR).astype(np.float32)
    for example, center, parent, size in rng.integers(0, 300, (150, 4)):
        under = np.argsort(d[center])[: 1 + size % 9]
        radius, nearest = d[center, under].max(), d[example, under].min()
        low, high = stored[under].min(axis=0), stored[under].max(axis=0)
        assert kernels.basic_bound(d[example, center], radius, SLACK, FLOOR) <= nearest
        by_parent = d[example, parent], d[center, parent], radius
        assert kernels.parent_bound(*by_parent, SLACK, FLOOR) <= nearest
        assert kernels.pivot_bound(stored[example], low, high, SLACK, FLOOR) <= nearest
