"""Attributes: what a column holds, how queries name it, and that a refusal changes nothing."""

import datetime as dt
import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pmjit
from pmjit.state import attributes, container, updates

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BIG, GRADES = 2**60, ["low", "mid", "high"]
FRAME = pd.DataFrame(
    {
        "price": [9.5, 0.25, np.nan, 4.0],
        "small": np.float32([0.1, 0.2, 0.3, 0.4]),
        "stars": np.int8([3, 5, 1, 4]),
        "stamp": pd.array([BIG + 1, BIG, None, BIG + 2], "Int64"),
        "open": pd.array([True, False, None, True], "boolean"),
        "city": ["Lyon", "Nice", None, "Lyon"],
        "grade": pd.Categorical(["mid", "low", None, "high"], GRADES, ordered=True),
        "day": pd.to_datetime(["2024-01-31 12:00", "2024-01-01 00:00", None, "2024-02-01 00:00"]),
        "wait": pd.to_timedelta([2, 1, None, 3], unit="s"),
    }
).assign(zoned=lambda frame: frame["day"].dt.tz_localize("Europe/Paris"))
POINTS = np.arange(4.0).reshape(4, 1)


@pytest.fixture
def tree():
    return pmjit.PMTree(POINTS, labels=list("abcd"), attributes=FRAME)


def cells(column):
    return [None if pd.isna(cell) else cell for cell in pd.Series(column)]


def everything(tree):
    return tree.rank([0], 99, by="sum").to_frame()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table, dict])
def test_values_outlive_everything(library, tmp_path):
    tree = pmjit.PMTree(POINTS[:2], attributes=library(FRAME[:2]))
    tree.insert(POINTS[2:], attributes=library(FRAME[2:]))
    tree.delete(tree.insert([[9]], attributes=tree.get_attributes([2]) | {"city": "Gone"}))
    tree.save(tmp_path / "index")
    copies = [pickle.loads(pickle.dumps(tree)), pmjit.load(tmp_path / "index", mmap=True)]
    tree.rebuild()
    assert b"Gone" not in pickle.dumps(tree)
    for kept in (tree, *copies):
        found = everything(kept)
        assert {name: cells(found[name]) for name in FRAME} == {x: cells(FRAME[x]) for x in FRAME}
        assert found["stamp"].dtype == "Int64"
        assert library is pl.from_pandas or found["grade"].dtype == FRAME["grade"].dtype
        assert kept.get_attributes([[3, 2]])["stamp"].tolist() == [[BIG + 2, None]]


def test_types_by_name(tree):
    types = tree.info()["attributes"]
    assert list(types) == list(FRAME)
    assert [types[name] for name in ("stars", "city", "grade")] == ["int8", "text", "ordered"]
    assert types["zoned"].endswith(", Europe/Paris]")
    assert pmjit.PMTree(POINTS).info()["attributes"] == pmjit.PMTree(POINTS).get_attributes(0) == {}


PARIS = FRAME["zoned"][1]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({}, [0, 1, 2, 3]),
        ({"price": 4}, [3]),
        ({"price": Decimal("0.25")}, [1]),
        ({"price": slice(None)}, [0, 1, 3]),
        ({"price": slice(0.25, 4)}, [1, 3]),
        ({"price": slice(None, 10**400)}, [0, 1, 3]),
        ({"price": [np.nan, None]}, []),
        ({"small": slice(0.1, 0.3)}, [0, 1, 2]),
        ({"stars": slice(3.5, 1000)}, [1, 3]),
        ({"stars": slice(-np.inf, 3.5)}, [0, 2]),
        ({"stars": slice(5, 1)}, []),
        ({"stars": [259, 3.5, 5.0]}, [1]),
        ({"stars": range(4, 400)}, [1, 3]),
        ({"stamp": BIG - np.arange(5000)}, [1]),
        ({"stars": np.array(3)}, [0]),
        ({"stars": pl.Series([1, None])}, [2]),
        ({"stamp": BIG + 1}, [0]),
        ({"stamp": float(BIG)}, [1]),
        ({"stamp": slice(None, BIG)}, [1]),
        ({"open": False}, [1]),
        ({"city": {"Lyon", "Paris"}, "stars": slice(4, None)}, [3]),
        ({"city": []}, []),
        ({"city": slice("M", None)}, [1]),
        ({"grade": slice("mid", None)}, [0, 3]),
        ({"grade": slice(None, "mid")}, [0, 1]),
        ({"grade": ["low", "other"]}, [1]),
        ({"day": "2024-01"}, [0, 1]),
        ({"day": slice(None, "2024-01-31")}, [0, 1]),
        ({"day": slice(None, dt.date(2024, 1, 31))}, [0, 1]),
        ({"day": slice(pd.Timestamp("2024-01-01") + pd.Timedelta(1), dt.date.max)}, [0, 3]),
        ({"zoned": PARIS.tz_convert("Asia/Tokyo").to_pydatetime()}, [1]),
        ({"zoned": "2023-12-31T23:00Z"}, [1]),
        ({"zoned": "2024-01-31 13+02"}, [0]),
        ({"zoned": slice("2024-01-31T07:30:00.5-0330", None)}, [3]),
        ({"zoned": FRAME["zoned"][1:3]}, [1]),
        ({"open": FRAME["open"].unique()}, [0, 1, 3]),
        ({"wait": slice(dt.timedelta(seconds=1.5), None)}, [0, 3]),
    ],
    ids=str,
)
def test_conditions(tree, where, ids):
    assert tree.knn([0], 9, where=where).ids.tolist() == [ids]
    assert tree.within([0], 9, where=where)[0].ids.tolist() == ids
    assert tree.skyline([0], where=where).ids.tolist() == ids[:1]


