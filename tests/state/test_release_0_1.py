"""What release 0.1 saved keeps opening: an index for each metric, pickles and a shard folder.

The files in tests/data/release_0_1 stand for users' files. `write_fixtures` made them at commit
7027a20, and they are never made again: a failure here means that the reader has to change.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from checks import PAPER, Mirror
from samples import labels_for

import pmjit

FOLDER = Path(__file__).parents[1] / "data" / "release_0_1"
METRICS = (
    "euclidean",
    "manhattan",
    "chebyshev",
    "cosine",
    "haversine",
    "hamming",
    "jaccard",
    "hausdorff",
    "levenshtein",
)
BUILT, SAVED, ALL = 50, 60, 70
DELETED = [0, 5, 11, 52]


def taxicab(a, b):
    return np.abs(a - b).sum()


def objects_for(metric):
    """By arithmetic, since NumPy may change its random streams."""
    i = np.arange(ALL)[:, np.newaxis]
    if metric == "haversine":
        return np.c_[i * 37 % 171 - 85, i * 101 % 353 - 176] * 1.0
    if metric in ("hamming", "jaccard"):
        return (i + 3) * np.arange(1, 71) ** 2 % 73 < 20
    if metric == "hausdorff":
        return [[[(n + k) * 7 % 11, n * k % 13] for k in range(1 + n % 4)] for n in range(ALL)]
    if metric == "levenshtein":
        return [f"{n**3:o}é"[: 1 + n % 7] for n in range(ALL)]
    return ((i + 1) * np.array([7, 5, 3, 2]) % np.array([11, 13, 7, 17]) + 1).astype(np.float32)


def lived_in(name):
    metric, like = (taxicab, "manhattan") if name == "custom" else (name, name)
    objects, labels = objects_for(name), labels_for(range(ALL))
    mirror = Mirror(
        objects[:BUILT], metric, like=like, labels=labels[:BUILT], node_capacity=6, n_pivots=3
    )
    mirror.insert(objects[BUILT:SAVED], labels[BUILT:SAVED])
    mirror.delete(DELETED)
    return mirror


def paper_counts(tree, name):
    return [list(tree.skyline(objects_for(name)[-2:], method=each).stats) for each in PAPER]


def grown_by_insertion(name):
    """With the pivots that it had by default then."""
    data, pivots = objects_for(name)[:SAVED], 16 if name in ("euclidean", "cosine") else 64
    return pmjit.PMTree(data, name, node_capacity=6, n_pivots=pivots, build="insert")


def write_fixtures():
    import dask.array

    FOLDER.mkdir()
    counts = {}
    for name in (*METRICS, "custom"):
        tree = lived_in(name).tree
        tree.save(FOLDER / f"{name}.pmjit")
        counts[name] = paper_counts(tree, name)
    for name in METRICS:
        counts[f"{name} by insertion"] = paper_counts(grown_by_insertion(name), name)
    (FOLDER / "counts.json").write_text(json.dumps(counts) + "\n")
    tree, vectors = lived_in("euclidean").tree, objects_for("euclidean")
    kept = {
        "tree": tree,
        "skyline": tree.skyline(vectors[-2:]),
        "neighbours": tree.knn(vectors[-2:], 3),
        "dataset": pmjit.Dataset(vectors, labels_for(range(ALL))),
    }
    for name, value in kept.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    data = dask.array.from_array(vectors, chunks=(30, -1))
    labels = dask.array.from_array(np.array(labels_for(range(ALL))), chunks=30)
    with pmjit.distributed.ShardedIndex(data, labels=labels, node_capacity=6) as index:
        index.save(FOLDER / "shards")


def released_counts(name):
    return json.loads((FOLDER / "counts.json").read_text())[name]


def unpickled(name):
    if name != "tree" and np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot read the arrays that NumPy 2 pickles")
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.kernels
@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("name", [*METRICS, "custom"])
def test_an_index_opens_whole_and_lives_on(name, mmap):
    path, mirror, more = FOLDER / f"{name}.pmjit", lived_in(name), objects_for(name)[SAVED:]
    assert path.read_bytes().startswith(b"\x89PMJIT\r\n\x01\0\0\0")
    mirror.tree = pmjit.load(path, mmap=mmap, metric=taxicab if name == "custom" else None)
    mirror.check_contents()
    mirror.check(more[:2])
    assert paper_counts(mirror.tree, name) == released_counts(name)
    mirror.insert(more, labels_for(range(SAVED, ALL)))
    mirror.check_contents()
    mirror.check(more[:3])


@pytest.mark.parametrize("name", METRICS)
def test_the_papers_methods_count_what_they_counted(name):
    assert paper_counts(grown_by_insertion(name), name) == released_counts(f"{name} by insertion")


def test_a_pickled_tree():
    mirror = lived_in("euclidean")
    mirror.tree = unpickled("tree")
    mirror.check_contents()
    mirror.check(objects_for("euclidean")[-2:])


def test_pickled_results():
    tree, examples = lived_in("euclidean").tree, objects_for("euclidean")[-2:]
    sky, expected = unpickled("skyline"), tree.skyline(examples)
    assert (sky.ids.tolist(), sky.labels) == (expected.ids.tolist(), expected.labels)
    assert np.array_equal(sky.distances, expected.distances)
    assert sky.representatives(2).labels == expected.representatives(2).labels
    assert sky.labels[0] in repr(sky)
    nearest = unpickled("neighbours")
    assert all(map(np.array_equal, nearest, tree.knn(examples, 3)))
    assert nearest.stats.distance_computations > 0


def test_a_pickled_dataset():
    objects, labels = unpickled("dataset")
    assert np.array_equal(objects, objects_for("euclidean"))
    assert labels == labels_for(range(ALL))


def test_a_shard_folder():
    vectors = objects_for("euclidean")
    expected = pmjit.PMTree(vectors, labels=labels_for(range(ALL))).skyline(vectors[-2:] + 0.5)
    with pmjit.distributed.ShardedIndex.load(FOLDER / "shards") as index:
        sky = index.skyline(vectors[-2:] + 0.5)
    assert (sky.ids.tolist(), sky.labels) == (expected.ids.tolist(), expected.labels)
