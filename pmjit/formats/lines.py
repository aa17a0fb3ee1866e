"""Bytes to lines: the one place that knows of encodings and line ends.

Bytes that do not decode are carried along as lone surrogates. They do no harm in a title or a
comment, so only text that reaches the result goes through `check_decoded`.
"""

import codecs
import io
import re
from collections.abc import Iterator

from pmjit.formats.files import Source
from pmjit.formats.problems import ENCODING, FORMAT, one_line, refusal, shown
from pmjit.runtime.messages import Message, Option

MAX_LINE_CHARACTERS = 1 << 24
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
UNDECODED = re.compile("[\ud800-\udfff]")
NAME_THE_CODE_PAGE = Message("name the code page, as in ", Option("encoding", "cp1252"))


def choose_encoding(head: bytes, encoding: str | None) -> str:
    for mark, marked in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return marked
    if encoding is not None:
        return encoding
    # UTF-16 without a mark gives itself away: every ASCII character has a zero byte.
    pairs = head[:1024]
    even, odd = pairs[0::2].count(0), pairs[1::2].count(0)
    if max(even, odd) > len(pairs) / 4 and min(even, odd) <= len(pairs) / 64:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode_leniently(content: bytes, encoding: str | None = None) -> str:
    return content.decode(choose_encoding(content, encoding), "replace")


def text_blocks(source: Source, encoding: str | None, allow_zeros: bool = False) -> Iterator[str]:
    """The file's text in pieces, with every kind of line end turned into a line feed."""
    encoding = choose_encoding(source.head, encoding)
    characters = codecs.getincrementaldecoder(encoding)("surrogateescape")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    try:
        for block in source.blocks():
            text = decoder.decode(block)
            if "\0" in text and not allow_zeros:
                raise refusal(
                    "holds zero bytes, so it is not text; check ", FORMAT, " and ", ENCODING
                )
            yield text
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise refusal(f"is not {encoding} text ({one_line(error)}); check ", ENCODING) from None


def line_blocks(
    source: Source, encoding: str | None, allow_zeros: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first line."""
    number, unfinished = 1, ""
    for text in text_blocks(source, encoding, allow_zeros):
        lines = text.split("\n")
        lines[0] = unfinished + lines[0]
        if len(lines[0]) > MAX_LINE_CHARACTERS:
            raise ValueError(f"line {number} is longer than {MAX_LINE_CHARACTERS:,} characters")
        unfinished = lines.pop()
        yield number, lines
        number += len(lines)
    # DOS programs end a file with Ctrl-Z.
    yield number, [unfinished.rstrip("\x1a")]


def trimmed_lines(source: Source, encoding: str | None) -> Iterator[tuple[int, str]]:
    """Each line without the white space around it, with its number."""
    for first, lines in line_blocks(source, encoding):
        for number, line in enumerate(lines, first):
            # Files that were joined end to end keep their byte-order marks.
            yield number, line.lstrip("\ufeff").strip()


def is_undecoded(text: str) -> bool:
    return not text.isascii() and UNDECODED.search(text) is not None


def check_decoded(text: str, place: str) -> str:
    if is_undecoded(text):
        readable = shown(UNDECODED.sub("?", text))
        raise refusal(f"{place}: cannot decode {readable}; ", NAME_THE_CODE_PAGE)
    return text
