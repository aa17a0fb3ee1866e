"""`rank` and `like` in every order, and `exclude` on every query."""

import numpy as np
import pytest
from checks import ORDERS, SCORES, Mirror
from samples import METRICS, criteria, draw, labels_for, with_duplicates

import pmjit

pytestmark = pytest.mark.kernels


def tied(metric, n, rng):
    data = with_duplicates(draw(metric, n, rng), rng)
    return Mirror(data, metric, labels=labels_for(range(n)), node_capacity=rng.choice([4, 9, 40]))


@pytest.mark.parametrize("by", ORDERS)
@pytest.mark.parametrize("metric", METRICS)
def test_a_ranking_equals_the_oracle(metric, by):
    rng = np.random.default_rng([METRICS.index(metric), ORDERS.index(by)])
    mirror = tied(metric, 260, rng)
    mirror.delete(range(0, 260, 9))
    for m in (1, 2, 3, 5):
        examples, weights = draw(metric, m, rng), rng.choice([0.1, 1, 3], m)
        scope = {"where": rng.random(260) < 0.7, "exclude": rng.integers(0, 260, 40)}
        for k in (1, 2, 11, 60):
            mirror.check_ranking(examples, k, by=by)
            wish = criteria(1 + k % 2, 260, rng) if by == "pareto" else {"weights": weights}
            mirror.check_ranking(examples, k, by=by, **scope, **wish)


@pytest.mark.parametrize("by", ORDERS)
@pytest.mark.parametrize("n", [0, 1, 2, 90])
def test_a_k_above_the_number_of_objects_gives_them_all(n, by, rng):
    mirror = Mirror(draw("euclidean", n, rng), node_capacity=6)
    for m in (1, 2, 3):
        for k in (n or 1, n + 1, 10**30):
            examples = draw("euclidean", m, rng)
            assert len(mirror.check_ranking(examples, k, by=by)["tuned"]) == n
            mirror.check_ranking(examples, k, by=by, exclude=np.arange(n)[1:])
            mirror.check_ranking(examples, k, by=by, where=[])


@pytest.mark.parametrize("metric", METRICS)
def test_like_leaves_out_the_examples_but_not_their_copies(metric, rng):
    mirror = tied(metric, 120, rng)
    for by in ORDERS:
        mirror.check_like([7], 10, by=by)
        mirror.check_like([90, 3, 90], 200, by=by, exclude=[3, 4])
    mirror.check_like([5, 1], 8, by="max", weights=[1, 4], where=np.arange(3, 100))
    mirror.check_like([5, 1], 8, **criteria(1, 120, rng))


def test_like_takes_a_bare_item_and_a_mix_of_ids_and_labels():
    tree = pmjit.PMTree(np.arange(20)[:, np.newaxis], labels=range(19, -1, -1))
    assert tree.like(0).ids.tolist() == tree.like("19").ids.tolist() == list(range(1, 11))
    assert tree.like(["19", np.int8(4)], 2).distances.tolist() == [[1, 3], [2, 2]]


WEIGHTS = [
    (5e-324, 5e-324),
    (5e-324, 1.7e308),
    (1.7e308, 1.7e308),
    (1e-310, 3e-310),
    (1, 1e-29),
    (1e-31, 1),
    (1e39, 1e-46),
    (1, 1 + 2e-16),
]


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
@pytest.mark.parametrize("by", SCORES)
def test_weights_whose_scores_overflow_or_vanish(by, metric, rng):
    for scale in (1,) if metric == "haversine" else (1, 1e-25, 1e36):
        data = draw(metric, 203, rng).astype(float) * scale
        mirror = Mirror(data[3:], metric, node_capacity=6)
        for weights in WEIGHTS:
            mirror.check_ranking(data[:1], 7, by=by, weights=weights[:1])
            mirror.check_ranking(data[2:4], 7, by=by, weights=weights)
            mirror.check_ranking(data[:3], 7, by=by, weights=[*weights, weights[0]])


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("k", [3, 20, 45])
def test_late_objects_that_push_a_full_layer_deeper(k, m):
    """A wide layer comes first, so deeper ones are dropped. Then a chain comes that beats it."""
    angles, heights = np.linspace(-0.1, 0.1, 200), np.linspace(30, 1, 50)
    data = np.r_[100 * np.c_[np.sin(angles), np.cos(angles)], np.c_[0 * heights, heights]]
    mirror, examples = Mirror(data, node_capacity=1024), [[-1, 0], [1, 0], [0.5, 0]][:m]
    answers = mirror.check_ranking(examples, k)
    assert answers["scan"].stats.distance_computations >= 2 * len(data) * m
    assert answers["tuned"].stats.node_reads > mirror.tree.info()["nodes"]
    mirror.check_batch([examples, [[0, 200], [5, 200]], examples], k, exclude=[249, [], [0, 248]])


