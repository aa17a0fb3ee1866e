"""No object gets another's value from a pandas object that was sorted."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import pmjit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INDEXES = {
    "default": None,
    "text": list("abc"),
    "numbers": [70, 30, 50],
    "shuffled": [1, 2, 0],
    "repeated": list("aab"),
    "days": pd.date_range("2024-01-01", periods=3),
    "levels": pd.MultiIndex.from_tuples([(1, "a"), (1, "b"), (0, "a")]),
}


def shops(index):
    return pd.DataFrame({"x": [0, 1, 2], "price": [500, 90, 20]}, INDEXES[index])


def answers(tree, frame):
    yield tree.skyline([0], minimize=frame["price"]).ids.tolist() == [0, 1, 2]
    yield tree.skyline([0], minimize=frame[["price"]]).ids.tolist() == [0, 1, 2]
    yield tree.skyline([0], maximize={"p": -frame["price"]}).ids.tolist() == [0, 1, 2]
    yield tree.skyline([0], where=frame["price"] < 50).ids.tolist() == [2]


@pytest.mark.parametrize("index", ["default", "text", "numbers", "shuffled"])
@pytest.mark.parametrize("data", [lambda frame: frame, np.asarray])
def test_an_index_of_labels_is_aligned(index, data):
    frame = shops(index)
    cheapest_first = frame.sort_values("price")
    tree = pmjit.PMTree(data(frame[["x"]]), labels=frame.index, attributes=cheapest_first)
    assert all(answers(tree, frame))
    assert all(answers(tree, cheapest_first))
    assert tree.get_attributes([0, 1, 2])["price"].tolist() == [500, 90, 20]
    tree.set_attributes([0, 1, 2], {"cost": cheapest_first["price"]})
    assert tree.get_attributes([0, 1, 2])["cost"].tolist() == [500, 90, 20]


@pytest.mark.parametrize("index", INDEXES)
def test_the_rows_of_the_frame_in_another_order_are_refused(index):
    frame = shops(index)
    turned, tree = frame[::-1], pickle.loads(pickle.dumps(pmjit.PMTree(frame[["x"]])))
    assert all(answers(tree, frame))
    for call in (
        lambda: tree.skyline([0], minimize=turned["price"]),
        lambda: tree.knn([0], 1, where=turned["price"] < 50),
        lambda: tree.set_attributes(tree.ids, turned),
        lambda: pmjit.PMTree(frame[["x"]], labels=turned["price"]),
        lambda: pmjit.PMTree(frame[["x"]], attributes=turned),
        lambda: pmjit.PMTree([[0]] * 3, attributes={"x": frame["x"], "price": turned["price"]}),
        lambda: pmjit.PMTree([[0]], labels=["z"]).insert(frame[["x"]], labels=turned["price"]),
    ):
        # A frame that is numbered from 0 may have been made anew, from rows in any order.
        noticing = pytest.warns(UserWarning) if index == "default" else pytest.raises(ValueError)
        with noticing as notice:
            call()
        text = str(notice[0].message if index == "default" else notice.value)
        assert re.search(r"another order.*to_numpy", text)


def test_a_tree_from_the_scaled_values_of_a_shuffled_frame():
    frame = shops("shuffled")
    for names in (None, ["x"]):
        tree = pmjit.PMTree(pd.DataFrame(frame[["x"]].to_numpy() / 2, columns=names))
        with pytest.warns(UserWarning, match="by position"):
            assert all(answers(tree, frame))


DAYS = INDEXES["days"]
# For the index of a frame, what becomes of a column that is taken from it.
MOVED = {
    "to floats": ([70, 30, 50], lambda x: x.sort_index().rename(float)),
    "to categories": ([70, 30, 50], lambda x: x[::-1].set_axis(pd.CategoricalIndex([50, 30, 70]))),
    "to another unit": (DAYS.as_unit("ns"), lambda x: x[::-1].set_axis(DAYS[::-1].as_unit("us"))),
    "repeated": ([0, 1, 0], lambda x: x.sort_index()),
    "rolling groups": (list("abc"), lambda x: x.groupby([2, 1, 0]).rolling(1).mean()),
    "rolling groups of numbers": (None, lambda x: x.groupby([2, 1, 0]).rolling(1).mean()),
    "sorted text": (list("abc"), lambda x: x.sort_values()),
}


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("data", [lambda frame: frame, np.asarray])
@pytest.mark.parametrize(("index", "move"), MOVED.values(), ids=MOVED)
def test_a_moved_column_is_never_taken_by_position_in_silence(index, move, data, labelled):
    frame = shops("default") if index is None else shops("default").set_axis(index)
    column = move(frame["price"])
    if data is np.asarray and not labelled and column.index.dtype == float:
        column = column[::-1]  # Nothing at all could tell that a rising index was ever otherwise.
    tree = pmjit.PMTree(data(frame[["x"]]), labels=frame.index.astype(str) if labelled else None)
    try:
        tree.set_attributes([0, 1, 2], {"price": column})
    except (UserWarning, ValueError) as notice:
        assert "another order" in str(notice)
    else:
        assert labelled and tree.get_attributes([0, 1, 2])["price"].tolist() == [500, 90, 20]


def test_grouped_attributes_for_an_array_with_labels():
    by_group = shops("text")["price"].groupby([2, 1, 0]).rolling(1).mean()
    with pytest.warns(UserWarning, match="by position"):
        pmjit.PMTree([[0], [1], [2]], labels=list("abc"), attributes={"price": by_group})


def test_a_sorted_column_after_a_plain_insert():
    frame = shops("numbers")
    tree = pmjit.PMTree(frame[["x"]][:2])
    tree.insert([[2]])
    with pytest.warns(UserWarning, match="by position"):
        tree.skyline([0], minimize=frame["price"].sort_values())


def test_a_lone_surrogate_in_the_index():
    frame = shops("default").set_axis(pd.Index(["a", "\udc80", "c"], dtype=object))
    assert all(answers(pmjit.PMTree(frame[["x"]]), frame))
    assert all(answers(pmjit.PMTree(frame[["x"]], labels=frame.index), frame[::-1]))


@pytest.mark.parametrize("labelled", [False, True])
def test_a_new_count_of_shuffled_rows_goes_by_position(labelled):
    frame = shops("shuffled")
    tree = pmjit.PMTree(frame[["x"]], labels=frame.index if labelled else None)
    with pytest.warns(UserWarning, match="by position"):
        assert all(answers(tree, frame.reset_index()))
    with pytest.warns(UserWarning, match="by position"):
        assert tree.knn([0], 3, where=pd.Series([True, False, False])).ids.tolist() == [[0]]
    with pytest.warns(UserWarning, match="by position"):
        tree = pmjit.PMTree(frame[["x"]], labels=pd.Series(list("abc")))
    assert tree.get_labels([0, 1, 2]) == list("abc")


def test_labels_that_are_row_numbers_by_chance():
    frame = shops("default").assign(sku=[1, 2, 0])
    tree = pmjit.PMTree(frame[["x"]], labels=frame["sku"])
    assert all(answers(tree, frame))
    assert all(answers(tree, frame.set_index("sku")))
    with pytest.warns(UserWarning, match="another order"):
        tree.skyline([0], minimize=frame.sort_values("price")["price"])


def test_after_updates():
    frame = shops("text")
    labelled, plain = pmjit.PMTree(frame[["x"]], labels=frame.index), pmjit.PMTree(frame[["x"]][:2])
    labelled.upsert([0], labels="a")
    labelled.rebuild()
    assert labelled.skyline([0], minimize=frame["price"]).labels == ["a", "b", "c"]
    plain.insert(frame[["x"]][2:])
    assert all(answers(plain, frame))
    with pytest.raises(ValueError, match="another order"):
        plain.skyline([0], minimize=frame["price"][::-1])


def test_some_ids_and_their_rows_in_another_order():
    frame = shops("default")
    tree = pmjit.PMTree(frame[["x"]])
    tree.set_attributes([2, 1], frame.loc[[2, 1]])
    tree.set_attributes([1, 0], pd.DataFrame({"x": [1, 0], "price": [90, 500]}))
    assert tree.get_attributes([0, 1, 2])["price"].tolist() == [500, 90, 20]
    with pytest.raises(ValueError, match="another order"):
        tree.set_attributes([1, 2], frame.loc[[2, 1]])


def test_some_labels_out_of_place():
    points, prices = [[0], [1], [2]], pd.Series([20, 90, 500], list("zba"))
    with pytest.warns(UserWarning, match="by position"):
        pmjit.PMTree(points, labels=list("abc"), attributes={"price": prices})
    tree = pmjit.PMTree(points, labels=list("abc"))
    with pytest.warns(UserWarning, match="by position"):
        tree.skyline([0], minimize=prices)
    with pytest.warns(UserWarning, match="by position"):
        tree.set_attributes([0, 2], {"price": prices[1:]})
    assert tree.skyline([0], minimize=prices[::-1]).labels == list("abc")


def test_where_nothing_tells_it_goes_by_position():
    tree = pmjit.PMTree([[0], [1], [2]])
    assert all(answers(tree, shops("text")))
    assert tree.knn([0], 3, where=pd.Series([2, 1, 2], [2, 0, 1])).ids.tolist() == [[1, 2]]
    with pytest.warns(UserWarning, match="by position"):
        assert all(answers(tree, shops("shuffled")))
    wrapped = pmjit.PMTree(pd.DataFrame([[0], [1], [2]]), labels=shops("shuffled")["price"])
    assert wrapped.get_labels([0, 1, 2]) == ["500", "90", "20"]


def test_parts_of_a_dask_frame():
    frame = pytest.importorskip("dask.dataframe").from_pandas(shops("default"), 2)
    with pytest.warns(UserWarning, match=r"frame\.compute"):
        tree = pmjit.PMTree(frame[["x"]], labels=frame["price"])
    assert tree.skyline([0], minimize=frame["price"]).labels == ["500", "90", "20"]


def test_a_dask_column_that_may_be_in_another_order():
    frame = pytest.importorskip("dask.dataframe").from_pandas(shops("text"), 2)
    with pytest.warns(UserWarning, match=r"frame\.compute"):
        pmjit.PMTree(frame.shuffle("price")[["x"]].to_dask_array(True), labels=list("abc"))
    tree = pmjit.PMTree(frame[["x"]], labels=list("abc"))
    with pytest.warns(UserWarning, match=r"frame\.compute"):
        tree.skyline([0], minimize=frame.shuffle("x")["price"].values)
    assert tree.skyline([0], minimize=frame.sort_values("price")["price"]).labels == list("abc")
