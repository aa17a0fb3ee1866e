import json

import numpy as np
import pytest
from format_samples import collection, feature, write

import pmjit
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
        ("Point", [1, 2], [[1, 2]]),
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
        {"type": "MultiPoint", "coordinates": [[1, 2], [1]]},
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
        (collection(feature("Point", [1, 2]) | {"geometry": None}), "has no geometry;"),
    ],
    ids=range(6),
)
def test_a_broken_file(shapes, content, message):
    with pytest.raises(ValueError, match=message):
        shapes(content)


def test_a_mix_of_altitudes_is_read_in_the_plane(shapes):
    high, flat = feature("Point", [1, 2, 900]), feature("Point", [3, 4])
    assert shapes(collection(high, flat))[0] == [[[1, 2]], [[3, 4]]]
    assert shapes(collection(feature("LineString", [[1, 2, 900], [3, 4]])))[0] == [[[1, 2], [3, 4]]]


def test_altitudes_everywhere_are_kept_with_a_warning(shapes):
    content = collection(feature("Point", [1, 2, 900]))
    with pytest.warns(UserWarning, match="altitude.*columns=") as caught:
        assert shapes(content)[0] == [[[1, 2, 900]]]
    assert caught[0].filename == __file__
    for columns, expected in [("lon,lat", [1, 2]), ([1, 0], [2, 1]), ("0-2", [1, 2, 900])]:
        assert shapes(content, columns=columns)[0] == [[expected]]


@pytest.mark.parametrize("mark", ["", "\x1e"])
@pytest.mark.parametrize("cut", range(3))
def test_a_record_of_a_sequence_cut_anywhere(shapes, mark, cut):
    records = [json.dumps(feature("Point", [at, 5], name=str(at))) for at in range(3)]
    kept = [at for at in range(3) if at != cut]
    for length in range(1, len(records[cut])):
        lines = [*records[:cut], records[cut][:length], *records[cut + 1 :]]
        content = "".join(f"{mark}{line}\n" for line in lines)
        with pytest.raises(ValueError, match=f"line {cut + 1}.*skip_broken="):
            shapes(content)
        with pytest.warns(UserWarning, match=f"line {cut + 1}"):
            found = shapes(content, skip_broken=True)
        assert found == ([[[at, 5]] for at in kept], list(map(str, kept)))


def test_a_collection_cut_short_is_no_sequence(shapes):
    line = json.dumps(feature("Point", [1, 2]))
    with pytest.raises(ValueError, match="line 3 is not valid JSON"):
        shapes(f'{{"type": "FeatureCollection", "features": [\n{line},\n{line}', skip_broken=True)


def test_a_code_page_that_breaks_the_json_is_named(shapes):
    content = collection(feature("Point", [1, 2], name="表示")).encode("cp932")
    with pytest.raises(ValueError, match="encoding="):
        shapes(content, skip_broken=True)
    assert shapes(content, encoding="cp932")[1] == ["表示"]


def test_a_fourth_number_is_no_axis_and_a_property_is_found_in_any_case(tmp_path):
    path = write(tmp_path, "a.geojson", collection(feature("Point", [1, 2, 3, 1e9], TITLE="a")))
    with pytest.warns(UserWarning, match="altitude"):
        objects, labels = read(path, label_column="title")
    assert (objects[0].tolist(), labels) == ([[1, 2, 3]], ["a"])


def in_crs(name):
    member = {"type": "name", "properties": {"name": name}}
    return json.dumps(json.loads(collection(feature("Point", [4, 50]))) | {"crs": member})


def test_the_crs_of_a_file_reaches_the_index(tmp_path):
    metres = read(write(tmp_path, "a.geojson", in_crs("urn:ogc:def:crs:EPSG::3857"))).objects
    degrees = read(write(tmp_path, "b.geojson", in_crs("urn:ogc:def:crs:OGC:1.3:CRS84"))).objects
    with pytest.raises(ValueError, match="but the data is in EPSG:3857"):
        pmjit.PMTree(metres, "hausdorff").skyline(degrees)
    with pytest.warns(UserWarning, match="geographic CRS"):
        pmjit.PMTree(degrees, "hausdorff")


def test_a_sequence_has_one_crs(shapes):
    assert len(shapes(in_crs("EPSG:4326") + in_crs("urn:ogc:def:crs:OGC:1.3:CRS84"))[0]) == 2
    with pytest.raises(ValueError, match="in EPSG:4326 and in EPSG:3857"):
        shapes(in_crs("EPSG:4326") + in_crs("EPSG:3857"))


def test_no_advice_names_an_option_that_geojson_lacks(shapes):
    with pytest.warns(UserWarning, match="fraction or thousands; write numbers as 1234.5"):
        shapes(collection(feature("Point", [1, 2], price="1,770")), attributes="price")


def test_a_record_of_another_type_in_a_sequence_is_a_broken_feature(shapes):
    point = feature("Point", [1, 2])
    content = f"{json.dumps(point | {'type': 'FEATURE'})}\n{json.dumps(point)}\n"
    with pytest.raises(ValueError, match=r"feature 0.*known type.*skip_broken="):
        shapes(content)
    with pytest.warns(UserWarning, match="skipped feature 0"):
        assert shapes(content, skip_broken=True)[0] == [[[1, 2]]]
