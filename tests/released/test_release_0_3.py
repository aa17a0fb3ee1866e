"""What release 0.3 saved keeps opening: pickled results and a shard folder.

The files in tests/data/release_0_3 stand for users' files. `write_fixtures` made them at commit
8f8c8c6, and they are never made again: a failure here means that the reader has to change.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmjit

FOLDER = Path(__file__).parents[1] / "data" / "release_0_3"
POINTS = np.array([[0.0], [1], [3], [6], [10], [15]])
LABELS = ["a", "b", "c", "Nîmes", "e", "f"]
EXAMPLES, DISLIKES = [[1.0], [4.0]], [[0.0]]
NOISE = np.array([5.0, 4, 9, 1, 2, 3])
ATTRIBUTES = pd.DataFrame(
    {
        "price": [9.5, 0.25, 7.0, 4.0, 8.0, 6.0],
        "stock": pd.array([2**60 + 1, 2**60, None, -1, 0, 3], "Int64"),
        "city": ["Lyon", "Nice", None, "Lyon", "Nice", "Lyon"],
        "grade": pd.Categorical.from_codes([1, 0, -1, 2, 0, 1], ["low", "mid", "high"], True),
        "opened": pd.date_range("2024-03-29", periods=6, tz="Europe/Paris"),
    }
)


def write_fixtures():
    import dask.array

    tree = pmjit.PMTree(POINTS, labels=LABELS, attributes=ATTRIBUTES)
    results = {
        "skyline": tree.skyline(EXAMPLES, minimize={"noise": NOISE}, unlike=DISLIKES),
        "layers": tree.rank(EXAMPLES, 4, minimize="price"),
        "scores": tree.rank(EXAMPLES, 3, by="sum", unlike=DISLIKES, unlike_weights=[0.5]),
        "knn": tree.knn(EXAMPLES, 2),
        "within": tree.within(EXAMPLES, 1),
        "dataset": pmjit.Dataset(POINTS, LABELS),
    }
    (FOLDER / "results.pickle").write_bytes(pickle.dumps(results, protocol=4))
    data = dask.array.from_array(POINTS, chunks=(4, -1))
    labels = dask.array.from_array(np.array(LABELS), chunks=4)
    with pmjit.distributed.ShardedIndex(data, labels=labels, attributes=ATTRIBUTES) as index:
        index.save(FOLDER / "shards")


@pytest.fixture
def results():
    if np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot read the arrays that NumPy 2 pickles")
    return pickle.loads((FOLDER / "results.pickle").read_bytes())


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def check_whole(result, ids, **own_columns):
    """`own_columns` are those that only this query has."""
    distances = np.abs(POINTS[ids] - np.transpose(EXAMPLES))
    labels = [LABELS[id] for id in ids]
    assert (result.ids.tolist(), result.labels, len(result)) == (ids, labels, len(ids))
    assert np.array_equal(result.distances, distances)
    expected = {"id": ids, "label": labels}
    expected |= {"distance_1": distances[:, 0], "distance_2": distances[:, 1]}
    expected |= own_columns | dict(ATTRIBUTES.iloc[ids].items())
    frame = result.to_frame()
    assert {name: cells(column) for name, column in frame.items()} == {
        name: cells(column) for name, column in expected.items()
    }
    assert frame["grade"].cat.categories.tolist() == ["low", "mid", "high"]
    assert str(frame["opened"].dt.tz) == "Europe/Paris"
    assert repr(result).splitlines()[1].split() == list(frame)
    assert result.stats.distance_computations > 0


def test_a_pickled_skyline_with_a_criterion_and_a_dislike(results):
    sky, ids = results["skyline"], [1, 2, 3, 4, 5]
    check_whole(sky, ids, unlike_1=POINTS[ids, 0], noise=NOISE[ids])
    check_whole(sky.representatives(2), [1, 5], unlike_1=[1, 15], noise=[4, 3])
    check_whole(pickle.loads(pickle.dumps(sky)), ids, unlike_1=POINTS[ids, 0], noise=NOISE[ids])


def test_pickled_rankings(results):
    check_whole(results["layers"], [1, 2, 3, 0], score=[1, 1, 1, 2])
    check_whole(results["scores"], [2, 1, 3], unlike_1=[3, 1, 6], score=[1.5, 2.5, 4])


def test_pickled_neighbours(results):
    distances, ids = results["knn"]
    assert (distances.tolist(), ids.tolist()) == ([[0, 1], [1, 2]], [[1, 0], [2, 3]])
    assert [each.ids.tolist() for each in results["within"]] == [[1, 0], [2]]
    for each in (results["knn"], *results["within"]):
        assert isinstance(each, pmjit.Neighbours) and each.stats.distance_computations > 0


def test_a_pickled_dataset(results):
    objects, labels = results["dataset"]
    assert (objects.tolist(), labels) == (POINTS.tolist(), LABELS)


def test_a_shard_folder_with_labels_and_attributes():
    with pmjit.distributed.ShardedIndex.load(FOLDER / "shards") as index:
        everything = index.rank(EXAMPLES, 6, by="sum")
        check_whole(everything, [1, 2, 0, 3, 4, 5], score=[3, 3, 5, 7, 15, 25])
        check_whole(index.skyline(EXAMPLES, where={"city": "Lyon"}, minimize="price"), [0, 3])
        assert index.like(["Nîmes"], 1).labels == ["c"]
