import gzip
import io
import zipfile

import numpy as np
import pytest
from format_samples import assert_same, vecs_bytes, write

from pmjit.formats import read

MATRIX = np.arange(12).reshape(3, 4)


@pytest.mark.parametrize("dtype", ["?", "u1", "i8", "f2", "f4", ">f8"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_keeps_its_type(tmp_path, dtype, order):
    array = MATRIX.astype(dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    assert_same(read(tmp_path / "a.npy").objects, array)


def test_columns_of_an_array(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX.astype("f4"))
    objects, labels = read(tmp_path / "a.npy", columns="3,1", label_column="0")
    assert_same(objects, MATRIX[:, [3, 1]].astype("f4"))
    assert labels == ["0", "4", "8"]


def test_an_array_of_strings_is_words(tmp_path):
    np.save(tmp_path / "a.npy", ["one", "zwölf"])
    assert read(tmp_path / "a.npy") == (["one", "zwölf"], None)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[{}]]), "pickled"),
        (np.ones(3), "shape"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((2, 2), complex), "not real numbers"),
    ],
)
def test_arrays_that_are_not_vectors(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize(("rows", "message"), [(10**14, "cut short"), (1, "goes on")])
def test_a_header_that_disagrees_with_the_data(tmp_path, rows, message):
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (rows, 1)}
    np.lib.format.write_array_header_1_0(buffer, header)
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, "a.npy", buffer.getvalue() + bytes(16)))


def save_npz(folder, **arrays):
    np.savez_compressed(folder / "a.npz", **arrays)
    return folder / "a.npz"


def save_hdf5(folder, **arrays):
    with pytest.importorskip("h5py").File(folder / "a.h5", "w") as file:
        file.update(arrays)
    return folder / "a.h5"


@pytest.mark.parametrize("save", [save_npz, save_hdf5])
def test_containers(tmp_path, save):
    objects, labels = read(save(tmp_path, data=MATRIX, labels=np.array([b"a", b"b", b"c"])))
    assert_same(objects, MATRIX)
    assert labels == ["a", "b", "c"]

    path = save(tmp_path, train=MATRIX, test=MATRIX[:1], ids=np.arange(3))
    assert read(path, key="train").labels == ["0", "1", "2"]
    assert read(path, key="test").labels is None
    for key in (None, "other"):
        with pytest.raises(ValueError, match=r"key=.*'train'|'train'.*key="):
            read(path, key=key)


def test_hdf5_groups_strings_and_unwritten_arrays(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["set/x"], file["set/names"] = MATRIX, ["ä", "b", "c"]
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
    assert read(tmp_path / "a.hdf5", key="/set/x").labels == ["ä", "b", "c"]
    with pytest.raises(ValueError, match="never written"):
        read(tmp_path / "a.hdf5", key="huge")


def test_hdf5_links_are_followed_inside_the_file_only(tmp_path):
    h5py = pytest.importorskip("h5py")
    other = save_hdf5(tmp_path, x=MATRIX)
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["set/x"], file["set/titles"] = MATRIX, ["a", "b", "c"]
        file["twin"], file["soft"] = file["set/x"], h5py.SoftLink("/set/x")
        file["set/near"], file["group"] = h5py.SoftLink("x"), h5py.SoftLink("/set")
        file["ids"] = file["set/ids"] = h5py.SoftLink("/set/titles")
        file["loop"], file["away"] = h5py.SoftLink("/loop"), h5py.ExternalLink(other, "/")
        file["detour"] = h5py.SoftLink("/away/x")
    for key in (None, "twin", "/soft", "set/near", "group/x"):
        objects, labels = read(tmp_path / "links.h5", key=key)
        assert_same(objects, MATRIX)
        assert labels == ["a", "b", "c"]
    for key in ("loop", "away/x", "detour", "group", "soft/x"):
        with pytest.raises(ValueError, match="there is no array"):
            read(tmp_path / "links.h5", key=key)


def test_pickled_labels_are_left_out(tmp_path):
    ids = np.array(["a", "b", "c"], object)
    for others, expected in [({}, None), ({"names": list("xyz")}, list("xyz"))]:
        with pytest.warns(UserWarning, match="'ids' are left out"):
            objects, labels = read(save_npz(tmp_path, x=MATRIX, ids=ids, **others))
        assert_same(objects, MATRIX)
        assert labels == expected


@pytest.mark.parametrize(
    ("name", "dtype"), [("a.fvecs", "<f4"), ("a.BVECS", "u1"), ("a.ivecs", "<i4")]
)
def test_vecs(tmp_path, name, dtype):
    array = MATRIX.astype(dtype)
    content = vecs_bytes(array)
    assert_same(read(write(tmp_path, name, content)).objects, array)
    assert_same(read(write(tmp_path, name + ".gz", gzip.compress(content))).objects, array)
    with pytest.raises(ValueError, match="vector 2 is cut short"):
        read(write(tmp_path, name, content[:-1]))
    with pytest.raises(ValueError, match="vector 3 has length 2"):
        read(write(tmp_path, name, content + vecs_bytes(array[:, :2])))


def test_times_as_labels_in_an_archive_from_macos(tmp_path):
    path = save_npz(tmp_path, x=MATRIX[:1], ids=np.array(["2024-01-31"], "M8[ns]"))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("__MACOSX/._x.npy", b"\0\5")
    assert read(path).labels == ["2024-01-31T00:00:00.000000000"]
