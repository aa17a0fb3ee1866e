"""A user's own columns as criteria: in every form, and with every kind of value."""

import datetime
from decimal import Decimal

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from checks import Mirror, assert_skyline_ids
from samples import METRICS, criteria, draw, with_duplicates

import pmjit

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("metric", METRICS)
def test_a_skyline_with_criteria_equals_the_oracle(metric, rng):
    mirror = Mirror(with_duplicates(draw(metric, 300, rng), rng), metric, node_capacity=7)
    for m, count in ((1, 1), (1, 2), (2, 1), (2, 3), (3, 1)):
        examples, wishes = draw(metric, m, rng), criteria(count, 300, rng)
        mirror.check_skyline(examples, limits=(None, 1, 4), **wishes)
        scope = {"where": rng.random(300) < 0.6, "exclude": rng.integers(0, 300, 50)}
        mirror.check_skyline(examples, limits=(None, 1, 4), **wishes, **scope)
        mirror.delete(mirror.tree.ids[::6].tolist())


COLUMNS = {
    "distinct": lambda rng, n: rng.normal(size=n),
    "constant": lambda rng, n: np.full(n, 3.5),
    "booleans": lambda rng, n: rng.random(n) < 0.5,
    "nearly all equal": lambda rng, n: rng.choice([-1, 0, 1], n, p=[0.01, 0.98, 0.01]),
    "infinite": lambda rng, n: rng.choice([-np.inf, np.inf], n),
    "rarely infinite": lambda rng, n: rng.choice([-np.inf, 0, np.inf], n, p=[0.01, 0.98, 0.01]),
    "extremes": lambda rng, n: rng.choice([-1.7e308, -5e-324, -0.0, 0, 5e-324, 1e39, 1.7e308], n),
    "equal in float32": lambda rng, n: 1 + 1e-12 * rng.integers(0, 50, n),
    "beyond 2^53": lambda rng, n: 2**53 + rng.integers(-3, 9, n),
    "least int64": lambda rng, n: np.iinfo(np.int64).min + rng.integers(0, 9, n),
    "uint64": lambda rng, n: ~rng.integers(0, 9, n).astype(np.uint64),
    "uint8": lambda rng, n: rng.integers(0, 256, n).astype(np.uint8),
    "beyond 64 bits": lambda rng, n: 10**400 + rng.integers(0, 9, n).astype(object),
    "nanoseconds": lambda rng, n: np.datetime64("2024-05-01", "ns") + rng.integers(0, 9, n),
    "days": lambda rng, n: np.datetime64("1969-12-25") + rng.integers(0, 20, n),
    "durations": lambda rng, n: rng.integers(-5, 5, n).astype("m8[s]"),
}


@pytest.mark.parametrize("side", ["minimize", "maximize"])
@pytest.mark.parametrize("kind", COLUMNS)
def test_any_kind_of_value(kind, side, rng):
    mirror = Mirror(rng.integers(0, 12, (400, 2)), node_capacity=8)
    wish = {side: {kind: COLUMNS[kind](rng, 400)}}
    for m in (1, 2, 3):
        examples = rng.integers(0, 12, (m, 2))
        mirror.check_skyline(examples, limits=(None, 1, 3), **wish)
        mirror.check_ranking(examples, 25, **wish)
    mirror.check_why_not([0, 1], examples, **wish)


def test_a_criterion_that_opposes_the_distances_keeps_everything(rng):
    mirror, example = Mirror(rng.random((1500, 3)), node_capacity=8), [[0.5] * 3]
    unlike = {"unlike": mirror.tree.distances(example)[:, 0]}
    assert len(mirror.tree.skyline(example, maximize=unlike)) == 1500
    mirror.check_skyline(example, limits=(None, 40), maximize=unlike)
    mirror.check_ranking([*example, [0.4] * 3], 40, maximize=unlike)


BIG = 2**60
NOON = pd.Timestamp("2024-05-01 12:00")
TIMES = pd.Series([NOON + pd.Timedelta(n, "ns") for n in (2, 1, 3)] + [pd.NaT])
DAYS = [datetime.date(2024, 5, day) for day in (2, 1, 3)] + [None]

# In each, the second is the least, the third the greatest, and the fourth is missing.
GAPPED = {
    "NaN": [2, 1, 3, np.nan],
    "None": [2, 1, 3, None],
    "masked": np.ma.array([2, 1, 3, 0], mask=[0, 0, 0, 1]),
    "large and None": [BIG + 1, BIG, BIG + 2, None],
    "large and NaN": [BIG + 1, BIG, BIG + 2, np.nan],
    "large and infinite": [BIG + 1, BIG, np.inf, None],
    "large and masked": np.ma.array([BIG + 1, BIG, BIG + 2, 0], mask=[0, 0, 0, 1]),
    "large in pandas": pd.Series([BIG + 1, BIG, BIG + 2, None], dtype="Int64"),
    "large in Polars": pl.Series([BIG + 1, BIG, BIG + 2, None]),
    "large in Arrow": pa.array([BIG + 1, BIG, BIG + 2, None]),
    "large in a table": pa.table({"stamp": [BIG + 1, BIG, BIG + 2, None]}),
    "prices": [Decimal("19.99"), Decimal("0.1"), Decimal(20), None],
    "close decimals": [1 + Decimal(n).scaleb(-20) for n in (2, 1, 3)] + [None],
    "NumPy's numbers": [np.int64(BIG + 1), np.float64(BIG), np.uint64(BIG + 2), None],
    "times": TIMES,
    "times with a zone": TIMES.dt.tz_localize("UTC"),
    "times in Polars": pl.Series(TIMES.to_numpy()),
    "times in Arrow": pa.array(TIMES),
    "times in a list": TIMES.tolist(),
    "masked times": np.ma.array(TIMES.fillna(NOON).to_numpy(), mask=[0, 0, 0, 1]),
    "dates": DAYS,
    "dates in pandas": pd.Series(DAYS),
    "durations": [datetime.timedelta(n) for n in (2, 1, 3)] + [None],
}


