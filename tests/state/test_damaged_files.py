"""A damaged index gets a clear error. With its checksum repaired it may open, but never crash."""

import io
import json
import pickle
import struct
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from checks import skylines
from samples import draw, labels_for

import pmjit
from pmjit.state import container

pytestmark = pytest.mark.kernels

KINDS = ("euclidean", "cosine", "haversine", "jaccard", "hausdorff", "levenshtein")
RELEASED = Path(__file__).parents[1] / "data" / "release_0_1"
# Tables of format 1 that the migration does not read.
OLD_SKETCH = ("sketch.origin", "sketch.axes", "nodes.block", "nodes.codes", "nodes.boxes")

each_format = pytest.mark.parametrize("version", [1, 4])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index"


def whole_file(metric, path, rng, version=4):
    if version == 1:
        return (RELEASED / f"{metric}.pmjit").read_bytes()
    data, labels = draw(metric, 40, rng), labels_for(range(40))
    tree = pmjit.PMTree(data, metric, labels=labels, node_capacity=4, n_pivots=3, build="insert")
    tree.delete(range(0, 40, 6))
    tree.save(path)
    return path.read_bytes()


def assert_refused(path, content, cause):
    path.write_bytes(content)
    for mmap in (False, True):
        with pytest.raises(ValueError, match=f"cannot open .*index: .*({cause})"):
            pmjit.load(path, mmap=mmap)


def with_checksum(content):
    return bytes(content[:-4]) + struct.pack("<I", zlib.crc32(content[:-4]))


def taken_apart(content):
    return container.read(io.BytesIO(content), False)


def put_together(fields, arrays, version):
    stream = io.BytesIO()
    with mock.patch.object(container, "VERSION", version):
        container.write(stream, fields, arrays)
    return stream.getvalue()


def outcome(path, content, rng):
    """Open the file and use it in every way. Only `load` and `validate` may object to it."""
    path.write_bytes(content)
    try:
        tree = pmjit.load(path)
    except ValueError as error:
        assert str(error).startswith(f"cannot open {path}: ")
        return "refused"
    try:
        tree.validate()
        verdict = "valid"
    except ValueError:
        verdict = "invalid"
    examples = tree.get(tree.ids[:2])
    for _ in range(2):
        ids = set(tree.ids.tolist())
        for sky in skylines(tree, examples, where=tree.ids[1:]).values():
            assert set(sky.ids.tolist()) <= ids
        assert tree.knn(examples, 30, workers=1).ids.shape == (2, min(30, len(ids)))
        assert set(tree.within(examples[0], 1)[0].ids.tolist()) <= ids
        assert len(tree.get(tree.ids)) == len(ids)
        labels = tree.get_labels(tree.ids)
        tree.delete(rng.choice(tree.ids, 2, replace=False))
        tree.insert(tree.get(tree.ids[-6:]), labels=labels and labels[:6])
    return verdict


def test_other_kinds_of_file(path):
    for content in (b"", b"id,x,y\n" * 20, pickle.dumps(pmjit.PMTree([[0]]))):
        assert_refused(path, content, "not a pmjit index")


def test_a_newer_format(path, rng):
    content = bytearray(whole_file("euclidean", path, rng))
    content[8] += 1
    assert_refused(path, with_checksum(content), "format 5.*newer release")


@each_format
def test_a_truncated_or_extended_file(version, path, rng):
    content = whole_file("euclidean", path, rng, version)
    for length in (*range(1, 30), *rng.integers(30, len(content), 30), len(content) - 1):
        assert_refused(path, content[:length], "damaged")
    assert_refused(path, content + b"\0", "damaged")


@each_format
def test_any_flipped_bit(version, path, rng):
    content = whole_file("hausdorff", path, rng, version)
    for place in (*range(30), *rng.integers(30, len(content), 150), len(content) - 1):
        altered = bytearray(content)
        altered[place] ^= 1 << int(rng.integers(8))
        assert_refused(path, altered, "damaged")


