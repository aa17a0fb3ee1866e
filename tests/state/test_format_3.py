"""Files of format 3 keep opening, with their narrow types and their attributes.

`write_fixtures` made the files in tests/data/format_3. They are never made again: a failure here
means that the reader has to change.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import Mirror
from samples import labels_for
from test_format_2 import check_life
from test_release_0_1 import objects_for

import pmjit

FOLDER = Path(__file__).parents[1] / "data" / "format_3"
TYPES = {"euclidean": "uint8", "manhattan": "int8", "chebyshev": "int16", "cosine": "float16"}
METRICS = (*TYPES, "jaccard", "frechet", "levenshtein")
BUILT, SAVED = 30, 45

FRAME = pd.DataFrame(
    {
        "price": [9.5, 0.25, np.nan, 4.0],
        "small": np.float32([0.1, 0.2, 0.3, 0.4]),
        "stars": np.int8([3, 5, 1, 4]),
        "stamp": pd.array([2**60 + 1, 2**60, None, -1], "Int64"),
        "open": pd.array([True, False, None, True], "boolean"),
        "city": ["Lyon", "Nîmes", None, "Lyon"],
        "grade": pd.Categorical(["mid", "low", None, "high"], ["low", "mid", "high"], ordered=True),
        "rank": pd.Categorical([1, 3, 2, None], [3, 2, 1], ordered=True),
        "day": pd.to_datetime(["2024-01-31 12:00", "2024-01-01 00:00", None, "2024-07-01 00:00"]),
        "wait": pd.to_timedelta([2, 1, None, 3], unit="s"),
    },
    index=[40, 10, 30, 20],
).assign(zoned=lambda frame: frame["day"].dt.tz_localize("Europe/Paris"))


def objects_of(metric):
    if metric not in TYPES:
        return objects_for("hausdorff" if metric == "frechet" else metric)
    scale = {"uint8": 15, "int8": -7, "int16": -1900, "float16": 0.1}[TYPES[metric]]
    return (objects_for(metric) * scale).astype(TYPES[metric])


def lived_in(metric):
    """Its inserts split leaves."""
    objects, labels = objects_of(metric), labels_for(range(SAVED))
    mirror = Mirror(objects[:BUILT], metric, labels=labels[:BUILT], node_capacity=16, n_pivots=3)
    mirror.insert(objects[BUILT:SAVED], labels[BUILT:])
    mirror.delete([0, 5, 11, 42])
    return mirror


def catalogue():
    return pmjit.PMTree(pd.DataFrame({"x": [0.0, 1, 2, 3]}, FRAME.index), attributes=FRAME)


def write_fixtures():
    FOLDER.mkdir()
    for metric in METRICS:
        lived_in(metric).tree.save(FOLDER / f"{metric}.pmjit")
    catalogue().save(FOLDER / "catalogue.pmjit")
    (FOLDER / "catalogue.pickle").write_bytes(pickle.dumps(catalogue(), protocol=4))


@pytest.mark.kernels
@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_it_opens_validates_answers_and_grows(metric, mmap):
    mirror, more = lived_in(metric), objects_of(metric)[SAVED : SAVED + 14]
    check_life(FOLDER / f"{metric}.pmjit", 3, mmap, mirror, more)
    if metric in TYPES:
        assert mirror.tree._field.tree.space.objects.dtype == TYPES[metric]


@pytest.mark.parametrize("way", ["read", "mapped", "pickled"])
def test_attributes_of_every_type(way):
    if way == "pickled":
        tree = pickle.loads((FOLDER / "catalogue.pickle").read_bytes())
    else:
        tree = pmjit.load(FOLDER / "catalogue.pmjit", mmap=way == "mapped")
    found = tree.rank([0], 4, by="sum").to_frame()
    for name, column in FRAME.items():
        cells = ([None if pd.isna(x) else x for x in each] for each in (found[name], column))
        assert next(cells) == next(cells), name
    assert tree.skyline([0], maximize="grade", where={"city": "Lyon"}).ids.tolist() == [0, 3]
    assert tree.skyline([3], maximize="rank", where={"stars": [3, 5]}).ids.tolist() == [1, 0]
    assert tree.skyline([0], where=FRAME["stars"] > 4).ids.tolist() == [1]
    with pytest.raises(ValueError, match="in another order"):
        tree.skyline([0], where=FRAME["stars"].sort_values() > 4)
