"""Splits by boxes: the halves of a leaf keep its codes, and every stored bound stays true."""

import numpy as np
import pytest
from checks import Mirror
from samples import METRICS, draw

import pmjit
from pmjit.build import codes, insert

pytestmark = pytest.mark.kernels


def leaves_of(tree):
    nodes = tree._field.tree.nodes
    return nodes, np.flatnonzero((nodes.level == 0) & (nodes.size > 0))


@pytest.mark.parametrize("capacity", [4, 33, 70])
@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_splits(metric, capacity, rng):
    mirror = Mirror(draw(metric, 200, rng), metric, node_capacity=capacity)
    for count in (1, 120, 79):
        mirror.insert(draw(metric, count, rng))
        mirror.tree.validate()
    mirror.check_skyline(draw(metric, 2, rng))


@pytest.mark.parametrize("dimensions", [1, 3, 16, 17, 40])
@pytest.mark.parametrize("kind", ["far", "sorted", "equal", "tight", "just outside", "extreme"])
def test_awkward_newcomers(kind, dimensions, rng):
    data, more = rng.random((2, 600, dimensions))
    more = {
        "far": more + 1000,
        "sorted": np.cumsum(more, axis=0),
        "equal": data[rng.integers(0, 2, len(more))],
        "tight": data[0] + 1e-9 * more,
        "just outside": 1.02 * more - 0.01,
        "extreme": more * 10.0 ** rng.integers(-140, 140, (len(more), 1)),
    }[kind]
    mirror = Mirror(data, "manhattan" if dimensions == 17 else "euclidean", node_capacity=16)
    for part in np.split(more, [1, 2, 300]):
        mirror.insert(part)
        mirror.tree.validate()
    mirror.check_skyline(more[-2:])


def test_a_split_places_few_objects_in_the_sketch_again(rng, monkeypatch):
    data, placed, points_of = rng.normal(size=(5500, 40)), [], codes.points_of
    tree = pmjit.PMTree(data[:5000])
    before = len(leaves_of(tree)[1])
    monkeypatch.setattr(codes, "points_of", lambda *a: placed.append(len(a[2])) or points_of(*a))
    tree.insert(data[5000:])
    assert len(leaves_of(tree)[1]) > 1.8 * before
    assert sum(placed) < 5000 / 2


def test_grids_and_balls_follow_a_cluster_that_grows_dense(rng):
    tree = pmjit.PMTree(rng.random((4000, 2)))
    tree.insert(0.5 + 1e-4 * rng.random((insert.CHUNK, 2)))
    tree.insert(0.5 + 1e-4 * rng.random((insert.CHUNK, 2)))
    nodes, leaves = leaves_of(tree)
    spans = np.ptp(nodes.extent[leaves], axis=2).max(axis=1)
    assert np.all(nodes.step[leaves] < spans / 120)
    assert np.all(nodes.radius[leaves] < 3 * spans * tree._field.tree.sketch.unit)


def test_drifted_data_is_searched_nearly_as_well_as_in_a_fresh_tree(rng):
    data = rng.random((18_000, 3))
    data[10_000:] += 10
    tree = pmjit.PMTree(data[:10_000])
    for part in np.split(data[10_000:], 16):
        tree.insert(part)

    def bounds(tree):
        return sum(tree.rank(point, 10, by="sum").stats.bound_computations for point in data[-50:])

    assert bounds(tree) < 1.5 * bounds(pmjit.PMTree(data))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_newcomers_fill_the_gaps_that_deletes_have_left(metric, rng):
    data = rng.normal(size=(6000, 12))
    mirror = Mirror(data[:5000], metric)
    before = len(leaves_of(mirror.tree)[1])
    mirror.delete(range(1000))
    mirror.insert(data[5000:])
    assert len(leaves_of(mirror.tree)[1]) <= 1.1 * before
    mirror.tree.validate()
    mirror.check_skyline(data[:2])
