"""Labels that are not text, hashes, and what Arrow keeps beside its values."""

import re
from decimal import Decimal
from pathlib import PurePosixPath
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import pmjit
from pmjit.inputs.foreign import read_column

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

KEYS = {
    "UUIDs": [UUID(int=7), UUID(int=2**100)],
    "paths": [PurePosixPath("photos/a.jpg"), PurePosixPath("b.jpg")],
    "short decimals": [Decimal(7), Decimal(12)],
    "long decimals": [Decimal(2**60 + 1), Decimal(3)],
    "very long decimals": [Decimal(10**37 + 1), Decimal(2**70)],
}


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_keys_of_databases_and_files_are_labels(keys):
    columns = [keys, np.array(keys), pd.Series(keys), pd.Index(keys)]
    if isinstance(keys[0], Decimal):
        arrow = pa.array(keys, pa.decimal128(38, 0))
        columns += [arrow, pa.chunked_array([arrow]), pl.Series(keys, dtype=pl.Decimal(38, 0))]
    for column in columns:
        tree = pmjit.PMTree([[0], [1]], labels=column)
        assert tree.get_labels([0, 1]) == list(map(str, keys))


@pytest.mark.parametrize("labels", [[Decimal("1.5")], [1.0], np.ones(1), [True], [b"a"]])
def test_other_numbers_are_no_labels(labels):
    with pytest.raises(TypeError, match="labels must be strings, integers, UUIDs or paths"):
        pmjit.PMTree([[0]], labels=labels)


HASHES = [0xF0F0_0000_0000_00FF, 0xF0F0_0000_0000_00F8, 5]


@pytest.mark.parametrize(
    "values",
    [
        HASHES,
        np.array(HASHES, np.uint64),
        np.array(HASHES, np.uint64).view(np.int64),
        np.array(HASHES, np.uint64).reshape(-1, 1),
        np.array(HASHES, np.uint64).view(np.uint32).reshape(-1, 2),
        pd.DataFrame({"hash": np.array(HASHES, np.uint64)}),
    ],
)
def test_the_advice_for_image_hashes_works(values):
    with pytest.raises(ValueError, match="for hashes") as refusal:
        pmjit.PMTree(values, "hamming")
    bits = eval(re.search(r"pass (np\.unpackbits.*)", str(refusal.value))[1])
    expected = [(HASHES[0] ^ other).bit_count() for other in HASHES]
    assert bits.shape == (3, 64)
    assert (bits != bits[0]).sum(axis=1).tolist() == expected


def graded(*orders):
    """A chunk for each order of categories, with a row for each category and then a null."""
    codes = [pa.array([*range(len(order)), None], pa.int8()) for order in orders]
    return pa.chunked_array(
        pa.DictionaryArray.from_arrays(own, order, ordered=True)
        for own, order in zip(codes, orders, strict=True)
    )


@pytest.mark.parametrize("first", [["mid", "high"], ["high"], ["low", "high"]])
def test_ordered_chunks_take_the_order_that_fits_all(first):
    chunks = graded(first, ["low", "mid"], ["mid", "high"])
    for given in (chunks, pd.Series(pd.arrays.ArrowExtensionArray(chunks))):
        column = read_column(given, "grade")
        assert column.categories.tolist() == ["low", "mid", "high"]
        assert column.with_gaps().tolist() == chunks.to_pylist()


@pytest.mark.parametrize(
    ("second", "cause"), [(["mid", "low"], "disagree"), (["low", "high"], "no chunk tells")]
)
def test_ordered_chunks_without_one_order_are_refused(second, cause):
    chunks = graded(["low", "mid"], second).drop_null()
    with pytest.raises(ValueError, match=f"'grade' has ordered categories, but .*{cause}"):
        pmjit.PMTree(np.eye(4), attributes={"grade": chunks})
    assert pmjit.PMTree(np.eye(4), labels=chunks).get_labels(range(4)) == ["low", "mid", *second]


def test_a_column_that_was_the_pandas_index():
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 0], "ts": [20.0, 10.0]}).set_index("ts")
    table = pa.table(frame)
    tree = pmjit.PMTree(table)
    assert tree.get(1).tolist() == [1, 0]
    assert tree.skyline([[0, 0]], minimize=table.select(["ts"])).ids.tolist() == [0, 1]
    chosen = table.select(["x", "ts"])
    with pytest.warns(UserWarning, match=r"\['ts'\] are left out.*replace_schema_metadata"):
        assert tree.skyline([[0, 0]], minimize=chosen).ids.tolist() == [0]
    assert tree.skyline([[0, 0]], minimize=chosen.replace_schema_metadata()).ids.tolist() == [0, 1]


