"""The container of a saved index: a JSON header and raw arrays, versioned and checksummed.

docs/file-format.md has the layout.
"""

import io
import json
import math
import os
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np

from pmjit.structs import Array, aligned_zeros

MAGIC = b"\x89PMJIT\r\n"
VERSION = 4
PREFIX = struct.Struct("<8sIIQ")  # magic, version, header bytes, file bytes
CHECKSUM = struct.Struct("<I")
ALIGNMENT = 64
MAX_HEADER_BYTES = 1 << 24
PIECE_BYTES = 1 << 20
DTYPES = ("|b1", "|u1", "|i1", *(f"<{kind}{size}" for kind in "iuf" for size in (2, 4, 8)))


def _padded(size: int) -> int:
    return size + -size % ALIGNMENT


def _write_all(stream: BinaryIO, piece: bytes | memoryview) -> None:
    while len(piece):
        written = stream.write(piece)
        # Only an unbuffered stream may take a part, and not every other one reports a count.
        piece = piece[written or 0 :] if isinstance(stream, io.RawIOBase) else b""


def write(stream: BinaryIO, fields: dict[str, Any], arrays: dict[str, Array]) -> None:
    listing = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    header = json.dumps({**fields, "arrays": listing}).encode()
    if len(header) > MAX_HEADER_BYTES:
        raise ValueError("the attributes are too many to save, or their names too long")
    parts = [np.frombuffer(bytes(PREFIX.size) + header, np.uint8).copy()]
    parts += [np.ascontiguousarray(array).reshape(-1).view(np.uint8) for array in arrays.values()]
    total = sum(_padded(len(part)) for part in parts) + CHECKSUM.size
    PREFIX.pack_into(parts[0].data, 0, MAGIC, VERSION, len(header), total)
    checksum = 0
    for part in parts:
        for piece in (part.data, bytes(-len(part) % ALIGNMENT)):
            _write_all(stream, piece)
            checksum = zlib.crc32(piece, checksum)
    _write_all(stream, CHECKSUM.pack(checksum))


def is_stream(file: Any, method: str) -> bool:
    """Whether this is a file object with that method, rather than a path."""
    if isinstance(file, os.PathLike) or not hasattr(file, method):
        return False
    if isinstance(file, io.TextIOBase):
        raise TypeError(f'an index is binary: open the file with mode "{method[0]}b"')
    return True


def next_in(stream: BinaryIO) -> BinaryIO:
    """A copy of the container that starts here. The stream need not seek, and is left behind it."""
    copy = io.BytesIO()

    def copy_up_to(size: int) -> None:
        while copy.tell() < size and (piece := stream.read(min(size - copy.tell(), PIECE_BYTES))):
            copy.write(piece)

    copy_up_to(PREFIX.size)
    if len(prefix := copy.getvalue()) == PREFIX.size and prefix.startswith(MAGIC):
        copy_up_to(PREFIX.unpack(prefix)[-1])
    return copy


def _check_prefix(prefix: bytes, size: int) -> tuple[int, int]:
    """The format, and the length of the header."""
    if len(prefix) < PREFIX.size or not prefix.startswith(MAGIC):
        raise ValueError("it is not a pmjit index, or its start is damaged")
    _, version, header_bytes, total = PREFIX.unpack(prefix)
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"it has format {version}, and this pmjit reads formats 1 to {VERSION}: "
            "it is from a newer release, or damaged"
        )
    if total != size:
        raise ValueError(f"it is truncated or damaged: it has {size:,} bytes, not {total:,}")
    if header_bytes > min(MAX_HEADER_BYTES, size - PREFIX.size - CHECKSUM.size):
        raise ValueError("it is damaged: its header is too long")
    return version, header_bytes


def _checksum_matches(stream: BinaryIO, size: int, into: Array | None) -> bool:
    """Read the whole stream: `into` an array, or through a small buffer if there is none."""
    stream.seek(0)
    buffer, body, checksum = np.empty(PIECE_BYTES, np.uint8), size - CHECKSUM.size, 0
    for start in range(0, body, len(buffer)):
        piece = (buffer if into is None else into[start:])[: min(len(buffer), body - start)]
        stream.readinto(piece.data)  # type: ignore[attr-defined]
        checksum = zlib.crc32(piece.data, checksum)
    return stream.read() == CHECKSUM.pack(checksum)


def read(stream: BinaryIO, mmap: bool) -> tuple[dict[str, Any], dict[str, Array]]:
    """The fields, among them "format", and the arrays."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    version, header_bytes = _check_prefix(stream.read(PREFIX.size), size)
    start = PREFIX.size + header_bytes
    # Copy-on-write pages are writable, so the same compiled code serves, and the file is safe.
    raw = np.asarray(np.memmap(stream, mode="c")) if mmap else aligned_zeros((size,), np.uint8)
    if not _checksum_matches(stream, size, None if mmap else raw):
        raise ValueError("it is damaged: its checksum does not match")
    try:
        fields, arrays = json.loads(raw[PREFIX.size : start].tobytes()), {}
        for name, (dtype, shape) in fields.pop("arrays").items():
            if dtype not in DTYPES or min(shape) < 0:
                raise ValueError(name)
            start = _padded(start)
            stop = start + math.prod(shape) * np.dtype(dtype).itemsize
            arrays[name], start = raw[start:stop].view(dtype).reshape(shape), stop
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise ValueError("it is damaged: its header does not describe its contents") from None
    return fields | {"format": version}, arrays
