"""Conditions and tags: every operator on every type against pandas, and what is refused."""

import datetime as dt
import io
import operator
import pickle
import uuid
from decimal import Decimal
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pmjit
from pmjit.state import container

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COMPARISONS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
WORDS = ["", "a", "a\0", "ab", "abcdefgh", "abcdefghi", "abcdefgz", "Z", "é", "\uffff", "😀"]
ZONES = [None, "UTC", "Etc/UTC", "+02:00", "-03:30", "Etc/GMT+5", "Europe/Paris"]
TAGS = [["new", "red"], [], ["used"], None, ["red", "used", "red"]]


def tree_of(**columns):
    return pmjit.PMTree(np.zeros((len(next(iter(columns.values()))), 1)), attributes=columns)


def passing(tree, where):
    return tree.within([0], 1, where=where)[0].ids.tolist()


def value_pools():
    """For each column: its values as a Series, and further values to compare them with."""
    pools = {}
    for kind in (f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)):
        low, high = np.iinfo(kind.lower()).min, np.iinfo(kind.lower()).max
        pools[kind] = pd.Series([low, 1, 2, high - 1, high, None], dtype=kind), [1.5, 2.0, 3]
        pools[kind.lower()] = pd.Series([low, 1, 2, high], dtype=kind.lower()), [1.5, 2.0, 3]
    for kind in ("float16", "float32", "float64", "Float32", "Float64"):
        values = [-np.inf, -0.0, 0.1, 4.1, 4.3, np.inf, np.nan]
        pools[kind] = pd.Series(values, dtype=kind), [0, 0.1, 4.1, 4.2, 4.3]
    pools["bool"] = pd.Series([True, False, None], dtype="boolean"), []
    pools["text"] = pd.Series([*WORDS, None], dtype=object), ["abc", "abcdefgh\0", "zz"]
    for kind in ("string", "category"):
        pools[kind] = pd.Series(["ab", "Z", "é", None], dtype=kind), ["a", "zz"]
    days = [dt.date(1969, 12, 31), dt.date(2024, 2, 29), dt.date(9999, 12, 31), None]
    pools["date"] = pd.Series(days), [dt.date(2024, 3, 1)]
    sizes = pd.CategoricalDtype([3, 1, 2], ordered=True)
    pools["ordered numbers"] = pd.Series([1, 2, 3, None], dtype=sizes), []
    grades = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    pools["ordered"] = pd.Series(["high", "low", "mid", None], dtype=grades), []
    clocks = ["1969-12-31 23:59:59", "2024-03-30 23:30:00", "2024-03-31 01:00:00", None]
    clocks += ["2024-10-27 00:30:00", "2024-10-27 01:30:00"]  # In Paris, both are at 02:30.
    for unit in ("s", "ms", "us", "ns"):
        tick = pd.Timedelta(1, unit).as_unit(unit)
        waits = pd.Series([-tick, tick, 2 * tick, None], dtype=f"m8[{unit}]")
        pools[f"wait {unit}"] = waits, [pd.Timedelta(1500, "us"), dt.timedelta(0)]
        for zone in ZONES:
            times = pd.Series(pd.to_datetime(clocks, utc=bool(zone))).dt.as_unit(unit)
            times = pd.concat([times, times + tick], ignore_index=True)
            times = times.dt.tz_convert(zone) if zone else times
            pools[f"time {unit} {zone}"] = times, [times[1] + pd.Timedelta(1, "ns")]
    return pools


def random_test(rng, column, pool, others):
    """A condition on one column, and the mask that pandas gives for it."""
    values = [*pool.dropna().astype(object), *others]
    value, other = (values[at] for at in rng.integers(len(values), size=2))
    present = column.notna().to_numpy()

    def mask(compare, value):
        found = np.zeros(len(column), bool)
        exact = column.astype(object) if column.dtype.kind in "iuO" else column
        found[present] = compare(
            exact[present], np.array(value, object) if type(value) is str else value
        )
        return found

    if getattr(column.dtype, "ordered", False):

        def mask(compare, value):
            return compare(column, value).to_numpy()

    name = rng.choice(list(COMPARISONS))
    equal, either = mask(operator.eq, value), mask(operator.eq, value) | mask(operator.eq, other)
    forms = [
        (value, equal),
        ({"$eq": value}, equal),
        ({"$ne": value}, ~equal),
        ([value, other], either),
        ({"$in": [value, other]}, either),
        ({"$nin": (value, other)}, ~either),
        ({"$exists": True}, present),
        ({"$exists": False}, ~present),
        (slice(value, other), mask(operator.ge, value) & mask(operator.le, other)),
        ({"$gt": value, "$lt": other}, mask(operator.gt, value) & mask(operator.lt, other)),
        ({name: value}, mask(COMPARISONS[name], value)),
        ({name: value, "$ne": other}, mask(COMPARISONS[name], value) & ~mask(operator.eq, other)),
        ({"$not": {name: value}}, ~mask(COMPARISONS[name], value)),
    ]
    return forms[rng.integers(len(forms))]


