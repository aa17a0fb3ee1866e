import gzip
import re
import tarfile

import numpy as np
import pytest
from format_samples import SIZES, assert_same, messif_record, tar_bytes, vectors, write, xml_record

import pmjit
from pmjit.formats import read
from pmjit.formats.cophir.descriptors import MAX_RECORD_BYTES


def archive_of(numbers):
    return tar_bytes({f"000/001/{number:09}.xml": xml_record(number) for number in numbers})


@pytest.mark.parametrize(("name", "record"), [("1.xml", xml_record), ("1.txt", messif_record)])
@pytest.mark.parametrize(
    ("descriptors", "codes"),
    [
        (None, ["CL", "CS"]),
        ("cophir12", ["CL"]),
        ("CoPhIR_76", ["CL", "CS"]),
        ("ht, sc", ["HT", "SC"]),
        (["EH"], ["EH"]),
        ("all", list(SIZES)),
    ],
)
def test_descriptors(tmp_path, name, record, descriptors, codes):
    objects, labels = read(write(tmp_path, name, record(1)), descriptors=descriptors)
    assert objects.dtype == np.int16
    assert (objects.tolist(), labels) == (vectors([1], codes), ["1"])


@pytest.mark.parametrize(
    ("content", "label"),
    [
        (xml_record(1).replace(" type=", " xsi:type="), "1"),
        (re.sub(r"<(/?)(?=[A-Z])", r"<\1m:", xml_record(1)).replace('type="', 'type="m:'), "1"),
        (xml_record(1).replace("fish", "café").encode("latin-1"), "1"),
        (xml_record(1).encode("utf-16"), "1"),
        (xml_record(1).replace(' id="1"', ""), "image-1"),
        (re.sub(' id="[^"]*"', "", xml_record(1)), "uri-1"),
        (re.sub(' id="[^"]*"|uri-1', "", xml_record(1)), "record"),
    ],
    ids=range(7),
)
def test_forms_of_a_record(tmp_path, content, label):
    objects, labels = read(write(tmp_path, "record.XML", content))
    assert (objects.tolist(), labels) == (vectors([1]), [label])


def test_a_folder_of_records_and_archives(tmp_path):
    write(tmp_path, "sapir_id_10_xml_r.tgz", gzip.compress(archive_of([4, 5])))
    write(tmp_path, "sapir_id_2_xml_r.tgz", gzip.compress(archive_of([2, 3])))
    write(tmp_path, "000/000/000000001.xml", xml_record(1))
    write(tmp_path, "000/000/._000000001.xml", b"\0\5")
    write(tmp_path, "README", "not a record")
    objects, labels = read(tmp_path)
    assert (objects.tolist(), labels) == (vectors(range(1, 6)), list("12345"))


