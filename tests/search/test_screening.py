"""Bitmaps of bits and strings, and the ends of tracks: their bounds hold, and they prune.

With an object's own distance as the radius, a bound on it that is too high loses the object.
"""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from checks import ORDERS, Mirror, always_tuned
from samples import criteria, draw

import pmjit
from pmjit.index import scope
from pmjit.search import plan
from pmjit.space import bitmaps

pytestmark = pytest.mark.kernels

MOST_BITS = 2**15 - 64
WITH_BITMAPS = ("hamming", "jaccard", "levenshtein")
ALPHABETS = {
    "two letters": "ab",
    "ASCII": "".join(map(chr, range(128))),
    "equal low bytes": [chr(97 + 256 * i) for i in range(5)],
    "other scripts": "абвгдاب中文字🙂\ud800\U0010ffff",
}


@contextmanager
def always_screened():
    """In this context "auto" leaves out the tree, and scans through bitmaps however dense."""
    with (
        mock.patch.object(plan, "pays_to_traverse", lambda *_: False),
        mock.patch.object(scope, "MIN_TUNED_NANOSECONDS", -1),
        mock.patch.object(bitmaps, "DENSEST", 1),
    ):
        yield


@pytest.fixture
def screened():
    with always_screened():
        yield


def texts(alphabet, lengths, rng):
    return ["".join(alphabet[i] for i in rng.integers(0, len(alphabet), n)) for n in lengths]


def walks(lengths, dimensions, rng):
    return [np.cumsum(rng.integers(-2, 3, (n, dimensions)), axis=0) / 10 for n in lengths]