def random_where(rng, frame, pools, depth):
    if not depth:
        name = rng.choice(list(pools))
        condition, mask = random_test(rng, frame[name], *pools[name])
        return {str(name): condition}, mask
    parts, masks = zip(*(random_where(rng, frame, pools, depth - 1) for _ in "ab"), strict=True)
    forms = [
        ({"$and": list(parts)}, masks[0] & masks[1]),
        ({"$or": parts}, masks[0] | masks[1]),
        ({"$not": parts[0]}, ~masks[0]),
        ({"$not": parts[0], "$or": [parts[1]]}, ~masks[0] & masks[1]),
    ]
    return forms[rng.integers(len(forms))]


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table])
def test_conditions_agree_with_pandas(library):
    rng, pools = np.random.default_rng(0), value_pools()
    frame = pd.DataFrame(
        {
            name: pool.iloc[rng.integers(len(pool), size=60)].reset_index(drop=True)
            for name, (pool, _) in pools.items()
        }
    )
    tree = pmjit.PMTree(np.zeros((40, 1)), attributes=library(frame[:40]))
    tree.insert(np.zeros((20, 1)), attributes=library(frame[40:].reset_index(drop=True)))
    tree = pickle.loads(pickle.dumps(tree))
    cases = [random_where(rng, frame, {x: pools[x]}, 0) for x in pools for _ in range(10)]
    cases += [random_where(rng, frame, pools, depth) for depth in [1, 2] * 15]
    for where, mask in cases:
        assert passing(tree, where) == np.flatnonzero(mask).tolist(), where


@pytest.mark.parametrize("known", [["a", "b", "ab", "é"], [-1, 0, 7, 2**60]], ids=["text", "int"])
def test_conditions_on_tags_agree_with_pandas(known):
    rng = np.random.default_rng(0)

    def some(most):
        return [known[at] for at in rng.integers(len(known), size=rng.integers(most + 1))]

    column = pd.Series([some(4) for _ in range(60)])
    tree = tree_of(tags=column[:40])
    tree.insert(np.zeros((20, 1)), attributes={"tags": column[40:].tolist()})
    for wanted in filter(None, (some(3) for _ in range(30))):
        has_any = column.explode().isin(wanted).groupby(level=0).any()
        has_all = column.map(set(wanted).issubset)
        for name, mask in (("$in", has_any), ("$nin", ~has_any), ("$all", has_all)):
            assert passing(tree, {"tags": {name: wanted}}) == np.flatnonzero(mask).tolist()


@pytest.mark.parametrize("zone", ZONES[:-1])
@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("period", ["2024", "2024-03", "2024-02-29", "2024-03-31 23"])
def test_a_period_counts_whole_for_every_operator(zone, unit, period):
    edges = pd.to_datetime(["2024-01-01", "2024-02-29", "2024-03-01", "2024-04-01", "2025-01-01"])
    clocks = pd.Series(edges.append(edges - pd.Timedelta(1, unit))).dt.as_unit(unit)
    tree, period_of = tree_of(t=clocks.dt.tz_localize(zone)), pd.Period(period)
    for name, compare in (COMPARISONS | {"$eq": operator.eq, "$ne": operator.ne}).items():
        expected = compare(clocks.dt.to_period(period_of.freq), period_of)
        assert passing(tree, {"t": {name: period}}) == np.flatnonzero(expected).tolist()


def test_ranges_on_text_go_by_code_points():
    tree = tree_of(word=[*WORDS, "\ud800"])
    for name, compare in COMPARISONS.items():
        for end in [*WORDS, "abcdefgh\0", "\ud7ff"]:
            expected = [at for at, word in enumerate([*WORDS, "\ud800"]) if compare(word, end)]
            assert passing(tree, {"word": {name: end}}) == expected


def nested(depth):
    return reduce(lambda inner, _: {"$not": inner}, range(depth), {"n": 1})