@pytest.mark.parametrize("tar_format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_long_names_in_an_archive(tmp_path, tar_format):
    files = {"n" * 150 + ".xml": xml_record(1), "notes.txt": "none", "2.xml": xml_record(2)}
    assert read(write(tmp_path, "a.tar", tar_bytes(files, tar_format))).labels == ["1", "2"]


def test_a_damaged_archive_loses_no_record_unnoticed(tmp_path):
    whole = archive_of([1, 2])
    second = whole.index(b"000/001/000000002")
    for content in (
        whole[:second],
        whole[: second + 700],
        whole[:second] + b"x" + whole[second + 1 :],
        gzip.compress(whole)[:-4],
    ):
        with pytest.raises(ValueError, match=r"tar archive|gzip"):
            read(write(tmp_path, "a.tgz", content), skip_broken=True)


BROKEN_RECORDS = {
    "lacks ColorStructureType": xml_record(2, ["CL"]),
    "Values has 65 values": xml_record(2).replace("<Values>", "<Values>1 "),
    "16-bit integer": xml_record(2).replace("<YDCCoeff>", "<YDCCoeff>99999"),
    "whole Mpeg7": xml_record(2)[:900],
    "several records": xml_record(2) * 2,
    "malformed XML": xml_record(2).replace("<Values>", "<Values>&a;"),
    "entities": xml_record(2).replace("?>", '?><!DOCTYPE a [<!ENTITY a "1">]>'),
    "deep": xml_record(2).replace("<Values>", "<a>" * 10_000),
}


@pytest.mark.parametrize("problem", BROKEN_RECORDS)
def test_a_broken_record_is_named_and_skipped_only_on_request(tmp_path, problem):
    files = {"1.xml": xml_record(1), "2.xml": BROKEN_RECORDS[problem], "3.xml": xml_record(3)}
    write(tmp_path, "a.tgz", gzip.compress(tar_bytes(files)))
    with pytest.raises(ValueError, match=f"a.tgz/2.xml.*{problem}.*skip_broken="):
        read(tmp_path)
    with pytest.warns(UserWarning, match=f"a.tgz/2.xml.*{problem}"):
        objects, labels = read(tmp_path, skip_broken=True)
    assert (objects.tolist(), labels) == (vectors([1, 3]), ["1", "3"])


def test_an_oversized_record_is_refused(tmp_path):
    with pytest.raises(ValueError, match="larger than"):
        read(write(tmp_path, "1.xml", xml_record(1) + " " * MAX_RECORD_BYTES))


def test_forms_of_messif(tmp_path):
    _, header, *lines = messif_record(2, ["CL", "CS"]).splitlines()
    with_uri = [f"uri-2;{header};Location;messif.objects.impl.Gps;", *lines, "1.5;2.5", ""]
    filtered = messif_record(1).replace("\n", "\n#filter messif.Filter 1 2\n", 1)
    objects, labels = read(write(tmp_path, "photos", filtered + "\r\n".join(with_uri)))
    assert (objects.tolist(), labels) == (vectors([1, 2]), ["1", "uri-2"])


@pytest.mark.parametrize(
    "broken",
    [
        messif_record(2, ["CL"]),
        messif_record(2).rsplit("\n", 2)[0] + "\n",
        messif_record(2).replace("; ", ",", 1),
        messif_record(2).partition("\n")[0] + "\n",
    ],
    ids=range(4),
)
def test_a_broken_messif_record(tmp_path, broken):
    path = write(tmp_path, "photos.data", messif_record(1) + broken + messif_record(3))
    with pytest.raises(ValueError, match="record '2' at line 8"):
        read(path)
    with pytest.warns(UserWarning, match="record '2'"):
        assert read(path, skip_broken=True).objects.tolist() == vectors([1, 3])


KEY = "#objectKey messif.objects.keys.AbstractObjectKey"


@pytest.mark.parametrize("separator", [",", ", ", " ", "\t"])
def test_plain_messif_vectors(tmp_path, separator):
    content = f"{KEY} a b\n1.5|-2|3e-1\n\n{KEY} 007\n#filter x\n4|5|6\n".replace("|", separator)
    objects, labels = read(write(tmp_path, "a.data", content))
    assert (objects.tolist(), labels) == ([[1.5, -2, 0.3], [4, 5, 6]], ["a b", "007"])
    with pytest.raises(ValueError, match="descriptors= does not apply"):
        read(tmp_path / "a.data", descriptors="all")


@pytest.mark.parametrize("line", ["", "1", "1,,2", "1,nan", "1,9007199254740993", "1,2\n3,4"])
def test_a_broken_plain_vector(tmp_path, line):
    path = write(tmp_path, "a.data", f"{KEY} a\n1,2\n{KEY} b\n{line}\n{KEY} c\n3,4\n")
    with pytest.raises(ValueError, match="record 'b' at line 3"):
        read(path)
    with pytest.warns(UserWarning, match="record 'b'"):
        objects, labels = read(path, skip_broken=True)
    assert (objects.tolist(), labels) == ([[1, 2], [3, 4]], ["a", "c"])


def headerless(number, location, keywords):
    key, _, *lines = messif_record(number, ["CL", "CS", "EH", "HT", "SC"]).splitlines()
    return "\n".join([key, location, *lines, *keywords]) + "\n"


def test_messif_records_without_a_header(tmp_path):
    content = headerless(1, "", ["1,2;3;4"]) + headerless(2, "1.5;2", [""]) + headerless(3, "", [])
    objects, labels = read(write(tmp_path, "a.data", content), descriptors="all")
    assert (objects.tolist(), labels) == (vectors([1, 2, 3], SIZES), list("123"))
    with pytest.raises(ValueError, match="record '1'"):
        read(write(tmp_path, "a.data", content.replace(f"{KEY} 2\n", "")))


def test_an_empty_line_is_an_empty_messif_vector(tmp_path):
    key, header, layout, structure = messif_record(1, ["CL", "CS"]).splitlines()
    header = f"Location;messif.Gps;{header};KeyWordsType;messif.Words"
    path = write(tmp_path, "a.data", "\n".join([key, header, "", layout, structure, "", ""]) * 2)
    assert read(path).objects.tolist() == vectors([1, 1])
    path = write(tmp_path, "a.data", "\n".join([key, header, "1;2", layout, "", "7", ""]))
    assert read(path, descriptors="CL").objects.tolist() == vectors([1], ["CL"])
    with pytest.raises(ValueError, match="lacks ColorStructureType"):
        read(path)


@pytest.mark.parametrize(("name", "record"), [("1.xml", xml_record), ("1.txt", messif_record)])
@pytest.mark.parametrize(("descriptors", "codes"), [(None, ["CL", "CS"]), ("all", list(SIZES))])
def test_descriptors_as_fields(tmp_path, name, record, descriptors, codes):
    fields, labels = read(write(tmp_path, name, record(1)), descriptors=descriptors, as_fields=True)
    assert (list(fields), labels) == (codes, ["1"])
    for code in codes:
        assert_same(fields[code], np.array(vectors([1], [code]), np.int16))


@pytest.mark.parametrize(("name", "content"), [("a.csv", "1,2\n"), ("a", f"{KEY} a\n1,2\n")])
def test_only_descriptors_can_be_fields(tmp_path, name, content):
    with pytest.raises(ValueError, match="as_fields= does not apply"):
        read(write(tmp_path, name, content), as_fields=True)


def test_a_multitree_takes_the_fields(tmp_path):
    path = write(tmp_path, "a.tar", archive_of(range(6)))
    fields, labels = read(path, descriptors="CL,EH", as_fields=True)
    answer = pmjit.MultiTree(fields, labels=labels).skyline({"EH": vectors([4], ["EH"])})
    assert answer.labels == ["4"]
