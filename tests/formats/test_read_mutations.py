"""A damaged file gives a well-formed result or a ValueError of one line, and nothing else."""

import gzip
import io
import random

import numpy as np
import pytest
from format_samples import (
    collection,
    feature,
    messif_record,
    tar_bytes,
    vecs_bytes,
    write,
    xml_record,
)

from pmjit.formats import read
from pmjit.formats.delimited import rows

pytestmark = pytest.mark.filterwarnings(
    "ignore:the features are the lists", "ignore:.*ends in part of a character"
)
MUTATIONS = 120
MATRIX = np.arange(12, dtype="f4").reshape(4, 3)
TOKENS = [*b'\n\r\t ,;."#-e0<>[]{}&\0\xff', *b"1234"]


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def save_hdf5(buffer):
    with pytest.importorskip("h5py").File(buffer, "w") as file:
        file["x"], file["ids"] = MATRIX, np.arange(4)


def save_parquet(buffer):
    table = pytest.importorskip("pyarrow").table({"name": list("abcd"), "x": MATRIX.tolist()})
    pytest.importorskip("pyarrow.parquet").write_table(table, buffer)


TABLES = {
    "labelled.csv": b'Title\n# note\nname,x,y\n"a, b",1.5,2\nc,-3,4e2\n\nd,5,6\n',
    "european.csv": b";x;y;\r\n0;1,5;2;\r\n1;3;4,25;\r\n",
    "spaced.txt": b'1 2 3 "a b"\n4.5 5 6 c\n7 8 9 d\n',
    "cells.csv": b'id,v\na,"[1.5, 2]"\nb,"[3.\n -4]"\n',
    "words.vec": b'3 2\nthe 1.5 2\n" 3 4\n# 5 6\n',
    "wide.tsv": "id\tx\n7\t1.5\n9\t2\n".encode("utf-16"),
}
SAMPLES = {name: lambda name=name: TABLES[name] for name in TABLES} | {
    "table.csv.gz": lambda: gzip.compress(TABLES["labelled.csv"], mtime=0),
    "words": lambda: "one\ntwo\nzwölf\n".encode(),
    "a.fps": lambda: b"#FPS1\n#num_bits=12\n0108\ta\nff00\tb\n",
    "record.xml": lambda: xml_record(1, ["CL", "CS"]).encode(),
    "records.tar": lambda: tar_bytes({"1.xml": xml_record(1, ["CL", "CS"])})[:3072],
    "records.tgz": lambda: gzip.compress(tar_bytes({"1.xml": xml_record(1)}), mtime=0),
    "messif.txt": lambda: (messif_record(1, ["CL", "CS"]) * 2).encode(),
    "shapes.geojson": lambda: collection(
        feature("Polygon", [[[0, 0], [1, 0], [0, 1], [0, 0]]], name="a"), feature("Point", [1, 2])
    ).encode(),
    "a.npy": lambda: saved(lambda buffer: np.save(buffer, MATRIX)),
    "words.npy": lambda: saved(lambda buffer: np.save(buffer, ["one", "two" * 9])),
    "a.npz": lambda: saved(lambda buffer: np.savez_compressed(buffer, x=MATRIX, ids=range(4))),
    "a.fvecs": lambda: vecs_bytes(MATRIX),
    "a.bvecs": lambda: vecs_bytes(MATRIX.astype("u1")),
    "a.h5": lambda: saved(save_hdf5),
    "a.parquet": lambda: saved(save_parquet),
}


def mutations(content, seed):
    rng = random.Random(seed)
    for _ in range(MUTATIONS):
        mutant = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(mutant) + 1)
            start, stop, replacement = rng.choice(
                [
                    (at, at + 1, [rng.randrange(256)]),
                    (at, at + 1, [rng.choice(TOKENS)]),
                    (at, at, [rng.choice(TOKENS)]),
                    (at, at, mutant[at : at + rng.randint(1, 20)]),
                    (at, at + rng.choice([1, 5, len(mutant)]), []),
                ]
            )
            mutant[start:stop] = replacement
        yield bytes(mutant)


def outcome(path):
    try:
        return read(path)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("name", SAMPLES)
def test_mutations(tmp_path, name):
    content = SAMPLES[name]()
    assert len(read(write(tmp_path, name, content)).objects)
    for mutant in mutations(content, name):
        result = outcome(write(tmp_path, name, mutant))
        if isinstance(result, str):
            assert name in result and "\n" not in result, mutant
        else:
            assert len(result.objects), mutant
            assert result.labels is None or len(result.labels) == len(result.objects), mutant


@pytest.mark.parametrize("name", TABLES)
def test_both_table_parsers_agree(tmp_path, monkeypatch, name):
    for mutant in mutations(TABLES[name], 0):
        path = write(tmp_path, name, mutant)
        usual = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(rows.RowParser, "_parse_regular", lambda *_: None)
            np.testing.assert_equal(outcome(path), usual, err_msg=repr(mutant))
