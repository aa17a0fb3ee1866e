"""Parquet's times, categories, decimals and points."""

import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pmjit.formats import read
from pmjit.formats.reader import read_with_columns
from pmjit.inputs.foreign import read_column

SIZES = ["low", "mid", "high"]
LAST_SECOND = 253_402_300_799  # of the year 9999 in UTC


@pytest.fixture
def saved(tmp_path):
    def save(columns, name="a.parquet", **options):
        pq.write_table(pa.table(columns), tmp_path / name, **options)
        return tmp_path / name

    return save


def attribute(path, name):
    return read_column(read(path, attributes=name).attributes[name], name)


def test_iso_text_becomes_times_as_in_csv(saved, tmp_path):
    texts = ["2024-05-01T00:30+02:00", None, "2024-05-02 01:00:05+02:00"]
    pd.DataFrame({"x": 0.5, "t": texts}).to_csv(tmp_path / "a.csv", index=False)
    for path in (saved({"x": [0.5] * 3, "t": texts}), tmp_path / "a.csv"):
        times = attribute(path, "t")
        assert times.values.tolist() == [
            datetime(2024, 4, 30, 22, 30),
            None,
            datetime(2024, 5, 1, 23, 0, 5),
        ]
        assert times.zone == "+02:00"
    with pytest.warns(UserWarning, match="row 0.*an offset that does not exist.*read as text"):
        assert attribute(saved({"x": [0.5], "t": ["2024-05-01T00:30+99:99"]}), "t").zone is None


def test_a_period_is_a_time_and_not_a_feature(saved):
    months = pd.PeriodIndex(["2024-01", "2024-03"], freq="M")
    path = saved(pd.DataFrame({"name": ["a", "b"], "x": 0.5, "month": months}))
    assert read(path).objects.tolist() == [[0.5]] * 2
    assert read(path, label_column="month").labels == ["2024-01", "2024-03"]
    days = attribute(path, "month").values.astype("M8[D]")
    assert days.tolist() == [date(2024, 1, 1), date(2024, 3, 1)]


def test_intervals_are_text(saved):
    path = saved(pd.DataFrame({"x": 0.5, "bin": pd.interval_range(0, 2, closed="left")}))
    assert attribute(path, "bin").values.tolist() == ["[0, 1)", "[1, 2)"]


def test_times_that_python_cannot_hold_do_not_stop_a_process_without_pandas(saved, tmp_path):
    """Arrow then knows pandas' types only by their metadata, and has no nanoseconds."""
    table = pa.table(pd.DataFrame({"name": ["a"], "x": 0.5, "month": pd.Period("2024-01")}))
    table = table.append_column("fine", pa.array([1], pa.timestamp("ns")))
    table = table.append_column("far", pa.array([LAST_SECOND], pa.timestamp("s", "Asia/Tokyo")))
    table = table.append_column("farther", pa.array([10 * LAST_SECOND], pa.timestamp("s")))
    paths = [saved(table), saved(table, "spark.parquet", flavor="spark")]
    (tmp_path / "pandas.py").write_text("raise ImportError")
    code = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import pmjit\n"
        "for path in sys.argv[1:]: print(*pmjit.read(path))\n"
        "print(*pmjit.read(sys.argv[1], label_column='fine').labels)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], text=True)
    assert printed.splitlines() == ["[[0.5]] ['a']"] * 2 + ["1970-01-01T00:00:00.000000001"]


def sizes(values, categories=SIZES):
    return pd.DataFrame({"x": 0.5, "size": pd.Categorical(values, categories, ordered=True)})


def test_categories_without_a_dictionary_get_no_false_order(saved):
    with pytest.warns(UserWarning, match="lost the order of the categories in 'size'"):
        size = attribute(saved(sizes(["high", "low"]), use_dictionary=False), "size")
    assert (size.values.tolist(), size.categories) == (["high", "low"], None)


def test_the_order_that_polars_notes_is_used(saved):
    frame = pl.DataFrame({"x": 0.5, "size": pl.Series(["high", None, "low"], dtype=pl.Enum(SIZES))})
    path = saved({"x": [0.5]})
    frame.write_parquet(path)
    size = attribute(saved(pq.read_table(path), use_dictionary=False), "size")
    assert (size.with_gaps().tolist(), size.categories.tolist()) == (["high", None, "low"], SIZES)


def test_categories_that_differ_by_file_get_the_order_that_fits_all(saved, tmp_path):
    saved(sizes(["high", "mid"], SIZES[1:]), "1.parquet")
    saved(sizes(["low"]), "2.parquet")
    size = attribute(tmp_path, "size")
    assert (size.with_gaps().tolist(), size.categories.tolist()) == (SIZES[::-1], SIZES)
    saved(sizes(["low"], SIZES[::-1]), "3.parquet")
    with pytest.raises(ValueError, match=r"column 'size'.*order"):
        read(tmp_path, attributes="size")
    assert len(read(tmp_path).objects) == 4


def test_whole_decimals_and_uuids(saved):
    def whole(*numbers):
        return pa.array(map(Decimal, numbers), pa.decimal128(38, 0))

    path = saved({"id": whole(10**37 + 1, 5), "x": [0.5, 1], "shop": whole(2**62 + 1, -1)})
    data = read(path, attributes="shop")
    assert data.labels == [str(10**37 + 1), "5"]
    assert data.attributes["shop"].tolist() == [2**62 + 1, -1]
    with pytest.raises(ValueError, match="'id' has integers beyond int64; store them as text"):
        read(path, columns="x", attributes="id")
    if hasattr(pa, "uuid"):
        path = saved({"photo": pa.array([bytes(15) + b"\1"], pa.uuid()), "x": [0.5]})
        expected = ["00000000-0000-0000-0000-000000000001"]
        assert read(path).labels == attribute(path, "photo").values.tolist() == expected


@pytest.mark.parametrize("layout", ["geoparquet", "struct", "interleaved"])
@pytest.mark.parametrize(("code", "axes"), [(4326, ["lon", "lat"]), (3857, ["x", "y"])])
def test_geoarrow_points_have_the_longitude_first(saved, layout, code, axes):
    geopandas = pytest.importorskip("geopandas", "1.0")
    points = geopandas.points_from_xy([2.35], [48.85], crs=code)
    frame = geopandas.GeoDataFrame({"name": ["Paris"]}, geometry=points)
    path = saved(frame.to_arrow(geometry_encoding="geoarrow", interleaved=layout == "interleaved"))
    if layout == "geoparquet":
        frame.to_parquet(path, geometry_encoding="geoarrow")
    reading = read_with_columns(path)
    assert (reading.columns, reading.crs.name) == (axes, f"EPSG:{code}")
    assert read(path, columns="geometry").objects.tolist() == [[2.35, 48.85]]
    if code == 4326:
        with pytest.warns(UserWarning, match="haversine takes latitude first"):
            read(path)


def test_a_tensor_with_three_permuted_axes(saved):
    """Arrow's format says that logical axis i is the stored axis permutation[i]."""
    stored = np.arange(48.0).reshape(2, 2, 3, 4)
    form = pa.fixed_shape_tensor(pa.float64(), [2, 3, 4], permutation=[2, 0, 1])
    storage = pa.FixedSizeListArray.from_arrays(stored.ravel(), 24)
    column = pa.ExtensionArray.from_storage(form, storage)
    expected = stored.transpose(0, 3, 1, 2).reshape(2, -1).tolist()
    assert read(saved({"t": column})).objects.tolist() == expected
    assert read_column(column, "t").values.tolist() == expected
