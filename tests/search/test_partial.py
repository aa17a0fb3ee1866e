"""The first k by layers, which a threshold on the sum finds without the rest of the front."""

import tracemalloc

import numpy as np
import pytest
from checks import Mirror, by_each_path
from samples import criteria, draw

import pmjit

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("m", [2, 3, 6, 40])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "jaccard", "levenshtein"])
def test_with_ties_filters_and_criteria(metric, m, rng):
    mirror, examples = Mirror(draw(metric, 700, rng), metric, node_capacity=8), draw(metric, m, rng)
    for scope in ({}, {"where": rng.random(700) < 0.6, "exclude": [5, 6]}, criteria(1, 700, rng)):
        mirror.check_skyline(examples, limits=(2, 10, 60), **scope)
        mirror.check_ranking(examples, int(rng.choice([3, 25, 150])), **scope)


def around_a_hub(rng, n, dims=24):
    """The origin dominates nearly every other point, and without it most are undominated."""
    data = rng.normal(size=(n, dims))
    data /= np.linalg.norm(data, axis=1, keepdims=True)
    return np.r_[data[12:], np.zeros((1, dims)), 0.1 * data[20:22]], data[:12]


@pytest.mark.parametrize("k", [2, 10, 40, 100])
def test_a_late_object_that_pushes_most_candidates_deeper(k, rng):
    data, examples = around_a_hub(rng, 1000, 200)
    mirror = Mirror(data, node_capacity=16)
    mirror.check_ranking(examples, k)
    mirror.check_skyline(examples, limits=(k,))


def test_a_huge_second_layer_is_not_built(rng):
    data, examples = around_a_hub(rng, 20_000, 100)
    for path, found in by_each_path(pmjit.PMTree(data).rank, examples, 30).items():
        assert found.scores.max() > 1
        assert found.stats.dominance_checks < 200 * len(data), path


@pytest.mark.parametrize("method", ["auto", "scan"])
def test_memory_does_not_grow_with_the_front(method, rng):
    data, examples = rng.normal(size=(30_000, 30)), rng.normal(size=(30, 30))
    tree = pmjit.PMTree(data)
    first = tree.skyline(examples, limit=10, method=method)
    tracemalloc.start()
    ranked = tree.rank(examples, 10, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        ranked.ids.tolist()
        == first.ids.tolist()
        == pmjit.skyline(data, examples, limit=10).ids.tolist()
    )
    assert peak < len(data) * len(examples) * 8 / 4


def test_they_need_about_the_distances_of_a_ranking_by_sum():
    data = pmjit.datasets.cophir_like(50_000)
    tree = pmjit.PMTree(data[10:])
    by_depth, by_sum = tree.rank(data[:10], 10), tree.rank(data[:10], 100, by="sum")
    assert by_depth.stats.distance_computations < by_sum.stats.distance_computations
