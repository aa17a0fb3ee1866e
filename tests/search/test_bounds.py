"""No bound exceeds the true distance.

With an object's own distance as the radius, any bound on it that is too high loses the object,
whether it is that of a box above it or of its codes.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from checks import always_tuned
from samples import METRICS, OF_POINT_SETS, draw, with_duplicates
from shapes import SHAPES, corners

import pmjit

pytestmark = pytest.mark.kernels

NORMS = ("euclidean", "manhattan", "chebyshev")


def assert_bounds_hold(tree, queries, most=50):
    """For up to `most` objects, from the nearest to the farthest, for each query."""
    ids = tree.ids
    for query, column in zip(queries, tree.distances(queries, ids).T, strict=True):
        order = np.argsort(column, kind="stable")
        radii = np.unique(column[order[np.linspace(0, len(ids) - 1, most).astype(int)]])
        with always_tuned():
            found = tree.within([query] * len(radii), radii, workers=1)
        for radius, inside in zip(radii, found, strict=True):
            assert inside.stats.method == "auto"
            reach = oracle.reach(tree.metric, radius)
            assert np.array_equal(inside.ids, ids[order[column[order] <= reach]]), radius


def probes(data, rng):
    """Objects, and points beside one, between two, and far from all."""
    a, b = data[rng.choice(len(data), 2, replace=False)].astype(float)
    far = float(np.abs(data).max()) * rng.normal(size=len(a))
    return np.array([a, data[0], b * (1 + 1e-7), 0.4 * a + 0.61 * b, 3 * far, 1e7 * far])


@pytest.mark.parametrize("dimensions", [1, 3, 17, 300])
@pytest.mark.parametrize("metric", [*NORMS, "cosine"])
@pytest.mark.parametrize("shape", SHAPES)
def test_codes_and_boxes(shape, metric, dimensions):
    rng = np.random.default_rng([SHAPES.index(shape), dimensions])
    data = shape(rng, 300, dimensions)
    tree = pmjit.PMTree(data, metric, node_capacity=rng.choice([4, 12, 64]), n_pivots=0)
    assert_bounds_hold(tree, probes(data, rng), most=20)


@pytest.mark.parametrize("metric", [*NORMS, "cosine"])
@pytest.mark.parametrize("shape", SHAPES)
def test_objects_that_drift_after_the_build(shape, metric):
    rng = np.random.default_rng(SHAPES.index(shape))
    data = shape(rng, 300, 5).astype(float)
    tree = pmjit.PMTree(data, metric, node_capacity=12)
    for drift in (1e-9, 1e-2, 30, 1e18):
        moved = data[rng.choice(300, 30)] * (1 + drift * rng.random((30, 5))) + drift
        tree.insert(moved[:1])
        tree.insert(moved[1:])
        tree.delete(rng.choice(tree.ids, 10))
        assert_bounds_hold(tree, [moved[0], moved[1] * 1.001, data[0]], most=20)
    tree.validate()


@pytest.mark.parametrize("metric", [*NORMS, "cosine"])
@pytest.mark.parametrize("shape", SHAPES[::2])
def test_vectors_too_wide_to_turn_whole(shape, metric):
    rng = np.random.default_rng(SHAPES.index(shape))
    data = shape(rng, 200, 531)
    assert_bounds_hold(pmjit.PMTree(data, metric, node_capacity=12), probes(data, rng), most=12)


@pytest.mark.parametrize("metric", NORMS)
def test_the_widest_vectors_with_their_codes_at_the_limits(metric, rng):
    """Opposite corners give the largest sums. They come after the build, so no axis fits them."""
    data = corners(rng, 8, 65_536)
    data[0], data[1], data[2] = 1, -1, -data[3]
    tree = pmjit.PMTree(np.zeros_like(data), metric, n_pivots=0)
    tree.insert(data)
    queries = np.r_[data[:3], 3 * data[:2], 250 * data[1:3], 1e6 * data[:1]]
    assert_bounds_hold(tree, queries)
    for m in (2, 3):
        with always_tuned():
            found = tree.rank(queries[-m:], 2, by="max")
        assert (
            found.ids.tolist() == tree.rank(queries[-m:], 2, by="max", method="scan").ids.tolist()
        )


@pytest.mark.parametrize("metric", NORMS)
def test_the_widest_stages_with_their_codes_at_the_limits(metric, rng):
    """More objects than leading axes, so that most of each vector is coded as it is."""
    data = corners(rng, 400, 4096)
    data[200:] = -data[:200]
    data[0], data[200] = 1, -1
    queries = np.r_[data[:2], 250 * data[:2], -1e6 * data[:1]]
    assert_bounds_hold(pmjit.PMTree(data, metric, n_pivots=0), queries, most=6)


@pytest.mark.parametrize("spread", [1e-12, 1e-6, 1e-2, 3, 200])
def test_arcs_of_every_length(spread, rng):
    """Small leaves around a place, its antipode and between them have the tightest bounds."""
    for latitude, longitude in ((0, 180), (90, 0), (48.1, 11.6)):
        towns = np.array([[latitude, longitude], [-latitude, longitude - 180]])
        towns = np.r_[towns, np.c_[rng.uniform(-90, 90, 6), rng.uniform(-180, 180, 6)]]
        places = towns[rng.integers(0, 8, 300)] + spread * rng.normal(size=(300, 2))
        places = np.c_[places[:, 0].clip(-90, 90), (places[:, 1] + 180) % 360 - 180]
        tree = pmjit.PMTree(places, "haversine", node_capacity=4)
        assert_bounds_hold(tree, np.r_[towns[:3], places[:2]])


@pytest.mark.parametrize("n_pivots", [0, 3, 64])
@pytest.mark.parametrize("metric", METRICS)
def test_ties_under_every_metric(metric, n_pivots, rng):
    data = with_duplicates(draw(metric, 250, rng), rng)
    tree = pmjit.PMTree(data, metric, node_capacity=5, n_pivots=n_pivots)
    tree.insert(draw(metric, 60, rng))
    assert_bounds_hold(tree, [*data[:3], *draw(metric, 3, rng)])


def test_whole_distances_that_no_byte_holds(rng):
    """Between runs of one letter, each pivot's bound is the distance itself."""
    tree = pmjit.PMTree(
        ["a" * n for n in rng.integers(0, 700, 60)], "levenshtein", node_capacity=32
    )
    tree.insert(["a" * 901, "b" * 333, ""])
    assert_bounds_hold(tree, ["", "a" * 351, "a" * 1000, "ab" * 99], most=20)


