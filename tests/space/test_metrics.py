"""The built-in metrics: their values, their edges and their names."""

import math
from unittest import mock

import numba
import numpy as np
import oracle
import pytest
from checks import Mirror, assert_skyline_ids, skylines
from samples import METRICS, draw
from scipy.spatial.distance import cdist

import pmjit
from pmjit import metrics
from pmjit.space import measure

pytestmark = pytest.mark.kernels


def measured(metric, data, queries):
    """What `cdist(queries, data)` gives."""
    distances, ids = pmjit.PMTree(data, metric).knn(queries, len(data))
    return np.take_along_axis(distances, ids.argsort(axis=1), axis=1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "cosine"])
def test_vector_metrics_agree_with_scipy(metric, dtype, rng):
    for dimensions in (1, 2, 7, 8, 9, 33, 130):
        data, queries = rng.normal(size=(40, dimensions)), rng.normal(size=(3, dimensions))
        expected = cdist(queries, data.astype(dtype), metric)
        found = measured(metric, data.astype(dtype), queries)
        np.testing.assert_allclose(found, expected, rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize("width", [1, 7, 63, 64, 65, 128, 200])
@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
def test_boolean_metrics_agree_with_scipy(metric, width, rng):
    data = rng.random((30, width)) < 0.4
    data[0], data[1] = False, True
    expected = cdist(data[:4], data, metric)
    assert np.array_equal(measured(metric, data, data[:4]), expected)
    assert np.array_equal(measured(metric, data.astype(int), data[:4].astype(float)), expected)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5])
def test_hausdorff_on_sets_of_any_size(dimensions, rng):
    sizes = [1, 1, 2, 3, 7, 8, 9, 16, 17, 33, 150]
    sets = [rng.normal(size=(size, dimensions)) for size in sizes]
    assert np.array_equal(
        measured("hausdorff", sets, sets), oracle.distances("hausdorff", sets, sets)
    )
    narrow = [points.astype(np.float32) for points in sets * 9]
    Mirror(narrow, "hausdorff", node_capacity=4).check(sets[3:5])


@pytest.mark.parametrize(
    "alphabet",
    ["ab", "a\0\u0301\ud800\U0010ffff", [chr(128 * i) for i in range(90)]],
    ids=["two letters", "odd code points", "equal low bits"],
)
def test_levenshtein_across_the_borders_of_machine_words(alphabet, rng):
    text = "".join(alphabet[i] for i in rng.integers(0, len(alphabet), 300))
    lengths = [0, 1, 2, 63, 64, 65, 127, 128, 129, 200]
    words = [text[start : start + length] for length in lengths for start in (0, 3)]
    expected = oracle.distances("levenshtein", words, words)
    assert np.array_equal(measured("levenshtein", words, words), expected)
    Mirror(words, "levenshtein").check_contents()


def test_edit_distances_beyond_the_range_of_a_code():
    words = ["a" * length for length in (0, 1, 2, 3, 4, 5, 6, 7, 33_000)]
    tree = pmjit.PMTree(words, "levenshtein", node_capacity=4, n_pivots=2)
    assert_skyline_ids(tree, ["a" * 6, "a" * 5], [6, 5])
    assert tree.knn("b", 9).distances.tolist() == [[1, 1, 2, 3, 4, 5, 6, 7, 33_000]]


def test_ties_stay_when_edit_distances_sum_to_more_than_float32_can_count():
    sky = pmjit.skyline([""] * 3, ["a" * 16_999] * 1024, "levenshtein")
    assert sky.ids.tolist() == [0, 1, 2]


@pytest.mark.parametrize("scale", [1, 1e-200, 1e100])
def test_cosine_of_a_vector_with_itself_or_a_multiple_is_exactly_0(scale, rng):
    data = rng.normal(size=(40, 9)) * scale
    assert not np.diag(measured("cosine", data, data)).any()
    assert not np.diag(measured("cosine", data, data * 8)).any()


