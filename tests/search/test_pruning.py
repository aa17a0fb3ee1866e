"""No kind of data turns the index off: "auto" stays on the tree, and measures few objects."""

import numpy as np
import pytest

import pmjit

pytestmark = pytest.mark.kernels

N, HELD_OUT = 40_000, 12


def towns(rng, n):
    return 1e4 * rng.random((60, 3))[rng.integers(0, 60, n)] + 1e-2 * rng.normal(size=(n, 3))


def with_fill(value):
    def data(rng, n):
        values = rng.normal(size=(n, 3)).astype(np.float32)
        rows = HELD_OUT + rng.choice(n - HELD_OUT, n // 50, replace=False)
        values[rows, rng.integers(0, 3, len(rows))] = value
        return values

    return data


def embeddings(rng, n):
    """Their variance is spread so evenly that the leading axes alone rule out little."""
    topics = rng.standard_normal((300, 256), np.float32)
    return topics[rng.integers(0, 300, n)] + rng.standard_normal((n, 256), np.float32)


def places(rng, n):
    cities = np.c_[rng.uniform(-60, 60, 300), rng.uniform(-170, 170, 300)]
    return cities[rng.integers(0, 300, n)] + rng.normal(size=(n, 2))


CASES = {
    "tight towns": ("euclidean", towns),
    "fill of -9999": ("euclidean", with_fill(-9999)),
    "fill of 1e38": ("euclidean", with_fill(1e38)),
    "fill under Manhattan": ("manhattan", with_fill(1e20)),
    "heavy tails": ("euclidean", lambda rng, n: rng.standard_cauchy((n, 3))),
    "far from the origin": ("euclidean", lambda rng, n: 1e9 + rng.random((n, 3))),
    "embeddings": ("cosine", embeddings),
    "Manhattan": ("manhattan", lambda rng, n: pmjit.datasets.cophir_like(n, 76)),
    "Chebyshev": ("chebyshev", lambda rng, n: rng.normal(size=(n, 8))),
    "places": ("haversine", places),
}


def assert_prunes(tree, queries):
    """Each query is alone, and then one of a pair with its 20th neighbour."""
    nearest = tree.knn(queries, 20, workers=1)
    inside = tree.within(queries, nearest.distances[:, -1], workers=1)
    pairs = np.stack([queries, tree.get(nearest.ids[:, -1])], axis=1)
    batches = {"within": inside, "knn": [tree.knn(query, 20) for query in queries]}
    for name, call, options in (
        ("skyline", tree.skyline_batch, {}),
        ("by layers", tree.rank_batch, {"k": 10}),
        ("by maximum", tree.rank_batch, {"k": 10, "by": "max"}),
    ):
        batches[name] = call(pairs, workers=1, **options)
        scanned = call(pairs, workers=1, method="scan", **options)
        assert [r.ids.tolist() for r in batches[name]] == [r.ids.tolist() for r in scanned], name
    for name, results in batches.items():
        assert {result.stats.method for result in results} == {"auto"}, name
        measured = np.mean([result.stats.distance_computations for result in results])
        assert measured < 0.05 * len(tree), name


@pytest.mark.parametrize("case", CASES)
def test_uneven_and_dense_data(case, rng):
    metric, make = CASES[case]
    data = make(rng, N)
    assert_prunes(pmjit.PMTree(data[HELD_OUT:], metric, n_pivots=0), data[:HELD_OUT])


@pytest.mark.parametrize(("shift", "scale"), [(1000, 1), (0, 1000), (0.5, 1e-3)])
def test_drift_after_the_build_needs_no_rebuild(shift, scale, rng):
    tree, later = pmjit.PMTree(rng.random((25_000, 3))), shift + scale * rng.random((15_000, 3))
    for part in np.array_split(later[HELD_OUT:], 5):
        tree.insert(part)
    assert_prunes(tree, later[:HELD_OUT])


def test_equal_rows_need_one_distance_a_leaf():
    tree = pmjit.PMTree(np.ones((200_000, 4), np.float32), n_pivots=0)
    for query in ([1, 1, 1, 1], [0, 3, 1, 2]):
        nearest = tree.knn(query, 5)
        assert (nearest.stats.method, nearest.ids.tolist()) == ("auto", [[0, 1, 2, 3, 4]])
        assert nearest.stats.distance_computations <= tree.info()["nodes"]


def test_a_criterion_prunes_in_the_tree(rng):
    data = pmjit.datasets.cophir_like(N, 12)
    tree, price = pmjit.PMTree(data[1:]), rng.lognormal(size=N - 1)
    examples = [data[0], tree.get(tree.knn(data[0], 20).ids[0, -1])]
    sky, scanned = (tree.skyline(examples, minimize=price, method=m) for m in ("auto", "scan"))
    assert (sky.stats.method, sky.ids.tolist()) == ("auto", scanned.ids.tolist())
    assert sky.stats.distance_computations < 0.1 * scanned.stats.distance_computations
