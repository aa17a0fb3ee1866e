"""Streaming the files of a tar archive.

`tarfile.TarFile` is not used, for two reasons. It keeps a record of every member, which takes
gigabytes for CoPhIR's archives. And it takes a damaged header for the end of the archive, which
would lose records without an error.
"""

import re
import tarfile
from collections.abc import Iterator
from typing import BinaryIO

from pmjit.formats.problems import decoding

BLOCK = tarfile.BLOCKSIZE
PAX_PATH = re.compile(rb"(?:^|\n)\d+ path=([^\n]*)")


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:BLOCK]


def members(stream: BinaryIO, max_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Each regular file's name, and no more than `max_bytes` of its content."""
    long_name = b""
    ended = False
    while header := stream.read(BLOCK):
        ended = not any(header)
        if ended:
            continue
        with decoding("a tar archive"):
            member = tarfile.TarInfo.frombuf(header, "utf-8", "replace")
        size = 0 if member.isdir() or member.islnk() or member.issym() else member.size
        if size < 0:
            raise ValueError("cannot be read as a tar archive: a size is negative")
        content = stream.read(min(size, max_bytes))
        name = long_name.decode(errors="replace") or member.name
        long_name = b""
        if member.type == tarfile.GNUTYPE_LONGNAME:
            long_name = content.rstrip(b"\0")
        elif member.type == tarfile.XHDTYPE:
            long_name = b"".join(PAX_PATH.findall(content)[-1:])
        elif member.isreg() and len(content) == min(size, max_bytes):
            yield name, content
        _skip(stream, size + -size % BLOCK - len(content))
    if not ended:
        raise ValueError("the tar archive is cut short")


def _skip(stream: BinaryIO, size: int) -> None:
    while size > 0 and (skipped := stream.read(min(size, 1 << 20))):
        size -= len(skipped)