@pytest.mark.parametrize("name", ["price", "stamp", "grade", "day", "zoned", "wait"])
def test_a_name_as_a_criterion(name):
    tree = pmjit.PMTree(np.zeros((4, 1)), attributes=FRAME)
    order = FRAME[name].dropna().sort_values().index.tolist()
    best = tree.rank([0], 9, minimize=name, where={name: slice(None)})
    assert best.ids.tolist() == order
    assert list(best.to_frame()) == ["id", "distance_1", *FRAME, "score"]
    assert tree.rank([0], 9, maximize=[name], exclude=2).ids.tolist() == order[::-1]
    with pytest.raises(ValueError, match=f"{name!r} is NaN or missing for id 2"):
        tree.skyline([0], minimize=name)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"where": {"town": 1}}, ValueError, "'town', but the attributes are .*'city'"),
        ({"maximize": ["stars", "cost"]}, ValueError, "'cost', but the attributes are .*'price'"),
        ({"minimize": "city"}, TypeError, "no order"),
        ({"where": {"city": 3}}, TypeError, "holds text"),
        ({"where": {"stars": "3"}}, TypeError, "holds numbers"),
        ({"where": {"stars": slice(1, 5, 2)}}, ValueError, "step"),
        ({"where": {"stars": slice(np.nan, 5)}}, ValueError, "None leaves one open"),
        ({"where": {"grade": slice("top", None)}}, ValueError, "no category 'top'"),
        ({"where": {"day": "yesterday"}}, ValueError, "ISO 8601"),
        ({"where": {"day": "20240131"}}, ValueError, "ISO 8601"),
        ({"where": {"day": slice(None, "today")}}, ValueError, "ISO 8601"),
        ({"where": {"day": "2024-01-31T12:00+01"}}, TypeError, "no time zone"),
        ({"where": {"stars": FRAME["stars"] > 3}}, ValueError, "mask as where itself"),
        ({"where": {"open": FRAME["open"]}}, ValueError, "mask as where itself"),
        ({"where": {"day": PARIS}}, TypeError, "no time zone"),
        ({"where": {"zoned": "2024-01-01"}}, TypeError, "Europe/Paris"),
    ],
)
def test_bad_names_and_conditions(tree, options, error, cause):
    with pytest.raises(error, match=cause):
        tree.skyline([0], **options)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"price": [1.0]}, ValueError, "1 values for 2 objects"),
        ({"price": ["1", "2"]}, TypeError, "holds numbers, not text"),
        ({"price": [BIG + 1, 0]}, ValueError, f"cannot hold {BIG + 1}"),
        ({"price": np.zeros((2, 2))}, ValueError, "shape"),
        ({"price": [[1], [2]]}, TypeError, "holds numbers, not integer tags"),
        ({"price": [1, "a"]}, TypeError, "int and str"),
        ({"stars": [1, 2.5]}, ValueError, "cannot hold 2.5"),
        ({"stars": [1, 300]}, ValueError, "cannot hold 300"),
        ({"stars": np.uint8([1, 200])}, ValueError, "cannot hold 200"),
        ({"stamp": [1, 2.0**63]}, ValueError, "cannot hold"),
        ({"stamp": [1, 2**63]}, ValueError, "cannot hold"),
        ({"stamp": [1, 10**30]}, ValueError, "neither int64 nor float64"),
        ({"open": [0, 2]}, TypeError, "holds booleans"),
        ({"grade": ["low", "top"]}, ValueError, "no category 'top'"),
        ({"day": [PARIS, PARIS]}, TypeError, "no time zone"),
        ({"zoned": FRAME["day"][:2].tolist()}, TypeError, "with a zone"),
        ({"wait": [1, 2]}, TypeError, "holds durations"),
    ],
)
def test_a_value_that_does_not_fit_changes_nothing(tree, change, error, cause):
    before, table = pickle.dumps(tree), tree.get_attributes([3, 2]) | {"city": ["X", "Y"]} | change
    for call in (tree.insert, tree.upsert):
        with pytest.raises(error, match=cause):
            call(POINTS[:2], labels=["a", "z"], attributes=table)
    with pytest.raises(error, match=cause):
        tree.set_attributes([0, 1], table)
    assert pickle.dumps(tree) == before


