"""Files of format 4 keep opening, with their tags and their several fields.

`write_fixtures` made the files in tests/data/format_4. They are never made again: a failure here
means that the reader has to change.
"""

import pickle
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import pmjit

FOLDER = Path(__file__).parents[1] / "data" / "format_4"
N = 40
PLACES = [[45 + x % 7 / 10, 4 + x % 5 / 10] for x in range(N)]
NAMES = [f"{'abcde'[x % 5]}é{x * 37 % 101}" for x in range(N)]
RECORDS = [
    {
        "tags": [f"tag {x % 3}", "é"][: x % 3],
        "codes": [x % 4, 2**70],
        "rating": np.float32(x / 10),
        "seen": datetime.fromisoformat(f"2024-05-0{1 + x % 2}T00:30+02:00"),
    }
    for x in range(N)
]
WHERES = [
    {"tags": "tag 1"},
    {"tags": {"$exists": False}, "codes": {"$all": [3, 2**70]}},
    {"rating": slice(0.1, 0.3)},
    {"seen": "2024-05-01"},
]


def lived_in(kind):
    """It has deleted rows, and a float32 attribute that has become float64."""
    options = {"labels": [f"item {x}" for x in range(N)], "attributes": RECORDS, "node_capacity": 8}
    if kind == "catalogue":
        index = pmjit.PMTree(PLACES, "haversine", **options)
    else:
        metrics = {"place": "haversine", "name": "levenshtein"}
        index = pmjit.MultiTree({"place": PLACES, "name": NAMES}, metrics, **options)
    index.set_attributes([9], {"rating": 0.15})
    index.upsert(index.get([5]), labels=["item 7"])
    index.delete([0, 11])
    return index


def write_fixtures():
    FOLDER.mkdir()
    for kind in ("catalogue", "fields"):
        lived_in(kind).save(FOLDER / f"{kind}.pmjit")
        (FOLDER / f"{kind}.pickle").write_bytes(pickle.dumps(lived_in(kind), protocol=4))


@pytest.mark.parametrize("way", ["read", "mapped", "pickled"])
@pytest.mark.parametrize("kind", ["catalogue", "fields"])
def test_it_opens_validates_answers_and_grows(kind, way):
    path, fresh = FOLDER / f"{kind}.pmjit", lived_in(kind)
    assert path.read_bytes().startswith(b"\x89PMJIT\r\n\4\0\0\0")
    if way == "pickled":
        index = pickle.loads(path.with_suffix(".pickle").read_bytes())
    else:
        index = pmjit.load(path, mmap=way == "mapped")
    index.validate()
    assert type(index) is type(fresh)
    assert index.select(WHERES[1]).tolist() == [3, 15, 27, 39]
    assert index.select(WHERES[2]).tolist() == [1, 2, 3, 9]
    assert index.select(WHERES[3]).tolist() == list(range(2, N, 2))
    for each in (index, fresh):
        each.upsert(each.get([20]), labels=["item 4"], attributes={"tags": ["tag 1", "new"]})
    for where in WHERES:
        found, expected = (each.like(["item 7"], 9, where=where) for each in (index, fresh))
        assert found.to_frame().equals(expected.to_frame())
