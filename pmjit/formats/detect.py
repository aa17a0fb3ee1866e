"""Telling a file's format from its first bytes and its name."""

import re
from collections.abc import Mapping
from typing import Any

from pmjit.formats.cophir.archive import is_tar
from pmjit.formats.cophir.messif import HEADER_MARK, KEY_MARK
from pmjit.formats.delimited.dialect import FILLER, Line, choose_delimiter
from pmjit.formats.delimited.layout import Row
from pmjit.formats.delimited.word_vectors import find_word_vectors
from pmjit.formats.files import HEAD_BYTES, Source
from pmjit.formats.lines import decode_leniently
from pmjit.formats.problems import shown
from pmjit.formats.records import fps
from pmjit.formats.tabular.notation import NUMERIC_KINDS
from pmjit.formats.unsupported import refuse_by_bytes, refuse_by_text

SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"PAR1\x15": "parquet",
}
SUFFIXES = {
    "csv": (".csv", ".tsv", ".tab"),
    "cophir": (".xml", ".tgz", ".tar"),
    "messif": (".messif",),
    "geojson": (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson"),
    "fps": (".fps",),
    "npy": (".npy",),
    "npz": (".npz",),
    "fvecs": (".fvecs",),
    "bvecs": (".bvecs",),
    "ivecs": (".ivecs",),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "parquet": (".parquet", ".pq"),
}
TABLE_OPTIONS = frozenset({"columns", "label_column", "header", "delimiter", "decimal", "comment"})
SAMPLE_LINES = 100
MAX_TITLE_LINES = 5
FORMAT_ADVICE = "pass format='words' or format='csv'"


def detect_format(source: Source, options: Mapping[str, Any]) -> str:
    for signature, name in SIGNATURES.items():
        if source.head.startswith(signature):
            return name
    refuse_by_bytes(source.head)
    if is_tar(source.head):
        return "cophir"
    text = decode_leniently(source.head, options.get("encoding"))
    refuse_by_text(text)
    if fps.SIGNATURE.match(text):
        return "fps"
    for name, suffixes in SUFFIXES.items():
        if source.suffix in suffixes:
            return name
    if re.search(rf"(?m)^\s?{KEY_MARK}\s|Type{re.escape(HEADER_MARK)}", text):
        return "messif"
    if re.match(r"\s*<(?:\?xml|(?:\w+:)?(?:SapirMMObject|Mpeg7))", text):
        return "cophir"
    if re.match(r'[\s\x1e]*(?:\[\s*)?\{\s*"', text):
        return "geojson"
    if TABLE_OPTIONS & options.keys() or ("wanted" in options and options["wanted"].alone):
        return "csv"
    if find_word_vectors(source, options.get("encoding")):
        return "csv"
    filled = [
        Line(number, line)
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1)
        if line.lstrip(FILLER)
    ]
    lines = [line for line in filled if not line.text.lstrip(FILLER).startswith("#")]
    name = _table_or_words(lines[:SAMPLE_LINES])
    if name == "words" and len(lines) <= 1:
        # Every row may start like a comment, as in a table of colours.
        name = _table_or_words(filled[:SAMPLE_LINES])
    # Long comments or a long header may have hidden the numbers.
    if name == "words" and len(source.head) == HEAD_BYTES and len(lines) <= MAX_TITLE_LINES:
        raise ValueError(f"may hold strings or a table; {FORMAT_ADVICE}")
    return name


def _table_or_words(lines: list[Line]) -> str:
    """A table is a file in which, below any titles, most lines have numbers."""
    delimiter = choose_delimiter(lines)
    rows = [Row(line, delimiter) for line in lines]
    counts = [sum(kind in NUMERIC_KINDS for kind in row.kinds) for row in rows]
    # "true" and "no" are words too, so a lone number must have a digit.
    numeric = [
        row
        for row, count in zip(rows, counts, strict=True)
        if count > 1 or (count and re.search(r"\d", row.text))
    ]
    if not numeric:
        return "words"
    body = rows[rows.index(numeric[0]) :]
    if 2 * len(numeric) <= len(body) or len(rows) - len(body) > MAX_TITLE_LINES + len(body):
        return "words"
    # "Apollo 11" and "12 Main Street" are phrases as much as they are labelled numbers.
    one_number_a_line = max(counts) == 1 and delimiter is None
    if one_number_a_line and any(row.has_words for row in body):
        raise ValueError(
            f"line {numeric[0].number}: {shown(numeric[0].text)} may be a string or a row of a "
            f"table; {FORMAT_ADVICE}"
        )
    return "csv"