def test_text_as_where_is_a_label(tree):
    with pytest.warns(UserWarning, match="go in a dict"):
        assert not len(tree.select("stars > 3"))
    assert tree.select("a").tolist() == [0]


def test_other_refusals_change_nothing(tree):
    before, two, plain = pickle.dumps(tree), tree.get_attributes([0, 1]), pmjit.PMTree(POINTS)
    for call, cause in (
        (lambda: tree.insert([0], labels="z"), "lack .*'price'"),
        (lambda: tree.insert([0], labels="z", attributes={"price": 1}), "lack .*'stars'"),
        (
            lambda: tree.insert([[0], [1]], labels=[1, 2], attributes=two | {"x": [1, 2]}),
            "no .*'x'",
        ),
        (lambda: tree.upsert([[0], [1]], labels=[7, "7"], attributes=two), "'7' 2 times"),
        (lambda: tree.upsert([[0], [np.nan]], labels=["a", "b"], attributes=two), "nan"),
        (lambda: tree.delete(labels=["a", "z"]), "no object has the label 'z'"),
        (lambda: tree.set_attributes([1, 1], {"stars": [1, 2]}), "1 more than once"),
        (lambda: tree.set_attributes([0, 9], {"stars": [1, 2]}), "id 9"),
        (lambda: plain.insert([0], attributes={"price": 1}), "has no attributes"),
        (lambda: plain.upsert([0], labels="a"), "without labels"),
        (lambda: plain.skyline([0], where={"price": 1}), "has no attributes"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
    for arguments in ({}, {"ids": 0, "labels": "a"}):
        with pytest.raises(TypeError, match="labels="):
            tree.delete(**arguments)
    assert pickle.dumps(tree) == before


@pytest.mark.parametrize("step", ["insert_rows", "remove_rows"])
def test_an_interrupted_upsert_changes_nothing(step, monkeypatch):
    tree = pmjit.PMTree(np.eye(40), labels=range(40), attributes={"n": range(40)})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(updates, step, interrupt)
        tree.upsert(np.ones(40), labels=3, attributes={"n": None})
    tree.validate()
    assert tree.get_attributes(tree.ids_of(range(40)))["n"].tolist() == list(range(40))


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_interrupted_change_of_attributes_is_undone(tree, monkeypatch):
    before, steps = pickle.dumps(tree), [attributes.Attribute.put] * 9
    steps[1] = interrupt
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(attributes.Attribute, "put", lambda *given: steps.pop(0)(*given))
        tree.set_attributes([0], {"stars": [0], "price": [0]})
    assert pickle.dumps(tree) == before


def test_floats_and_times_get_finer_and_an_empty_column_takes_any_type():
    days = [dt.date(2024, 5, 1)]
    tree = pmjit.PMTree([[0]], attributes={"x": np.float32([0.5]), "day": days, "note": [None]})
    tree.insert([1], attributes={"x": 0.1, "day": dt.datetime(2024, 5, 1, 12), "note": "new"})
    assert {name: values.tolist() for name, values in tree.get_attributes([0, 1]).items()} == {
        "x": [0.5, 0.1],
        "day": [dt.datetime(2024, 5, 1), dt.datetime(2024, 5, 1, 12)],
        "note": [None, "new"],
    }


@pytest.mark.parametrize("data", [[], np.empty((0, 1))])
@pytest.mark.parametrize("declared", [None, FRAME[:0], dict.fromkeys(FRAME, ())])
def test_an_index_that_starts_empty(data, declared):
    tree = pickle.loads(pickle.dumps(pmjit.PMTree(data, attributes=declared)))
    if declared is not None:
        assert not tree.skyline([[0]], where={"city": "Lyon", "stars": 3}, minimize="price")
    assert tree.upsert(POINTS, labels=list("abcd"), attributes=FRAME).tolist() == [0, 1, 2, 3]
    assert tree.knn([0], 9, where={"grade": slice("mid", None)}).ids.tolist() == [[0, 3]]


def test_bins_and_a_row_of_a_frame():
    frame = pd.DataFrame({"bin": pd.cut([150, 5], [0, 10, 1000]), "n": [1, 2]})
    tree = pmjit.PMTree([[0]], attributes=frame[:1])
    tree.insert([0], attributes=frame.iloc[1])
    assert tree.skyline([0], minimize="bin").ids.tolist() == [1]
    assert tree.skyline([0], where={"bin": frame["bin"][0]}).ids.tolist() == [0]


def test_neither_the_caller_nor_a_result_shares_memory():
    price = np.arange(4.0)
    tree = pmjit.PMTree(POINTS, attributes={"price": price})
    price[:] = tree.get_attributes(tree.ids)["price"][:] = 7
    result = tree.rank([0], 4, minimize="price")
    tree.set_attributes(tree.ids, {"price": 8})
    assert pickle.loads(pickle.dumps(result)).to_frame()["price"].tolist() == [0, 1, 2, 3]


def test_a_number_costs_its_bytes_and_a_text_is_stored_once():
    data, n = np.zeros((1000, 1)), 1000
    tree = pmjit.PMTree(data, attributes={"a": np.full(n, np.nan, "f4"), "b": ["x" * 100] * n})
    assert 5 * n <= tree.nbytes - pmjit.PMTree(data).nbytes < 5 * n + 200
    few = pmjit.PMTree(POINTS, attributes={"note": [""] * 4})
    for number in range(300):
        few.set_attributes(0, {"note": f"{number:0100}"})
    assert few.nbytes - pmjit.PMTree(POINTS).nbytes < 2000


def test_many_attributes_with_long_names_are_saved():
    table = {f"{number:0100}": ["a", None] for number in range(1000)}
    tree = pickle.loads(pickle.dumps(pmjit.PMTree([[0], [1]], attributes=table)))
    assert {name: values.tolist() for name, values in tree.get_attributes([0, 1]).items()} == table


def test_readers_share_the_memo():
    tree = pmjit.PMTree(np.zeros((99, 1)), attributes={"n": list(map(str, range(99)))})
    wanted = list(range(99)) * 10
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda n: tree.skyline([0], where={"n": str(n)}).ids.item(), wanted)
        assert list(found) == wanted


def test_a_damaged_attribute_is_refused_or_harmless(tree):
    fields, arrays = container.read(io.BytesIO(tree.__getstate__()[0]), False)
    names = [name for name in arrays if name.startswith("attributes.")]

    def opened(fields, arrays):
        container.write(stream := io.BytesIO(), fields, arrays)
        return pmjit.load(io.BytesIO(stream.getvalue()))

    city = f"attributes.{list(FRAME).index('city')}"
    refused = [{name: arrays[name][:-1]} for name in names]
    refused += [{f"{city}.values": np.int8([0, 1, code, 0])} for code in (2, -2)]
    refused += [{f"{city}.lines": np.full_like(arrays[f"{city}.lines"], 0xFF)}]
    for change in refused:
        with pytest.raises(ValueError, match="damaged"):
            opened(fields, arrays | change)
    for at, description in enumerate(fields["attributes"]):
        for key in description:
            for value in (None, 7, "|O", [], True):
                described = list(fields["attributes"])
                described[at] = description | {key: value}
                try:
                    damaged = opened(fields | {"attributes": described}, arrays)
                except ValueError as error:
                    assert "damaged" in str(error)
                else:
                    assert len(damaged.get_attributes(damaged.ids)) == len(FRAME.columns)
