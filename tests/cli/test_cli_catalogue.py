"""Attributes, conditions, a bias and dislikes on the command line, against pandas."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import layers_of, write

import pmjit

RNG = np.random.default_rng(2)
HOTELS = pd.DataFrame(
    {
        "name": [f"h{row}" for row in range(50)],
        "x": RNG.integers(0, 12, 50),
        "y": RNG.integers(0, 12, 50),
        "price": RNG.integers(80, 240, 50) / 2,
        "stars": RNG.integers(1, 6, 50),
        "city": RNG.choice(["Lyon", "Nice", "Nîmes", "Paris, TX", "Paris"], 50),
        "opened": pd.Timestamp("2019-01-01") + pd.to_timedelta(RNG.integers(0, 90, 50), "D"),
        "pool": RNG.random(50) < 0.5,
    }
)
POINTS = HOTELS[["x", "y"]].to_numpy()
DISTANCES = np.linalg.norm(POINTS[:, np.newaxis] - POINTS, axis=2)
ATTRIBUTES = "--attributes price,stars --attributes CITY,opened,pool"
SOURCES = ["hotels", f"hotels.csv {ATTRIBUTES}"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, printed):
    monkeypatch.chdir(tmp_path)
    HOTELS.to_csv("hotels.csv", index=False)
    printed(f"build hotels.csv -o hotels {ATTRIBUTES}")


def best(scores, allowed, k):
    return [id_ for id_ in np.argsort(scores, kind="stable").tolist() if id_ in allowed][:k]


@pytest.mark.parametrize("source", SOURCES)
def test_info_lists_the_attributes_which_are_no_features(printed, source):
    info = dict(line.split(None, 1) for line in printed(f"info {source}").splitlines())
    types = "price (float64), stars (int64), city (text), opened (datetime64[D]), pool (bool)"
    assert (info["dimensions"], info["attributes"]) == ("2", types)


@pytest.mark.parametrize(
    ("flags", "expression"),
    [
        ("city=Lyon,Nice --where STARS=4..", "city in ['Lyon', 'Nice'] and stars >= 4"),
        ("'city=Paris, TX'", "city == 'Paris, TX'"),
        ("'city=\"Paris, TX\", Ni\u0302mes'", "city in ['Paris, TX', 'Nîmes']"),
        ("price=60.5..90 --where stars=1,3", "60.5 <= price <= 90 and stars in [1, 3]"),
        ("price=..70 --where pool=yes", "price <= 70 and pool"),
        ("opened=2019-02", "opened.dt.month == 2"),
        ("'opened=13.01.2019..Feb 5, 2019'", "'2019-01-13' <= opened <= '2019-02-05'"),
    ],
)
def test_where_in_every_kind_of_query(answers, flags, expression):
    allowed = set(HOTELS.query(expression).index)
    assert 2 < len(allowed) < 40
    nearest, layers = best(DISTANCES[0], allowed, 50), layers_of(DISTANCES[:, :2], allowed)
    for how in ("--knn 50", "--within 99"):
        assert answers(f"hotels --ids 0 {how} --where {flags}")[0]["ids"] == nearest
    (answer,) = answers(f"{SOURCES[1]} --ids 0 1 --where {flags}")
    assert set(answer["ids"]) == {id_ for id_ in layers if layers[id_] == 1}


def test_a_column_that_a_query_names_is_an_attribute_of_a_data_file(answers):
    HOTELS[["x", "y", "price", "stars"]].to_csv("few.csv", index=False)
    command = "--ids 0 --top 9 --where stars=2.. --minimize price"
    assert answers(f"few.csv {command}")[0]["ids"] == answers(f"hotels {command}")[0]["ids"]


@pytest.mark.parametrize("source", SOURCES)
def test_stored_criteria_and_examples_that_are_rows_of_the_data(answers, source):
    layers = layers_of(np.c_[DISTANCES[3], HOTELS.price, -HOTELS.stars], range(50))
    HOTELS[3:4].to_csv("whole.csv", index=False)
    HOTELS[["y", "city", "x"]][3:4].to_csv("part.csv", index=False)
    for examples in ("whole.csv --plot a.png", "part.csv"):
        flags = f"--top 50 --minimize price --maximize stars --examples {examples}"
        (answer,) = answers(f"{source} {flags}")
        assert dict(zip(answer["ids"], answer["scores"], strict=True)) == layers
        assert answer["criteria"]["price"] == HOTELS.price[answer["ids"]].tolist()
        assert answer["attributes"]["city"] == HOTELS.city[answer["ids"]].tolist()


def test_a_bias_is_added_to_the_score(answers):
    scores = (DISTANCES[0] + DISTANCES[1] + 0.25 * HOTELS.price - 2 * HOTELS.stars).to_numpy()
    ids = best(scores, range(2, 50), 7)
    for bias in ("price=0.25,stars=-2 --plot a.png", "price=.25 --bias stars=-2"):
        (answer,) = answers(f"hotels --ids 0 1 --top 7 --by sum --bias {bias}")
        assert (answer["ids"], answer["scores"]) == (ids, scores[ids].tolist())


@pytest.mark.parametrize(
    "named",
    ["--ids 0 1 --unlike 2,3", "--labels h0 h1 --unlike h2 h3", "--batch-ids b --unlike 2 3"],
)
def test_dislikes_are_named_as_the_examples_are_and_left_out(answers, named):
    write("b", "0 1\n4\n")
    answer, *_ = answers(f"hotels {named} --top 50")
    layers = layers_of(DISTANCES[:, :4] * [1, 1, -1, -1], range(4, 50))
    assert dict(zip(answer["ids"], answer["scores"], strict=True)) == layers
    assert answer["unlike"] == DISTANCES[answer["ids"], 2:4].tolist()
    for flags, (first, second) in (("", (0.5, 0.5)), ("--unlike-weights 2 0.25", (2, 0.25))):
        scores = DISTANCES[0] + DISTANCES[1] - first * DISTANCES[2] - second * DISTANCES[3]
        answer, *_ = answers(f"hotels {named} --top 9 --by sum {flags}")
        assert answer["ids"] == best(scores, range(4, 50), 9)


def test_dislikes_in_a_file(answers, printed):
    HOTELS[:1].to_csv("likes.csv", index=False)
    HOTELS[1:2].to_csv("dislikes.csv", index=False)
    command = "hotels --examples likes.csv --unlike dislikes.csv"
    layers = layers_of(DISTANCES[:, :2] * [1, -1], range(50))
    (answer,) = answers(f"{command} --plot a.svg")
    assert set(answer["ids"]) == {id_ for id_ in layers if layers[id_] == 1}
    assert "distance to h1 (more is better)" in Path("a.svg").read_text("utf-8")
    head, first = (line.split() for line in printed(f"query {command}").splitlines()[:2])
    assert (head[:3], first[2]) == (["id", "distance_1", "unlike_1"], f"{DISTANCES[0, 1]:.6g}")


@pytest.fixture
def odd():
    attributes = {
        "score": [2**53 + 1, None],
        "note": ["=1+1", None],
        "code": ["007", "Nîmes"],
        "open": [True, None],
        "seen": pd.to_datetime(["2024-01-01 12:00", None]).as_unit("s").tz_localize("Europe/Paris"),
        "wait": np.array([90, "NaT"], "m8[m]"),
        "size": pd.Categorical(["S", "L"], ["S", "M", "L"], ordered=True),
        "rank": pd.Categorical([3, 1], [3, 2, 1], ordered=True),
    }
    pmjit.PMTree([[0.0], [1.0]], attributes=attributes).save("odd")
    return list(attributes)


def test_attributes_in_every_format(odd, printed, answers):
    command = "odd --ids 0 --knn 2"
    first = [2**53 + 1, "=1+1", "007", True, "2024-01-01T11:00:00Z", "90 minutes", "S", 3]
    second = [None, None, "Nîmes", None, None, None, "L", 1]
    found = answers(command)[0]["attributes"]
    assert (list(found), list(zip(*found.values(), strict=True))) == (odd, [(*first,), (*second,)])
    printed(f"query {command} -o out.csv")
    head, *rows = csv.reader(io.StringIO(Path("out.csv").read_text(encoding="utf-8")))
    assert head == ["\ufeffquery", "id", "distance_1", *odd]
    assert rows[0][3:] == ["9007199254740993", "'=1+1", "'007", "true", *first[4:7], "3"]
    assert rows[1][3:] == ["", "", "Nîmes", "", "", "", "L", "1"]
    lines = printed(f"query {command}").splitlines()
    assert len(set(map(len, lines))) == 1 and lines[1].split()[3:5] == ["=1+1", "007"]
    head = printed("query odd --ids 0 --top 1 --maximize size")
    assert head.split()[:11] == ["id", "distance_1", "size", "score_", *odd[1:6], "rank", "score"]


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("score=9007199254740993", [0]),
        ("score=..9007199254740992", []),
        ("code=007", [0]),
        ("seen=2024-01-01T12:00+01:00", [0]),
        ("'wait=1 hour..'", [0]),
        ("size=M..", [1]),
        ("rank=..2", [0]),
    ],
)
def test_a_condition_is_read_in_the_type_of_its_attribute(odd, answers, condition, ids):
    assert answers(f"odd --ids 0 --knn 2 --where {condition}")[0]["ids"] == ids


def test_a_value_that_nothing_has_gets_a_warning(warned):
    out, warning = warned("query hotels --ids 0 --where city=lyon")
    assert "no object has the value 'lyon'" in warning and len(out.splitlines()) == 1
    assert "no object has the value '000'" in warned("query hotels --ids 0 --where stars=1,000")[1]


def test_a_condition_does_not_take_a_chosen_feature_in_silence(warned):
    _, warning = warned("query hotels.csv --columns x,y --ids 0 --where x=3..")
    assert "'x' is in --columns, but as an attribute it is no feature" in warning


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--where stars>=4", "stars=4.."),
        ("--where stars", "takes values or a range"),
        ("--where rooms=4", "--where: there is no attribute 'rooms'; there are 'price', "),
        ("--where stars=many", "'many' is not a number"),
        ("--where stars=1..2..3", "is not a range"),
        ("--where stars=2.. --where Stars=..4", "'stars' twice"),
        ("--where opened=01/02/2019", "as 2019-01-02 or 2019-02-01"),
        ("--where opened=soon", "ISO 8601"),
        ("--minimize city", "holds text"),
        ("--minimize rooms", "--minimize: there is no attribute"),
        ("--attributes price", "is a saved index"),
        ("--bias price=1", "--bias needs --top"),
        ("--bias price=1 --top 3", "--by sum"),
        ("--bias price=inf --top 3 --by sum", "a finite number"),
        ("--unlike 99", "--unlike: no object has id 99"),
        ("--unlike 1 --knn 3", "not for --knn"),
        ("--unlike 1 --top 3 --by max", "--unlike"),
        ("--unlike 1 --top 3 --by sum --unlike-weights 1 2", "--unlike-weights"),
        ("--top 3 --by sum --unlike-weights 1", "needs --unlike"),
    ],
)
def test_a_mistake_gets_one_line(refusal, flags, message):
    assert message in refusal(f"query hotels --ids 0 {flags}")


def test_more_mistakes(refusal):
    assert "must name one such file" in refusal("query hotels --examples hotels.csv --unlike 3")
    assert "--attributes: there is no column" in refusal("build hotels.csv -o a --attributes z")
    write("batch", "0 1\n" * 200 + "2\n")
    assert "--weights" in refusal("query hotels --batch-ids batch --top 1 --by sum --weights 1 2")
