"""Telling a file's format from its first bytes and its name."""

import re

from pmjit.formats.cophir.archive import is_tar
from pmjit.formats.cophir.messif import HEADER_MARK, KEY_MARK
from pmjit.formats.delimited.dialect import FILLER, Line, choose_delimiter
from pmjit.formats.delimited.layout import Row
from pmjit.formats.delimited.word_vectors import find_word_vectors
from pmjit.formats.files import HEAD_BYTES, Source
from pmjit.formats.lines import decode_leniently
from pmjit.formats.options import Options
from pmjit.formats.problems import pass_either, refusal
from pmjit.formats.records import fps
from pmjit.formats.supported import DIALECT_OPTIONS, FORMATS
from pmjit.formats.tabular.notation import NUMERIC_KINDS
from pmjit.formats.unsupported import refuse_binary_word_vectors, refuse_by_bytes, refuse_by_text

SAMPLE_LINES = 100
MAX_TITLE_LINES = 5
FORMAT_ADVICE = pass_either("format", "words", "csv")


def detect_format(source: Source, options: Options) -> str:
    """The name of a file's format, by its first bytes, else its extension, else its text."""
    for name, known in FORMATS.items():
        if source.head.startswith(known.signatures):
            return name
    refuse_by_bytes(source.head)
    if is_tar(source.head):
        return "cophir"
    text = decode_leniently(source.head, options.encoding)
    refuse_by_text(text)
    if not (has_word_vectors := find_word_vectors(source, options.encoding)):
        refuse_binary_word_vectors(text)
    if fps.SIGNATURE.match(text):
        return "fps"
    for name, known in FORMATS.items():
        if source.suffix in known.suffixes:
            return name
    if re.search(rf"(?m)^\s?{KEY_MARK}\s|Type{re.escape(HEADER_MARK)}", text):
        return "messif"
    if re.match(r"\s*<(?:\?xml|(?:\w+:)?(?:SapirMMObject|Mpeg7))", text):
        return "cophir"
    if re.match(r'[\s\x1e]*(?:\[\s*)?\{\s*"', text):
        return "geojson"
    has_table_options = {"columns", "label_column", *DIALECT_OPTIONS} & set(options.given())
    needs_columns = has_table_options or (options.wanted and options.wanted.alone)
    if needs_columns or has_word_vectors:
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
        raise refusal("may hold strings or a table", FORMAT_ADVICE)
    return name


def _table_or_words(lines: list[Line]) -> str:
    """Choose "csv" if most lines below any titles have numbers, and otherwise "words"."""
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
        raise numeric[0].doubt("may be a string or a row of a table", FORMAT_ADVICE)
    return "csv"
