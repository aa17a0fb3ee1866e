"""A saved MultiTree on the command line, against a scan of both fields."""

import csv
from pathlib import Path

import numpy as np
import pytest
from commands import layers_of, write

import pmjit

RNG = np.random.default_rng(4)
PHOTOS, SIZES = RNG.integers(0, 9, (40, 2)), RNG.integers(0, 500, (40, 1))
PHOTO = np.linalg.norm(PHOTOS[:, np.newaxis] - PHOTOS, axis=2)
SIZE = np.abs(SIZES - SIZES.T).astype(float)
PRICES = RNG.integers(1, 9, 40)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels, fields = [f"p{row}" for row in range(40)], {"photo": PHOTOS, "size": SIZES}
    pmjit.MultiTree(fields, labels=labels, attributes={"price": PRICES}).save("shop")


def test_info_describes_each_field(printed):
    info = dict(line.split(None, 1) for line in printed("info shop").splitlines())
    assert (info["objects"], info["fields"]) == ("40", "photo, size")
    assert (info["photo.dimensions"], info["size.metric"]) == ("2", "euclidean")
    assert info["attributes"] == "price (int64)"


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("", ["photo", "size"]),
        ("--fields size,photo", ["photo", "size"]),
        ("--fields size", ["size"]),
    ],
)
def test_a_skyline_compares_the_chosen_fields(answers, flags, fields):
    table = np.hstack([{"photo": PHOTO, "size": SIZE}[name][:, [0, 3]] for name in fields])
    layers = layers_of(table, range(40))
    (answer,) = answers(f"shop --labels p0 p3 {flags}")
    assert set(answer["ids"]) == {id_ for id_ in layers if layers[id_] == 1}
    assert (answer["fields"], answer["distances"]) == (fields, table[answer["ids"]].tolist())


def test_weights_go_by_field(answers):
    scores = 32 * PHOTO[0] + SIZE[0]
    (answer,) = answers("shop --ids 0 --top 7 --by sum --weights photo=32")
    assert answer["ids"] == scores.argsort(kind="stable")[1:8].tolist()
    for how in ("--exclude-examples", "--top 3"):
        ids = answers(f"shop --ids 0 {how} --weights photo=64,size=2")[0]["ids"]
        assert len(ids) > 2 and (np.diff(scores[ids]) >= 0).all()
    scores = scores - 0.25 * (32 * PHOTO[1] + SIZE[1])
    flags = "--top 7 --by sum --weights photo=32 --unlike 1 --unlike-weights 0.25"
    (answer,) = answers(f"shop --ids 0 {flags}")
    assert answer["ids"] == [id_ for id_ in scores.argsort(kind="stable") if id_ > 1][:7]


def test_criteria_conditions_and_a_picture(answers):
    allowed = [id_ for id_ in range(2, 40) if PRICES[id_] > 2]
    layers = layers_of(np.c_[PHOTO[0], SIZE[0], PRICES, -PHOTO[1], -SIZE[1]], allowed)
    flags = "--top 40 --unlike p1 --minimize price --where price=3.. --plot a.svg"
    (answer,) = answers(f"shop --labels p0 {flags}")
    assert dict(zip(answer["ids"], answer["scores"], strict=True)) == layers
    assert "p0" in Path("a.svg").read_text("utf-8")


def test_a_batch_has_columns_for_each_field(printed):
    write("batch", "5\n0 3\n")
    out = printed("query shop --batch-ids batch --unlike 9 --top 1 --output-format csv")
    one, two = csv.DictReader(out.splitlines())
    distances = ["photo_1", "photo_2", "size_1", "size_2", "unlike_photo_1", "unlike_size_1"]
    assert list(one) == ["query", "id", *distances, "price", "score", "label"]
    assert (one["photo_2"], float(one["size_1"])) == ("", SIZE[5, int(one["id"])])
    assert float(two["size_2"]) == SIZE[3, int(two["id"])]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("shop --ids 0 --fields text", "--fields names the field 'text'"),
        ("shop --ids 0 --weights text=2", "--weights names the field 'text'"),
        ("shop --ids 0 --weights size=0", "must be positive"),
        ("shop --ids 0 --weights size=1 size=2", "a field twice"),
        ("shop --ids 0 --top 2 --by sum --weights 2", "as in photo=2"),
        ("shop --ids 0 --knn 2", "--top K --by sum"),
        ("shop --examples bare.npy", "use --ids or --labels"),
        ("shop --ids 0 --method m-tree", "--method must be one of auto, scan"),
        ("shop --ids 0 --metric cosine", "was built for"),
        ("bare.npy --ids 0 --fields size", "--fields is for a MultiTree"),
        ("bare.npy --ids 0 --weights size=2", "has no named fields"),
    ],
)
def test_a_mistake_gets_one_line(refusal, command, message):
    np.save("bare.npy", PHOTOS)
    assert message in refusal(f"query {command}")
