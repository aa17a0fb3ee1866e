"""Conditions in JSON, tags, groups and labels on the command line, against plain Python."""

import csv
import json
import shlex
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import layers_of, write

import pmjit

RNG = np.random.default_rng(3)
GENRES = ["comedy", "drama", "sci-fi", "épopée"]
FILMS = [
    {
        "name": f"f{row}",
        "x": int(RNG.integers(9)),
        "y": int(RNG.integers(9)),
        "year": None if row % 9 == 4 else int(RNG.integers(2000, 2010)),
        "studio": None if row % 11 == 5 else f"s{RNG.integers(4)}",
        "seen": f"2024-0{1 + row % 4}-{10 + row % 17}",
        "genres": [genre for genre in GENRES if RNG.random() < 0.45],
    }
    for row in range(60)
]
POINTS = np.array([[film["x"], film["y"]] for film in FILMS])
DISTANCES = np.linalg.norm(POINTS[:, np.newaxis] - POINTS, axis=2)
COLUMNS = "--attributes year,studio,seen --tags genres"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, printed):
    monkeypatch.chdir(tmp_path)
    with open("films.csv", "w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(FILMS[0]))
        table.writeheader()
        table.writerows(film | {"genres": "|".join(film["genres"])} for film in FILMS)
    assert "genres (tags)" in printed(f"build films.csv -o films {COLUMNS}")


def where(*conditions):
    texts = (each if isinstance(each, str) else json.dumps(each) for each in conditions)
    return " ".join(f"--where {shlex.quote(text)}" for text in texts)


@pytest.mark.parametrize(
    ("flags", "passes"),
    [
        (where({"year": {"$gt": 2002, "$lte": 2006}}), lambda f: 2002 < (f["year"] or 0) <= 2006),
        (where({"YEAR": {"$lt": 2005}}), lambda f: (f["year"] or 9999) < 2005),
        (where({"studio": {"$ne": "s1"}}), lambda f: f["studio"] != "s1"),
        (where({"studio": {"$nin": ["s1", "s2"]}}), lambda f: f["studio"] not in ("s1", "s2")),
        (where({"studio": {"$in": ["s1", "s2"]}}), lambda f: f["studio"] in ("s1", "s2")),
        (where({"year": {"$exists": False}}), lambda f: f["year"] is None),
        (where({"seen": {"$gt": "2024-02"}}), lambda f: f["seen"] >= "2024-03"),
        (where({"seen": {"$gte": "15.03.2024"}}), lambda f: f["seen"] >= "2024-03-15"),
        (
            where({"$or": [{"studio": {"$eq": "s0"}}, {"$not": {"genres": "drama"}}]}),
            lambda f: f["studio"] == "s0" or "drama" not in f["genres"],
        ),
        (where({"genres": {"$all": GENRES[:2]}}), lambda f: set(GENRES[:2]) <= set(f["genres"])),
        (where({"genres": {"$exists": False}}), lambda f: not f["genres"]),
        (where("genres=comedy,épopée"), lambda f: {"comedy", "épopée"} & set(f["genres"])),
        (where("genres=comedy", "genres=drama"), lambda f: set(GENRES[:2]) <= set(f["genres"])),
        (
            where("year=2003..", {"$and": [{"year": {"$ne": 2005}}]}, {}),
            lambda f: (f["year"] or 0) >= 2003 and f["year"] != 2005,
        ),
    ],
)
def test_operators_and_tags(answers, flags, passes):
    expected = [id_ for id_ in DISTANCES[0].argsort(kind="stable") if passes(FILMS[id_])]
    assert 0 < len(expected) < len(FILMS)
    for source in ("films", "films.csv --columns x,y --tags genres"):
        assert answers(f"{source} --ids 0 --knn 60 {flags}")[0]["ids"] == expected


def test_durations_and_integer_tags_in_conditions(answers):
    attributes = {"wait": np.array([30, 90, 200], "m8[m]"), "sizes": [[38, 40], [], [40]]}
    pmjit.PMTree([[0], [1], [2]], attributes=attributes).save("odd")
    either = {"$or": [{"wait": {"$gt": "2 hours"}}, {"wait": ["30 minutes"]}]}
    for condition, ids in [(either, [0, 2]), ("sizes=38", [0]), ({"sizes": 40}, [0, 2])]:
        assert answers(f"odd --ids 0 --knn 3 {where(condition)}")[0]["ids"] == ids


def test_a_name_in_braces_is_not_json(answers):
    pmjit.PMTree([[0], [1]], attributes={"{size}": [2, 3], "[kg]": [1, 1]}).save("odd")
    assert answers(f"odd --ids 0 {where('{size}=3', '[kg]=1')}")[0]["ids"] == [1]


@pytest.mark.parametrize("how", ["--knn 60", "--within 99", "--top 60"])
def test_tags_in_every_format(answers, printed, how):
    (answer,) = answers(f"films --ids 0 {how}")
    tags = [FILMS[id_]["genres"] for id_ in answer["ids"]]
    assert answer["attributes"]["genres"] == [each or None for each in tags]
    printed(f"query films --ids 0 {how} -o out.csv")
    text = Path("out.csv").read_text("utf-8")
    assert text.startswith("\ufeff")
    assert [row["genres"] for row in csv.DictReader(text.splitlines())] == list(map("|".join, tags))
    lines = printed(f"query films --ids 0 {how}").splitlines()[1:]
    assert all("|".join(each) in line for each, line in zip(tags, lines, strict=True))


def test_info_shows_tags_and_a_parquet_list_needs_no_flag(printed, answers):
    for source in ("films", f"films.csv {COLUMNS}"):
        assert "genres (tags)" in printed(f"info {source}")
    pd.DataFrame(FILMS)[["x", "y", "genres"]].to_parquet("films.parquet")
    command = "--ids 0 --knn 9 --where genres=drama"
    assert answers(f"films.parquet {command}")[0]["ids"] == answers(f"films {command}")[0]["ids"]


@pytest.mark.parametrize("source", ["films", "films.csv --columns x,y"])
@pytest.mark.parametrize(("by", "size"), [("pareto", 1), ("pareto", 2), ("sum", 3)])
def test_groups_thin_out_the_whole_ranking(answers, source, by, size):
    distances = DISTANCES[:, :2]
    layers = layers_of(distances, range(2, 60))
    order = sorted(layers, key=lambda id_: (layers[id_], distances[id_].sum(), *distances[id_]))
    if by == "sum":
        order = sorted(range(2, 60), key=lambda id_: distances[id_].sum())
    seen, expected = Counter(), []
    for id_ in order:
        seen[group := FILMS[id_]["studio"] or id_] += 1
        expected += [id_] * (seen[group] <= size)
    flags = f"--top 9 --by {by} --group-by Studio" + f" --group-size {size}" * (size > 1)
    picture = "--plot a.png" if size == 1 else ""  # Its layers have gaps.
    assert answers(f"{source} --ids 0 1 {flags} {picture}")[0]["ids"] == expected[:9]


def test_labels_and_a_file_of_criteria_follow_an_upsert(answers, refusal):
    tree = pmjit.PMTree([[0.0], [1.0], [2.0], [3.0]], labels=list("abcd"))
    tree.upsert([[9.0]], labels=["b"])
    tree.save("shop")
    write("prices.csv", "name,price\nd,7\nwithdrawn,1\nb,5\na,\nc,8\n")
    command = "shop --labels a --exclude-examples --criteria prices.csv --minimize price"
    (answer,) = answers(command)
    assert (answer["labels"], answer["criteria"]) == (list("cdb"), {"price": [8, 7, 5]})
    assert answers("shop --labels b --unlike a --top 1")[0]["labels"] == ["d"]
    write("prices.csv", "name,price\nd,7\nb,5\n")
    assert "or one row for each of its labels" in refusal(f"query {command}")


def test_labels_that_may_be_ids_do_not_move_the_rows_of_criteria(answers, refusal):
    pmjit.PMTree([[0.0], [1.0], [2.0]], labels=["2", "0", "1"]).save("shop")
    command = "shop --ids 0 --criteria prices.csv --minimize price"
    write("prices.csv", "id,price\n0,9\n1,8\n2,7\n")
    assert answers(command)[0]["criteria"] == {"price": [9, 8, 7]}
    write("prices.csv", "id,price\n2,7\n1,8\n0,9\n")
    assert "not in the order of the ids" in refusal(f"query {command}")


def nested(depth):
    return '{"$not": ' * depth + '{"year": 2001}' + "}" * depth


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (where({"year": {"$regex": 1}}), "unknown operator '$regex'"),
        (where({"$nor": []}), "only $and, $or and $not can stand there"),
        (where({"$or": {"year": 1}}), "takes a list of dicts"),
        (where({"$or": [{"rooms": 1}]}), "no attribute 'rooms'"),
        (where({"year": "soon"}), "holds numbers"),
        (where({"year": {"$all": [1]}}), "$all needs tags"),
        (where({"year": 1, "Year": 2}), "'year' twice"),
        (where('{"year": {"$gt": 1}, "year": {"$lt": 2}}'), "'year' twice"),
        (where('{"year": {"": 5}}'), "single quotes"),
        (where("{year: {$gt: 5}}"), "double quotes"),
        (where("{'year': 5}"), "double quotes"),
        (where('[{"year": 5}]'), "not a list"),
        (where(nested(40)), "more than 32 levels"),
        (where(nested(700)), "more than 100 levels"),
        (where(nested(20_000)), "more than 100 levels"),
        (where("genres=a..z"), "no order"),
        ("--minimize genres", "holds tags and so has no order"),
        ("--tags genres", "--tags is for a data file"),
        ("--group-by studio", "--group-by needs --top"),
        ("--top 3 --group-size 2", "--group-size needs --group-by"),
        ("--top 3 --group-by rooms", "--group-by: there is no attribute"),
        ("--top 3 --group-by genres", "--group-by needs one value"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_gets_one_line(refusal, flags, message):
    assert message in refusal(f"query films --ids 0 {flags}")
