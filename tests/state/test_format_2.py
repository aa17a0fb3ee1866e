"""Files of format 2 keep opening with the codes that they hold, and keep giving right answers.

`write_fixtures` made the files in tests/data/format_2, one for each way of placing objects. They
are never made again: a failure here means that the reader has to change.
"""

from pathlib import Path

import numpy as np
import pytest
from checks import Mirror
from samples import labels_for
from test_release_0_1 import objects_for

import pmjit
from pmjit.inputs.tables import Named

pytestmark = pytest.mark.kernels

FOLDER = Path(__file__).parents[1] / "data" / "format_2"
METRICS = ("euclidean", "cosine", "manhattan", "chebyshev", "haversine", "frechet", "levenshtein")
BUILT, SAVED = 40, 50


def objects_of(metric):
    if metric == "cosine":  # two groups of axes
        return np.arange(1.0, 71)[:, np.newaxis] * np.arange(1, 21) ** 2 % 23 + 1
    return objects_for("hausdorff" if metric == "frechet" else metric)


def lived_in(metric):
    objects, labels = objects_of(metric), labels_for(range(SAVED))
    first = Named(objects[:BUILT], "abcd") if metric == "euclidean" else objects[:BUILT]
    mirror = Mirror(first, metric, labels=labels[:BUILT], node_capacity=16, n_pivots=3)
    mirror.insert(objects[BUILT:SAVED], labels[BUILT:])
    mirror.delete([0, 5, 11, 42])
    return mirror


def write_fixtures():
    FOLDER.mkdir()
    for metric in METRICS:
        lived_in(metric).tree.save(FOLDER / f"{metric}.pmjit")


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_it_opens_validates_answers_and_grows(metric, mmap):
    path, mirror, more = FOLDER / f"{metric}.pmjit", lived_in(metric), objects_of(metric)[SAVED:]
    assert path.read_bytes().startswith(b"\x89PMJIT\r\n\x02\0\0\0")
    mirror.tree = pmjit.load(path, mmap=mmap)
    mirror.check_contents()
    mirror.check(more[:2])
    mirror.insert(more, labels_for(range(SAVED, SAVED + len(more))))
    mirror.check_contents()
    mirror.check(more[:3])


def test_it_keeps_the_names_of_its_columns():
    backwards = Named(objects_of("euclidean")[[7], ::-1], "dcba")
    assert pmjit.load(FOLDER / "euclidean.pmjit").knn(backwards, 1).ids.tolist() == [[7]]
