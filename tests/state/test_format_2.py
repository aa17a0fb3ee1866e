"""Files of format 2 keep opening with the codes that they hold, and keep giving right answers.

`write_fixtures` made the files in tests/data/format_2, one for each way of placing objects. They
are never made again: a failure here means that the reader has to change. `write_pickles` ran at
commit da11ab2, the last of that format.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from checks import Mirror
from samples import labels_for
from test_release_0_1 import objects_for

import pmjit
from pmjit.inputs.tables import Named

pytestmark = pytest.mark.kernels

FOLDER = Path(__file__).parents[1] / "data" / "format_2"
METRICS = ("euclidean", "cosine", "manhattan", "chebyshev", "haversine", "frechet", "levenshtein")
BUILT, SAVED = 40, 50


def objects_of(metric):
    if metric == "cosine":  # two groups of axes
        return np.arange(1.0, 71)[:, np.newaxis] * np.arange(1, 21) ** 2 % 23 + 1
    return objects_for("hausdorff" if metric == "frechet" else metric)


def lived_in(metric):
    objects, labels = objects_of(metric), labels_for(range(SAVED))
    first = Named(objects[:BUILT], "abcd") if metric == "euclidean" else objects[:BUILT]
    mirror = Mirror(first, metric, labels=labels[:BUILT], node_capacity=16, n_pivots=3)
    mirror.insert(objects[BUILT:SAVED], labels[BUILT:])
    mirror.delete([0, 5, 11, 42])
    return mirror


def write_fixtures():
    FOLDER.mkdir()
    for metric in METRICS:
        lived_in(metric).tree.save(FOLDER / f"{metric}.pmjit")


def results_of(tree):
    examples, price = objects_of("euclidean")[-2:], {"price": np.arange(SAVED) * 7 % 10}
    return tree.skyline(examples, minimize=price), tree.rank(examples, 9, maximize=price)


def write_pickles():
    tree = lived_in("euclidean").tree
    (FOLDER / "tree.pickle").write_bytes(pickle.dumps(tree, protocol=4))
    (FOLDER / "results.pickle").write_bytes(pickle.dumps(results_of(tree), protocol=4))


def test_a_pickled_tree():
    mirror = lived_in("euclidean")
    mirror.tree = pickle.loads((FOLDER / "tree.pickle").read_bytes())
    mirror.check_contents()
    mirror.check(objects_of("euclidean")[-2:])
    mirror.tree.set_attributes([1, 2], {"city": "Lyon"})
    assert sorted(mirror.tree.like(3, where={"city": "Lyon"}).ids) == [1, 2]


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 pickled them")
def test_pickled_results_keep_their_criteria():
    sky, ranking = pickle.loads((FOLDER / "results.pickle").read_bytes())
    expected = results_of(lived_in("euclidean").tree)
    for found, right in zip((sky, ranking), expected, strict=True):
        assert found.to_frame().equals(right.to_frame())
        assert repr(found) == repr(right)
    assert repr(sky.representatives(2)) == repr(expected[0].representatives(2))


def check_life(path, version, mmap, mirror, more):
    """`mirror` has done what the file's index did, and `more` are the objects that follow."""
    assert path.read_bytes().startswith(b"\x89PMJIT\r\n" + version.to_bytes(4, "little"))
    mirror.tree = pmjit.load(path, mmap=mmap)
    mirror.check_contents()
    mirror.check(more[:2])
    mirror.insert(more, labels_for(range(mirror.next_id, mirror.next_id + len(more))))
    mirror.check_contents()
    mirror.check(more[:3])


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_it_opens_validates_answers_and_grows(metric, mmap):
    check_life(FOLDER / f"{metric}.pmjit", 2, mmap, lived_in(metric), objects_of(metric)[SAVED:])


def test_it_keeps_the_names_of_its_columns():
    backwards = Named(objects_of("euclidean")[[7], ::-1], "dcba")
    assert pmjit.load(FOLDER / "euclidean.pmjit").knn(backwards, 1).ids.tolist() == [[7]]