@pytest.mark.parametrize("metric", METRICS)
def test_exclude_on_every_query(metric, rng):
    mirror, examples = tied(metric, 150, rng), draw(metric, 2, rng)
    for doomed in ([], range(20), range(20, 90)):  # The last of these frees their rows.
        mirror.delete(doomed)
        members = mirror.tree.skyline(examples).ids.tolist()
        for exclude in (members[0], [*members, 0, *members], np.arange(150)):
            mirror.check_skyline(examples, limits=(None, 1, 3), exclude=exclude)
        nearest = mirror.tree.knn(examples, 3).ids
        for exclude in (nearest, nearest[:, 0], [[], members], [np.arange(147), 149]):
            mirror.check_neighbours(examples, 6, exclude=exclude)
            mirror.check_neighbours(examples, 500, exclude=exclude, where=rng.random(150) < 0.5)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("metric", METRICS)
def test_a_batch_with_mixed_numbers_of_examples(metric, workers, rng):
    mirror = tied(metric, 130, rng)
    queries = [draw(metric, m, rng) for m in (2, 1, 3, 2, 4, 1, 2)]
    options = {"workers": workers, "exclude": [rng.choice(130, 9 * q) for q in range(7)]}
    for k in (None, 12):
        mirror.check_batch(queries, k, **options)
        mirror.check_batch(queries, k, **options, **criteria(1, 130, rng))
    mirror.check_batch(queries, 12, by="min", **options)
    mirror.check_batch([queries[0], queries[3]], 12, by="sum", weights=[2, 1], workers=workers)
    assert mirror.tree.rank_batch([], 3, exclude=[]) == []


@pytest.mark.parametrize("metric", METRICS)
def test_leaves_of_equal_objects(metric, rng):
    few = draw(metric, 4, rng)
    mirror = Mirror([few[i] for i in rng.integers(0, 3, 300)], metric, node_capacity=8)
    for _ in range(2):
        scope = {"where": rng.random(mirror.next_id) < 0.8, "exclude": np.arange(5, 40)}
        for by in ORDERS:
            mirror.check_ranking(few[2:], 7, by=by, **scope)
        wishes = criteria(2, mirror.next_id, rng)
        mirror.check_ranking(few[2:], 30, **scope, **wishes)
        mirror.check_skyline(few[2:], limits=(None, 1, 2), **scope, **wishes)
        mirror.check_neighbours(few, 5, exclude=[0, 1, [], np.arange(200)])
        mirror.insert([*few, *draw(metric, 6, rng)])
        mirror.check_contents()


@pytest.mark.parametrize("sizes", [(1.6, -1.6, -1), (-1.6, 1.6, 1), (0.8, 0.8, -1.7), (1, -1, -1)])
def test_a_bias_whose_terms_are_near_the_largest_float(sizes, rng):
    terms = rng.uniform(0.9e308, 1e308, (3, 400)) * np.c_[list(sizes)]
    mirror = Mirror(rng.normal(size=(400, 3)), attributes=dict(zip("abc", terms, strict=True)))
    mirror.check_ranking(rng.normal(size=(2, 3)), 10, by="sum", bias=dict.fromkeys("abc", 1.0))
