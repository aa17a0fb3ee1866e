"""What a file says about its coordinates reaches the index."""

import json

import pytest
from commands import write

import pmjit


def write_point(name, code):
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    write(name, json.dumps({"type": "Point", "coordinates": [4, 50], "crs": crs}))


def test_the_crs_of_geojson_is_checked(printed, warned, refusal):
    write_point("metres.geojson", 3857)
    write_point("degrees.geojson", 4326)
    assert "which is projected" in refusal("build metres.geojson -o index --metric haversine")
    assert "geographic CRS" in warned("build degrees.geojson -o index")[1]
    printed("build degrees.geojson --metric haversine -o places")
    assert pmjit.load("places").get([0]).tolist() == [[50, 4]]
    assert "but the data is in EPSG:4326" in refusal("query places --examples metres.geojson")


def test_columns_named_x_and_y_are_in_doubt_under_haversine(printed, warned):
    write("map.csv", "name,x,y\nParis,2.35,48.85\n")
    write("bare.csv", "48.85,2.35\n")
    assert "--columns y,x" in warned("build map.csv -o index --metric haversine")[1]
    printed("build map.csv -o index --metric haversine --columns y,x")
    query = "query bare.csv --metric haversine --examples map.csv"
    assert "--examples-columns y,x" in warned(query)[1]


def test_geoarrow_points_become_places(printed):
    geopandas = pytest.importorskip("geopandas", "1.0")
    frame = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([2.35], [48.85], crs=4326))
    frame.to_parquet("a.parquet", geometry_encoding="geoarrow")
    printed("build a.parquet --metric haversine -o places")
    assert pmjit.load("places").get([0]).tolist() == [[48.85, 2.35]]
