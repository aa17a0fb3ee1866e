"""MESSIF's text form: records that each have a key, and then a line for each of their vectors.

CoPhIR's records name their descriptors in a header, or have them in a fixed order. Other data sets
have one plain vector a record.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from pmjit.formats.cophir.descriptors import (
    COLOUR_LAYOUT,
    DEFAULT_DESCRIPTORS,
    Descriptor,
    choose_descriptors,
    lacking,
    parse_integers,
    stacked,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, trimmed_lines
from pmjit.formats.options import Options
from pmjit.formats.problems import refusal, report_broken, shown
from pmjit.formats.tabular.notation import parse_numbers
from pmjit.runtime.messages import Option

KEY_MARK = "#objectKey"
HEADER_MARK = ";messif."
MAX_RECORD_LINES = 64
# A record without a header has a location, which may be empty, then these, then any keywords.
FIXED_ORDER = [each.type_name for each in choose_descriptors(["CL", "CS", "EH", "HT", "SC"])]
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


def read_messif(source: Source, options: Options) -> Reading:
    records = _records(trimmed_lines(source, options.encoding))
    opening = []
    for record in records:
        opening.append(record)
        if record.header or record.filled:
            break
    are_plain = bool(opening) and opening[-1].is_plain
    if are_plain and (options.descriptors or options.as_fields):
        option = Option("descriptors" if options.descriptors else "as_fields", ...)
        raise refusal("holds plain vectors, to which ", option, " does not apply")
    parsed = _parsed(chain(opening, records), are_plain, options)
    return stacked(parsed, np.float64 if are_plain else np.int16)


def _parsed(
    records: Iterable[Record], are_plain: bool, options: Options
) -> Iterator[tuple[str, bytes]]:
    """The label and the vector of each record that is not broken."""
    width = 0
    for record in records:
        label = check_decoded(record.key, f"line {record.line}")
        try:
            if are_plain:
                vector = _plain_vector(record, width)
                width = len(vector)
                yield label, vector.tobytes()
            else:
                yield label, _descriptor_values(record, options.descriptors or DEFAULT_DESCRIPTORS)
        except ValueError as problem:
            name = f"record {shown(label)} at line {record.line}"
            report_broken(name, problem, options.skip_broken)


def _plain_vector(record: Record, width: int) -> np.ndarray:
    """`width` is the length of the vectors before it, or 0 for the first."""
    if not record.is_plain:
        raise ValueError("is not one plain vector" if record.filled else "has no values")
    line = record.filled[0]
    vector = parse_numbers(line.removesuffix(",").split(",") if "," in line else line.split())
    if width not in (0, len(vector)):
        raise ValueError(f"has {len(vector)} values, where the first has {width}")
    return vector


def _records(lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Each key or header starts a new record, so a broken record cannot spoil the next."""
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


def _descriptor_values(record: Record, descriptors: Sequence[Descriptor]) -> bytes:
    lines = _lines_by_name(record)
    parts = []
    for descriptor in descriptors:
        if not (line := lines.get(descriptor.type_name)):
            raise lacking(descriptor)
        words = _colour_layout(line) if descriptor is COLOUR_LAYOUT else _words(line)
        parts.append(parse_integers(words, descriptor.size, descriptor.code))
    return b"".join(parts)


def _words(line: str) -> list[str]:
    return re.sub("[,;]", " ", line).split()


def _channels(line: str) -> list[list[str]] | None:
    """The values of Y, Cb and Cr if the line is a colour layout, and otherwise None."""
    groups = line.rstrip(";").split(";")
    channels = [_words(group) for group in groups] if len(groups) == len(CHANNEL_SIZES) else []
    return channels if list(map(len, channels)) == CHANNEL_SIZES else None


def _colour_layout(line: str) -> list[str]:
    """A colour layout's values in the order of the XML, where the three DC values come first."""
    if not (channels := _channels(line)):
        raise ValueError("CL does not have groups of 6, 3 and 3 values")
    return [channel[0] for channel in channels] + [ac for channel in channels for ac in channel[1:]]
