"""One CoPhIR XML record.

Flickr users' text in a record is often malformed, so only the Mpeg7 element reaches the XML
parser. That also keeps any DTD from it: there are no entities for it to expand.
"""

import html
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from xml.parsers import expat

from pmjit.formats.cophir.archive import is_tar, members
from pmjit.formats.cophir.descriptors import (
    MAX_RECORD_BYTES,
    Descriptor,
    Photos,
    lacking,
    parse_integers,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.files import HEAD_BYTES, Source, content_suffix, open_source
from pmjit.formats.lines import decode_leniently
from pmjit.formats.problems import report_broken

MAX_DEPTH = 32
PREFIX = r"(?:[\w.-]{1,40}:)?"
RECORD_START = re.compile(rf"<{PREFIX}SapirMMObject[\s>]")
MPEG7_START = re.compile(rf"<{PREFIX}Mpeg7[\s>]")
MPEG7_END = re.compile(rf"</{PREFIX}Mpeg7\s*>")
PHOTO_ID = re.compile(rf"""<{PREFIX}photo(?=\s)[^<>]*?\sid\s*=\s*(?:"([^"<]*)"|'([^'<]*)')""")
MEDIA_URI = re.compile(rf"<{PREFIX}MediaUri>([^<]*)<")


def parse_record(content: bytes, descriptors: Sequence[Descriptor]) -> tuple[str, list[array]]:
    """A record's id, which is empty if it has none, and the values of the given descriptors."""
    if len(content) > MAX_RECORD_BYTES:
        raise ValueError(f"is larger than {MAX_RECORD_BYTES:,} bytes")
    text = decode_leniently(content)
    roots = [match.start() for match in RECORD_START.finditer(text)]
    if len(roots) > 1:
        raise ValueError("holds several records, where CoPhIR has one a file")
    if "<!ENTITY" in text[: roots[0] if roots else None]:
        raise ValueError("declares XML entities, which are never expanded")
    starts = list(MPEG7_START.finditer(text))
    end = MPEG7_END.search(text, starts[0].start()) if len(starts) == 1 else None
    if end is None:
        raise ValueError("does not have exactly one whole Mpeg7 element")
    found = _Mpeg7(text[starts[0].start() : end.end()])
    parts = [part for descriptor in descriptors for part in found.values(descriptor)]
    return _text_of(PHOTO_ID, text) or found.image_id or _text_of(MEDIA_URI, text), parts


def _text_of(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.search(text)
    value = "".join(match.groups("")).strip() if match else ""
    # Only references that end in a semicolon, or "&copy=1" in an address would change.
    return re.sub(r"&#?\w{1,8};", lambda reference: html.unescape(reference[0]), value)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


class _Mpeg7:
    """The image's id, and the text of each child of each visual descriptor."""

    def __init__(self, xml: str) -> None:
        self.image_id = ""
        self._descriptors: dict[str, list[dict[str, str]]] = {}
        self._children: dict[str, str] | None = None
        self._pieces: list[str] = []
        self._depth = 0
        # Without namespace processing, prefixes need not be declared.
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._pieces.append
        try:
            parser.Parse(xml, True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise ValueError(f"has malformed XML in its Mpeg7 element ({reason})") from None

    def values(self, descriptor: Descriptor) -> list[array]:
        copies = self._descriptors.get(descriptor.type_name)
        if not copies:
            raise lacking(descriptor)
        if any(copy != copies[0] for copy in copies):
            raise ValueError(f"has {descriptor.type_name} twice, with different values")
        return [
            parse_integers(copies[0].get(part, "").split(), count, f"{descriptor.code}'s {part}")
            for part, count in descriptor.parts.items()
        ]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ValueError(f"nests elements more than {MAX_DEPTH} deep")
        self._pieces.clear()
        if _local(tag) == "Image":
            self.image_id = self.image_id or attributes.get("id", "").strip()
        elif _local(tag) == "VisualDescriptor":
            kind = next((value for key, value in attributes.items() if _local(key) == "type"), "")
            self._children = {}
            self._descriptors.setdefault(_local(kind.strip()), []).append(self._children)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        name = _local(tag)
        if name == "VisualDescriptor":
            self._children = None
        elif self._children is not None:
            # A repeated child adds values, so that the count gives it away.
            self._children[name] = f"{self._children.get(name, '')} {''.join(self._pieces)}"
        self._pieces.clear()


ARCHIVE_SUFFIXES = (".tgz", ".tar")


def read_cophir(
    source: Source, *, descriptors: str | Sequence[str] = "cophir76", skip_broken: bool = False
) -> Reading:
    photos = Photos(descriptors)
    _add_records(photos, _records(source), skip_broken)
    return photos.reading()


def read_cophir_files(
    folder: Path,
    files: Sequence[Path],
    advance: Callable[[int], object],
    *,
    descriptors: str | Sequence[str] = "cophir76",
    skip_broken: bool = False,
) -> Reading:
    photos = Photos(descriptors)
    _add_records(photos, _records_below(folder, files, advance), skip_broken)
    return photos.reading()


def _is_record(name: str) -> bool:
    # macOS leaves a hidden "._" twin beside each file that it copies.
    return content_suffix(name) == ".xml" and not name.rpartition("/")[2].startswith(".")


def _records(source: Source) -> Iterator[tuple[str, bytes]]:
    """Names and contents, each with a byte more than the limit if it is too large."""
    if source.suffix in ARCHIVE_SUFFIXES or is_tar(source.head):
        for name, content in members(source.stream, MAX_RECORD_BYTES + 1):
            source.show_progress()
            if _is_record(name):
                yield name, content
    else:
        whole = len(source.head) < HEAD_BYTES
        yield source.path.name, source.head if whole else source.stream.read(MAX_RECORD_BYTES + 1)
        source.show_progress()


def _records_below(
    folder: Path, files: Sequence[Path], advance: Callable[[int], object]
) -> Iterator[tuple[str, bytes]]:
    for path in files:
        place = path.relative_to(folder).as_posix()
        try:
            with open_source(path, advance) as source:
                for name, content in _records(source):
                    yield place if name == path.name else f"{place}/{name}", content
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from error


def _add_records(photos: Photos, records: Iterator[tuple[str, bytes]], skip_broken: bool) -> None:
    for name, content in records:
        try:
            label, parts = parse_record(content, photos.descriptors)
        except ValueError as problem:
            report_broken(f"record {name!r}", problem, skip_broken)
        else:
            photos.add(label or PurePosixPath(name.removesuffix(".gz")).stem, parts)
