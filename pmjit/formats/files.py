"""Opening a file as a stream of bytes: gzip, pipes and progress."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from pmjit.formats.problems import one_line

BLOCK_BYTES = 1 << 20
HEAD_BYTES = 1 << 16
GZIP_MAGIC = b"\x1f\x8b\x08"
# Formats whose first bytes are a bare number, which may happen to be gzip's magic.
BARE_SUFFIXES = (".fvecs", ".bvecs", ".ivecs")


class Source:
    """A file's decompressed bytes. `advance` is told how many bytes of the file were used."""

    def __init__(self, path: Path, file: BinaryIO, advance: Callable[[int], object]) -> None:
        self.path = path
        self.suffix = content_suffix(path.name)
        self._file = file
        self._advance = advance
        self._reported = 0
        compressed = file.read(3) == GZIP_MAGIC and path.suffix.lower() not in BARE_SUFFIXES
        file.seek(0)
        self.stream = cast(BinaryIO, gzip.GzipFile(fileobj=file)) if compressed else file
        self.head = self.stream.read(HEAD_BYTES)
        self.stream.seek(0)

    def blocks(self) -> Iterator[bytes]:
        while block := self.stream.read(BLOCK_BYTES):
            self.show_progress()
            yield block

    def show_progress(self) -> None:
        position = self._file.tell()
        self._advance(position - self._reported)
        self._reported = position


def content_suffix(name: str) -> str:
    """The lower-case extension, looking through a final .gz."""
    return Path(name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_source(path: Path, advance: Callable[[int], object]) -> Iterator[Source]:
    with path.open("rb") as file:
        try:
            # Telling the format takes a look ahead, which a pipe would not give back.
            yield Source(path, file if file.seekable() else io.BytesIO(file.read()), advance)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip data is damaged or cut short: {one_line(error)}") from error


def files_below(folder: Path, suffixes: Sequence[str], hidden: str) -> list[Path]:
    """In order of name, with part 2 before part 10. No name starts with a character of `hidden`."""
    files = []
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [name for name in folders if name[0] not in hidden]
        files += [
            Path(parent, name)
            for name in names
            if content_suffix(name) in suffixes and name[0] not in hidden
        ]
    return sorted(files, key=lambda path: (_padded(path.as_posix()), path))


def _raise(error: OSError) -> None:
    raise error


def _padded(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)
