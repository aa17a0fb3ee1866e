"""MESSIF's text form: records that each have a key, and then a line for each of their vectors.

CoPhIR's records name their descriptors in a header, or have them in a fixed order. Other data sets
have one plain vector a record.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from pmjit.formats.cophir.descriptors import (
    COLOUR_LAYOUT,
    Descriptor,
    Photos,
    choose_descriptors,
    lacking,
    parse_integers,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, trimmed_lines
from pmjit.formats.problems import report_broken, shown
from pmjit.formats.tabular.notation import EXACT_INTEGER_LIMIT, parse_number

KEY_MARK = "#objectKey"
HEADER_MARK = ";messif."
MAX_RECORD_LINES = 64
# With no header, these follow a location, which may be empty, and keywords may follow them.
FIXED_ORDER = [descriptor.type_name for descriptor in choose_descriptors("CL,CS,EH,HT,SC")]
CHANNEL_SIZES = [6, 3, 3]


@dataclass
class Record:
    line: int
    key: str = ""
    header: list[str] | None = None
    lines: list[str] = field(default_factory=list)  # An empty one may be an empty vector.

    @property
    def filled(self) -> list[str]:
        return [line for line in self.lines if line]

    @property
    def is_plain(self) -> bool:
        return self.header is None and len(self.filled) == 1 and ";" not in self.filled[0]


def read_messif(
    source: Source,
    *,
    descriptors: str | Sequence[str] | None = None,
    skip_broken: bool = False,
    encoding: str | None = None,
) -> Reading:
    records = _records(trimmed_lines(source, encoding))
    opening = []
    for record in records:
        opening.append(record)
        if record.header or record.filled:
            break
    are_plain = bool(opening) and opening[-1].is_plain
    if are_plain and descriptors is not None:
        raise ValueError("holds plain vectors, to which descriptors= does not apply")
    found = PlainVectors() if are_plain else Photos(descriptors or "cophir76")
    for record in chain(opening, records):
        label = check_decoded(record.key, f"line {record.line}")
        try:
            if isinstance(found, Photos):
                found.add(label, _parse(record, found.descriptors))
            else:
                found.add(label, record)
        except ValueError as problem:
            report_broken(f"record {shown(label)} at line {record.line}", problem, skip_broken)
    vectors, labels, *_ = found.reading()
    return Reading(vectors, labels if any(labels or ()) else None)


class PlainVectors:
    """The records read so far, each as long as the first."""

    def __init__(self) -> None:
        self._values = bytearray()
        self._labels: list[str] = []
        self._width = 0

    def add(self, label: str, record: Record) -> None:
        if not record.is_plain:
            raise ValueError("is not one plain vector" if record.filled else "has no values")
        line = record.filled[0]
        vector = _numbers(line.removesuffix(",").split(",") if "," in line else line.split())
        self._width = self._width or len(vector)
        if len(vector) != self._width:
            raise ValueError(f"has {len(vector)} values, where the first has {self._width}")
        self._values += vector.tobytes()
        self._labels.append(label)

    def reading(self) -> Reading:
        if not self._labels:
            raise ValueError("has no usable records")
        return Reading(np.frombuffer(self._values).reshape(-1, self._width), self._labels)


def _numbers(words: list[str]) -> np.ndarray:
    with suppress(ValueError):
        vector = np.array(words, np.float64)
        if np.abs(vector).max() < EXACT_INTEGER_LIMIT:  # False for NaN too.
            return vector
    values = []
    for word in map(str.strip, words):
        try:
            values.append(parse_number(word, ".", allow_grouping=False))
        except ValueError:
            raise ValueError(f"has the value {shown(word)}, which is no float64 number") from None
    return np.array(values)


def _records(lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Every key and every header is a fresh start, so one broken record cannot spoil the next."""
    record = None
    for number, line in lines:
        is_key = line.startswith(KEY_MARK)
        if (line.startswith("#") and not is_key) or not (line or record):
            continue
        is_header = not is_key and HEADER_MARK in line
        if record and (is_key or (is_header and (record.header or record.filled))):
            yield record
            record = None
        record = record or Record(number)
        if is_key:
            record.key = "".join(line.split(maxsplit=2)[2:])
        elif is_header:
            fields = [part.strip() for part in line.rstrip(";").split(";")]
            uri = fields.pop(0) if len(fields) % 2 else ""
            record.key, record.header, record.lines = record.key or uri, fields[::2], []
        elif line and len(record.filled) == MAX_RECORD_LINES:
            raise ValueError(f"the record at line {record.line} has over {MAX_RECORD_LINES} lines")
        elif line or len(record.lines) < MAX_RECORD_LINES:
            record.lines.append(line)
    if record:
        yield record


def _lines_by_name(record: Record) -> dict[str, str]:
    names = record.header
    if names is None:
        starts = [at for at, line in enumerate(record.lines) if _channels(line)]
        if len(starts) != 1 or len(record.lines) - starts[0] < len(FIXED_ORDER):
            raise ValueError("has neither a header nor the lines GPS, CL, CS, EH, HT and SC")
        return dict(zip(FIXED_ORDER, record.lines[starts[0] :], strict=False))
    # Empty lines stand for vectors only where the others are too few.
    lines = record.filled if len(record.filled) >= len(names) else record.lines
    by_name = dict(zip(names, lines, strict=False))
    if len(by_name) != len(names) or any(lines[len(names) :]):
        raise ValueError(f"does not have one line for each of the {len(names)} names in its header")
    return by_name


def _parse(record: Record, descriptors: Sequence[Descriptor]) -> list[array]:
    lines = _lines_by_name(record)
    parts = []
    for descriptor in descriptors:
        if not (line := lines.get(descriptor.type_name)):
            raise lacking(descriptor)
        words = _colour_layout(line) if descriptor is COLOUR_LAYOUT else _words(line)
        parts.append(parse_integers(words, sum(descriptor.parts.values()), descriptor.code))
    return parts


def _words(line: str) -> list[str]:
    return re.sub("[,;]", " ", line).split()


def _channels(line: str) -> list[list[str]] | None:
    """The groups of a colour layout, if the line is one."""
    groups = line.rstrip(";").split(";")
    channels = [_words(group) for group in groups] if len(groups) == len(CHANNEL_SIZES) else []
    return channels if list(map(len, channels)) == CHANNEL_SIZES else None


def _colour_layout(line: str) -> list[str]:
    """From a group for each channel to the XML's order, in which the DC values come first."""
    if not (channels := _channels(line)):
        raise ValueError("CL does not have groups of 6, 3 and 3 values")
    return [channel[0] for channel in channels] + [ac for channel in channels for ac in channel[1:]]
