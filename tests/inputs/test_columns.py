"""Columns are matched by name, in whatever holds them."""

import io
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pmjit
from pmjit.inputs.columns import place_order
from pmjit.inputs.tables import Named
from pmjit.state import container

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLATS = [[10, 200], [200, 10], [90, 90]]


def frame(rows, names):
    return pd.DataFrame(rows, columns=names)


def by_column(rows, names):
    return dict(zip(names, np.transpose(rows), strict=True))


TABLES = {
    "pandas": frame,
    "Polars": lambda *table: pl.DataFrame(by_column(*table)),
    "Arrow": lambda *table: pa.table(by_column(*table)),
    "Arrow batch": lambda *table: pa.RecordBatch.from_pydict(by_column(*table)),
    "Named": lambda rows, names: Named(np.array(rows), names),
    "list of Series": lambda *table: [row for _, row in frame(*table).iterrows()],
    "named tuples": lambda *table: frame(*table).itertuples(index=False),
}
ROWS = {
    **TABLES,
    "Series": lambda *table: frame(*table).iloc[0],
    "Series of objects": lambda *table: frame(*table).iloc[0].astype(object),
    "named tuple": lambda rows, names: namedtuple("Row", names)(*rows[0]),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("row", ROWS)
def test_the_same_names_in_another_order(table, row):
    def flats():
        return TABLES[table](FLATS, ["price", "size"])

    def first():
        return ROWS[row]([[200, 10]], ["size", "price"])

    tree = pmjit.PMTree(flats())
    assert pmjit.skyline(flats(), first()).ids.tolist() == [0]
    assert tree.skyline(first()).ids.tolist() == [0]
    assert tree.skyline_batch([first()])[0].ids.tolist() == [0]
    assert tree.knn(first(), 1).ids.tolist() == [[0]]
    assert tree.within(first(), 0)[0].ids.tolist() == [0]
    assert tree.get(tree.insert(first())).tolist() == [[10, 200]]


@pytest.mark.parametrize("table", TABLES)
def test_a_table_as_a_batch_of_single_examples(table):
    tree = pmjit.PMTree(frame(FLATS, ["price", "size"]))
    answers = tree.skyline_batch(TABLES[table](FLATS, ["size", "price"]))
    assert [sky.ids.tolist() for sky in answers] == [[1], [0], [2]]


def test_rows_of_the_data_that_differ_in_order():
    rows = [pd.Series({"a": 1, "b": 2}), pd.Series({"b": 4, "a": 3}), [5, 6]]
    assert pmjit.PMTree(rows).get([0, 1, 2]).tolist() == [[1, 2], [3, 4], [5, 6]]


def test_names_of_bits_of_points_and_names_that_are_numbers():
    bits = pmjit.PMTree(frame([[1, 0], [0, 1]], [2019, 2020]), "hamming")
    assert bits.knn(frame([[0, 1]], [2020, 2019]), 1).ids.tolist() == [[0]]
    numbered = pd.DataFrame(FLATS)
    assert pmjit.PMTree(numbered).knn(numbered[[1, 0]], 1).ids.tolist() == [[0], [1], [2]]
    shapes = pmjit.PMTree([frame([row], ["x", "y"]) for row in FLATS], "hausdorff")
    turned = frame([[200, 10]], ["y", "x"])
    for examples in (turned, [turned], [[turned.iloc[0]]]):
        assert shapes.skyline(examples).ids.tolist() == [0]


@pytest.mark.parametrize("names", [["size", "cost"], ["size", "size"]])
def test_other_names_go_by_position_with_a_warning(names):
    tree = pmjit.PMTree(frame(FLATS, ["price", "size"]))
    with pytest.warns(UserWarning, match=r"\['price', 'size'\].* by position") as caught:
        assert tree.knn(frame([[200, 10]], names), 1).ids.tolist() == [[1]]
    assert [warning.filename for warning in caught] == [__file__]


def test_names_on_one_side_alone_go_by_position():
    named = frame(FLATS, ["price", "size"])
    for unnamed in (FLATS, pd.DataFrame(FLATS), pd.Series(FLATS, index=list("abc"))):
        assert pmjit.PMTree(named).knn(unnamed, 1).ids.tolist() == [[0], [1], [2]]
        assert pmjit.PMTree(unnamed).knn(named, 1).ids.tolist() == [[0], [1], [2]]


@pytest.mark.parametrize(
    "start",
    [lambda flats: flats, lambda flats: flats[:0], lambda _: [], lambda _: np.empty((0, 2))],
    ids=["table", "empty table", "empty list", "empty array"],
)
def test_names_outlive_updates_rebuilds_and_saves(start, tmp_path):
    flats = frame(FLATS, ["price", "größe"])
    tree = pmjit.PMTree(start(flats))
    tree.insert(flats)
    tree.delete(tree.insert(np.zeros((50, 2))))
    tree.save(tmp_path / "index")
    for kept in (tree, pickle.loads(pickle.dumps(tree)), pmjit.load(tmp_path / "index", mmap=True)):
        assert kept.knn(flats.iloc[0, ::-1], 1).ids.tolist() == [[0]]


def test_the_most_names_are_saved():
    names = [f"{number:0100}" for number in range(65_536)]
    data = np.eye(2, len(names), dtype=bool)
    tree = pickle.loads(pickle.dumps(pmjit.PMTree(Named(data, names), "hamming")))
    assert tree.knn(Named(data[:, ::-1], names[::-1]), 1).ids.tolist() == [[0], [1]]


@pytest.mark.parametrize(
    "names", [b'["a"]', b'["a", 1]', b'"ab"', b"\xff", b"[" * 100_000], ids=len
)
def test_damaged_names(names, tmp_path):
    saved, _ = pmjit.PMTree(FLATS).__getstate__()
    fields, arrays = container.read(io.BytesIO(saved), False)
    with open(tmp_path / "index", "wb") as stream:
        container.write(stream, fields, arrays | {"columns": np.frombuffer(names, np.uint8)})
    with pytest.raises(ValueError, match=r"damaged.*one name for each column"):
        pmjit.load(tmp_path / "index")


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["lat", "lon"], (0, 1)),
        (["LNG", "Latitude"], (1, 0)),
        (["id", "long", "lat"], (2, 1)),
        (["pickup_longitude", "decimalLatitude"], (1, 0)),
        (["plate", "along"], None),
        (["lat", "lat2", "lon"], None),
        (["lat_lon", "x"], None),
        (None, None),
    ],
)
def test_place_order(names, order):
    assert place_order(names) == order


@pytest.mark.parametrize("table", TABLES)
def test_haversine_refuses_longitude_first_unless_the_names_match(table):
    def turned():
        return TABLES[table]([[14, 50]], ["lon", "lat"])

    places = [[50, 14], [14, 50]]
    for call in (
        lambda data: pmjit.PMTree(data, "haversine"),
        lambda data: pmjit.skyline(data, places, "haversine"),
        pmjit.PMTree([], "haversine").insert,
        pmjit.PMTree(places, "haversine").insert,
        pmjit.PMTree(places, "haversine").skyline_batch,
        pmjit.PMTree(frame(places, ["latitude", "longitude"]), "haversine").skyline,
    ):
        with pytest.raises(ValueError, match=r"frame\[\['lat', 'lon'\]\]"):
            call(turned())
    tree = pmjit.PMTree(frame(places, ["lat", "lon"]), "haversine")
    assert tree.skyline(turned()).ids.tolist() == [0]
