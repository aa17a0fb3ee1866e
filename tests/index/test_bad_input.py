"""Bad input gets an error that names its cause, and leaves the index as it was."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from checks import METHODS
from samples import METRICS

import pmjit

GOOD = {
    "euclidean": [[1, 2], [3, 4]],
    "cosine": [[1, 2], [3, 4]],
    "haversine": [[1, 2], [3, 4]],
    "hamming": [[1, 0], [0, 1]],
    "hausdorff": [[[1, 2]], [[3, 4], [5, 6]]],
    "levenshtein": ["a", "b"],
}
MASKED = np.ma.masked_equal([[1, 2], [3, 4]], 3)
BAD_OBJECTS = [
    ("euclidean", [[1, 2], [3, np.nan]], ValueError, "nan in row 1"),
    ("euclidean", np.float32([[1, 2], [3, 4], [np.inf, 0]]), ValueError, "inf in row 2"),
    ("euclidean", [[-np.inf, 2]], ValueError, "-inf in row 0"),
    ("euclidean", [[1, 2], [1e200, 0]], ValueError, r"row 1.*at most 1e\+150"),
    ("euclidean", [[1, 2], [None, 0]], ValueError, "row 1"),
    ("euclidean", MASKED, ValueError, "masked value in row 1"),
    ("euclidean", list(MASKED), ValueError, "masked value in row 1"),
    ("euclidean", [[1, 2], [3]], ValueError, "different lengths"),
    ("euclidean", np.ones((2, 2, 2)), ValueError, "shape"),
    ("euclidean", [1, 2, 3], ValueError, "reshape"),
    ("euclidean", np.ones((2, 0)), ValueError, "0 dimensions"),
    ("euclidean", np.ones((1, 65_537)), ValueError, "1 to 65,536"),
    ("euclidean", [["1", "2"]], TypeError, "real numbers"),
    ("euclidean", np.array([["1", 2]], object), TypeError, "real numbers"),
    ("euclidean", [[1j, 2]], TypeError, "real numbers"),
    ("euclidean", np.zeros((2, 2), "M8[s]"), TypeError, "real numbers"),
    ("euclidean", scipy.sparse.eye(2).tocsr(), TypeError, "sparse"),
    ("euclidean", {(1, 2), (3, 4)}, TypeError, "not set"),
    ("euclidean", {"a": [1, 2]}, TypeError, "not dict"),
    ("euclidean", "points.csv", TypeError, "not str"),
    ("euclidean", None, TypeError, "not NoneType"),
    ("euclidean", np.array(3.0), TypeError, "single value"),
    ("cosine", [[1, 2], [0, 0]], ValueError, "zero vector in row 1"),
    ("haversine", [[1, 2], [105, 0]], ValueError, "latitude 105 in row 1"),
    ("haversine", [[1, 400]], ValueError, "longitude 400 in row 0"),
    ("haversine", [[1, 2, 3]], ValueError, "dimensions"),
    ("hamming", [[0, 1], [2, 0]], ValueError, "2 in row 1"),
    ("hamming", [[0, np.nan]], ValueError, "nan in row 0"),
    ("hausdorff", [[[1, 2]], []], ValueError, "empty point set in row 1"),
    ("hausdorff", [[[1, 2], [3, 4]], [[np.nan, 0]]], ValueError, "nan in row 1"),
    ("hausdorff", [[[1, 2]], [[1, 2, 3]]], ValueError, "row 1 .* 3 dimensions"),
    ("hausdorff", [[[1, 2]], np.ones((1, 1, 2))], ValueError, "row 1 .* shape"),
    ("hausdorff", [np.ones((1, 2)), np.array([["a", "b"]])], TypeError, "real numbers"),
    ("hausdorff", [np.ones((1, 2)), np.zeros((1, 2), "M8[s]")], TypeError, "real numbers"),
    ("levenshtein", ["a", None], TypeError, "row 1 is NoneType"),
    ("levenshtein", [b"a"], TypeError, "row 0 is bytes"),
]


def calls_that_take_objects(tree):
    return [
        tree.insert,
        lambda objects: tree.knn(objects, 1),
        lambda objects: tree.within(objects, 1),
        lambda objects: tree.skyline_batch([tree.get([0]), objects]),
        lambda objects: pmjit.skyline(tree.get([0]), objects, tree.metric),
        *(lambda objects, each=each: tree.skyline(objects, method=each) for each in METHODS),
    ]


@pytest.mark.parametrize(("metric", "objects", "error", "cause"), BAD_OBJECTS)
def test_bad_objects_are_refused_at_every_door(metric, objects, error, cause):
    tree = pmjit.PMTree(GOOD[metric], metric)
    before = pickle.dumps(tree)
    for call in (
        lambda data: pmjit.PMTree(data, metric),
        lambda data: pmjit.PMTree([], metric).insert(data),
        lambda data: pmjit.skyline(data, GOOD[metric], metric),
        *calls_that_take_objects(tree),
    ):
        with pytest.raises(error, match=cause):
            call(objects)
    assert pickle.dumps(tree) == before


@pytest.mark.parametrize("metric", ["euclidean", "hamming", "hausdorff"])
def test_the_wrong_dimension(metric):
    objects = [[[1, 0, 1]]] if metric == "hausdorff" else [[1, 0, 1]]
    for call in calls_that_take_objects(pmjit.PMTree(GOOD[metric], metric)):
        with pytest.raises(ValueError, match="has 3 dimensions, but the data has 2"):
            call(objects)


@pytest.fixture
def tree():
    return pmjit.PMTree([[0, 0], [1, 1], [2, 2]])


@pytest.mark.parametrize("examples", [[], np.empty((0, 2)), np.zeros((1025, 2))])
@pytest.mark.parametrize("method", METHODS)
def test_no_examples_or_too_many(tree, method, examples):
    with pytest.raises(ValueError, match="needs 1 to 1,024 examples"):
        tree.skyline(examples, method=method)


def test_a_batch_names_its_bad_query(tree):
    with pytest.raises(ValueError, match="query 1 has nan in row 0"):
        tree.skyline_batch([[[0, 0]], [[np.nan, 0]]])


def test_unknown_names_list_the_known_ones(tree):
    for call, known in (
        (lambda: pmjit.PMTree([[0]], "sqeuclidean"), METRICS),
        (lambda: pmjit.skyline([[0]], [[0]], "minkowski"), METRICS),
        (lambda: pmjit.PMTree([[0]], build="fast"), ("bulk", "insert")),
        (lambda: tree.skyline([0, 0], method="fast"), METHODS),
        (lambda: tree.skyline_batch([], method="fast"), METHODS),
    ):
        with pytest.raises(ValueError, match=r"unknown metric|must be one of") as refusal:
            call()
        assert all(name in str(refusal.value) for name in known)


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [
        ("metric", None, TypeError),
        ("node_capacity", 3, ValueError),
        ("node_capacity", 1025, ValueError),
        ("node_capacity", 8.0, TypeError),
        ("n_pivots", -1, ValueError),
        ("n_pivots", 10**30, ValueError),
        ("n_pivots", True, TypeError),
        ("n_inner_pivots", 4097, ValueError),
        ("seed", -1, ValueError),
        ("seed", None, TypeError),
        ("build", 1, TypeError),
        ("labels", ["a"], ValueError),
        ("labels", "ab", TypeError),
        ("labels", [1.0, 2.0], TypeError),
        ("labels", [True, False], TypeError),
    ],
)
def test_bad_options_of_a_build(option, value, error):
    with pytest.raises(error, match=option):
        pmjit.PMTree([[0], [1]], **{option: value})


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [
        ("limit", 0, ValueError),
        ("limit", -1, ValueError),
        ("limit", 1.5, TypeError),
        ("method", None, TypeError),
        ("workers", 0, ValueError),
        ("workers", 1025, ValueError),
        ("workers", "2", TypeError),
        ("where", [True, False], ValueError),
        ("where", [3], ValueError),
        ("where", [-1], ValueError),
        ("where", [2**70], ValueError),
        ("where", [[0, 1]], ValueError),
        ("where", [0.0, 1.0], TypeError),
        ("where", "01", TypeError),
        ("where", lambda i: True, TypeError),
        ("where", np.ma.masked_equal([0, 1], 1), ValueError),
    ],
)
def test_bad_options_of_a_query(tree, option, value, error):
    calls = [lambda **options: tree.skyline_batch([[0, 0]], **options)]
    if option != "workers":
        calls.append(lambda **options: tree.skyline([0, 0], **options))
    if option in ("where", "workers"):
        calls.append(lambda **options: tree.knn([0, 0], 1, **options))
        calls.append(lambda **options: tree.within([0, 0], 1, **options))
    for call in calls:
        with pytest.raises(error, match=option):
            call(**{option: value})


@pytest.mark.parametrize(
    ("k", "error"), [(0, ValueError), (-1, ValueError), (2.0, TypeError), (None, TypeError)]
)
def test_a_bad_k(tree, k, error):
    for call in (lambda k: tree.knn([0, 0], k), tree.skyline([0, 0]).representatives):
        with pytest.raises(error, match="k must be"):
            call(k)


@pytest.mark.parametrize(
    ("radius", "error", "cause"),
    [
        (np.nan, ValueError, "not nan"),
        (np.inf, ValueError, "not inf"),
        (-1, ValueError, "at least 0"),
        ([1, np.nan], ValueError, "nan in row 1"),
        ([1, 2, 3], ValueError, "2 queries"),
        ("1", TypeError, "must be a number"),
        (None, TypeError, "must be a number"),
    ],
)
def test_a_bad_radius(tree, radius, error, cause):
    with pytest.raises(error, match=f"radius .*{cause}"):
        tree.within([[0, 0], [1, 1]], radius)


@pytest.mark.parametrize(
    ("ids", "error", "cause"),
    [
        ([0, 3], ValueError, "id 3"),
        ([0, -1], ValueError, "id -1"),
        (np.uint64([2**64 - 1]), ValueError, f"id {2**64 - 1}"),
        ([0, 2**70], ValueError, f"id {2**70}"),
        ([True, False, True], TypeError, "booleans"),
        ([0.0], TypeError, "integers"),
        (None, TypeError, "integers"),
    ],
)
def test_bad_ids(tree, ids, error, cause):
    for call in (tree.get, tree.get_labels, tree.delete):
        with pytest.raises(error, match=cause):
            call(ids)
    assert len(tree) == 3


def test_labels_come_with_all_objects_or_with_none(tree):
    labelled = pmjit.PMTree([[0, 0]], labels=["a"])
    for index, labels, cause in (
        (tree, ["b"], "without labels"),
        (labelled, None, "need labels"),
        (labelled, ["b", "c"], "2 labels for 1 objects"),
    ):
        with pytest.raises(ValueError, match=cause):
            index.insert([[1, 1]], labels=labels)
    assert (len(tree), len(labelled)) == (3, 1)


def test_the_most_objects(tree, monkeypatch):
    monkeypatch.setattr("pmjit.inputs.arguments.MAX_OBJECTS", 4)
    with pytest.raises(ValueError, match="more than 4 objects"):
        pmjit.PMTree(np.zeros((5, 2)))
    with pytest.raises(ValueError, match="at most 4 objects"):
        tree.insert(np.zeros((2, 2)))
    assert tree.insert([0, 0]).tolist() == [3]


def test_the_limits_themselves_are_allowed():
    data = np.eye(3, 65_536, dtype=np.float32)
    tree = pmjit.PMTree(data, "manhattan", node_capacity=1024, n_pivots=4096, n_inner_pivots=4096)
    assert tree.skyline(data[1:], limit=np.int8(5)).ids.tolist() == [1, 2]
    assert tree.knn(data, np.uint64(1), workers=1024).ids.tolist() == [[0], [1], [2]]


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        (np.uint8([[0, 129]]), ["counts", "unpackbits(values,"]),
        (np.int8([[3, -127]]), ["view(np.uint8)"]),
        ([[0, 3]], ["counts"]),
        ([[0.0, 200.0]], ["counts"]),
        ([[0, 300]], ["counts"]),
        (np.int8([[1, -1]]), ["signs"]),
    ],
)
def test_only_advice_that_works_for_what_is_not_bits(values, advice):
    with pytest.raises(ValueError, match="takes booleans") as refusal:
        pmjit.PMTree(values, "hamming")
    remedies = str(refusal.value).split("; ")[1:]
    assert all(words in remedy for words, remedy in zip(advice, remedies, strict=True))


def test_a_spare_axis_and_a_label_for_an_id(tree):
    with pytest.raises(ValueError, match=r"\.squeeze\(1\)"):
        pmjit.PMTree(np.zeros((5, 1, 3)))
    with pytest.raises(TypeError, match="has no labels"):
        tree.delete(["2"])


@pytest.mark.parametrize(
    ("metric", "one"),
    [
        ("euclidean", np.ones(2, np.int8)),
        ("hamming", np.ones(2, np.int8)),
        ("hausdorff", np.ones((1, 2))),
        ("levenshtein", np.array("a")),
    ],
)
def test_objects_are_counted_before_they_are_copied(metric, one):
    """No machine could copy so many."""
    tree, many = pmjit.PMTree(GOOD[metric], metric), np.broadcast_to(one, (2**50, *one.shape))
    for call in (lambda data: pmjit.PMTree(data, metric), *calls_that_take_objects(tree)):
        with pytest.raises(ValueError, match=r"more than 1,073,741,824|1 to 1,024 examples"):
            call(many)
    with pytest.raises(ValueError, match="labels for 2 objects"):
        pmjit.PMTree(GOOD[metric], metric, labels=range(2**50))
