"""CoPhIR as it is distributed: XML records, alone, in archives, or in a folder of either."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from pmjit.formats.archive import is_tar, members
from pmjit.formats.dataset import Dataset
from pmjit.formats.descriptors import MAX_RECORD_BYTES, Photos
from pmjit.formats.mpeg7 import parse_record
from pmjit.formats.problems import report_broken
from pmjit.formats.source import HEAD_BYTES, Source, content_suffix, open_source

ARCHIVE_SUFFIXES = (".tgz", ".tar")


def read_cophir(
    source: Source, *, descriptors: str | Sequence[str] = "cophir76", skip_broken: bool = False
) -> Dataset:
    photos = Photos(descriptors)
    _add_records(photos, _records(source), skip_broken)
    return photos.dataset()


def read_cophir_files(
    folder: Path,
    files: Sequence[Path],
    advance: Callable[[int], object],
    *,
    descriptors: str | Sequence[str] = "cophir76",
    skip_broken: bool = False,
) -> Dataset:
    photos = Photos(descriptors)
    _add_records(photos, _records_below(folder, files, advance), skip_broken)
    return photos.dataset()


def find_cophir_files(folder: Path) -> list[Path]:
    """The records and archives below a folder, with archive 2 before archive 10."""
    files = []
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [
            Path(parent, name) for name in names if _is_wanted(name, ".xml", *ARCHIVE_SUFFIXES)
        ]
    if not files:
        raise ValueError("is a folder without CoPhIR's .xml records or .tgz archives")
    return sorted(files, key=lambda path: (_padded(path.as_posix()), path))


def _raise(error: OSError) -> None:
    raise error


def _padded(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def _is_wanted(name: str, *suffixes: str) -> bool:
    # macOS leaves a hidden "._" twin beside each file that it copies.
    return content_suffix(name) in suffixes and not name.rpartition("/")[2].startswith(".")


def _records(source: Source) -> Iterator[tuple[str, bytes]]:
    """Names and contents, each with a byte more than the limit if it is too large."""
    if source.suffix in ARCHIVE_SUFFIXES or is_tar(source.head):
        for name, content in members(source.stream, MAX_RECORD_BYTES + 1):
            source.show_progress()
            if _is_wanted(name, ".xml"):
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
