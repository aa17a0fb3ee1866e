"""Attributes on shards, against one PMTree of the same table."""

import pickle
from datetime import datetime
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from answers_alike import assert_same, assert_same_attributes

import pmjit
from pmjit.distributed import ShardedIndex

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
db = pytest.importorskip("dask.bag")
dd = pytest.importorskip("dask.dataframe")

N, RNG = 600, np.random.default_rng(0)
IDS, GAPS = np.arange(N), [205, 450]
DATA = RNG.integers(0, 4, (N, 2)).astype(np.float32)
QUERIES = [RNG.integers(0, 5, (m, 2)) for m in (1, 2, 4)]
FEW = RNG.integers(0, 3, (6, N))
TABLE = pd.DataFrame(
    {
        "price": FEW[0].astype(np.float32) / 10,
        # Each shard has other cities, so its codes mean other ones.
        "city": np.array(["Lyon", "Nice", "Metz", "Albi", "Pau"])[FEW[1] + IDS // 200],
        "size": pd.Categorical.from_codes(FEW[2], ["small", "medium", "large"], ordered=True),
        "seen": pd.to_datetime(2**60 + FEW[3], utc=True).tz_convert("Europe/Paris"),
        "serial": pd.Series(2**62 + FEW[4], dtype="Int64").mask(np.isin(IDS, GAPS)),
        "open": pd.Series(FEW[5] > 0, dtype="boolean").mask(np.isin(IDS, GAPS)),
        "stars": pd.Categorical(FEW[4] + 1, [3, 2, 1], ordered=True).take(
            np.where(GAPS[0] == IDS, -1, IDS), allow_fill=True
        ),
    }
)
WHOLE = {"open": [True, False]}  # leaves out those with a gap


def chunks(**columns):
    """Each column is a list with one for each chunk."""
    return {
        name: db.from_delayed(list(map(dask.delayed, parts))) for name, parts in columns.items()
    }


@pytest.fixture(scope="module")
def tree():
    return pmjit.PMTree(DATA, attributes=TABLE)


@pytest.fixture(scope="module", params=["built", "loaded"])
def index(request, client, tmp_path_factory):
    """One gets a Dask frame that is cut otherwise than the data, and one a table in memory."""
    data = da.from_array(DATA, chunks=((200, 0, 200, 200), 2))
    table = dd.from_pandas(TABLE, npartitions=4) if request.param == "built" else TABLE
    with ShardedIndex(data, client=client, attributes=table) as built:
        if request.param == "built":
            yield built
            return
        built.save(folder := tmp_path_factory.mktemp("shards"))
    with ShardedIndex.load(folder, client=client) as loaded:
        yield loaded


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"minimize": "price", "maximize": ["size", "seen"]},
        {"maximize": "serial", "minimize": FEW[0], "where": WHOLE},
        {"minimize": ["stars", "open"], "maximize": {"price": FEW[1]}, "exclude": [GAPS] * 3},
        {"minimize": "size", "unlike": [DATA[:1], None, DATA[1:3]], "where": FEW[0] > 0},
    ],
)
def test_stored_criteria_compare_across_shards(index, tree, options):
    for ask in (
        lambda on: on.skyline_batch(QUERIES, **options),
        lambda on: on.rank_batch(QUERIES, 70, **options),
    ):
        assert_same(ask(index), ask(tree))


@pytest.mark.parametrize(
    "where",
    [
        {"city": ["Lyon", "Pau"], "price": 0.1},
        {"city": slice("B", "M"), "size": slice("medium", None)},
        {"serial": 2**62 + 1, "seen": slice(TABLE["seen"].max(), None)},
        {"city": "Oslo"},
        {"$or": [{"city": {"$nin": ["Lyon", "Pau"]}}, {"serial": {"$gt": 2**62 + 1}}]},
        {"size": {"$lt": "large"}, "$not": {"stars": {"$exists": True}, "price": {"$gte": 0.1}}},
    ],
)
def test_conditions(index, tree, where):
    for ask in (
        lambda on: on.knn(QUERIES[2], 9, where=where, exclude=[0, 1, 2, N - 1]),
        lambda on: on.within(QUERIES[1], 1, where=where),
        lambda on: on.like(
            [3, 599], 30, by="sum", bias={"price": 3, "open": -1}, where=where | WHOLE
        ),
    ):
        assert_same(ask(index), ask(tree))


@pytest.mark.parametrize("form", ["dicts", "frame"])
def test_tags_and_offsets_that_differ_by_shard(client, form):
    tags = [[], None, ["a", "b"], ["b"], ["c"], ["b", "c"]]
    days = [datetime.fromisoformat(f"2024-05-01T00:30+0{hours}:00") for hours in (1, 1, 1, 1, 2, 2)]
    table = pd.DataFrame({"tags": tags, "day": pd.Series(days, dtype=object)})
    tree = pmjit.PMTree(DATA[:6], attributes=table)
    with dask.config.set({"dataframe.convert-string": False}):
        table = (
            table.to_dict("records") if form == "dicts" else dd.from_pandas(table, npartitions=3)
        )
    with ShardedIndex(da.from_array(DATA[:6], chunks=2), client=client, attributes=table) as index:
        assert index.get_attributes([5, 0, 2])["tags"].tolist() == [["b", "c"], None, ["a", "b"]]
        for condition in ("b", {"$all": ["b", "c"]}, {"$ne": "c"}):
            found, expected = (
                x.rank(QUERIES[0], 9, where={"tags": condition}) for x in (index, tree)
            )
            assert found.to_frame().equals(expected.to_frame())
        with pytest.raises(TypeError, match="mixed offsets"):
            index.select({"day": "2024-05-01"})


