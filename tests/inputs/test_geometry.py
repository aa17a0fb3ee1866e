"""Geometries count as their vertices."""

import pickle
import re
import sys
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


def test_a_plain_series_of_geometries_has_a_crs_too():
    metres = geopandas().GeoSeries([Point(14, 50), Point(2, 49)], crs=4326).to_crs(3857)
    plain = pd.Series(metres.values)
    with pytest.raises(ValueError, match="projected"):
        pmjit.PMTree(plain, "haversine")
    with pytest.raises(ValueError, match="in EPSG:4326, but the data is in EPSG:3857"):
        pmjit.PMTree(plain).knn(pd.Series(metres.to_crs(4326).values), 1)


def test_haversine_refuses_grads():
    paris = geopandas().GeoSeries([Point(2.35, 48.86)], crs=4326).to_crs(4807)
    for call in (
        lambda: pmjit.PMTree(paris, "haversine"),
        lambda: pmjit.PMTree([[0, 0]], "haversine").knn(paris, 1),
    ):
        with pytest.raises(ValueError, match=r"EPSG:4807.*grads.*to_crs\(4326\)"):
            call()


@pytest.mark.parametrize("has_pyproj", [True, False])
def test_the_crs_member_of_geojson(has_pyproj, monkeypatch):
    if has_pyproj:
        pytest.importorskip("pyproj")
    else:
        monkeypatch.setitem(sys.modules, "pyproj", None)

    def in_crs(name):
        member = {"type": "name", "properties": {"name": name}}
        return collection([Point(14, 50)]).__geo_interface__ | {"crs": member}

    metres, degrees = in_crs("urn:ogc:def:crs:EPSG::3857"), in_crs("urn:ogc:def:crs:OGC:1.3:CRS84")
    with pytest.raises(ValueError, match="EPSG:3857, which is projected"):
        pmjit.PMTree(metres, "haversine")
    with pytest.raises(ValueError, match="but the data is in EPSG:3857"):
        pmjit.PMTree(metres).knn(degrees, 1)
    with pytest.warns(UserWarning, match="geographic CRS"):
        pmjit.PMTree(degrees)
    with pytest.warns(UserWarning, match="cannot tell whether that is in degrees"):
        pmjit.PMTree(in_crs("the site's own grid"), "haversine")
    assert pmjit.PMTree(degrees, "haversine").knn(in_crs("EPSG:4326"), 1).distances.item() == 0


@pytest.mark.parametrize("interleaved", [True, False])
def test_in_geoarrow_x_is_the_longitude(interleaved):
    pa = pytest.importorskip("pyarrow")

    def table(frame):
        return pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=interleaved))

    towns = geopandas().GeoDataFrame(geometry=[Point(2.5, 48.75), Point(14, 50)], crs=4326)
    places = [[48.75, 2.5], [50, 14]]
    by_latitude = pmjit.PMTree(pd.DataFrame(places, columns=["lat", "lon"]), "haversine")
    for points in (table(towns), table(towns)["geometry"]):
        assert pmjit.PMTree(points, "haversine").get([0, 1]).tolist() == places
        assert by_latitude.knn(points, 1).distances.tolist() == [[0], [0]]
        assert [sky.distances.item() for sky in by_latitude.skyline_batch(points)] == [0, 0]
    with pytest.raises(ValueError, match="projected"):
        pmjit.PMTree(table(towns.to_crs(3857)), "haversine")
    with pytest.warns(UserWarning, match="geographic CRS"):
        assert pmjit.PMTree(table(towns)).get(1).tolist() == [14, 50]


@pytest.mark.parametrize("names", [["x", "y"], ["POINT_X", "POINT_Y"]])
def test_plain_columns_x_and_y_are_warned_of_under_haversine(names):
    paris = pd.DataFrame([[2.5, 48.75]], columns=names)
    by_latitude = pmjit.PMTree([[48.75, 2.5]], "haversine")
    for call in (
        lambda: pmjit.PMTree(paris, "haversine"),
        lambda: by_latitude.knn(paris, 1),
        lambda: by_latitude.skyline_batch(paris),
        lambda: by_latitude.skyline(paris.iloc[0]),
    ):
        with pytest.warns(UserWarning, match=re.escape(f"frame[{names[::-1]}]")):
            call()
    reordered = pmjit.PMTree(paris[names[::-1]], "haversine")
    assert reordered.knn([[48.75, 2.5]], 1).distances.item() == 0
    assert reordered.knn(paris, 1).distances.item() == 0  # matched by name


def test_columns_in_degrees_are_warned_of_under_a_metric_of_the_plane():
    track = pd.DataFrame({"lon": [10, 11], "lat": [65, 65]})
    for data, metric in (([track], "frechet"), ([track], "hausdorff"), (track, "euclidean")):
        with pytest.warns(UserWarning, match=f"{metric} distances are in degrees"):
            tree = pmjit.PMTree(data, metric)
        assert tree.knn(data, 1).distances.max() == 0
        with pytest.warns(UserWarning, match="in degrees"):
            pmjit.PMTree([], metric).insert(data)
    assert len(pmjit.PMTree(track.assign(rooms=3))) == 2  # features, and no position
