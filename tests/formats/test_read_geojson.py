import json

import numpy as np
import pytest
from format_samples import collection, feature, write

from pmjit.formats import read

POINTS = [[0, 0], [4, 0], [0, 3.5]]
RING = [*POINTS, POINTS[0]]


@pytest.fixture
def shapes(tmp_path):
    def read_shapes(content, name="shapes.geojson", **options):
        objects, labels = read(write(tmp_path, name, content), **options)
        assert all(shape.dtype == np.float64 for shape in objects)
        return [shape.tolist() for shape in objects], labels

    return read_shapes


@pytest.mark.parametrize(
    ("kind", "coordinates", "expected"),
    [
        ("Point", [1, 2, 3], [[1, 2, 3]]),
        ("MultiPoint", POINTS, POINTS),
        ("LineString", RING, RING),
        ("MultiLineString", [POINTS, POINTS], POINTS * 2),
        ("Polygon", [RING, POINTS], POINTS * 2),
        ("MultiPolygon", [[RING], [RING]], POINTS * 2),
    ],
)
def test_geometries(shapes, kind, coordinates, expected):
    one = feature(kind, coordinates)
    nested = {"type": "GeometryCollection", "geometries": [one["geometry"]]}
    for content in (collection(one), *map(json.dumps, [one, one["geometry"], nested])):
        assert shapes(content) == ([expected], None)
    assert shapes(f"{json.dumps(one)}\n" * 2, "shapes") == ([expected] * 2, None)


def test_labels(shapes):
    named = feature("Point", [1, 2], NAME="Côte", code=7)
    assert shapes(collection(named).encode("utf-16"))[1] == ["Côte"]
    assert shapes(collection(named | {"id": 3}))[1] == ["3"]
    assert shapes(collection(named), label_column="code")[1] == ["7"]
    with pytest.raises(ValueError, match=r"label_column=.*'NAME'"):
        shapes(collection(named), label_column="title")


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Polygon", "coordinates": []},
        {"type": "Polygon", "coordinates": RING},
        {"type": "Point", "coordinates": ["1", 2]},
        {"type": "Point", "coordinates": [True, 2]},
        {"type": "Point", "coordinates": [float("nan"), 2]},
        {"type": "Point", "coordinates": [2**53 + 1, 2]},
        {"type": "MultiPoint", "coordinates": [[1, 2], [1, 2, 3]]},
    ],
)
def test_a_broken_feature(shapes, geometry):
    broken = feature("Point", [], name="a") | {"geometry": geometry}
    content = collection(broken, feature("Point", [1, 2], name="b"))
    with pytest.raises(ValueError, match=r"feature 0 \('a'\).*skip_broken="):
        shapes(content)
    with pytest.warns(UserWarning, match="feature 0"):
        assert shapes(content, skip_broken=True) == ([[[1, 2]]], ["b"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 200_000, "too deeply"),
        ('{"type": "GeometryCollection", "geometries": [' * 40 + "]}" * 40, "more than 32 deep"),
        ('{\n"type": }', "line 2"),
        ('{"type": "Topology"}', "TopoJSON"),
        ("[[1, 2]]", "not a GeoJSON"),
        (collection(feature("Point", [1, 2]), feature("Point", [1, 2, 3])), "feature 1 has 3"),
    ],
    ids=range(6),
)
def test_a_broken_file(shapes, content, message):
    with pytest.raises(ValueError, match=message):
        shapes(content)