def test_a_tensor_with_a_permutation():
    stored = pa.array([list(range(6))], pa.list_(pa.int64(), 6))
    form = pa.fixed_shape_tensor(pa.int64(), [2, 3], permutation=[1, 0])
    tensors = pa.ExtensionArray.from_storage(form, stored)
    for given in (tensors, pa.chunked_array([tensors] * 2), pa.table({"image": tensors})):
        assert pmjit.PMTree(given).get(0).tolist() == [0, 3, 1, 4, 2, 5]


def test_a_polars_array_column():
    vectors = pl.Series([[1, 2], None, [3, 4]], dtype=pl.Array(pl.Float32, 2))
    assert read_column(vectors.drop_nulls(), "data").values.tolist() == [[1, 2], [3, 4]]
    with_gap = read_column(vectors, "data")
    assert with_gap.missing.tolist() == [False, True, False]
    assert with_gap.values[2].tolist() == [3, 4]


@pytest.mark.parametrize("keys", [KEYS["UUIDs"], KEYS["paths"]])
def test_such_keys_name_objects_in_every_call(keys):
    first, second = keys
    tree = pmjit.PMTree([[0]], labels=[first])
    tree.insert([1], labels=second)
    tree.upsert([2], labels=first)
    assert tree.ids_of(keys).tolist() == [2, 1]
    assert tree.like(first, 1).labels == [str(second)]
    assert tree.knn([0], 1, where=pd.Series([False, True], keys[::-1])).ids.tolist() == [[2]]
    tree.delete(labels=first)
    assert first not in tree and second in tree


@pytest.mark.parametrize("where", [lambda row: True, pl.col("price") < 5, pc.field("price") < 5])
def test_a_function_or_an_expression_is_no_where(where):
    tree = pmjit.PMTree([[0]], attributes={"price": [1]})
    with pytest.raises(TypeError, match=r"where must be ids or labels.*dict of conditions.*mask"):
        tree.knn([0], 1, where=where)


def test_large_unsigned_integers_with_a_gap_in_a_frame():
    keys = [2**63 + 1, None, 5]
    tree = pmjit.PMTree([[0], [1], [2]], attributes={"key": pa.array(keys, pa.uint64())})
    column = tree.rank([[0]], 3).to_frame()["key"]
    assert column.dtype == "UInt64" and column.tolist() == [2**63 + 1, pd.NA, 5]


def through_arrow(frame):
    """A frame with the one column "a", in each library that holds Arrow's extension types."""
    table = pa.table(frame)
    form = table["a"].type
    notes = {"name": form.extension_name, "metadata": form.__arrow_ext_serialize__()}
    metadata = {f"ARROW:extension:{key}": value for key, value in notes.items()}
    plain = pa.field("a", form.storage_type, metadata=metadata)
    unregistered = pa.table([table["a"].cast(plain.type)], pa.schema([plain]))
    tables = [table, unregistered, frame.astype(pd.ArrowDtype(form))]
    return tables + [pl.from_arrow(table)] * hasattr(pl, "Extension")


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        (pd.PeriodIndex(["2024-01", None, "2024-03"], freq="M"), "2024-03"),
        (pd.IntervalIndex.from_tuples([(0, 5), None, (5, 10)]), pd.Interval(5, 10)),
    ],
    ids=["periods", "intervals"],
)
def test_periods_and_intervals_keep_their_meaning_in_arrow(values, wanted):
    for table in through_arrow(pd.DataFrame({"a": values})):
        tree = pmjit.PMTree(np.zeros((3, 1)), attributes=table)
        assert tree.skyline([0], where={"a": wanted}).ids.tolist() == [2]
        assert tree.skyline([0], where={"a": {"$exists": False}}).ids.tolist() == [1]
        with pytest.raises(TypeError, match=f"'a' holds {type(values[0]).__name__}"):
            pmjit.PMTree(table)


def test_ordered_bins_in_arrow():
    bins = pa.array(pd.Series(pd.cut([12, 1, 7], [0, 5, 10, 15])))
    tree = pmjit.PMTree(np.zeros((3, 1)), attributes={"bin": bins})
    assert tree.skyline([0], where={"bin": {"$gte": pd.Interval(5, 10)}}).ids.tolist() == [0, 2]