@pytest.mark.parametrize(
    ("where", "error", "cause"),
    [
        ({"n": {"$regex": "a"}}, ValueError, r"unknown operator '\$regex' for the attribute 'n'"),
        ({"n": {"gt": 1}}, ValueError, r"operators are \$eq"),
        ({"none": {"$size": 1}}, ValueError, "unknown operator"),
        ({"$nor": [{"n": 1}]}, ValueError, r"\$and, \$or and \$not"),
        ({"$or": [{"m": 1}]}, ValueError, "'m', but the attributes are"),
        ({"n": {}}, ValueError, "empty dict"),
        ({"$and": []}, ValueError, "none may be empty"),
        ({"$or": [{"n": 1}, {}]}, ValueError, "none may be empty"),
        ({"$or": {"n": 1}}, TypeError, "a list of dicts"),
        ({"$or": 3}, TypeError, "a list of dicts"),
        ({"$or": [3]}, TypeError, "a list of dicts"),
        ({"$not": [{"n": 1}]}, TypeError, "takes a dict"),
        ({"n": {"$in": 1}}, TypeError, "takes a list"),
        ({"tags": {"$all": "red"}}, TypeError, "takes a list"),
        ({"n": {"$eq": [1]}}, TypeError, "takes one value"),
        ({"n": {"$gt": "1"}}, TypeError, "holds numbers"),
        ({"n": {"$in": [[1]]}}, TypeError, "holds numbers"),
        ({"n": {"$gt": None}}, ValueError, "Leave that end out"),
        ({"n": {"$exists": "no"}}, TypeError, "True or False"),
        ({"n": {"$all": [1]}}, TypeError, "needs tags"),
        ({"tags": {"$gt": "a"}}, TypeError, "no order"),
        ({"tags": 3}, TypeError, "holds tags"),
        (nested(33), ValueError, "more than 32 levels"),
    ],
)
def test_a_bad_condition_is_named(where, error, cause):
    with pytest.raises(error, match=cause):
        passing(tree_of(n=range(5), tags=TAGS, none=[None] * 5), where)


def test_nesting_up_to_the_limit_and_a_name_that_looks_like_an_operator():
    assert passing(tree_of(n=[0, 1]), nested(32)) == [1]
    assert passing(tree_of(**{"$": [0, 1]}), {"$": 1}) == [1]


@pytest.mark.parametrize(
    "column",
    [TAGS, [x and tuple(x) for x in TAGS], pd.Series(TAGS), pl.Series(TAGS), pa.array(TAGS)],
    ids=type,
)
def test_tags(column, tmp_path):
    tree = tree_of(tags=column)
    tree.save(tmp_path / "index")
    for kept in (tree, pmjit.load(tmp_path / "index", mmap=True)):
        shown = [["new", "red"], None, ["used"], None, ["red", "used"]]
        assert kept.get_attributes(kept.ids)["tags"].tolist() == shown
        assert kept.skyline([0]).to_frame()["tags"].tolist() == shown
        assert kept.info()["attributes"] == {"tags": "tags"}
        for condition, ids in (
            ("red", [0, 4]),
            ("other", []),
            (["new", "used"], [0, 2, 4]),
            ({"$all": ["used", "red"]}, [4]),
            ({"$all": ["red", "other"]}, []),
            ({"$all": []}, []),
            ({"$ne": "red"}, [1, 2, 3]),
            ({"$nin": ["new", "used"]}, [1, 3]),
            ({"$exists": False}, [1, 3]),
        ):
            assert passing(kept, {"tags": condition}) == ids


@pytest.mark.parametrize("form", [list, pl.Series, pa.array, lambda x: list(np.array(x))])
def test_integer_tags_in_lists_of_one_length(form):
    tree = pickle.loads(pickle.dumps(tree_of(tags=form([[1, 2**60], [-3, 1]]))))
    tree.insert([[0], [0]], attributes={"tags": [{9, -3}, [None]]})
    assert tree.get_attributes(tree.ids)["tags"].tolist() == [[1, 2**60], [-3, 1], [-3, 9], None]
    assert passing(tree, {"tags": np.int8(-3)}) == [1, 2]
    with pytest.raises(TypeError, match="holds integer tags"):
        passing(tree, {"tags": "1"})


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ([["a"], [1]], "int and str"),
        ([[0.5], [1.0]], "float"),
        ([[True], [1]], "bool and int"),
        ([["a"], "b"], "list and str"),
        ([[["a"]], []], "lists of list"),
    ],
)
def test_what_tags_cannot_be(column, cause):
    with pytest.raises(TypeError, match=cause):
        tree_of(tags=column)


def test_tags_are_no_criterion_and_share_nothing_with_the_caller():
    tree = tree_of(tags=TAGS)
    tree.get_attributes([0])["tags"][0].append("mine")
    assert tree.get_attributes([0])["tags"][0] == ["new", "red"]
    with pytest.raises(TypeError, match="no order"):
        tree.skyline([0], minimize="tags")


