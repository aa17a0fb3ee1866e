"""Input that is easy to write gives what it means, or a message with the remedy."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import METRICS, draw

import pmjit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MASK = np.arange(6) >= 3


@pytest.fixture
def six():
    return pmjit.PMTree(np.arange(6).reshape(-1, 1))


@pytest.mark.parametrize("form", [np.uint8, np.int64, pd.Series, pl.Series, pa.array, list])
def test_zeros_and_ones_are_not_taken_for_ids(six, form):
    mask = form([0, 0, 0, 1, 1, 1])
    with pytest.raises(ValueError, match=r"astype\(bool\)"):
        six.knn([0], 6, where=mask)
    with pytest.raises(ValueError, match="flatnonzero"):
        six.delete(mask)
    six.delete(six.insert([9]))
    with pytest.raises(ValueError, match=r"astype\(bool\)"):
        six.skyline([0], where=mask)


def test_zeros_and_ones_that_can_be_ids(six):
    assert six.knn([0], 6, where=[1, 0, 1]).ids.tolist() == [[0, 1]]
    assert pmjit.PMTree([[0], [1]]).knn([0], 6, where=[1, 0]).ids.tolist() == [[0, 1]]
    assert six.get([0, 0, 0, 1, 1, 1]).ravel().tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    "where",
    [
        np.where(MASK),
        pd.Series(MASK, dtype="boolean"),
        pd.Series(MASK, dtype=object),
        pd.Series([3, 4, 5], dtype=object),
        pl.Series(MASK),
        pa.chunked_array([MASK]),
    ],
)
def test_forms_of_where(six, where):
    assert six.knn([0], 6, where=where).ids.tolist() == [[3, 4, 5]]


def test_np_where_gives_ids_to_get_and_delete(six):
    assert six.get(np.where(MASK)).tolist() == [[3], [4], [5]]
    six.delete(np.where(MASK))
    assert six.ids.tolist() == [0, 1, 2]


@pytest.mark.parametrize("metric", METRICS)
def test_ids_in_two_dimensions(metric, rng):
    tree = pmjit.PMTree(draw(metric, 6, rng), metric, labels=list("abcdef"))
    ids = np.array([[5, 0, 1], [2, 2, 4]])
    assert tree.get_labels(ids) == [["f", "a", "b"], ["c", "c", "e"]]
    for place in np.ndindex(ids.shape):
        assert np.array_equal(tree.get(ids)[place[0]][place[1]], tree.get(ids[place]))
    assert tree.get_labels(ids[:, :0]) == [[], []]
    assert [len(tree.get(ids[:0])), *map(len, tree.get(ids[:, :0]))] == [0, 0, 0]


@pytest.mark.parametrize("form", [list, np.uint64, pd.Index, pl.Series, pa.array])
def test_integer_labels_become_their_digits(form):
    tree = pmjit.PMTree([[0], [1]], labels=form([7, 2**62 + 1]))
    tree.insert([2], labels=-5)
    assert tree.get_labels(tree.ids) == ["7", "4611686018427387905", "-5"]


def test_a_hamming_radius_that_counts_bits():
    bits = np.tri(11, 10, -1, bool)
    tree = pmjit.PMTree(bits, "hamming")
    for radius, count in ((3, 3), ([3.0], 3), (1, 1)):
        with pytest.warns(UserWarning, match=f"for {count} of 10 bits, pass {count} / 10"):
            assert len(tree.within(bits[0], radius)[0].ids) == 11
    found = [len(tree.within(bits[0], radius)[0].ids) for radius in (0, 3 / 10, 1.0)]
    assert found == [1, 4, 11]


def test_tanimoto_is_jaccard():
    assert pmjit.PMTree([[0, 1]], "Tanimoto").metric == "jaccard"


@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
def test_packed_bits(metric):
    bits = np.eye(16, dtype=bool)
    for call in (lambda data: pmjit.PMTree(data, metric), pmjit.PMTree(bits, metric).skyline):
        with pytest.raises(ValueError, match=r"np\.unpackbits"):
            call(np.packbits(bits, axis=1))


@pytest.mark.parametrize(
    "data",
    [
        [[1, 0], [pd.NA, 1]],
        pd.DataFrame({"a": [1, 0], "b": pd.array([1, None], "Int64")}),
        pd.DataFrame({"a": [1, 0], "b": pd.array([True, None], "boolean")}),
        pd.Series([[1, 0], pd.NA]),
        pl.DataFrame({"a": [1, 0], "b": [True, None]}),
        pa.table({"a": [1, 0], "b": [1, None]}),
        pa.array([[1, 0], None]),
    ],
)
@pytest.mark.parametrize("metric", ["euclidean", "hamming"])
def test_a_missing_value_names_its_row(data, metric):
    for call in (lambda data: pmjit.PMTree(data, metric), pmjit.PMTree([[1, 0]], metric).insert):
        with pytest.raises(ValueError, match=r"(missing value|nan) in row 1"):
            call(data)


def test_a_missing_value_among_ids_or_labels(six):
    with pytest.raises(ValueError, match="where has a missing value in row 1"):
        six.skyline([0], where=pd.array([True, None, *MASK[2:]], "boolean"))
    with pytest.raises(ValueError, match="labels has a missing value in row 1"):
        pmjit.PMTree([[0], [1]], labels=pl.Series([7, None]))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_of_one_column_of_vectors(table):
    assert pmjit.PMTree(table({"emb": [[1, 2], [3, 4]]})).get([0, 1]).tolist() == [[1, 2], [3, 4]]


def test_the_index_of_a_frame_is_no_dimension_of_its_arrow_table():
    table = pa.Table.from_pandas(pd.DataFrame({"a": [1, 2, 3]}, index=[9, 4, 7]))
    assert pmjit.PMTree(table).get([0, 1, 2]).tolist() == [[1], [2], [3]]


def test_a_radius_forgives_a_rounding_and_alters_no_distance():
    tree = pmjit.PMTree([[1, 1, 0], [1, 0, 1]], "cosine")
    (found,) = tree.within([[1, 1, 0]], 0.5)
    assert found.distances.tolist() == tree.distances([[1, 1, 0]])[:, 0].tolist()
    assert tree.within([[1, 1, 0]], 0.5 - 1e-14)[0].ids.tolist() == [0]
    bits = pmjit.PMTree([[1, 1, 1, 1, 0]], "jaccard")
    assert bits.within([[1] * 5], 1 - 0.8)[0].distances.tolist() == [0.2]