@pytest.mark.parametrize("form", GAPPED)
def test_a_missing_value_is_an_error_unless_its_object_takes_no_part(form):
    tree, column = pmjit.PMTree(np.zeros((4, 1))), GAPPED[form]
    for scope in ({}, {"exclude": 0}, {"where": [1, 3]}):
        with pytest.raises(ValueError, match="NaN or missing for id 3"):
            tree.skyline([0], minimize=column, **scope)
    with pytest.raises(ValueError, match="NaN or missing for id 3"):
        tree.skyline_batch([[0], [0]], minimize=column, exclude=[3, 2])
    with pytest.raises(ValueError, match="NaN or missing for id 3"):
        tree.why_not(3, [0], minimize=column, exclude=3)
    assert_skyline_ids(tree, [0], [1], minimize=column, exclude=3)
    assert_skyline_ids(tree, [0], [2], maximize=column, where=[0, 1, 2])
    tree.delete(3)
    ranking = tree.rank([0], 9, minimize=column)
    assert (ranking.ids.tolist(), ranking.scores.tolist()) == ([1, 0, 2], [1, 2, 3])
    assert len(ranking.to_frame()) == len(repr(ranking).splitlines()) - 2 == 3


def test_nan_for_many_objects_that_take_no_part(rng):
    mirror, price = Mirror(rng.random((600, 2)), node_capacity=8), rng.random(600)
    price[:450] = np.nan
    mirror.delete(range(100))
    scope = {"where": np.arange(300, 600), "exclude": np.arange(200, 450), "minimize": {"p": price}}
    mirror.check_skyline(rng.random((2, 2)), limits=(None, 1), **scope)
    mirror.check_ranking(rng.random((2, 2)), 200, **scope)


STAMPS, SHARES = [BIG + 1, BIG, BIG + 2, BIG], [0.5, 0.75, 0.25, 1.0]
TABLES = {
    "dict": {"stamp": STAMPS, "share": SHARES},
    "rows": list(zip(STAMPS, SHARES, strict=True)),
    "pandas": pd.DataFrame({"stamp": STAMPS, "share": SHARES}, index=[3, 2, 1, 0]),
    "pandas with no names": pd.DataFrame({0: STAMPS, 1: SHARES}),
    "Polars": pl.DataFrame({"stamp": STAMPS, "share": SHARES}),
    "Arrow": pa.table({"stamp": STAMPS, "share": SHARES}),
}


@pytest.mark.filterwarnings("ignore:the rows of minimize are matched")
@pytest.mark.parametrize("form", TABLES)
def test_each_column_of_a_table_keeps_its_own_type(form):
    table = TABLES[form]
    assert_skyline_ids(pmjit.PMTree(np.zeros((4, 1))), [0], [1, 0, 2], minimize=table)
    if form != "dict":
        assert pmjit.nondominated(table).tolist() == [True, True, True, False]
        assert pmjit.nondominated(table, maximize=1).tolist() == [False, False, False, True]


def test_integers_that_no_one_type_holds():
    tree = pmjit.PMTree(np.zeros((3, 1)))
    assert_skyline_ids(tree, [0], [1], maximize=[2**63, 2**63 + 1, -1])


@pytest.mark.parametrize("columns", [1, 2, 3, 5])
def test_nondominated_with_columns_to_maximize(columns, rng):
    points = rng.choice([-np.inf, -1, -0.0, 0, 1, 2, 3, 4, np.inf], (300, columns))
    frame = pd.DataFrame(points, columns=list("abcde")[:columns])
    for chosen in ([], [0], [-1], list(range(columns))):
        flipped = points.copy()
        flipped[:, chosen] *= -1
        expected = oracle.nondominated(flipped).tolist()
        assert pmjit.nondominated(points, maximize=chosen).tolist() == expected
        assert pmjit.nondominated(frame, maximize=frame.columns[chosen]).tolist() == expected


@pytest.mark.parametrize("columns", [2, 3, 5])
@pytest.mark.parametrize("offset", [0, 1e15, -1e15])
def test_a_large_front_far_from_the_origin_and_with_infinities(offset, columns, rng):
    """Rows with one sum are a front. A copy that is worse in one column is not on it."""
    front = rng.integers(0, 10**6, (12_000 if columns < 5 else 3000, columns)).astype(float)
    front[:, -1] -= front.sum(axis=1)
    worse = front + np.eye(columns)[rng.integers(0, columns, len(front))]
    worse[::7, 0] = np.inf
    ends = np.where(np.eye(columns), -np.inf, np.inf)
    points = offset + np.r_[front, front[:99], ends, ends, worse]
    expected, order = (
        np.arange(len(points)) < len(points) - len(worse),
        rng.permutation(len(points)),
    )
    assert np.array_equal(pmjit.nondominated(points[order]), expected[order])
    assert np.array_equal(pmjit.nondominated(-points, maximize=range(columns)), expected)