def assert_bounds_hold(tree, objects, queries, tight=False):
    """If they are `tight`, no object outside a radius is measured."""
    for query, column in zip(
        queries, oracle.distances(tree.metric, objects, queries).T, strict=True
    ):
        order, radii = np.argsort(column, kind="stable"), np.unique(column)
        radii = radii[:: 1 + len(radii) // 40]
        found = tree.within([query] * len(radii), radii, workers=1)
        for radius, inside in zip(radii, found, strict=True):
            assert inside.stats.bound_computations > 0
            assert np.array_equal(inside.ids, order[column[order] <= radius]), radius
            assert np.array_equal(inside.distances, column[inside.ids])
            assert not tight or inside.stats.distance_computations == len(inside.ids)


def check_bits(metric, width, rng):
    data = rng.random((2 * 1024 - 45, width)) < rng.choice([0.02, 0.5, 0.98], (2 * 1024 - 45, 1))
    data[0], data[1] = False, True
    few = [np.arange(width) < ones for ones in (1, 7, 8, 9, 16)]
    assert_bounds_hold(pmjit.PMTree(data, metric, n_pivots=0), data, [*data[:5], *few], width < 300)


def check_strings(alphabet, rng):
    data = texts(alphabet, rng.integers(0, 13, 1500), rng)
    queries = [*data[:3], *texts(alphabet, [0, 1, 5, 12, 30, 70], rng)]
    is_tight = max(alphabet) < chr(256)
    assert_bounds_hold(pmjit.PMTree(data, "levenshtein"), data, queries, is_tight)


@pytest.mark.parametrize("width", [1, 63, 64, 65, 166, 600])
@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
def test_the_bounds_of_bits(metric, width, rng, screened):
    check_bits(metric, width, rng)


@pytest.mark.parametrize("width", [MOST_BITS, MOST_BITS + 64])
def test_the_most_bits_that_a_count_holds_and_more(width, rng, screened):
    data = np.arange(width) < rng.integers(0, width, (bitmaps.FEWEST_ROWS, 1))
    data[5] = True
    found = pmjit.PMTree(data, "jaccard", n_pivots=0).knn(data[5], 3)
    assert found.ids[0].tolist() == np.argsort(-data.sum(axis=1), kind="stable")[:3].tolist()
    assert found.stats.method == ("auto" if width == MOST_BITS else "scan")


@pytest.mark.parametrize("alphabet", ALPHABETS)
def test_the_bounds_of_strings(alphabet, rng, screened):
    check_strings(ALPHABETS[alphabet], rng)


def test_strings_beyond_the_last_position(rng, screened):
    data = texts("abc", [*rng.integers(0, 7, 600), 9, 40], rng)
    tree = pmjit.PMTree(data, "levenshtein")
    assert_bounds_hold(tree, data, data[-2:])
    later = [*texts("abc", rng.integers(5, 30, 200), rng), "c" * 8 + data[-1], data[-1][8:]]
    tree.insert(later)
    assert_bounds_hold(tree, data + later, ["", "ab", data[-1], *later[:3], later[3][7:]])


@pytest.mark.parametrize("metric", WITH_BITMAPS)
def test_every_query_after_updates(metric, rng, screened):
    """The rows cross the border of a run, and then the tree is rebuilt."""
    mirror = Mirror(draw(metric, 1000, rng), metric)
    for added, deleted in ((0, 0), (1, 3), (90, 50), (10, 400)):
        mirror.insert(draw(metric, added, rng)) if added else None
        mirror.delete(rng.choice(mirror.tree.ids, deleted, replace=False))
        examples, where = draw(metric, 3, rng), rng.random(mirror.next_id) < 0.7
        options = {"where": where, **criteria(1, mirror.next_id, rng)}
        for own in ({}, {"exclude": mirror.tree.ids[::2]}, options):
            for by in ORDERS if own is not options else ["pareto"]:
                found = mirror.tree.rank(examples, 30, by=by, **own)
                expected = mirror._expected_ranking(examples, 30, by=by, **own)
                mirror._assert_ranking(found, expected, by)
                assert found.stats.bound_computations > 0
        mirror.check_batch([examples[:2], examples[1:]], where=where)
        mirror.check_neighbours(examples, 5, where=where)


@pytest.mark.parametrize("metric", WITH_BITMAPS)
def test_a_filter_that_leaves_few_rows_of_a_run(metric, rng, screened):
    mirror = Mirror(draw(metric, 2100, rng), metric)
    where = (np.arange(2100) >= 1024) | (np.arange(2100) % 200 == 0)
    mirror.check_neighbours(draw(metric, 2, rng), 400, where=where)


@pytest.mark.parametrize("metric", WITH_BITMAPS)
def test_the_bitmaps_count_as_memory_and_come_back_with_a_file(metric, rng, screened):
    data = draw(metric, 1024, rng)
    tree = pmjit.PMTree(data, metric)
    saved, before = pickle.dumps(tree), tree.nbytes
    assert before > len(saved) + 16 * len(data)
    assert_bounds_hold(pickle.loads(saved), data, data[:1])
    tree.knn(data[:1], 1)
    assert tree.nbytes == before


@pytest.mark.parametrize("metric", ["jaccard", "levenshtein"])
def test_where_pivots_fail_few_objects_are_measured(metric, rng):
    if metric == "jaccard":
        data = rng.integers(0, 50, (20_000, 512), np.uint8) == 0
    else:
        data = texts("abcdefghijklmnopqrst", rng.integers(6, 12, 20_000), rng)
    tree, examples = pmjit.PMTree(data[2:], metric), data[:2]
    for found in (tree.skyline(examples), tree.rank(examples, 10), tree.knn(examples, 10)):
        assert found.stats.method == "auto"
        assert found.stats.distance_computations < 0.1 * 2 * len(tree)


def test_long_dense_bits_get_no_bitmaps(rng):
    data = rng.random((1100, 1024)) < 0.5
    mirror = Mirror(data[:1000], "jaccard")
    mirror.check_neighbours(data[-2:], 3)
    mirror.insert(data[1000:])
    assert mirror.tree.knn(~data[:1], 3).stats.method == "scan"
    assert mirror.tree._field.bitmaps(len(mirror.tree)) is bitmaps.NO_BITMAPS


@pytest.mark.parametrize("metric", [*WITH_BITMAPS, "frechet"])
def test_dislikes_and_a_bias(metric, rng, screened):
    mirror = Mirror(draw(metric, 1100, rng), metric)
    examples, unlike, bias = (
        draw(metric, 2, rng),
        draw(metric, 2, rng),
        rng.integers(-2, 3, 1100) / 8,
    )
    for options in ({}, {"minimize": {"price": bias}}, {"by": "sum"}, {"by": "sum", "bias": bias}):
        found = mirror.tree.rank(examples, 20, unlike=unlike, **options)
        expected = mirror._expected_ranking(examples, 20, unlike=unlike, **options)
        mirror._assert_ranking(found, expected, options)
    for by in ORDERS[1:]:
        found = mirror.tree.rank(examples, 20, by=by, bias=bias)
        mirror._assert_ranking(found, mirror._expected_ranking(examples, 20, by=by, bias=bias), by)


def test_the_bitmaps_of_bits_bound_dislikes_too(rng):
    data = rng.integers(0, 50, (20_000, 512), np.uint8) == 0
    found = pmjit.PMTree(data[3:], "jaccard").rank(data[:2], 10, by="sum", unlike=data[2:3])
    assert found.stats.distance_computations < 0.1 * 3 * len(data)


def check_tracks(dimensions, dtype, rng):
    lengths = [*rng.integers(1, 12, 150), 1, 1, 90]
    data = [each.astype(dtype) for each in walks(lengths, dimensions, rng)]
    with always_tuned():
        tree = pmjit.PMTree(data, "frechet", node_capacity=40)
        assert_bounds_hold(tree, data, [*data[-3:], *walks([2, 9, 20], dimensions, rng)])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 5])
def test_the_ends_of_tracks(dimensions, dtype, rng):
    check_tracks(dimensions, dtype, rng)


def test_the_ends_rule_out_tracks_that_cover_the_same_ground(rng, screened):
    loop = np.exp(2j * np.pi * np.arange(20) / 20).view(float).reshape(-1, 2)
    data = [np.roll(loop, turn, axis=0) for turn in rng.integers(0, 20, 400)]
    (found,) = pmjit.PMTree(data, "frechet").within([loop], 0.1)
    assert 0 < len(found.ids) == found.stats.distance_computations


def test_each_bound_on_a_cpu_without_wide_instructions():
    """This file, as a script."""
    paths = Path(pmjit.__file__).parents[1], Path(__file__).parents[1]
    environment = {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(map(str, paths))}
    ended = subprocess.run(
        [sys.executable, __file__], env=os.environ | environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout) == (0, "they hold\n"), ended.stderr


if __name__ == "__main__":
    with always_screened():  # So the traversal is not compiled.
        check_bits("jaccard", 166, np.random.default_rng(0))
        check_strings("abc", np.random.default_rng(0))
        check_tracks(2, np.float64, np.random.default_rng(0))
    print("they hold")
