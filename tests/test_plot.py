"""What the pictures show, read back from their artists."""

import io
import runpy
import sys
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import pmjit
from pmjit import plot

POINTS = np.random.default_rng(0).random((120, 2))
EXAMPLES = np.array([[0.2, 0.3], [0.8, 0.6], [0.4, 0.9]])
DISTANCES = np.linalg.norm(POINTS[:, np.newaxis] - EXAMPLES, axis=2)
PRICES = np.random.default_rng(1).integers(50, 151, 120)
DAYS = np.array([timedelta(days) for days in range(120)])


@pytest.fixture(scope="module")
def tree():
    return pmjit.PMTree(POINTS)


def drawn(figure, label):
    (artist,) = (a for a in figure.axes[0].get_children() if str(a.get_label()).endswith(label))
    return artist


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_two_examples_put_each_object_at_its_distances(tree):
    ids = tree.skyline(EXAMPLES[:2]).ids
    figure = plot.front(tree, EXAMPLES[:2], ids, names=["home", "work"])
    assert np.allclose(drawn(figure, f"skyline: {len(ids)}").get_offsets(), DISTANCES[ids, :2])
    assert np.allclose(drawn(figure, "others").get_offsets(), np.delete(DISTANCES[:, :2], ids, 0))
    assert figure.axes[0].get_xlabel() == "distance to home"


@pytest.mark.parametrize("count", [1, 3])
def test_other_counts_give_a_line_for_each_member(tree, count):
    ids = tree.skyline(EXAMPLES[:count]).ids
    lines = drawn(plot.front(tree, EXAMPLES[:count], ids), f"skyline: {len(ids)}").get_paths()
    assert np.allclose([line.vertices[:, 1] for line in lines], DISTANCES[ids, :count])


@pytest.mark.parametrize(
    "where", [np.arange(120) < 40, list(range(40)), set(range(40)), (np.arange(40),)]
)
def test_objects_outside_where_are_left_out(tree, where):
    ids = tree.skyline(EXAMPLES[:2], where=where).ids
    assert f"{40 - len(ids)} others" in legend(plot.front(tree, EXAMPLES[:2], ids, where=where))


def test_a_large_index_is_sampled_and_says_so(tree, monkeypatch):
    monkeypatch.setattr(plot, "_MOST_POINTS", 30)
    assert len(drawn(plot.front(tree, EXAMPLES[:2], [5]), "30 of 119 others").get_offsets()) == 30


@pytest.mark.parametrize(("metric", "order"), [("euclidean", [0, 1]), ("haversine", [1, 0])])
def test_points_are_drawn_in_place_on_given_axes(metric, order):
    ax = Figure().subplots()
    assert plot.shapes(pmjit.PMTree(POINTS, metric), EXAMPLES, [7, 2], ax=ax) is ax.figure
    assert np.allclose(drawn(ax.figure, "skyline: 2").get_offsets(), POINTS[[7, 2]][:, order])
    assert np.allclose(drawn(ax.figure, "examples").get_offsets(), EXAMPLES[:, order])


def test_examples_are_drawn_as_the_query_reads_them():
    tree = pmjit.PMTree(pd.DataFrame(POINTS, columns=["x", "y"]))
    for examples in (pd.DataFrame(EXAMPLES[:, ::-1], columns=["y", "x"]), shapely.points(EXAMPLES)):
        assert np.allclose(
            drawn(plot.shapes(tree, examples, [7]), "examples").get_offsets(), EXAMPLES
        )
    triangle = shapely.Polygon(EXAMPLES)
    figure = plot.shapes(pmjit.PMTree([triangle], "hausdorff"), triangle, [0])
    assert np.allclose(drawn(figure, "example 1").get_segments(), [triangle.exterior.coords])


