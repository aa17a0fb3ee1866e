"""MESSIF's text form of CoPhIR: a key, a header that lists the descriptors, a line for each."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pmjit.formats.dataset import Dataset
from pmjit.formats.descriptors import COLOUR_LAYOUT, Descriptor, Photos, lacking, parse_integers
from pmjit.formats.problems import report_broken, shown
from pmjit.formats.source import Source
from pmjit.formats.text import check_decoded, filled_lines

KEY_MARK = "#objectKey"
HEADER_MARK = ";messif."
MAX_RECORD_LINES = 64


@dataclass
class Record:
    line: int
    key: str = ""
    header: list[str] | None = None
    values: list[str] = field(default_factory=list)


def read_messif(
    source: Source,
    *,
    descriptors: str | Sequence[str] = "cophir76",
    skip_broken: bool = False,
    encoding: str | None = None,
) -> Dataset:
    photos = Photos(descriptors)
    for record in _records(filled_lines(source, encoding)):
        label = check_decoded(record.key, f"line {record.line}")
        try:
            parts = _parse(record, photos.descriptors)
        except ValueError as problem:
            report_broken(f"record {shown(label)} at line {record.line}", problem, skip_broken)
        else:
            photos.add(label, parts)
    vectors, labels = photos.dataset()
    return Dataset(vectors, labels if any(labels or ()) else None)


def _records(lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Every key and every header is a fresh start, so one broken record cannot spoil the next."""
    record = None
    for number, line in lines:
        is_key = line.startswith(KEY_MARK)
        if line.startswith("#") and not is_key:
            continue
        is_header = not is_key and HEADER_MARK in line
        if record and (is_key or (is_header and (record.header or record.values))):
            yield record
            record = None
        record = record or Record(number)
        if is_key:
            record.key = "".join(line.split(maxsplit=2)[2:])
        elif is_header:
            fields = [part.strip() for part in line.rstrip(";").split(";")]
            uri = fields.pop(0) if len(fields) % 2 else ""
            record.key, record.header = record.key or uri, fields[::2]
        elif len(record.values) < MAX_RECORD_LINES:
            record.values.append(line)
        else:
            raise ValueError(f"the record at line {record.line} has over {MAX_RECORD_LINES} lines")
    if record:
        yield record


def _parse(record: Record, descriptors: Sequence[Descriptor]) -> list[array]:
    if record.header is None:
        raise ValueError("has no header that lists its descriptors")
    lines = dict(zip(record.header, record.values, strict=False))
    if not len(lines) == len(record.header) == len(record.values):
        raise ValueError(
            f"does not have one line for each of the {len(record.header)} names in its header"
        )
    parts = []
    for descriptor in descriptors:
        if descriptor.type_name not in lines:
            raise lacking(descriptor)
        line = lines[descriptor.type_name].rstrip(";")
        words = _colour_layout(line) if descriptor is COLOUR_LAYOUT else _words(line)
        parts.append(parse_integers(words, sum(descriptor.parts.values()), descriptor.code))
    return parts


def _words(line: str) -> list[str]:
    return re.sub("[,;]", " ", line).split()


def _colour_layout(line: str) -> list[str]:
    """From a group for each channel to the XML's order, in which the DC values come first."""
    channels = [_words(group) for group in line.split(";")]
    if [len(channel) for channel in channels] != [6, 3, 3]:
        raise ValueError("CL does not have groups of 6, 3 and 3 values")
    return [channel[0] for channel in channels] + [ac for channel in channels for ac in channel[1:]]
