"""Vectors that come as uint8, int8, int16 or float16 are stored so, and behave as float32."""

import pickle

import numba
import numpy as np
import oracle
import pytest
from checks import Mirror

import pmjit
from pmjit.compiled import halves

TYPES = (np.uint8, np.int8, np.int16, np.float16)


def stored_type(tree):
    return tree._field.tree.space.objects.dtype


def draw(dtype, shape, rng):
    """Over the type's whole range, and with both its ends."""
    if dtype is np.float16:
        limits = np.finfo(dtype)
        values = (rng.normal(size=shape) * 10.0 ** rng.integers(-7, 3, shape)).astype(dtype)
    else:
        limits = np.iinfo(dtype)
        values = rng.integers(limits.min, limits.max, shape, dtype)
    values[0, 0], values[1, 0] = limits.min, limits.max
    return values


def test_every_float16_is_read_exactly_without_the_instruction_for_it(monkeypatch):
    monkeypatch.setattr(halves, "target_features", lambda _: [])

    @numba.njit
    def widen(bits, out):
        line = halves.as_halves(bits)
        for i in range(len(line)):
            out[i] = line[i]

    numbers = np.arange(2**16, dtype=np.uint16).view(np.float16)
    numbers = numbers[np.isfinite(numbers)]
    found = np.empty(len(numbers), np.float32)
    widen(numbers.view(np.uint16), found)
    assert found.tobytes() == numbers.astype(np.float32).tobytes()


def test_every_float16_is_read_exactly():
    numbers = np.arange(2**16, dtype=np.uint16).view(np.float16)
    numbers = numbers[np.isfinite(numbers), np.newaxis]
    examples = [[0.0], [-1.0]]
    tree = pmjit.PMTree(numbers, "manhattan")
    assert np.array_equal(tree.distances(examples), np.abs(numbers.astype(float) - [0, -1]))


@pytest.mark.parametrize(
    ("dtype", "metric"),
    [
        (np.uint8, "euclidean"),
        (np.int8, "cosine"),
        (np.int16, "chebyshev"),
        (np.float16, "cosine"),
        (np.float16, "manhattan"),
    ],
)
def test_distances_keep_every_bit(dtype, metric, rng):
    data = draw(dtype, (400, 37), rng)
    mirror, wide = (
        Mirror(data[:350], metric, node_capacity=8),
        pmjit.PMTree(np.float32(data), metric),
    )
    mirror.insert(data[350:])
    assert stored_type(mirror.tree) == dtype
    examples = np.float64(data[:3]) * [[1.0001], [1], [1]]
    assert np.array_equal(mirror.tree.distances(examples), wide.distances(examples))
    mirror.delete(range(0, 400, 9))
    mirror.tree.validate()
    mirror.check_skyline(examples)
    mirror.check_like([1, 2], 5)


@pytest.mark.parametrize("dtype", TYPES)
def test_they_save_memory_and_come_back_as_float32(dtype, rng, tmp_path):
    data = draw(dtype, (100, 20), rng)
    tree = pmjit.PMTree(data.astype(data.dtype.newbyteorder()))
    assert pmjit.PMTree(np.float32(data)).nbytes - tree.nbytes == 4 * data.size - data.nbytes
    tree.save(tmp_path / "index")
    for copy in (tree, pmjit.load(tmp_path / "index", mmap=True), pickle.loads(pickle.dumps(tree))):
        assert stored_type(copy) == dtype
        assert copy.get(range(100)).dtype == copy.get(3).dtype == np.float32
        assert np.array_equal(copy.get(range(100)), data)
        copy.validate()


@pytest.mark.parametrize(
    ("dtype", "more", "becomes"),
    [
        (np.uint8, [[255.0, 0.0]], np.uint8),
        (np.uint8, np.int8([[1, 127]]), np.uint8),
        (np.uint8, np.int8([[1, -1]]), np.int16),
        (np.uint8, np.float16([[1, 0.5]]), np.float16),
        (np.uint8, [[256, 0]], np.float32),
        (np.uint8, [[-0.0, 1.0]], np.float32),
        (np.uint8, [[0.1, 1.0]], np.float64),
        (np.int8, np.uint8([[1, 255]]), np.int16),
        (np.int16, np.float16([[1, 0.5]]), np.float32),
        (np.int16, [[1e100, 1.0]], np.float64),
        (np.float16, np.int16([[1, 2049]]), np.float32),
        (np.float16, [[0.25, 2.0**-24]], np.float16),
        (np.float16, [[0.25, 2.0**-25]], np.float32),
        (np.float16, [[1e5, 1.0]], np.float32),
        (np.float32, np.uint8([[1, 2]]), np.float32),
        (np.float64, np.float16([[1, 0.1]]), np.float64),
    ],
)
def test_an_insert_that_does_not_fit_widens_the_table(dtype, more, becomes, rng):
    data = rng.integers(0, 100, (30, 2)).astype(dtype)
    tree, expected = pmjit.PMTree(data), np.vstack([np.float64(data), np.float64(more)])
    tree.insert(more)
    assert stored_type(tree) == becomes
    assert np.float64(tree.get(tree.ids)).tobytes() == expected.tobytes()
    assert np.array_equal(
        tree.distances([[3, 4]]), oracle.distances("euclidean", expected, [[3, 4]])
    )
    tree.validate()


def test_the_data_is_copied():
    data = np.uint8([[1, 2], [3, 4]])
    tree = pmjit.PMTree(data)
    data[:] = 0
    assert tree.get([0, 1]).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("dtype", [np.uint8, np.float16])
def test_a_users_metric_sees_float64(dtype, rng):
    def gaps(a, b):
        return np.abs(a - b).sum() * a.itemsize * b.itemsize / 64

    data = rng.integers(0, 256, (50, 3)).astype(dtype)
    expected = oracle.distances("manhattan", np.float64(data), np.float64(data[:2]))
    assert np.array_equal(pmjit.PMTree(data, gaps).distances(data[:2]), expected)


@pytest.mark.parametrize(
    ("data", "metric", "complaint"),
    [
        (np.float16([[1, 2], [3, np.inf]]), "euclidean", "inf in row 1"),
        (np.float16([[np.nan, 2]]), "euclidean", "nan in row 0"),
        (np.int8([[-128, 0]]), "haversine", "latitude -128"),
        (np.float16([[1, 0], [-0.0, 0]]), "cosine", "zero vector in row 1"),
    ],
)
def test_bad_values_are_refused(data, metric, complaint):
    with pytest.raises(ValueError, match=complaint):
        pmjit.PMTree(data, metric)
