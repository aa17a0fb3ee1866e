"""Geometries count as their vertices."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, Polygon

import pmjit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VERTICES = {
    "POINT (1 2)": [[1, 2]],
    "MULTIPOINT (1 2, 3 4)": [[1, 2], [3, 4]],
    "LINESTRING (0 0, 5 5, 0 0)": [[0, 0], [5, 5], [0, 0]],
    "LINEARRING (0 0, 1 0, 0 1, 0 0)": [[0, 0], [1, 0], [0, 1]],
    "MULTILINESTRING ((0 0, 1 1), (7 7, 8 8))": [[0, 0], [1, 1], [7, 7], [8, 8]],
    "POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))": [
        *([0, 0], [9, 0], [0, 9]),
        *([1, 1], [2, 1], [1, 2]),
    ],
    "MULTIPOLYGON (((0 0, 3 0, 0 3, 0 0)))": [[0, 0], [3, 0], [0, 3]],
    "GEOMETRYCOLLECTION (POINT Z (6 6 1), LINESTRING (7 7, 9 9))": [[6, 6], [7, 7], [9, 9]],
}
SHAPES = list(shapely.from_wkt(list(VERTICES)))


def collection(shapes):
    features = [{"type": "Feature", "geometry": shape.__geo_interface__} for shape in shapes]
    return SimpleNamespace(__geo_interface__={"type": "FeatureCollection", "features": features})


def geopandas():
    return pytest.importorskip("geopandas")


HOLDERS = {
    "list": list,
    "iterator": iter,
    "array": np.array,
    "Series": pd.Series,
    "mappings": lambda shapes: [shape.__geo_interface__ for shape in shapes],
    "feature collection": collection,
    "GeoSeries": lambda shapes: geopandas().GeoSeries(shapes),
    "GeometryArray": lambda shapes: geopandas().GeoSeries(shapes).values,
    "GeoDataFrame": lambda shapes: geopandas().GeoDataFrame({"geometry": shapes, "name": "a"}),
}


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_geometries_at_every_door(hold):
    tree, ids = pmjit.PMTree(hold(SHAPES), "hausdorff"), list(range(len(SHAPES)))
    assert [points.tolist() for points in tree.get(ids)] == list(VERTICES.values())
    assert tree.knn(hold(SHAPES), 1).ids.ravel().tolist() == ids
    assert [sky.ids.item() for sky in tree.skyline_batch(hold(SHAPES))] == ids
    assert pmjit.skyline(hold(SHAPES), hold(SHAPES[3:4]), "hausdorff").ids.tolist() == [3]
    assert tree.get(tree.insert(hold(SHAPES[1:2])))[0].tolist() == [[1, 2], [3, 4]]


def test_a_bare_geometry_and_one_among_arrays():
    tree = pmjit.PMTree([[[50, 50]], *SHAPES], "hausdorff")
    assert [tree.skyline(shape).ids.item() for shape in SHAPES] == tree.ids[1:].tolist()


def test_points_are_vectors_and_places_have_latitude_first():
    prague = Point(14, 50)
    assert pmjit.PMTree([prague]).get(0).tolist() == [14, 50]
    assert pmjit.PMTree([Point(14, 50, 200)], "haversine").get(0).tolist() == [50, 14]
    assert pmjit.skyline([[14, 50], [50, 14]], prague, "haversine").ids.tolist() == [1]
    with pytest.raises(ValueError, match=r"row 1 of data has several vertices.*hausdorff"):
        pmjit.PMTree([prague, LineString([(0, 0), (1, 1)])])


def test_altitudes():
    high, flat = Point(1, 2, 300), Point(3, 4)
    mixed = pmjit.PMTree([high, flat], "hausdorff")
    assert mixed.knn(high, 1).distances.tolist() == [[0]]
    with pytest.warns(UserWarning, match="altitudes.*force_2d"):
        tree = pmjit.PMTree([high], "hausdorff")
    assert tree.knn(Point(1, 2, 0), 1).distances.tolist() == [[300]]


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (None, "has no geometry"),
        (Point(), "has no points"),
        (Polygon(), "has no points"),
        (Point(np.inf, 0), "not finite"),
        ({"type": "Feature", "geometry": None}, "has no geometry"),
        ({"type": "Point", "coordinates": [True, 1]}, "not a float64 number"),
        ({"type": "Point", "coordinates": [1]}, "fewer than two"),
        ({"type": "Polygon", "coordinates": [[1, 2]]}, "not nested"),
    ],
)
def test_a_bad_geometry_is_named(shape, cause):
    with pytest.raises(ValueError, match=f"row 1 of data .*{cause}"):
        pmjit.PMTree([Point(0, 0), shape], "hausdorff")


@pytest.mark.skipif(not hasattr(Point, "has_m"), reason="this Shapely has no M values")
@pytest.mark.parametrize(
    "text",
    [
        "MULTIPOINT M (1 2 70, 3 4 80)",
        "LINESTRING M (1 2 70, 3 4 80)",
        "GEOMETRYCOLLECTION (POINT M (1 2 70), POINT Z (3 4 80))",
    ],
)
def test_a_measure_is_no_axis(text):
    shape = shapely.from_wkt(text)
    for data in ([shape], shape):
        assert pmjit.PMTree(data, "hausdorff").get(0).tolist() == [[1, 2], [3, 4]]


def test_a_fourth_number_is_no_axis():
    with pytest.warns(UserWarning, match="altitudes"):
        tree = pmjit.PMTree([{"type": "Point", "coordinates": [1, 2, 3, 1.7e9]}])
    assert tree.get(0).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "hold", [lambda x: x, lambda x: x.to_frame("geometry"), lambda x: x.values]
)
def test_coordinate_reference_systems(hold):
    degrees = geopandas().GeoSeries([Point(14, 50), Point(2, 49)], crs=4326)
    metres = degrees.to_crs(3857)
    tree, late = pmjit.PMTree(hold(metres)), pmjit.PMTree([])
    late.insert(hold(metres))
    late = pickle.loads(pickle.dumps(late))
    for call in (tree.skyline, tree.insert, tree.skyline_batch, late.skyline):
        with pytest.raises(ValueError, match=r"in EPSG:4326, but the data is in EPSG:3857"):
            call(hold(degrees))
    respelled = metres.set_crs(metres.crs.to_wkt(), allow_override=True)
    assert tree.knn(hold(respelled), 1).ids.tolist() == [[0], [1]]
    with pytest.warns(UserWarning, match="geographic CRS"):
        pmjit.PMTree(hold(degrees), "hausdorff")
    places = pmjit.PMTree(hold(degrees), "haversine")
    assert places.skyline(hold(degrees.to_crs("OGC:CRS84")[1:])).ids.tolist() == [1]
    for call in (
        lambda x: pmjit.PMTree(x, "haversine"),
        pmjit.PMTree([[0, 0]], "haversine").skyline,
    ):
        with pytest.raises(ValueError, match=r"projected.*to_crs\(4326\)"):
            call(hold(metres))