@pytest.mark.parametrize(("metric", "repeated"), [("hausdorff", 1), ("frechet", 0)])
def test_polygons_are_closed_and_tracks_are_open(metric, repeated):
    polygons = pmjit.datasets.polygons(30)
    figure = plot.shapes(pmjit.PMTree(polygons, metric), polygons[:2], [4])
    (outline,) = drawn(figure, "skyline: 1").get_segments()
    assert np.allclose(outline, [*polygons[4], *polygons[4][:repeated]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("draw", "count"), [(plot.front, 2), (plot.front, 3), (plot.shapes, 2)])
def test_a_lone_object_with_an_awkward_label(draw, count):
    label = r"_$\frac$"
    tree = pmjit.PMTree([[1.0, 1.0]], labels=[label])
    figure = draw(tree, [[1.0, 1.0]] * count, [0], names=[label] * count)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert label in legend(figure) + [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    ("draw", "places"), [(plot.front, DISTANCES[:, :2]), (plot.shapes, POINTS)]
)
def test_each_layer_has_its_own_colour(tree, draw, places):
    ranking = tree.rank(EXAMPLES[:2], 60, exclude=[0, 1])
    figure, colours = draw(tree, EXAMPLES[:2], ranking, exclude=[0, 1]), set()
    for layer in set(ranking.scores):
        ids = ranking.ids[ranking.scores == layer]
        dots = drawn(figure, f"layer {layer}: {len(ids)}")
        assert np.allclose(dots.get_offsets(), places[ids])
        colours.add(tuple(dots.get_facecolor()[0]))
    assert len(colours) == ranking.scores.max() > 1
    assert "58 others" in legend(figure)


def test_deep_layers_share_a_colour_and_scores_have_no_layers(tree):
    assert "layers 6 to 9: 4" in legend(plot.front(tree, EXAMPLES[0], tree.rank(EXAMPLES[0], 9)))
    figure = plot.front(tree, EXAMPLES[:2], tree.rank(EXAMPLES[:2], 9, by="max"))
    assert (legend(figure), list(figure.axes[0].lines)) == (["111 others", "best 9"], [])


@pytest.mark.parametrize(("option", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_criterion_is_an_axis_with_its_better_values_below(tree, option, sign):
    criteria = {option: {"price": PRICES}}
    sky = tree.skyline(EXAMPLES[0], **criteria)
    figure = plot.front(tree, EXAMPLES[0], sky, **criteria)
    ax, (x, y) = figure.axes[0], drawn(figure, f"skyline: {len(sky)}").get_offsets().T
    ticks = [float(text.get_text()) for text in ax.get_yticklabels()]
    slope, start = np.polyfit(ax.get_yticks(), ticks, 1)
    assert np.allclose([x, start + slope * y], [DISTANCES[sky.ids, 0], PRICES[sky.ids]])
    assert np.sign(slope) == sign and ax.get_ylabel().startswith("price")

    sky = tree.skyline(EXAMPLES[:2], **criteria)
    lines = drawn(plot.front(tree, EXAMPLES[:2], sky, **criteria), f"skyline: {len(sky)}")
    heights = [line.vertices[2, 1] for line in lines.get_paths()]
    assert np.corrcoef(heights, PRICES[sky.ids])[0, 1] == pytest.approx(sign)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("values", "tick"),
    [
        (np.r_[np.inf, -np.inf, PRICES[2:]], "-inf"),
        (np.r_[0, 10**7, PRICES[2:]], "1,000,000"),
        (np.datetime64("2024-01-01") + np.arange(120), "2024-01-01"),
        (np.datetime64("2024-01") + np.arange(120), "2026-01-01"),
        (date(2024, 1, 1) + DAYS, "2024-01-01"),
        (
            datetime(2024, 1, 1, 9, tzinfo=timezone(timedelta(hours=5))) + DAYS / 120,
            "2024-01-01T04:00",
        ),
        (DAYS, "100 days"),
        (np.arange(120).astype("m8[m]").astype("m8[ns]"), "100 minutes"),
        (np.full(120, 7), "7"),
        (np.full(120, np.inf), "inf"),
        (PRICES > 99, "1"),
    ],
)
def test_awkward_criteria_stay_in_view(tree, values, tick):
    figure = plot.front(tree, EXAMPLES[0], np.arange(120), maximize=values)
    heights = drawn(figure, "skyline: 120").get_offsets()[:, 1]
    assert ((heights >= 0) & (heights <= 1)).all()
    assert (np.diff(heights[values.argsort()]) <= 0).all()
    assert tick in [text.get_text() for text in figure.axes[0].get_yticklabels()]


def test_an_object_that_takes_no_part_may_lack_its_date(tree):
    options = {"minimize": [None, *(date(2024, 1, 1) + DAYS[1:])], "exclude": [0]}
    figure = plot.front(tree, EXAMPLES[0], tree.skyline(EXAMPLES[0], **options), **options)
    assert figure.axes[0].get_yticklabels()[0].get_text() == "2024-02-01"


def test_the_first_layer_is_named_first():
    points = [[0, 3], [1, 1], [3, 0], [2, 2], [2, 30], [30, 2]]
    tree, corners = pmjit.PMTree(points, "manhattan", labels=list("abcdef")), [[-99, 99], [0, 0]]
    ranking = pmjit.Ranking(np.arange(6), None, None, np.array([1, 1, 1, 2, 3, 3]), None)
    for draw in (plot.front, plot.shapes):
        named = [text.get_text() for text in draw(tree, corners, ranking).axes[0].texts]
        assert named[:5] == list("abcde")


@pytest.fixture(scope="module")
def shop():
    sizes = pd.Categorical.from_codes(PRICES % 3, ["small", "medium", "large"], ordered=True)
    tree = pmjit.PMTree(POINTS, attributes={"price": PRICES, "size": sizes})
    tree.delete(range(0, 120, 2))  # After this rebuild, rows and ids differ.
    tree.rebuild()
    return tree


def heights(figure, label):
    return drawn(figure, label).get_offsets()[:, 1]


def test_attributes_go_by_name_and_conditions_leave_objects_out(shop):
    options = {"minimize": "price", "where": {"price": slice(100, None)}}
    sky = shop.skyline(EXAMPLES[0], **options)
    others = np.setdiff1d(shop.ids[PRICES[shop.ids] >= 100], sky.ids)
    figure = plot.front(shop, EXAMPLES[0], sky, **options)
    assert np.corrcoef(heights(figure, "others"), PRICES[others])[0, 1] == pytest.approx(1)
    figure = plot.shapes(shop, EXAMPLES[0], sky, **options)
    assert np.allclose(drawn(figure, "others").get_offsets(), POINTS[others])
    assert figure.axes[0].texts[0].get_text() == f"id {sky.ids[0]} ({PRICES[sky.ids[0]]})"


def test_ordered_categories_name_their_ticks(shop):
    ax = plot.front(shop, EXAMPLES[0], [1], maximize="size").axes[0]
    ticks = sorted(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    assert [text.get_text() for _, text in ticks] == ["large", "medium", "small"]


@pytest.mark.parametrize(("bias", "sign"), [({"price": 0.1}, 1), ({"price": -1}, -1), (PRICES, 1)])
def test_a_bias_has_an_axis(shop, bias, sign):
    ranking = shop.rank(EXAMPLES[0], 20, by="sum", bias=bias)
    found = heights(plot.front(shop, EXAMPLES[0], ranking, bias=bias), "best 20")
    assert np.corrcoef(found, PRICES[ranking.ids])[0, 1] == pytest.approx(sign)


def test_a_dislike_has_an_axis_and_a_mark(tree):
    sky, options = tree.skyline(EXAMPLES[0], unlike=EXAMPLES[1]), {"unlike": EXAMPLES[1]}
    figure = plot.front(tree, EXAMPLES[0], sky, names=["park", "road"], **options)
    found = heights(figure, f"skyline: {len(sky)}")
    assert np.corrcoef(found, DISTANCES[sky.ids, 1])[0, 1] == pytest.approx(-1)
    assert figure.axes[0].get_ylabel() == "distance to road (more is better)"
    figure = plot.shapes(tree, EXAMPLES[0], sky, names=["park"], **options)
    assert np.allclose(drawn(figure, "dislikes").get_offsets(), EXAMPLES[1:2])
    polygons = pmjit.datasets.polygons(5)
    figure = plot.shapes(pmjit.PMTree(polygons, "frechet"), polygons[0], [4], unlike=polygons[1])
    assert np.allclose(drawn(figure, "dislike 1").get_segments(), polygons[1:2])
    with pytest.raises(ValueError, match="unlike="):
        plot.front(tree, EXAMPLES[0], sky)


def test_layers_that_a_grouped_ranking_skips_are_not_drawn():
    tree = pmjit.PMTree([[0, 0], [1, 1], [2, 2]], attributes={"shop": ["a", "a", "b"]})
    examples = [[-1, 0], [0, -1]]
    figure = plot.front(tree, examples, tree.rank(examples, 2, group_by="shop"))
    assert legend(figure) == ["1 others", "layer 1: 1", "layer 3: 1"]


def test_the_fields_of_a_multi_tree_have_axes_in_their_own_units():
    index = pmjit.MultiTree({"place": POINTS, "price": PRICES[:, np.newaxis]})
    examples = {"price": [[90]], "place": EXAMPLES[0]}
    sky = index.skyline(examples)
    figure = plot.front(index, examples, sky)
    expected = np.c_[DISTANCES[:, 0], np.abs(PRICES - 90)][sky.ids]
    assert np.allclose(drawn(figure, f"skyline: {len(sky)}").get_offsets(), expected)
    assert figure.axes[0].get_ylabel() == "distance to price_1"

    examples, unlike = examples | {"place": EXAMPLES[:2]}, {"place": EXAMPLES[2]}
    sky = index.skyline(examples, unlike=unlike)
    figure = plot.front(index, examples, sky, unlike=unlike, names=["home", "work", "90"])
    lines = drawn(figure, f"skyline: {len(sky)}").get_paths()
    heights = np.array([line.vertices[:3, 1] for line in lines])
    assert np.allclose(heights, (sky.distances - sky.distances.min(0)) / np.ptp(sky.distances, 0))
    titles = [text.get_text() for text in figure.axes[0].get_xticklabels()]
    assert titles == ["home", "work", "90", "distance to unlike_place_1\n(more is better)"]
    with pytest.raises(ValueError, match="front draws"):
        plot.shapes(index, examples, sky)


def test_bad_arguments(tree):
    with pytest.raises(ValueError, match="one for each example"):
        plot.front(tree, EXAMPLES, [0], names=["one"])
    with pytest.raises(ValueError, match="nothing to draw"):
        plot.front(tree, EXAMPLES, [])
    with pytest.raises(ValueError, match="minimize="):
        plot.front(tree, EXAMPLES, tree.skyline(EXAMPLES, minimize=PRICES))
    with pytest.raises(ValueError, match="astype"):
        plot.front(tree, EXAMPLES, [0], where=np.arange(120) % 2)
    with pytest.raises(ValueError, match="2 dimensions"):
        plot.shapes(pmjit.PMTree(np.eye(3)), np.eye(3), [0])


def test_the_picture_of_the_readme_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["draw_skyline.py", str(tmp_path / "skyline.png")])
    runpy.run_path(str(Path(__file__).parents[1] / "scripts/draw_skyline.py"), run_name="__main__")
    assert (tmp_path / "skyline.png").read_bytes().startswith(b"\x89PNG")
