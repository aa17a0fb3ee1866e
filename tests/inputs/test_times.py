"""One parser and one comparison for times, against Python's own."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pmjit
from pmjit.inputs import times

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EAST = ["2024-05-01T00:30+02:00", "2024-05-01T12:00+02:00", "2024-05-02T01:00+02:00"]


def tree_of(column):
    return pmjit.PMTree(np.zeros((len(column), 1)), attributes={"t": column})


def passing(tree, condition):
    return tree.within([0], 1, where={"t": condition})[0].ids.tolist()


@pytest.mark.parametrize("has_zone", [False, True])
def test_a_column_is_parsed_as_python_parses_each_text(has_zone):
    rng, texts = np.random.default_rng(0), []
    for _ in range(500):
        time = dt.datetime(2, 1, 1) + dt.timedelta(microseconds=int(rng.integers(3 * 10**17)))
        zone = dt.timezone(dt.timedelta(minutes=int(rng.integers(-1439, 1440))))
        parts = rng.choice(["hours", "minutes", "seconds", "milliseconds", "microseconds"])
        time = time.replace(tzinfo=zone if has_zone else None)
        texts.append(time.isoformat(rng.choice(["T", " "]), parts))
    epoch = dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc if has_zone else None)
    expected = [(dt.datetime.fromisoformat(x) - epoch) // dt.timedelta(0, 0, 1) for x in texts]
    values, zone = times.parse_iso(texts)
    assert (values.dtype, zone) == ("M8[us]", times.MIXED_OFFSETS if has_zone else times.NO_ZONE)
    assert values.view(np.int64).tolist() == expected
    assert [times.period_of(text).first // 1000 for text in texts] == expected


@pytest.mark.parametrize(
    ("texts", "expected", "zone"),
    [
        (["2024-02-29", "2024-03"], ["2024-02-29", "2024-03-01"], ""),
        (["2024-01-01T05+05:30"], ["2023-12-31T23:30"], "+05:30"),
        (["2024-01-01 00:00:00,5Z"], ["2024-01-01T00:00:00.500"], "UTC"),
        (["1969-12-31T23:59:59.1234567"], ["1969-12-31T23:59:59.123456700"], ""),
        (["9999-12-31T23:59:59.9999999"], ["9999-12-31T23:59:59.999999"], ""),
    ],
)
def test_the_unit_is_the_one_that_is_written(texts, expected, zone):
    found = times.parse_iso(texts)
    assert (list(map(str, found.values)), found.zone) == (expected, zone)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-01T00:00+99:99", "2024-01-01T00:00+01:60", "2023-02-29T00:00Z"),
        *("2024-13-01T00:00Z", "2024-01-00T00:00Z", "2024-01-01T24:00Z", "2024-01-01T00:00Z\0"),
        *("today", "", "20240101", "2024-01-01T00:00é", "9" * 99),
    ],
)
def test_a_bad_text_is_named_with_its_row(text):
    with pytest.raises(times.BadTimeError) as caught:
        times.parse_iso([*EAST, text])
    assert pickle.loads(pickle.dumps(caught.value)).row == 3
    with pytest.raises(ValueError, match=caught.value.reason[:20]):
        times.period_of(text)


def test_times_with_and_without_a_zone_do_not_mix():
    with pytest.raises(times.BadTimeError, match="some times have a zone and others do not"):
        times.parse_iso([*EAST, "2024-05-01T00:30"])


@pytest.mark.parametrize(
    "column",
    [
        pd.to_datetime(EAST),
        list(map(dt.datetime.fromisoformat, EAST)),
        pa.array(pd.to_datetime(EAST)),
        pl.Series(pd.to_datetime(EAST, utc=True)).dt.convert_time_zone("Etc/GMT-2"),
    ],
)
@pytest.mark.parametrize("day", ["2024-05-01", dt.date(2024, 5, 1), pd.Period("2024-05-01")])
def test_a_day_is_read_on_the_clock_of_a_fixed_offset(column, day):
    tree = pickle.loads(pickle.dumps(tree_of(column)))
    assert passing(tree, day) == [0, 1]
    assert tree.skyline([0]).to_frame()["t"].dt.hour.tolist() == [0, 12, 1]


def test_a_day_has_no_meaning_among_mixed_offsets():
    tree = tree_of([dt.datetime.fromisoformat(x) for x in [*EAST, "2024-12-01T00:30+01:00"]])
    with pytest.raises(TypeError, match="mixed offsets, so give times with a zone"):
        passing(tree, "2024-05-01")
    assert passing(tree, "2024-12-01T00+01:00") == [3]
    assert tree.skyline([0]).to_frame()["t"].dt.hour.tolist() == [22, 10, 23, 23]


@pytest.mark.parametrize("zone", [None, "UTC", "Etc/UTC", "+00:00"])
@pytest.mark.parametrize(
    "march",
    [
        slice(dt.date(2024, 3, 1), dt.date(2024, 3, 31)),
        slice(np.datetime64("2024-03-01"), np.datetime64("2024-03-31")),
        slice(pa.scalar(dt.date(2024, 3, 1)), pa.scalar(dt.date(2024, 3, 31))),
        slice("2024-03", "2024-03-31T23:59:59.9999999"),
        *("2024-03", np.datetime64("2024-03"), pd.Period("2024-03"), pd.Period("2024Q1")),
        pl.Series([dt.date(2024, 3, 31)]),
    ],
    ids=str,
)
def test_a_period_counts_whole(zone, march):
    column = np.array(["2023-12-31T23:59", "2024-03-31T18:00", "2024-04-01"], "M8[ns]")
    assert passing(tree_of(pa.array(column, pa.timestamp("ns", zone))), march) == [1]


def test_far_times_do_not_overflow():
    tree = tree_of(np.array(["2023", "2025"], "M8[ns]"))
    assert passing(tree, slice("2024", "9999-12-31T23:59:59.9999999")) == [1]
    far = np.datetime64("9999-12-31")
    assert passing(tree_of([far, np.datetime64("2024", "ns")]), "9999") == [0]
    column = [far, np.datetime64(1, "ns")]
    assert tree.skyline([0], maximize=column).ids.tolist() == [0]
    with pytest.raises(ValueError, match="9999-12-31, which 64 bits cannot hold"):
        tree_of(column)


@pytest.mark.parametrize(
    "given", ["2024-06-01", pa.scalar(dt.datetime(2024, 6, 1)), pd.Period("2024-06")], ids=str
)
def test_a_column_of_times_takes_text_scalars_and_periods(given):
    tree = tree_of(pd.to_datetime(["2020-01-01", "2021-01-01"]))
    tree.set_attributes([0], {"t": given})
    tree.insert([[0], [0]], attributes={"t": [None, given]})
    assert passing(tree, dt.datetime(2024, 6, 1)) == passing(tree, given) == [0, 3]


def test_text_is_stored_on_the_clock_of_its_column():
    tree = tree_of(pd.to_datetime(EAST))
    tree.set_attributes([0], {"t": "2024-05-02"})
    assert passing(tree, "2024-05-01T22:00Z") == [0]
    with pytest.raises(TypeError, match="'soon' is not a time in ISO 8601"):
        tree.set_attributes([0], {"t": "soon"})