def test_damaged_tags_are_refused():
    fields, arrays = container.read(io.BytesIO(tree_of(tags=TAGS).__getstate__()[0]), False)
    own = {name: x for name, x in arrays.items() if name.startswith("attributes.")}
    damaged = [arrays | {name: change} for name, x in own.items() for change in (x[:-1], x + 99)]
    damaged += [{name: x for name, x in arrays.items() if name != lost} for lost in own]
    as_integers = {"attributes": [fields["attributes"][0] | {"tags": "integer tags"}]}
    for parts in [(fields, each) for each in damaged] + [(fields | as_integers, arrays)]:
        container.write(stream := io.BytesIO(), *parts)
        with pytest.raises(ValueError, match="damaged"):
            pmjit.load(io.BytesIO(stream.getvalue()))


@pytest.mark.parametrize("narrow", [np.float16, np.float32])
def test_an_update_of_one_row_does_not_change_whether_another_passes(narrow):
    tree = tree_of(r=narrow([4.1, 4.3, 4.7, np.inf, 3.0]))
    ends = [4.1, 4.3, narrow(4.3), 4.7, 1e39, np.inf]
    wheres = [{"r": {name: end}} for name in [*COMPARISONS, "$eq"] for end in ends]
    wheres = [where | {"$not": {"r": [3.0, 3.2]}} for where in wheres]
    before = [passing(tree, where) for where in wheres]
    tree.set_attributes([4], {"r": 3.2})
    tree.rebuild()
    tree = pickle.loads(pickle.dumps(tree))
    assert [passing(tree, where) for where in wheres] == before
    assert (passing(tree, {"r": slice(4.1, 4.3)}), passing(tree, {"r": 3.2})) == ([0, 1], [4])


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_number_beyond_all_floats_is_not_infinity(kind):
    tree = tree_of(f=kind([-np.inf, 0, np.inf]))
    for name, below, above in (("$eq", [], []), ("$gt", [1, 2], [2]), ("$lte", [0], [0, 1])):
        assert passing(tree, {"f": {name: -(10**400)}}) == below
        assert passing(tree, {"f": {name: 10**400}}) == above


@pytest.mark.parametrize("edges", [[0, 5, 10], [0.0, 5.0, 10.0]])
@pytest.mark.parametrize("wanted", [pd.Interval(5, 10), pd.Interval(5.0, 10.0)])
def test_a_bin_is_found_whatever_the_type_of_its_ends(edges, wanted):
    bins = pd.cut([1, 7], edges)
    for column in (bins, bins.as_unordered()):
        assert passing(tree_of(bin=column), {"bin": wanted}) == [1]
    (tree := tree_of(bin=bins)).set_attributes([0], {"bin": wanted})
    assert passing(tree, {"bin": {"$gte": wanted}}) == [0, 1]


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        (None, []),
        (np.nan, []),
        ({"$ne": None}, [0, 1]),
        ({"$not": None}, [0, 1]),
        ({"$nin": [None, "Lyon"]}, [1]),
        ({"$nin": pd.Series([None, "Nice"])}, [0, 1]),
    ],
)
def test_none_gets_a_warning_and_deletes_nothing(condition, ids):
    tree = tree_of(city=["Lyon", None])
    with pytest.warns(UserWarning, match=r"\$exists"):
        assert passing(tree, {"city": condition}) == ids
    with pytest.raises(ValueError, match=r"\$exists"):
        tree.delete(where={"$or": [{"city": condition}]})
    assert len(tree) == 2


def test_a_delete_reads_its_condition_once():
    tree = tree_of(n=range(4))
    tree.delete(where={"n": {"$nin": iter([1, 3])}})
    assert tree.ids.tolist() == [1, 3]


def test_values_by_position_need_ids_in_an_order():
    tree = pmjit.PMTree([[0], [1]], labels=["a", "b"], attributes={"n": [1, 2]})
    tree.set_attributes({"a", "b"}, {"n": 5, "tags": {"x", "y"}})
    assert tree.select({"n": 5, "tags": "y"}).tolist() == [0, 1]
    with pytest.warns(UserWarning, match="ids is a set"):
        tree.set_attributes({"a", "b"}, {"n": [7, 8]})
    with pytest.raises(ValueError, match="1 more than once, whose label is 'b'"):
        tree.set_attributes(["b", 1], {"n": 0})