@pytest.mark.parametrize("dimensions", [2, 3, 4])
@pytest.mark.parametrize("metric", [name for name in METRICS if name in OF_POINT_SETS])
@pytest.mark.parametrize("shape", SHAPES)
def test_reach_and_pivots_of_point_sets(shape, metric, dimensions):
    rng = np.random.default_rng([SHAPES.index(shape), dimensions])
    points = shape(rng, 450, dimensions)
    sets = [points[i : i + rng.choice([1, 1, 2, 3, 18])] for i in range(0, 450, 3)]
    tree = pmjit.PMTree(sets[:120], metric, node_capacity=6)
    tree.insert([each.astype(float) * rng.choice([1, 50]) for each in sets[120:]])
    assert_bounds_hold(tree, [*probes(points, rng)[:, np.newaxis], *sets[:2]], most=20)


def test_each_norm_on_a_cpu_without_wide_instructions():
    """This file, as a script. It asks only for `within`, and so compiles little."""
    paths = Path(pmjit.__file__).parents[1], Path(__file__).parents[1]
    environment = {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(map(str, paths))}
    ended = subprocess.run(
        [sys.executable, __file__], env=os.environ | environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout.split()) == (0, list(NORMS)), ended.stderr


def check_each_norm():
    for metric in NORMS:
        for seed, shape in enumerate(SHAPES):
            rng = np.random.default_rng(seed)
            data = shape(rng, 200, 300 if shape is corners else 19).astype(float)
            assert_bounds_hold(pmjit.PMTree(data, metric, node_capacity=40), probes(data, rng), 10)
        print(metric)


if __name__ == "__main__":
    check_each_norm()
