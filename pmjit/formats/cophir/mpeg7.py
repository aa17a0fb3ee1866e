"""CoPhIR as it is distributed: XML records, alone, in archives, or in a folder of either.

Flickr users' text in a record is often malformed, so only the Mpeg7 element reaches the XML
parser. The parser therefore never sees a DTD, and has no entities to expand.
"""

import html
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from xml.parsers import expat

import numpy as np

from pmjit.formats.cophir.archive import is_tar, members
from pmjit.formats.cophir.descriptors import (
    DEFAULT_DESCRIPTORS,
    MAX_RECORD_BYTES,
    Descriptor,
    lacking,
    parse_integers,
    stacked,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.files import HEAD_BYTES, Folder, Source, content_suffix
from pmjit.formats.lines import decode_leniently
from pmjit.formats.options import Options
from pmjit.formats.problems import report_broken

ARCHIVE_SUFFIXES = (".tgz", ".tar")
MAX_DEPTH = 32
PREFIX = r"(?:[\w.-]{1,40}:)?"
RECORD_START = re.compile(rf"<{PREFIX}SapirMMObject[\s>]")
MPEG7_START = re.compile(rf"<{PREFIX}Mpeg7[\s>]")
MPEG7_END = re.compile(rf"</{PREFIX}Mpeg7\s*>")
PHOTO_ID = re.compile(rf"""<{PREFIX}photo(?=\s)[^<>]*?\sid\s*=\s*(?:"([^"<]*)"|'([^'<]*)')""")
MEDIA_URI = re.compile(rf"<{PREFIX}MediaUri>([^<]*)<")


def read_cophir(source: Source | Folder, options: Options) -> Reading:
    def parsed() -> Iterator[tuple[str, bytes]]:
        for name, content in source.read_each(_records):
            try:
                label, vector = _parse(content, options.descriptors or DEFAULT_DESCRIPTORS)
            except ValueError as problem:
                report_broken(f"record {name!r}", problem, options.skip_broken)
            else:
                yield label or PurePosixPath(name.removesuffix(".gz")).stem, vector

    return stacked(parsed(), np.int16)


def _records(source: Source) -> Iterator[tuple[str, bytes]]:
    """The name and content of each record. One that is too large is cut a byte past the limit."""
    if source.suffix in ARCHIVE_SUFFIXES or is_tar(source.head):
        for name, content in members(source.stream, MAX_RECORD_BYTES + 1):
            source.show_progress()
            # macOS leaves a hidden "._" twin beside each file that it copies.
            if content_suffix(name) == ".xml" and not name.rpartition("/")[2].startswith("."):
                yield f"{source.place}/{name}" if source.place else name, content
    else:
        is_whole = len(source.head) < HEAD_BYTES
        content = source.head if is_whole else source.stream.read(MAX_RECORD_BYTES + 1)
        yield source.place or source.path.name, content
        source.show_progress()


def _parse(content: bytes, descriptors: Sequence[Descriptor]) -> tuple[str, bytes]:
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
    vector = b"".join(map(found.values, descriptors))
    return _text_of(PHOTO_ID, text) or found.image_id or _text_of(MEDIA_URI, text), vector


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

    def values(self, descriptor: Descriptor) -> bytes:
        copies = self._descriptors.get(descriptor.type_name)
        if not copies:
            raise lacking(descriptor)
        if any(copy != copies[0] for copy in copies):
            raise ValueError(f"has {descriptor.type_name} twice, with different values")
        return b"".join(
            parse_integers(copies[0].get(part, "").split(), count, f"{descriptor.code}'s {part}")
            for part, count in descriptor.parts.items()
        )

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
