from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from format_samples import assert_same, write

from pmjit.formats import read
from pmjit.formats.reader import read_with_columns

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

MATRIX = np.arange(12).reshape(3, 4)
FRAME = pd.DataFrame({"x": [0.5, 1.5, 2.5], "y": [7.0, 3.0, 5.0]})


@pytest.fixture
def parquet(tmp_path):
    def read_frame(frame, **options):
        table = frame if isinstance(frame, pa.Table) else pa.table(pd.DataFrame(frame))
        pq.write_table(table, tmp_path / "a.parquet")
        return read(tmp_path / "a.parquet", **options)

    return read_frame


def test_parquet_columns(parquet):
    values = MATRIX.astype("f4")
    frame = pd.DataFrame(values, columns=list("abcd"))
    assert_same(parquet(frame).objects, values)
    assert_same(parquet(frame, columns="c-d,a").objects, values[:, [2, 3, 0]])
    assert_same(parquet(frame > 4).objects, values > 4)
    for labelled in (
        frame.assign(id=[7, 3, 5]),
        frame.assign(town=pd.Categorical(list("735"))),
        frame.set_axis([7, 3, 5]),
        {"name": list("735"), "embedding": list(values)},
    ):
        objects, labels = parquet(labelled)
        assert_same(objects, values)
        assert labels == ["7", "3", "5"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"x": [1.0, None]}, "row 1: column 'x' is empty"),
        ({"x": [[1.0, 2.0], [None, 3.0]]}, "row 1: column 'x' is empty"),
        ({"x": [[1, 2], [3], [4, 5, 6]]}, "row 1.*another length"),
        ({"x": [0.5], "y": [2**53 + 1]}, "'y' has integers that float64 cannot hold"),
        ({"y": [Decimal(2**53 + 1)]}, "'y' has integers that float64 cannot hold"),
        ({"x": [0.5], "y": [{"a": 1}]}, "'y' does not hold"),
    ],
)
def test_parquet_faults(parquet, frame, message):
    with pytest.raises(ValueError, match=message):
        parquet(frame)


def test_numbers_beside_a_list_are_left_out(parquet):
    frame = {"views": [9.5, 1, 4], "langs": [3, 1, 2], "tags": [["a"]] * 3, "emb": list(MATRIX)}
    with pytest.warns(UserWarning, match="'emb', without 'views', 'langs', 'tags'"):
        assert_same(parquet(frame).objects, MATRIX)
    assert parquet(frame, columns="langs,emb").objects[0].tolist() == [3, 0, 1, 2, 3]


def test_several_lists_are_joined(parquet, tmp_path):
    with pytest.warns(UserWarning, match="'a', 'b', joined"):
        assert_same(parquet({"a": list(MATRIX[:, :2]), "b": list(MATRIX[:, 2:])}).objects, MATRIX)
    path = tmp_path / "a.parquet"
    assert read_with_columns(path, columns="b,a").columns == ["b[0]", "b[1]", "a[0]", "a[1]"]
    assert read_with_columns(path, columns="a").columns is None


PHOTO_IDS = pd.RangeIndex(100, 103, name="photo_id")


@pytest.mark.parametrize(
    ("index", "others", "labels"),
    [
        (pd.RangeIndex(3), {}, None),
        (PHOTO_IDS, {}, ["100", "101", "102"]),
        (PHOTO_IDS, {"label": [0, 1, 0]}, ["100", "101", "102"]),
        (PHOTO_IDS, {"name": list("abc")}, list("abc")),
        (pd.RangeIndex(0, 6, 2), {}, list("024")),
        (pd.Index(list("abc"), name="file"), {"split": "train", "source": "web"}, list("abc")),
        (pd.Index(list("abc")), {"split": "train"}, list("abc")),
        (pd.Index([7, 3, 5]), {"town": list("abc")}, list("abc")),
    ],
)
def test_the_index_of_pandas(parquet, index, others, labels):
    found = parquet(FRAME.set_axis(index).assign(**others))
    assert (found.objects.tolist(), found.labels) == (FRAME.to_numpy().tolist(), labels)