def test_a_damaged_pickle():
    content = bytearray(pickle.dumps(pmjit.PMTree([[0], [1]])))
    content[len(content) // 2] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(content)


@pytest.mark.parametrize("metric", KINDS)
@each_format
def test_altered_bytes_under_a_true_checksum(metric, version, path, rng):
    content, outcomes = whole_file(metric, path, rng, version), set()
    for _ in range(40):
        altered = np.frombuffer(content, np.uint8).copy()
        altered[rng.integers(0, len(content), 3)] = rng.integers(0, 256, 3)
        outcomes.add(outcome(path, with_checksum(altered.tobytes()), rng))
    assert "refused" in outcomes
    assert len(outcomes) > 1


def odd_values(dtype):
    if dtype.kind == "f":
        return [np.nan, np.inf, -np.inf, np.finfo(dtype).max, -1, 0]
    return [-1, 0, 1, np.iinfo(dtype).max] if dtype.kind == "i" else [0, 255]


@pytest.mark.parametrize("metric", KINDS)
@each_format
def test_odd_values_in_each_table(metric, version, path, rng):
    content, outcomes = whole_file(metric, path, rng, version), set()
    fields, arrays = taken_apart(content)
    for name, table in arrays.items():
        if table.dtype == bool:
            table = table.view(np.uint8)
        elif name == "objects.lines" and fields["kind"] in ("vectors", "point sets"):
            table = table.view(f"f{fields['itemsize']}")
        kept = table.copy()
        for value in odd_values(table.dtype) if table.size else ():
            table[rng.integers(len(table)) if rng.random() < 0.5 else ...] = value
            outcomes.add(outcome(path, put_together(fields, arrays, version), rng))
            table[...] = kept
    assert outcomes == {"refused", "invalid", "valid"}


@pytest.mark.parametrize("metric", ["euclidean", "levenshtein"])
@each_format
def test_tables_that_are_missing_or_of_the_wrong_form(metric, version, path, rng):
    fields, arrays = taken_apart(whole_file(metric, path, rng, version))
    for name, table in arrays.items():
        others = {key: value for key, value in arrays.items() if key != name}
        forms = [table[np.newaxis], table.astype("<i4" if table.dtype == "<i2" else "<i2")]
        if table.size:
            forms += [table[:-1], table[..., :-1], np.r_[table, table[:1]]]
        for tables in (others, *({**others, name: form} for form in forms)):
            content = put_together(fields, tables, version)
            if version == 1 and name in OLD_SKETCH:
                path.write_bytes(content)
                pmjit.load(path).validate()
            else:
                assert_refused(path, content, "damaged")


@pytest.mark.parametrize("metric", ["euclidean", "levenshtein"])
@each_format
def test_odd_values_in_each_field(metric, version, path, rng):
    fields, arrays = taken_apart(whole_file(metric, path, rng, version))
    values = [None, -1, 0, 1, 5, 2**62, 10**400, 1e-320, float("nan"), True, [], "hamming"]
    outcomes = {
        outcome(path, put_together({**fields, name: value}, arrays, version), rng)
        for name in fields
        for value in values
    }
    assert outcomes >= {"refused", "valid"}


@pytest.mark.parametrize(
    "header",
    [
        b"[]",
        b"\xff",
        b"[" * 50_000,
        *(
            json.dumps({"arrays": {"ids": listing}}).encode()
            for listing in (["|O", [1]], ["<i8", [-1]], ["<i8", [2**70]], ["<i8", []], ["<i8", "1"])
        ),
    ],
    ids=lambda header: ascii(header[:40]),
)
def test_a_header_that_describes_nothing(header, path):
    body = header + bytes(200)
    prefix = container.PREFIX.pack(
        container.MAGIC, 1, len(header), container.PREFIX.size + len(body)
    )
    assert_refused(path, with_checksum(prefix + body), "header")