def test_times_that_came_as_text_get_a_warning():
    tree = tree_of(t=["2024-01-05", "2024-03-05"])
    assert passing(tree, {"t": slice("2024-01-01", "2024-03-31")}) == [0, 1]
    for condition, ids in ((slice("2024-01", "2024-03"), [0]), ("2024-03", [])):
        with pytest.warns(UserWarning, match="to_datetime"):
            assert passing(tree, {"t": condition}) == ids


def test_lists_that_came_as_text_get_a_warning():
    with pytest.warns(UserWarning, match="and not tags"):
        assert passing(tree_of(tags=list(map(str, TAGS))), {"tags": "red"}) == []


def test_uuids_paths_and_long_decimals():
    keys, paths = [uuid.UUID(int=1), uuid.UUID(int=2)], [Path("a"), Path("b")]
    long = pa.array([Decimal(2**62 + 1), Decimal(2**62)], pa.decimal128(38, 0))
    tree = tree_of(key=keys, path=paths, long=long, tags=[keys, []])
    assert tree.get_attributes([0])["key"][0] == str(keys[0])
    assert tree.info()["attributes"]["long"] == "int64"
    for where in ({"key": keys[0]}, {"path": paths[:1]}, {"long": 2**62 + 1}, {"tags": keys[1]}):
        assert passing(tree, where) == [0]


def test_a_list_of_dicts():
    records = [{"n": 1, "tags": ["a"]}, {"city": "Lyon"}, None]
    tree = pmjit.PMTree(np.zeros((3, 1)), attributes=records)
    assert {name: x.tolist() for name, x in tree.get_attributes(tree.ids).items()} == {
        "n": [1, None, None],
        "tags": [["a"], None, None],
        "city": [None, "Lyon", None],
    }
    with pytest.raises(ValueError, match="3 dicts for 2 objects"):
        pmjit.PMTree(np.zeros((2, 1)), attributes=records)


@pytest.mark.parametrize("data", [[], np.empty((0, 1))])
def test_a_condition_on_a_new_index_passes_nothing(data):
    tree = pmjit.PMTree(data)
    assert not tree.skyline([[0]], where={"city": "Lyon", "$not": {"n": {"$exists": True}}})
    with pytest.raises(ValueError, match="unknown operator"):
        tree.skyline([[0]], where={"city": {"$like": "L"}})


def test_an_upsert_keeps_the_attributes_that_it_leaves_out():
    table = {"n": [1, 2], "tags": [["a"], ["b"]], "t": pd.to_datetime(["2024", "2025"], utc=True)}
    tree = pmjit.PMTree([[0], [1]], labels=["x", "y"], attributes=table)
    tree.upsert([[2], [3]], labels=["z", "y"], attributes={"tags": [["c"], None]})
    tree.upsert([[4]], labels=["x"])
    found = tree.get_attributes(["x", "y", "z"])
    assert (found["n"].tolist(), found["tags"].tolist()) == ([1, 2, None], [["a"], None, ["c"]])
    assert found["t"].astype("M8[Y]").astype(str).tolist() == ["2024", "2025", "NaT"]


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        (["a", "b"], ["a", "b"]),
        ([["a"]], ["a"]),
        ("a", ["a"]),
        ({"a"}, ["a"]),
        ([], None),
        (None, None),
    ],
)
def test_the_tags_of_one_object_need_no_list_around_them(given, stored):
    tree = tree_of(tags=TAGS)
    tree.set_attributes([0], {"tags": given})
    tree.insert([0], attributes={"tags": given})
    assert tree.get_attributes([0, 5])["tags"].tolist() == [stored, stored]
    with pytest.raises(TypeError, match="a list of tags for each object"):
        tree.set_attributes([0, 1], {"tags": ["a", "b"]})


@pytest.mark.parametrize(
    ("old", "new", "kind"),
    [
        ([1, 2, 3], [1.0, 2.0], "float64"),
        (np.int8([1, 2, 3]), [1, 2], "int64"),
        ([0.5, 1.5, 2.5], [1, 2], "float64"),
        (["2024", "2025", "2026"], np.array(["2024", "2025"], "M8[D]"), "datetime64[D]"),
        (["a", "b", "c"], [["a"], ["b"]], "tags"),
        (["a", "b", "c"], pd.Categorical(["a", "b"], ["b", "a"], ordered=True), "ordered"),
    ],
)
def test_a_whole_column_may_have_another_type(old, new, kind):
    tree = tree_of(x=old)
    tree.delete([2])
    assert passing(tree, {"x": old[1]}) == [1]
    tree.set_attributes(tree.ids, {"x": new})
    assert tree.info()["attributes"] == {"x": kind}
    assert passing(tree, {"x": new[1]}) == [1]
