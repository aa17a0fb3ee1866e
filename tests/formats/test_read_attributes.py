"""`read` with attributes and tags."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from format_samples import collection, feature, write

import pmjit
from pmjit.formats import read
from pmjit.inputs.foreign import read_column

FILMS = (
    "name,x,y,year,city,genres\na,1,2,2009,Lyon,comedy|war\nb,3,4,,,\nc,5,6,1999,Oslo,war; noir\n"
)
GENRES = [["comedy", "war"], None, ["war", "noir"]]


def as_lists(data):
    return {name: values.tolist() for name, values in data.attributes.items()}


def test_attributes_leave_the_two_values_as_they_are(tmp_path):
    path = write(tmp_path, "a.csv", FILMS)
    objects, labels = data = read(path, attributes="year, City", tags=[5])
    assert (objects.tolist(), labels) == ([[1, 2], [3, 4], [5, 6]], ["a", "b", "c"])
    expected = {"year": [2009, None, 1999], "city": ["Lyon", None, "Oslo"], "genres": GENRES}
    for same in (data, pickle.loads(pickle.dumps(data)), data._replace(labels=None)):
        assert as_lists(same) == expected
    assert read(path, columns="x,y").attributes is None


def test_an_index_takes_them(tmp_path):
    data = read(write(tmp_path, "a.csv", FILMS), attributes=["year", "city"], tags="genres")
    tree = pmjit.PMTree(data.objects, attributes=data.attributes)
    assert tree.info()["attributes"] == {"year": "int64", "city": "text", "genres": "tags"}
    assert tree.knn([[0, 0]], 3, where={"genres": "noir"}).ids.tolist() == [[2]]


def test_a_zone_and_the_order_of_categories_outlast_the_arrays(tmp_path):
    times = pd.to_datetime(["2024-05-01T00:30+02:00", None, "2024-05-02T01:00+02:00"])
    sizes = pd.Categorical(["large", None, "small"], ["small", "large"], ordered=True)
    pd.DataFrame({"x": 0.5, "time": times, "size": sizes}).to_parquet(tmp_path / "a.parquet")
    data = pickle.loads(pickle.dumps(read(tmp_path / "a.parquet", attributes="time,size")))
    assert data.attributes["size"].tolist() == ["large", None, "small"]
    assert pd.DataFrame(data.attributes)["time"][0] == pd.Timestamp("2024-04-30T22:30")
    time, size = (read_column(values[[2, 1]], "") for values in data.attributes.values())
    assert time.zone == "+02:00" and time.missing.tolist() == [False, True]
    assert size.categories.tolist() == ["small", "large"]
    assert size.with_gaps().tolist() == ["small", None]
    data.attributes["size"][0] = "huge"
    assert read_column(data.attributes["size"], "").values.tolist() == ["huge", None, "small"]


@pytest.mark.parametrize("delimiter", ",;|\t")
@pytest.mark.parametrize(
    "printed",
    ["|".join, " ; ".join, str, json.dumps, lambda tags: str(np.array(tags))],
    ids=["bars", "semicolons", "python", "json", "numpy"],
)
def test_tags_as_people_write_them(tmp_path, printed, delimiter):
    tags = [["sci-fi", "it's new", "été, 1"], [], ["1984"]]
    frame = pd.DataFrame({"name": list("abc"), "tags": list(map(printed, tags)), "x": 0.5})
    data = read(write(tmp_path, "a.csv", frame.to_csv(index=False, sep=delimiter)), tags="tags")
    assert as_lists(data) == {"tags": [each or None for each in tags]}


def test_brackets_are_a_list_only_around_the_whole_cell(tmp_path):
    path = write(tmp_path, "a.csv", 'x,t\n0.5,"{a,""b c""}"\n1.5,[live]|[remix]\n')
    assert as_lists(read(path, tags="t")) == {"t": [["a", "b c"], ["[live]", "[remix]"]]}


def test_commas_do_not_split_tags_and_a_warning_says_so(tmp_path):
    with pytest.warns(UserWarning, match="line 3: column 't' holds 'b, c'.*one tag"):
        data = read(write(tmp_path, "a.csv", 'x,t\n0.5,a\n1.5,"b, c"\n'), tags="t")
    assert as_lists(data) == {"t": [["a"], ["b, c"]]}


@pytest.mark.parametrize("writer", ["arrow", "polars"])
def test_lists_in_parquet_are_tags(tmp_path, writer):
    path, numbers = tmp_path / "a.parquet", [[1, 2], [3, 4], [5, 6]]
    lists = [["comedy", "war"], [], ["war", None, "noir"]]
    table = {"x": [0.5] * 3, "a": lists, "b": numbers, "c": ["comedy|war", None, "war;noir"]}
    if writer == "arrow":
        pq.write_table(pa.table(table), path)
    else:
        pl.DataFrame(table).write_parquet(path)
    data = read(path, attributes="a,b", tags="c")
    assert (as_lists(data), data.objects.shape) == (
        {"a": GENRES, "b": numbers, "c": GENRES},
        (3, 1),
    )


def test_lists_in_geojson_are_tags(tmp_path):
    given = [(["comedy", "war"], "comedy|war"), ([], None), (["war", "noir"], "war;noir")]
    features = [feature("Point", [1, 2], a=listed, b=text) for listed, text in given]
    data = read(write(tmp_path, "a.geojson", collection(*features)), attributes="a", tags="b")
    assert as_lists(data) == {"a": GENRES, "b": GENRES}


def test_what_cannot_be_attributes_or_tags(tmp_path):
    pq.write_table(pa.table({"x": [0.5], "n": [1], "v": [[0.5]]}), tmp_path / "a.parquet")
    np.save(tmp_path / "a.npy", np.eye(2))
    write(tmp_path, "a.txt", "one\ntwo\n")
    for name, options, message in [
        ("a.parquet", {"tags": "genres"}, "tags=: there is no column 'genres'"),
        ("a.parquet", {"tags": "n", "columns": "x"}, "'n' holds neither lists nor text"),
        ("a.parquet", {"attributes": "v"}, "'v' holds lists of double"),
        ("a.npy", {"tags": 0}, "tags= splits text"),
        ("a.txt", {"attributes": "price"}, "has no columns for attributes"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(tmp_path / name, **options)
    with pytest.raises(TypeError, match="attributes= takes column names"):
        read(tmp_path / "a.npy", attributes=[0.5])


def test_a_day_is_read_on_the_clock_of_the_file(tmp_path):
    times = ["2024-05-01T00:30+02:00", "1 May 2024 12:00 +0200", "2024-05-02T01:00+02:00"]
    path = write(tmp_path, "a.csv", "x,t\n" + "".join(f"0.5,{time}\n" for time in times))
    data = read(path, attributes="t")
    tree = pmjit.PMTree(data.objects, attributes=data.attributes)
    assert tree.select({"t": "2024-05-01"}).tolist() == [0, 1]