def test_equal_angles_tie_under_cosine():
    data = [[3, 4, 0], [6, 8, 0], [3, 0, 4], [9, 0, -12], [1, 5, 5], [15, 12, 16]]
    assert_skyline_ids(pmjit.PMTree(data, "cosine"), [[7, 0, 0]], [0, 1, 2, 3, 5])


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_every_vector_is_within_cosine_distance_2(scale, rng):
    data = rng.normal(size=(200, 30)) * scale
    tree = pmjit.PMTree(data, "cosine")
    for found in tree.within(-data, 2):
        assert len(found.ids) == 200
        assert 2 - 1e-14 < found.distances[-1] <= 2


def test_cosine_results_are_ordered_by_the_sum_of_chords():
    tree = pmjit.PMTree([[1, 1], [1, 0]], "cosine")
    for sky in skylines(tree, [[1, 0], [0, 1]]).values():
        assert sky.ids.tolist() == [1, 0]
        np.testing.assert_allclose(sky.distances, [[0, 1], [1 - 0.5**0.5] * 2])


def test_haversine_between_antipodes_is_half_the_circumference(rng):
    places = np.c_[rng.uniform(-90, 90, 200), rng.uniform(0, 180, 200)]
    places[:3] = [[90, 0], [0, 0], [-90, 180]]
    across = np.diag(measured("haversine", places, places * [-1, 1] - [0, 180]))
    np.testing.assert_allclose(across, math.pi * oracle.EARTH_RADIUS_KM, rtol=1e-14)


def test_haversine_takes_degrees_and_gives_km():
    assert measured("haversine", [[1, 0]], [[0, 0]]) == pytest.approx(111.195, abs=1e-3)
    assert measured("haversine", [[60, 1]], [[60, 0]]) == pytest.approx(55.597, abs=1e-3)


def test_two_names_for_one_place_are_0_apart():
    found = measured("haversine", [[90, 10], [5, 180], [5, 350]], [[90, -70], [5, -180], [5, -10]])
    assert np.diag(found).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("l2", "euclidean"),
        ("Euclidean", "euclidean"),
        ("cityblock", "manhattan"),
        ("l1", "manhattan"),
        ("chebychev", "chebyshev"),
        ("infinity", "chebyshev"),
        ("cos", "cosine"),
        ("matching", "hamming"),
        ("jacc", "jaccard"),
    ],
)
def test_the_spellings_of_scipy_and_scikit_learn(spelling, name):
    assert pmjit.PMTree([[1, 0]], spelling).metric == name


def as_given(metric, each):
    return np.array([ord(c) for c in each], np.uint32) if metric == "levenshtein" else each


@pytest.mark.parametrize("metric", METRICS)
def test_python_and_compiled_code_call_each_metric_by_its_name(metric, rng):
    function, data = getattr(metrics, metric), draw(metric, 12, rng)
    compiled = numba.njit(lambda a, b: function(a, b))
    for call in (function, compiled):
        found = [[call(as_given(metric, a), as_given(metric, b)) for b in data] for a in data]
        assert np.array_equal(found, measured(metric, data, data))
        np.testing.assert_allclose(found, oracle.distances(metric, data, data), atol=1e-8)


def distances_asked_for(build):
    """Their number in each compiled call."""
    with mock.patch.object(measure, "_measure_lines", wraps=measure._measure_lines) as calls:
        build()
    return [call.args[-1].size for call in calls.call_args_list]


def test_a_few_objects_need_few_distances(rng):
    """For the pivots, each pair once; and each object for the sketch's unit and for its leaf."""
    tracks = rng.random((10, 30, 2))
    assert sum(distances_asked_for(lambda: pmjit.PMTree(tracks, "frechet"))) == 45 + 10 + 10
    Mirror(tracks, "frechet").check_contents()


def test_long_distances_are_measured_one_by_one_so_that_ctrl_c_is_seen(rng):
    tracks = [rng.random((length, 2)) for length in (3, 4, 200, 5)]
    with mock.patch.object(measure, "LONGEST_CALL", 1):
        assert set(distances_asked_for(lambda: pmjit.PMTree(tracks, "frechet"))) == {1}
        mirror = Mirror(tracks, "frechet")
        mirror.check_distances(tracks[:2])
    mirror.check_contents()