def test_the_client_checks_conditions_against_a_value(client, monkeypatch):
    table = {"tags": [None, None, "['a']", "[]"], "day": [None] * 3 + ["2024-03-05"]}
    table["none"] = [None] * 4
    with ShardedIndex(da.from_array(DATA[:4], chunks=1), client=client, attributes=table) as index:
        with pytest.warns(UserWarning, match="convert-string"):
            assert index.select({"tags": "a"}).tolist() == []
        with pytest.warns(UserWarning, match="times as text"):
            assert index.select({"day": "2024-03"}).tolist() == []
        where = {"$or": [{"none": "a"}, {"day": iter(["2024-03-05"])}]}
        assert index.select(where).tolist() == [3]
        monkeypatch.setattr(client, "map", None)
        with pytest.raises(TypeError, match="holds text"):
            index.select({"day": 5})


def test_get_attributes(index, tree):
    for ids in (7, [], [[599, 0], [206, 0]], [0, *GAPS], IDS):
        assert_same_attributes(index.get_attributes(ids), tree.get_attributes(ids))


def test_no_query_ships_a_stored_column(index, client, monkeypatch):
    def spy(work, shards, *columns, **options):
        sizes.append(len(pickle.dumps((work, columns))))
        return real(work, shards, *columns, **options)

    sizes, real = [], client.map
    monkeypatch.setattr(client, "map", spy)
    index.skyline(QUERIES[1], minimize=["price", "serial"], where=WHOLE)
    index.rank(QUERIES[1], 3, by="sum", bias={"price": 1})
    assert len(sizes) == 2 and max(sizes) < N * 4


@pytest.mark.parametrize(
    "options",
    [
        {"minimize": "cost"},
        {"minimize": "city"},
        {"where": {"price": "low"}},
        {"where": {"size": slice("tiny", None)}},
        {"where": reduce(lambda part, _: {"$not": {"$or": [part]}}, range(2000), {"price": 1})},
        {"by": "sum", "bias": {"size": 1}},
        {"by": "sum", "minimize": "price"},
        # The shards find these, and know the objects by other ids.
        {"minimize": "serial"},
        {"maximize": "open", "exclude": GAPS[0]},
        {"by": "sum", "bias": {"serial": 1}},
        {"by": "sum", "bias": np.where(IDS == 401, np.inf, 0)},
        {"minimize": {"cost": np.where(IDS == 401, np.nan, 0)}, "where": WHOLE},
    ],
)
def test_errors_are_those_of_one_tree(index, tree, options):
    with pytest.raises((TypeError, ValueError)) as expected:
        tree.rank(QUERIES[1], 3, **options)
    with pytest.raises(expected.type) as found:
        index.rank(QUERIES[1], 3, **options)
    assert str(found.value) == str(expected.value)


def test_chunks_of_one_column_get_one_type(client):
    day, instant = np.datetime64("2024-05-01"), np.datetime64("2024-05-01T00:00:00.5")
    parts = {
        "price": [[2, 1], [0.5, None]],
        "serial": [[1, 2], [2**63 + 1, 2**63]],
        "seen": [np.array([day, day + 1]), np.array([instant, instant])],
        "stars": [[None, None], [4, 5]],
        "city": [[np.nan, np.nan], ["Lyon", "Nice"]],
    }
    whole = {name: [*first, *second] for name, (first, second) in parts.items()}
    whole |= {"seen": np.concatenate(parts["seen"]), "city": [None, None, "Lyon", "Nice"]}
    tree, data = pmjit.PMTree(DATA[:4], attributes=whole), da.from_array(DATA[:4], chunks=2)
    with ShardedIndex(data, client=client, attributes=chunks(**parts)) as index:
        for ids in ([0, 1], [2], IDS[:4]):
            assert_same_attributes(index.get_attributes(ids), tree.get_attributes(ids))
        for options in ({"maximize": ["serial", "seen"]}, {"where": {"stars": 5, "city": "Nice"}}):
            assert_same(*(on.rank(DATA[:1], 4, **options) for on in (index, tree)))


def ordered(*categories):
    return pd.Categorical(categories, categories, ordered=True)


@pytest.mark.parametrize(
    ("attributes", "error", "message"),
    [
        (chunks(a=[[1, 2], ["x", "y"]]), ValueError, "'a' holds numbers in one shard, and text"),
        (chunks(a=[ordered(1, 2), ordered(2, 1)]), ValueError, r"\[1, 2\] in one .* \[2, 1\]"),
        (chunks(a=[[2**62 + 1, 0], [0.5, 1]]), ValueError, "cannot hold 4611686018427387905"),
        (chunks(a=[[1, 2], [3]]), ValueError, "shard 1, .* 'a' has 1 values for 2 objects"),
        ({"a": da.zeros(5)}, ValueError, "5 rows in the attribute 'a' for 4 objects"),
        ({"a": [1, 2, 3]}, ValueError, "'a' has 3 values for 4 objects"),
        (da.zeros(4), TypeError, "attributes must be a dict of columns"),
    ],
)
def test_bad_attributes(client, attributes, error, message):
    with pytest.raises(error, match=message):
        ShardedIndex(da.from_array(DATA[:4], chunks=2), client=client, attributes=attributes)
