"""Geometries count as their vertices."""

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
