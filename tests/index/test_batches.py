"""Batches of queries, their filters, and the form of their results."""

import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from checks import METHODS, Mirror, always_tuned
from samples import METRICS, draw

import pmjit

pytestmark = pytest.mark.kernels


@pytest.fixture(scope="module")
def tree():
    return pmjit.PMTree(draw("euclidean", 300, np.random.default_rng(3)), node_capacity=8)


@pytest.mark.parametrize("workers", [None, 1, 3, -1])
@pytest.mark.parametrize("method", METHODS)
def test_a_batch_gives_each_querys_own_skyline(tree, method, workers, rng, tuned):
    queries = [draw("euclidean", m, rng) for m in rng.integers(1, 5, 20)]
    options = {"limit": 6, "where": rng.random(300) < 0.5, "method": method}
    batch = tree.skyline_batch(iter(queries), workers=workers, **options)
    for sky, examples in zip(batch, queries, strict=True):
        alone = tree.skyline(examples, **options)
        assert sky.ids.tolist() == alone.ids.tolist()
        assert np.array_equal(sky.distances, alone.distances)


@pytest.mark.parametrize("metric", METRICS)
def test_neighbours_do_not_depend_on_the_batch_or_the_threads(metric, rng, tuned):
    mirror, queries = Mirror(draw(metric, 200, rng), metric), draw(metric, 40, rng)
    mirror.check_neighbours(queries, 4)
    nearest = mirror.tree.knn(queries, 4, workers=3)
    inside = mirror.tree.within(queries, nearest.distances[:, -1], workers=3)
    for q in range(40):
        alone = mirror.tree.knn(queries[q : q + 1], 4)
        assert nearest.ids[q].tolist() == alone.ids[0].tolist() == inside[q].ids[:4].tolist()


def test_thousands_of_neighbours(rng):
    Mirror(rng.integers(0, 20, (3000, 2))).check_neighbours([[3, 3], [50, 0]], 2500)


def test_empty_batches(tree):
    assert tree.skyline_batch([]) == tree.within(np.empty((0, 4)), 1) == []
    distances, ids = tree.knn([], 3)
    assert (distances.shape, ids.shape, ids.dtype) == ((0, 3), (0, 3), np.int64)


def test_neighbours_are_a_named_pair_that_pickles(tree):
    for found in (tree.knn([0, 0, 0, 0], 2), tree.within([0, 0, 0, 0], 2)[0]):
        distances, ids = copy = pickle.loads(pickle.dumps(found))
        assert (distances.dtype, ids.dtype) == (np.float64, np.int64)
        assert np.array_equal(distances, found.distances)
        assert np.array_equal(ids, found.ids)
        assert copy.stats == found.stats


FILTERS = {
    "ids with repeats": lambda mask: np.flatnonzero(mask)[::-1].repeat(2),
    "unsigned ids": lambda mask: np.flatnonzero(mask).astype(np.uint16),
    "set": lambda mask: set(np.flatnonzero(mask).tolist()),
    "generator": lambda mask: (i for i, chosen in enumerate(mask) if chosen),
    "list of booleans": lambda mask: mask.tolist(),
    "strided mask": lambda mask: mask.repeat(2)[::2],
    "Series": pd.Series,
}


@pytest.mark.parametrize("form", FILTERS)
def test_any_form_of_filter(tree, form, rng):
    mask, examples = rng.random(300) < 0.3, draw("euclidean", 2, rng)
    expected = np.flatnonzero(mask)[pmjit.skyline(tree.get(np.flatnonzero(mask)), examples).ids]
    assert tree.skyline(examples, where=FILTERS[form](mask)).ids.tolist() == expected.tolist()


@pytest.mark.parametrize("deleted", [10, 150], ids=["rows kept", "rows reclaimed"])
def test_filters_go_by_id_and_pass_over_deleted_objects(deleted, rng):
    mirror = Mirror(draw("euclidean", 200, rng), node_capacity=6)
    mirror.delete(range(deleted))
    examples, mask = draw("euclidean", 2, rng), rng.random(200) < 0.5
    for where in (mask, np.flatnonzero(mask), np.ones(200, bool), np.zeros(200, bool), [0], [199]):
        mirror.check(examples, where=where)


@pytest.mark.parametrize("progress", [None, False, True])
def test_a_bar_appears_on_request_and_on_stderr_only(progress, capsys):
    tree = pmjit.PMTree([[0], [1]], progress=progress)
    tree.skyline_batch([[[0]], [[1]]], progress=progress)
    out, err = capsys.readouterr()
    assert out == ""
    assert ("building" in err and "queries" in err) if progress else err == ""


@pytest.mark.parametrize("scale", [1, 0, 1e-310, 1e149])
def test_many_points_are_answered_in_their_own_order(scale, rng):
    """They are searched cell by cell."""
    data, queries = rng.integers(-9, 9, (2, 700, 3)) * [scale, 1.0, 1.0]
    tree, left_out = pmjit.PMTree(data), rng.integers(0, 700, 700)
    table = oracle.distances("euclidean", data, queries).T
    table[np.arange(700), left_out] = np.inf
    with always_tuned():
        found = tree.knn(queries, 5, exclude=left_out, workers=2)
    assert np.array_equal(found.ids, np.argsort(table, axis=1, kind="stable")[:, :5])
    assert np.array_equal(found.distances, np.sort(table, axis=1)[:, :5])
