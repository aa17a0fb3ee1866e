"""Awkward values that take a path of their own through the command line."""

import numpy as np
import pandas as pd
import pytest
from commands import write

import pmjit


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def passing(answers):
    return lambda source, where: answers(f"{source} --ids 0 --knn 9 --where '{where}'")[0]["ids"]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("t=2024-05-01", [0, 1]),
        ("t=1 May 2024", [0, 1]),
        ('{"t": {"$gt": "2024-05-01"}}', [2]),
        ("t=2024..9999-12-31T23:59:59.9999999", [0, 1, 2]),
    ],
)
def test_a_day_is_read_on_the_clock_of_a_fixed_offset(passing, where, ids):
    times = "2024-05-01T00:30+02:00", "2024-05-01T12:00+02:00", "2024-05-02T01:00+02:00"
    write("a.csv", "x,t\n" + "".join(f"{x},{time}\n" for x, time in enumerate(times)))
    assert passing("a.csv", where) == ids


def test_a_day_is_in_doubt_among_offsets_and_a_wrong_offset_is_refused(refusal):
    write("a.csv", "x,t\n0,2024-01-01T00:30+01:00\n1,2024-05-01T12:00+02:00\n")
    assert "give times with a zone" in refusal("query a.csv --ids 0 --where t=2024-05-01")
    assert "+99:99" in refusal("query a.csv --ids 0 --where t=2024-05-01T00:00+99:99..")


def test_the_types_of_parquet(passing):
    columns = {
        "x": [0.0, 1, 2],
        "text": ["2024-01-05", "2024-03-31T18:00", "2024-04-01"],
        "month": pd.period_range("2024-01", periods=3, freq="M"),
        "rating": np.float32([4.1, 4.3, 4.7]),
    }
    pd.DataFrame(columns).to_parquet("a.parquet")
    for where in ("text=2024-01..2024-03", "month=..2024-02", "rating=4.1..4.3"):
        assert passing("a.parquet --attributes text,month,rating", where) == [0, 1]


def test_bins_and_numbers_beyond_float64(passing, warned):
    bins = pd.cut([3.0, 7, 12], [0.0, 5, 10, 15])
    pmjit.PMTree([[0], [1], [2]], attributes={"f": [1, np.inf, -np.inf], "bin": bins}).save("a")
    assert passing("a", "bin=(5.0, 10.0]") == passing("a", "f=inf") == [1]
    assert passing("a", "f=-1e400..1e400") == [0]
    assert passing("a", '{"f": 1e400}') == []
    for number in ("1e400", 10**400):
        assert "no object has the value" in warned(f"query a --ids 0 --where f={number}")[1]
    assert "$exists" in warned("""query a --ids 0 --where '{"f": null}'""")[1]


def test_a_condition_on_a_new_index_has_an_empty_answer(answers):
    pmjit.PMTree([]).save("new")
    write("a.csv", "x,y\n1,2\n")
    assert answers("new --examples a.csv --where city=Lyon")[0]["ids"] == []


def test_the_token_that_starts_a_comment(answers, warned):
    write("vectors.txt", "3 2\nthe 1 2\n# 3 4\nb 5 6\n")
    write("batch", '"#"\nthe\n')
    assert [each["ids"] for each in answers("vectors.txt --batch-labels batch")] == [[1], [0]]
    write("batch", "#\nthe\n")
    assert "put it in quotes" in warned("query vectors.txt --batch-labels batch")[1]


def test_the_warning_of_degrees_names_the_flag(warned):
    write("a.csv", "lon,lat\n10,65\n11,65\n")
    assert "--metric haversine" in warned("build a.csv -o a")[1]


def test_an_output_may_have_a_name_of_250_bytes(printed, tmp_path):
    np.save("a.npy", np.eye(2))
    printed(f"query a.npy --ids 1 -o {'n' * 246}.csv")
    assert (tmp_path / f"{'n' * 246}.csv").read_text().split() == ["query,id,distance_1", "0,1,0.0"]
