"""Opening a file, or each file of a folder, as a stream of bytes: gzip, pipes and progress."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar, cast

from pmjit.formats.problems import errors_in, one_line

BLOCK_BYTES = 1 << 20
HEAD_BYTES = 1 << 16
GZIP_MAGIC = b"\x1f\x8b\x08"
# Formats whose first bytes are a bare number, which may happen to be gzip's magic.
BARE_SUFFIXES = (".fvecs", ".bvecs", ".ivecs")

Item = TypeVar("Item")
Advance = Callable[[int], object]  # is told how many more bytes have been read, for a progress bar


class Source:
    """An open file. `stream` gives its bytes, decompressed, and `head` holds the first of them.

    `place` is its path within the folder that is being read, and is empty for a single file.
    """

    def __init__(self, path: Path, file: BinaryIO, advance: Advance, place: str) -> None:
        self.path, self.place = path, place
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

    def read_each(self, read: Callable[["Source"], Iterable[Item]]) -> Iterable[Item]:
        """Lets one file stand in for a `Folder`."""
        return read(self)


class Folder(NamedTuple):
    """The files of a data set that is spread over a folder."""

    path: Path
    files: list[Path]
    advance: Advance

    def read_each(self, read: Callable[[Source], Iterable[Item]]) -> Iterable[Item]:
        """Open the files in turn, and give all that `read` finds in them."""
        for path in self.files:
            place = path.relative_to(self.path).as_posix()
            with errors_in(place), open_source(path, self.advance, place) as source:
                yield from read(source)
                source.show_progress()


def content_suffix(name: str) -> str:
    """The extension in lower case. That of "a.CSV.gz" is ".csv"."""
    return Path(name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_source(path: Path, advance: Advance, place: str = "") -> Iterator[Source]:
    with path.open("rb") as file:
        try:
            # Detecting the format reads ahead, and a pipe cannot be rewound afterwards.
            yield Source(path, file if file.seekable() else io.BytesIO(file.read()), advance, place)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip data is damaged or cut short: {one_line(error)}") from error


def files_below(folder: Path, suffixes: Sequence[str], hidden: str) -> list[Path]:
    """The files with these suffixes, in order of name, with part 2 before part 10.

    Files and folders whose name starts with a character of `hidden` are skipped.
    """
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