def test_an_index_in_the_metadata_has_a_name_but_no_position(parquet):
    frame = FRAME.set_axis(PHOTO_IDS)
    assert parquet(frame, label_column=-1).labels == ["7", "3", "5"]
    assert parquet(frame.assign(name=list("abc")), label_column="photo_id").labels[0] == "100"
    assert parquet(pa.table(frame).slice(1)).labels is None


def test_tensors_and_decimals(parquet):
    tensors = MATRIX.astype("f4").reshape(3, 2, 2)
    for array in (tensors, tensors.transpose(0, 2, 1)):
        table = pa.table({"t": pa.FixedShapeTensorArray.from_numpy_ndarray(array)})
        assert_same(parquet(table).objects, array.reshape(3, 4))
    prices = [Decimal(cents) / 100 for cents in range(1, 500)]
    for column in (prices, [[price] for price in prices]):
        assert parquet({"price": column}).objects[:, 0].tolist() == list(map(float, prices))


def test_a_folder_of_parts(tmp_path):
    FRAME[:1].astype("f4").to_parquet(tmp_path / "part-1.parquet")
    FRAME[1:2][["y", "x"]].to_parquet(tmp_path / "part-2.parquet")
    FRAME[:0].to_parquet(tmp_path / "part-3.parquet")
    FRAME[2:].to_parquet(tmp_path / "part-10.parquet")
    for name in ("_SUCCESS", "_temporary/part-0.parquet", ".part-1.parquet"):
        write(tmp_path, name, "no data")
    objects, labels = read(tmp_path)
    assert (objects.tolist(), labels) == (FRAME.to_numpy().tolist(), None)
    FRAME[["x"]].to_parquet(tmp_path / "part-11.parquet")
    with pytest.raises(ValueError, match=r"part-11.*part-1\.parquet in the columns 'y'"):
        read(tmp_path)


def test_a_partitioned_folder_keeps_its_labels_and_names_what_it_lacks(tmp_path):
    frame = FRAME.set_axis(PHOTO_IDS)
    for year, part in [(2020, frame[:2]), (2021, frame[2:])]:
        write(tmp_path, f"year={year}/0.parquet", part.to_parquet())
    with pytest.warns(UserWarning, match="'year' are left out"):
        assert read(tmp_path, format="parquet").labels == ["100", "101", "102"]


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    path = tmp_path / "a.parquet"
    options = {"compression": "none", "write_statistics": False, "write_page_checksum": True}
    pq.write_table(pa.table({"x": [1.5, 500.5]}), path, **options)
    assert read(path).objects.tolist() == [[1.5], [500.5]]
    path.write_bytes(path.read_bytes().replace(*(np.float64(x).tobytes() for x in (500.5, 250.25))))
    with pytest.raises(ValueError, match="checksum"):
        read(path)


def test_vectors_as_text(parquet):
    table = {"id": [7, 3], "n_tokens": [5, 9], "v": ["[0.5, -1]", "[2, 1e-3]"]}
    with pytest.warns(UserWarning, match="lists in 'v', without 'n_tokens'"):
        assert parquet(table).objects.tolist() == [[0.5, -1], [2, 0.001]]
    assert parquet(table | {"v": ["[1, 2]", "[3, 4, 5]"]}).objects.tolist() == [[5], [9]]
    with pytest.raises(ValueError, match="row 1: column 'v' has 3 values where others have 2"):
        parquet(table | {"v": ["[0.5, 2]", "[3, 4, 5]"]}, columns="v")


def test_numbers_that_became_text_are_not_left_out_in_silence(parquet):
    frame = {"name": list("abc"), "zip": ["01210"] * 3, "x": ["1.5", "about 2", "−3"], "y": 0.5}
    with pytest.warns(UserWarning, match="'x' holds numbers as text") as caught:
        assert parquet(frame).objects.tolist() == [[0.5]] * 3
    assert len(caught) == 1


def test_names_may_have_spaces_around_them(parquet):
    objects, labels = parquet({"id ": [7, 3], " x": [0.5, 1], " y": [2, 3]}, columns="y,x")
    assert (objects.tolist(), labels) == ([[2, 0.5], [3, 1]], ["7", "3"])


def test_tags_that_no_row_has(parquet):
    data = parquet(pa.table({"x": [0.5], "a": [[]], "b": [None]}), tags="a,b")
    assert [values.tolist() for values in data.attributes.values()] == [[None], [None]]
