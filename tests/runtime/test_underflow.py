"""`np.seterr(all="raise")` changes nothing, however small or large the data is."""

import pickle

import numpy as np
import pytest

import pmjit


def life(metric, scale, dtype):
    """All that comes of building, changing, loading and asking an index."""
    rng = np.random.default_rng(0)
    with np.errstate(under="ignore"):
        shape = (400, 3, 2) if metric == "hausdorff" else (400, 2)
        data = (scale * (0.1 + rng.random(shape))).astype(dtype)
    examples, tree = data[:2], pmjit.PMTree(data[:300], metric, node_capacity=8)
    tree.insert(data[300:])
    tree.delete(range(5, 90))
    tree = pickle.loads(pickle.dumps(tree))
    tree.validate()
    answers = [
        tree.skyline(examples).representatives(2),
        tree.skyline(examples, method="pm-tree"),
        tree.rank(examples, 5, by="sum", weights=[scale, scale], unlike=data[2:3]),
        tree.like([0, 1], 5, minimize=data.reshape(400, -1)[:, 0]),
        tree.knn(data[:40], 3, workers=2),
        tree.within(examples, scale / 8)[0],
        pmjit.skyline(data, examples, metric),
    ]
    found = [(each.ids.tolist(), each.distances.tolist()) for each in answers]
    return pickle.dumps(tree), found, pmjit.nondominated(data.reshape(400, -1)).tolist()


@pytest.mark.parametrize(
    ("metric", "scale", "dtype"),
    [
        *((metric, 1e-160, float) for metric in ("euclidean", "cosine", "haversine", "hausdorff")),
        ("manhattan", 1e-310, float),
        ("euclidean", 1e-40, np.float32),
        ("euclidean", 1e140, float),
    ],
)
def test_the_same_index_and_answers(metric, scale, dtype):
    usual = life(metric, scale, dtype)
    with np.errstate(all="raise"):
        assert life(metric, scale, dtype) == usual
        assert set(np.geterr().values()) == {"raise"}
