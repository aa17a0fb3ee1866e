"""What `read` does for every format, and words, which are what is left when nothing else fits."""

import os
import threading

import pytest
from format_samples import write

from pmjit.formats import read


@pytest.mark.parametrize("name", ["words", "words.TXT"])
@pytest.mark.parametrize(
    "words",
    [
        ["A", "A's", "Ångström", "nan", "no", "true", "#tag", '"quoted'],
        ["true"],
        ["New York", "Smith, John"],
        ["1", "apple", "Apollo 11", "pear", "plum"],
    ],
)
def test_words(tmp_path, name, words):
    assert read(write(tmp_path, name, " \r\n\r\n".join(words))) == (words, None)


def test_phrases_with_a_number_need_a_format(tmp_path):
    path = write(tmp_path, "a.txt", "Apollo 11\nRoute 66\n")
    with pytest.raises(ValueError, match="format="):
        read(path)
    assert read(path, format="words").objects == ["Apollo 11", "Route 66"]
    assert read(path, format="csv").labels == ["Apollo", "Route"]


def test_a_table_below_long_comments_is_not_taken_for_words(tmp_path):
    path = write(tmp_path, "a.txt", "# a remark\n" * 10_000 + "1 2\n")
    with pytest.raises(ValueError, match="format="):
        read(path)
    assert read(path, format="csv").objects.tolist() == [[1, 2]]


def test_words_in_a_code_page(tmp_path):
    path = write(tmp_path, "a.txt", "tea\ncafé\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"line 2.*encoding="):
        read(path)
    assert read(path, encoding="cp1252").objects == ["tea", "café"]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"key": "x"}, ValueError),
        ({"descriptors": "cophir12"}, ValueError),
        ({"descriptors": "XY"}, ValueError),
        ({"skip_broken": True}, ValueError),
        ({"format": "xlsx"}, ValueError),
        ({"encoding": "hex"}, ValueError),
        ({"delimiter": "::"}, ValueError),
        ({"decimal": ";"}, ValueError),
        ({"header": "maybe"}, ValueError),
        ({"header": 0}, TypeError),
        ({"columns": [1.5]}, TypeError),
        ({"columns": [True, False]}, TypeError),
        ({"label_column": [0]}, TypeError),
        ({"format": 3}, TypeError),
    ],
)
def test_bad_options(tmp_path, options, error):
    with pytest.raises(error, match=f"{next(iter(options))}="):
        read(write(tmp_path, "a.csv", "1,2\n"), **options)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "missing.csv")
    with pytest.raises(TypeError, match="path"):
        read(0)
    with pytest.raises(ValueError, match="folder"):
        read(tmp_path)


@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_goes_to_stderr_on_request(tmp_path, capsys, progress):
    read(write(tmp_path, "a.csv", "1,2\n"), progress=progress)
    printed = capsys.readouterr()
    assert (printed.out, "reading" in printed.err) == ("", bool(progress))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=write, args=(tmp_path, "pipe", "1 2\n3 4\n"), daemon=True)
    writer.start()
    assert read(tmp_path / "pipe").objects.tolist() == [[1, 2], [3, 4]]
    writer.join()


GPX = '<?xml version="1.0"?>\n<!-- a walk -->\n<gpx version="1.1"><trk/></gpx>'
RECORDS = '{"id": "a", "embedding": [0.1, 0.2]}\n' * 2
HEADER = b'{"w":{"dtype":"F32","shape":[1,1],"data_offsets":[0,4]}}'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gpx", GPX, "is a GPX file.*geopandas"),
        ("a.xml", GPX.encode("utf-16"), "is a GPX file"),
        ("a.kml", "<kml></kml>", "is a KML file"),
        ("a.jsonl", RECORDS, r"is JSON Lines.*read_json\(path, lines=True\)"),
        ("a.txt", RECORDS, "is JSON Lines"),
        ("a.json", '[{"type": "cat", "embedding": [1, 2]}]', r"is JSON, .*read_json\(path\)"),
        ("a", len(HEADER).to_bytes(8, "little") + HEADER + bytes(4), "is a safetensors file"),
        ("a.csv", "version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS pointer"),
        ("a.feather", b"ARROW1\0\0\xff\xff", "read_feather"),
        ("a.bin", b"1 2\nthe \0\0\x80?\0\0\0@\n", "word2vec's binary format"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, name, content))
