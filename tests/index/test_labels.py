"""An application can use labels alone: wherever a call takes ids, a string is a label."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest

import pmjit

POINTS = np.arange(8.0).reshape(-1, 1) ** 2


@pytest.fixture
def tree():
    """The label "twin" has two objects, "gone" was deleted, and "b" has a new id."""
    labels = ["a", "b", "c", "d", "twin", "twin", "gone", "12"]
    tree = pmjit.PMTree(POINTS, labels=labels, attributes={"price": np.arange(8.0)})
    tree.delete("gone")
    tree.upsert([[2]], labels=["b"], attributes={"price": [1.5]})
    return tree


def test_in_takes_a_label_or_an_id(tree):
    present, absent = ["a", "b", "12", 0, np.int32(8)], ["gone", "", 1, 6, 12, -1, 2**70]
    assert all(item in tree for item in present)
    assert not any(item in tree for item in absent)
    assert "a" not in pmjit.PMTree(POINTS)
    with pytest.raises(TypeError, match="an id or a label, not list"):
        assert ["a"] in tree


@pytest.mark.parametrize("form", [list, tuple, set, iter, pd.Series, lambda x: np.array(x, object)])
def test_exclude_and_where_take_labels_among_ids(tree, form):
    items = ["b", "twin", "gone", "never", 3]
    assert tree.like("a", 9, exclude=form(items)).labels == ["c", "12"]
    assert tree.like("a", 9, where=form(items)).labels == ["b", "d", "twin", "twin"]
    assert tree.select(form(items)).tolist() == [3, 4, 5, 8]


def test_each_query_of_a_batch_excludes_its_own_labels(tree):
    found = tree.knn([[0], [0], [0]], 2, exclude=["a", ["b", 2], None])
    assert found.labels == [["b", "c"], ["a", "d"], ["a", "b"]]
    assert tree.knn([[0], [0]], 1, exclude=np.array([["a"], ["b"]])).labels == [["b"], ["a"]]
    assert tree.knn([0], 1, exclude="a").labels == [["b"]]


def test_the_other_calls_take_labels(tree):
    tree.set_attributes(["b", 0], {"price": [7.5, 8.5]})
    assert tree.get_attributes([["a", "b"]])["price"].tolist() == [[8.5, 7.5]]
    assert (tree.get("c").tolist(), tree.get(["12", 2]).tolist()) == ([4], [[49], [4]])
    assert tree.distances([0], ["d", "b"]).tolist() == [[9], [2]]
    assert tree.why_not("d", [0]).labels == ["a"]
    with pytest.raises(ValueError, match="2 objects have the label 'twin'"):
        tree.set_attributes("twin", {"price": 0})
    with pytest.raises(ValueError, match="no object has the label 'gone'"):
        tree.get(["a", "gone"])
    with pytest.raises(ValueError, match="has no labels"):
        pmjit.PMTree(POINTS).select(["a"])


def test_missing_items_are_dropped_with_their_weights(tree):
    basket = {"weights": [9, 1, 9, 2], "unlike": ["never", "a"], "unlike_weights": [9, 0.5]}
    found = tree.like(["gone", "c", 1, "d"], by="sum", missing="ignore", **basket)
    expected = tree.like(["c", "d"], by="sum", weights=[1, 2], unlike="a", unlike_weights=[0.5])
    assert (found.labels, found.scores.tolist()) == (expected.labels, expected.scores.tolist())
    with pytest.raises(ValueError, match="none of the 2 items is in the index, such as 'gone'"):
        tree.like(["gone", 1], missing="ignore")
    with pytest.raises(ValueError, match="no object has the label 'gone'"):
        tree.like(["gone", "c"])
    with pytest.raises(ValueError, match="missing must be one of raise, ignore"):
        tree.like("c", missing="skip")


def test_delete_by_label_and_by_filter(tree):
    for bad in ({"ids": ["a", "gone"]}, {"ids": ["a", 1]}, {"where": {}}, {"where": {"cost": 1}}):
        with pytest.raises(ValueError):
            tree.delete(**bad)
    with pytest.raises(TypeError, match="either ids"):
        tree.delete("a", where={"price": 0})
    assert len(tree) == 7
    tree.delete(["twin", "gone", 1, 99, 0], missing="ignore")
    tree.delete(labels=[12, 13], missing="ignore")
    tree.delete(where={"price": slice(2.5, None)})
    assert tree.get_labels(tree.ids) == ["c", "b"]


def test_the_labels_of_neighbours_are_those_of_the_query(tree):
    nearest, (inside,) = tree.knn([[0], [50]], 2), tree.within([0], 4)
    tree.delete(["a", "b", "12"])
    tree.rebuild()
    tree.insert([[0]], labels=["new"], attributes={"price": [1]})
    assert (nearest.labels, inside.labels) == ([["a", "b"], ["12", "twin"]], ["a", "b", "c"])
    assert len(nearest) == 2
    assert pmjit.PMTree(POINTS).knn([0], 1).labels is None


def test_pickled_neighbours_hold_their_own_labels_alone(tree):
    saved = pickle.dumps(tree.knn([0], 2))
    assert pickle.loads(saved).labels == [["a", "b"]]
    assert b"twin" not in saved


def test_labels_stay_right_beside_upserts():
    labels = [str(number) for number in range(8)]
    tree, is_over = pmjit.PMTree(POINTS, labels=labels), threading.Event()

    def upsert():
        for turn in range(200):
            tree.upsert(POINTS[turn % 3], labels=[labels[turn % 3]])
        is_over.set()

    thread = threading.Thread(target=upsert, daemon=True)
    thread.start()
    while not is_over.is_set() and thread.is_alive():
        assert tree.knn([0], 3, exclude=["1"]).labels == [["0", "2", "3"]]
    thread.join()
    assert is_over.is_set()


def test_weights_for_a_set_of_items_get_a_warning(tree):
    with pytest.warns(UserWarning, match="items is a set"):
        tree.like({"a", "b"}, by="sum", weights=[1, 2])
    with pytest.warns(UserWarning, match="unlike is a set"):
        tree.like("c", by="sum", unlike={"a", "b"}, unlike_weights=[1, 2])
