"""`unlike` and `bias` against the oracle, on every path."""

import numpy as np
import pytest
from checks import SCORES, Mirror
from samples import METRICS, draw, labels_for, with_duplicates

import pmjit

pytestmark = pytest.mark.kernels

N = 200


def columns(n, rng):
    return {
        "price": rng.lognormal(size=n),
        "stars": rng.integers(1, 6, n),
        "shop": rng.integers(0, 3, n),
    }


def catalogue(metric, rng):
    data = with_duplicates(draw(metric, N, rng), rng)
    labels, attributes = labels_for(range(N)), columns(N, rng)
    return Mirror(data, metric, labels=labels, attributes=attributes, node_capacity=7)


@pytest.mark.parametrize("metric", METRICS)
def test_dislikes(metric, rng):
    mirror = catalogue(metric, rng)
    for m, count, scope in (
        (1, 1, {}),
        (2, 3, {"where": {"shop": [0, 2]}}),
        (3, 1, {"exclude": [4]}),
    ):
        examples, scope = draw(metric, m, rng), scope | {"unlike": draw(metric, count, rng)}
        mirror.check_skyline(examples, limits=(None, 3), **scope)
        mirror.check_ranking(examples, 12, minimize=["stars"], **scope)
        mirror.check_ranking(examples, 12, by="sum", **scope)
        factors = {"weights": rng.random(m) + 0.1, "unlike_weights": 2 * rng.random(count) + 0.1}
        mirror.check_ranking(examples, 12, by="sum", bias={"price": 0.1}, **factors, **scope)
    mirror.check_why_not([0, 4], examples, **scope)
    for by in ("pareto", "sum"):
        mirror.check_like([3, 8], 7, unlike=[5], exclude=[9], by=by)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "jaccard", "levenshtein", "hausdorff"])
def test_a_bias(metric, rng):
    mirror = catalogue(metric, rng)
    for by in SCORES:
        for m, scope in ((1, {}), (2, {"where": {"shop": 1}}), (3, {"exclude": range(0, N, 3)})):
            stored = {"stars": -0.25, "price": 0.01}
            for bias in (stored, rng.integers(-2, 3, mirror.next_id)):
                mirror.check_ranking(draw(metric, m, rng), 9, by=by, bias=bias, **scope)
        mirror.delete(mirror.tree.ids[::4].tolist())
        mirror.insert(draw(metric, 9, rng), labels_for(range(9)), columns(9, rng))


BIASES = {
    "huge": lambda rng, n: rng.normal(size=n) * 1e300,
    "drowning the distances": lambda rng, n: 1e17 + 16 * rng.integers(0, 3, n),
    "rounding the distances": lambda rng, n: np.full(n, -1e15),
    "a little rounding": lambda rng, n: np.full(n, 1e5),
    "tiny": lambda rng, n: rng.normal(size=n) * 1e-300,
    "outliers": lambda rng, n: rng.choice([-1e6, 0, 1e6], n, p=[0.001, 0.998, 0.001]),
    "zero": lambda rng, n: np.zeros(n),
}


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("kind", BIASES)
def test_any_bias_on_a_grid_with_leaves_of_one_object(kind, metric, rng):
    mirror = Mirror(rng.integers(1, 5, (3000, 3)), metric, node_capacity=8)
    examples, bias = rng.integers(1, 9, (2, 3)), BIASES[kind](rng, 3000)
    for by in SCORES:
        mirror.check_ranking(examples, 70, by=by, bias=bias)
    mirror.check_ranking(examples[:1], 70, by="sum", bias=bias)
    mirror.check_ranking(examples, 70, by="sum", bias=bias, unlike=[[1, 2, 3]])


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_dislikes_that_cancel_or_outweigh_the_likes(metric, rng):
    mirror, examples = Mirror(rng.normal(size=(600, 5)), metric), rng.normal(size=(2, 5))
    for factor in (1, 1 + 1e-12, 1 - 1e-5, 1e9, 1e-200):
        mirror.check_ranking(examples, 9, by="sum", unlike=examples, unlike_weights=[factor] * 2)
    mirror.check_skyline(examples, limits=(None, 5), unlike=examples[:1])
    mirror.check_like([1, 2], 5, by="sum", unlike=[2])


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "levenshtein"])
def test_batches(metric, rng):
    mirror = catalogue(metric, rng)
    queries = [draw(metric, m, rng) for m in (2, 1, 2, 2, 3)]
    unlike = [draw(metric, 1, rng), draw(metric, 2, rng), None, draw(metric, 1, rng), []]
    scope = {"unlike": unlike, "exclude": [[0], [], [1, 2], [3], [4]], "workers": 2}
    mirror.check_batch(queries, **scope)
    mirror.check_batch(queries, 6, maximize=["stars"], **scope)
    mirror.check_batch(queries, 6, by="sum", bias={"price": 0.2}, where={"shop": 1}, **scope)


def test_by_depth_it_is_the_distance_as_a_criterion(rng):
    tree, examples, unlike = pmjit.PMTree(rng.random((300, 3))), *rng.random((2, 2, 3))
    found = tree.rank(examples, 40, unlike=unlike).to_frame()
    expected = tree.rank(examples, 40, maximize=tree.distances(unlike)).to_frame()
    assert list(found) == ["id", "distance_1", "distance_2", "unlike_1", "unlike_2", "score"]
    assert np.array_equal(found, expected)


def test_two_likes_and_a_dislike_give_the_order_of_an_analogy(rng):
    words = rng.normal(size=(2000, 16))
    unit = words / np.linalg.norm(words, axis=1, keepdims=True)
    expected = [i for i in np.argsort(-unit @ (unit[0] + unit[1] - unit[2])) if i > 2]
    found = pmjit.PMTree(words, "cosine").like([0, 1], 10, by="sum", unlike=[2])
    assert found.ids.tolist() == expected[:10]


def test_a_bias_may_be_missing_for_objects_that_take_no_part():
    tree = pmjit.PMTree([[0], [1], [2], [3]], attributes={"price": [None, 9, 0, None]})
    other = pmjit.PMTree([[0], [1], [2], [3]])
    for each in (tree, other):
        each.delete(3)
    assert tree.like(0, by="sum", bias={"price": 1}).scores.tolist() == [2, 10]
    assert tree.like(0, by="sum", bias=-2 * other.distances([0])[:, 0]).scores.tolist() == [-2, -1]
    with pytest.raises(ValueError, match="'price' in bias is missing or not finite for id 0"):
        tree.like(1, by="sum", bias={"price": 1})
    tree.set_attributes(0, {"price": 5})
    assert tree.like(1, by="sum", bias={"price": 1}).scores.tolist() == [1, 6]


@pytest.mark.parametrize("dtype", [np.uint8, np.float16, np.float32])
def test_stored_examples_of_a_narrow_type(dtype, rng):
    mirror = Mirror(rng.integers(0, 200, (90, 3)).astype(dtype))
    mirror.check_like([3, 8], 7, unlike=[5], by="sum")
