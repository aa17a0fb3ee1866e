"""Inserting and deleting: the tree stays valid, and equals a scan of what is left."""

import pickle
import threading

import numpy as np
import pytest
from checks import Mirror
from samples import METRICS, draw, labels_for

import pmjit
from pmjit.state import updates

pytestmark = pytest.mark.kernels


def grow(mirror, n, rng):
    ids = range(mirror.next_id, mirror.next_id + n)
    mirror.insert(draw(mirror.metric, n, rng), labels_for(ids))


@pytest.mark.parametrize("capacity", [4, 11])
@pytest.mark.parametrize("metric", METRICS)
def test_grow_from_nothing_delete_everything_and_grow_again(metric, capacity, rng):
    mirror = Mirror(draw(metric, 0, rng), metric, labels=[], node_capacity=capacity)
    for n in (1, 1, 1, 1, 1, 60, 30, 20):
        grow(mirror, n, rng)
        mirror.check_contents()
    mirror.check(draw(metric, 2, rng))
    for n in (1, 25, 10, 40, 35, 3, 1):
        mirror.delete(rng.choice(list(mirror.objects), n, replace=False).tolist())
        mirror.check_contents()
        mirror.check_skyline(draw(metric, 2, rng))
    assert len(mirror.tree) == 0
    grow(mirror, 20, rng)
    mirror.check_contents()
    mirror.check(draw(metric, 2, rng))


@pytest.mark.parametrize("build", ["bulk", "insert"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_nodes_dissolve_and_the_root_shrinks_without_a_rebuild(metric, build, rng, monkeypatch):
    """Every pivot and routing object is deleted on the way, and must serve on."""
    data = rng.random((90, 2))
    mirror = Mirror(data, metric, node_capacity=4, build=build)
    monkeypatch.setattr(updates, "_is_due_a_rebuild", lambda *_: False)
    for ids in np.array_split(np.argsort(data[:, 0]), 40):
        mirror.delete(ids.tolist())
        mirror.check_contents()
        mirror.check_skyline(data[:2])
    assert mirror.tree.info()["levels"] == 1
    mirror.insert(data + 3)
    mirror.tree = pickle.loads(pickle.dumps(mirror.tree))
    mirror.check_contents()
    mirror.check(data[:2] + 3)


@pytest.mark.parametrize("capacity", [4, 5, 10, 64, 1024])
def test_sorted_inserts_keep_the_minimum_fill(capacity):
    data = np.arange(3000.0).reshape(-1, 1) ** 2
    tree = pmjit.PMTree(data, node_capacity=capacity, build="insert")
    tree.validate()
    nodes = tree._field.tree.nodes
    assert np.count_nonzero((nodes.size > 0) & (nodes.size < capacity / 5)) <= 1  # The root.


def test_one_update_costs_a_path_and_not_a_rebuild(rng, monkeypatch):
    tree = pmjit.PMTree(rng.random((2000, 3)), node_capacity=8)
    monkeypatch.setattr(updates, "build_field", lambda *_: pytest.fail("it was rebuilt"))
    for row, vector in enumerate(rng.random((150, 3))):
        assert tree.insert(vector).tolist() == [2000 + row]
        tree.delete(row)
    tree.validate()


def test_deleted_space_is_reclaimed(rng):
    tree = pmjit.PMTree(rng.random((500, 8)), labels=["label"] * 500)
    fresh, sizes = tree.nbytes, []
    for _ in range(60):
        tree.delete(tree.ids[:100])
        tree.insert(rng.random((100, 8)), labels=["label"] * 100)
        sizes.append(tree.nbytes)
    assert (len(tree), tree.ids[0]) == (500, 6000)
    assert max(sizes) < 3 * fresh
    tree.delete(tree.ids[5:])
    assert tree.nbytes < fresh / 10


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_a_tree_that_began_empty_gains_pivots_and_the_tuned_path(metric, rng):
    data = rng.random((30_000, 3))
    tree = pmjit.PMTree([], metric)
    for part in np.split(data, [1, 2, 3, 10, 100, *range(1000, 30_000, 1000)]):
        tree.insert(part)
    assert tree.info()["n_pivots"] == pmjit.PMTree(data[:500], metric).info()["n_pivots"]
    stats = tree.skyline([[0.5, 0.5, 0.5], [0.55, 0.5, 0.5]]).stats
    assert stats.method == "auto"
    assert stats.distance_computations < len(data) / 5


def test_ids_are_never_given_again():
    tree = pmjit.PMTree([[0], [1], [2]])
    tree.delete([2, 2])
    assert (len(tree), tree.insert([[2]]).tolist()) == (2, [3])
    tree.delete(tree.ids)
    assert pickle.loads(pickle.dumps(tree)).insert([[5]]).tolist() == [4]


def test_a_deleted_id_is_unknown_and_spoils_its_batch(rng):
    tree = pmjit.PMTree(rng.random((20, 2)))
    tree.delete(4)
    for call in (tree.get, tree.delete):
        with pytest.raises(ValueError, match="no object has id 4"):
            call([3, 4])
    assert len(tree) == 19


@pytest.mark.parametrize("metric", METRICS)
def test_empty_updates_change_nothing(metric, rng):
    tree = pmjit.PMTree(draw(metric, 5, rng), metric, labels=list("abcde"))
    before = pickle.dumps(tree)
    tree.delete([])
    assert tree.insert([]).tolist() == []
    assert pickle.dumps(tree) == before


def test_one_object_takes_a_bare_label_from_the_first_on():
    tree = pmjit.PMTree([])
    tree.insert([[0, 0]], labels="first")
    tree.insert([1, 1], labels="second")
    assert tree.get_labels([0, 1]) == ["first", "second"]


def test_arguments_may_be_generators_that_read_the_tree():
    tree = pmjit.PMTree([[0], [1]], labels=["a", "b"])

    def update():
        labels = (tree.get_labels(i)[0] for i in (1, 0))
        tree.insert((tree.get(i) for i in (1, 0)), labels=labels)
        tree.delete(i for i in range(4) if tree.get(i) == 0)

    thread = threading.Thread(target=update, daemon=True)
    thread.start()
    thread.join(120)
    assert not thread.is_alive()
    assert tree.get_labels(tree.ids) == ["b", "b"]


def test_an_update_from_inside_a_query_is_an_error_and_not_a_deadlock():
    tree = pmjit.PMTree([[0], [1]])
    with pytest.raises(RuntimeError, match="inside one of its own calls"):
        tree.skyline(tree.insert([i]) for i in range(2))
    assert tree.insert([5]).tolist() == [2]


@pytest.mark.parametrize("build", ["bulk", "insert"])
def test_the_same_seed_builds_the_same_tree(build, rng):
    data = rng.random((3000, 4))
    first, again, other = (pmjit.PMTree(data, build=build, seed=seed) for seed in (1, 1, 2))
    assert pickle.dumps(first) == pickle.dumps(again)
    assert first._field.tree.pivots.tolist() != other._field.tree.pivots.tolist()
