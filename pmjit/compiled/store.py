"""The cache on disk: where its files lie, how they are written, and when they go.

One folder holds a *generation*: the code made from one state of the sources by one set of tools.
Each install that uses it keeps a *claim* there, an empty file. A generation goes with its last
claim, so installs can share a place, and the cache does not grow.

A file is run as code, and anyone can give one the right checksum. So it counts only if its owner
could change this process anyway: this user, root, or the owner of pmjit's sources.
"""

import errno
import hashlib
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba
import numpy as np

from pmjit.compiled.sources import PACKAGE, digest, source_stamp

CLAIM_SECONDS = 30 * 24 * 3600  # An install that has not run for so long is taken to be gone.

_BESIDE_PACKAGE = PACKAGE / "__pycache__"
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644  # Whatever the umask, only the owner may write.
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_TOOLS = (
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
    sys.implementation.cache_tag,
    tuple(sys.version_info),
    getattr(sys, "abiflags", ""),
)
_SOURCES = source_stamp()  # Now, before the modules that it stands for are compiled.
_GENERATION = f"pmjit-{digest(_SOURCES, _TOOLS)}"


class Folders(NamedTuple):
    readable: list[Path]
    writable: Path | None


def _claim(folder: Path) -> Path:
    install: tuple[object, ...] = (sys.prefix,)
    if folder.parent != _BESIDE_PACKAGE:
        # Containers that share a volume have the same paths, and differ only in their versions.
        install += (str(PACKAGE), sys.modules["pmjit"].__version__, _TOOLS)
    return folder / f"{digest(*install)}.claim"


def _is_trusted(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # Python reports no owners there.
        return True
    return status.st_uid in (os.geteuid(), 0, PACKAGE.stat().st_uid)


@contextmanager
def _temporary_in(folder: Path, content: bytes) -> Iterator[Path]:
    """One attempt. On Windows, `tempfile` takes a denial for a name in use, and tries another."""
    path = folder / f"{secrets.token_hex(8)}.partial"
    try:
        with open(path, "xb", opener=partial(os.open, mode=_FILE_MODE)) as file:
            file.write(content)
        yield path
    finally:
        path.unlink(missing_ok=True)


def _open_for_writing(folder: Path) -> bool:
    """Make the folder and claim it. False if it cannot be written, or is a stranger's."""
    try:
        folder.mkdir(_FOLDER_MODE, parents=True, exist_ok=True)
        if not _is_trusted(folder.lstat()):  # Each of the two would replace the other's files.
            return False
        with _temporary_in(folder, b""):
            pass
    except OSError:
        return False
    with suppress(OSError):  # It may be another user's.
        _claim(folder).touch()
    return True


def _in_user_cache() -> str:
    """Numba's own folder there."""
    if sys.platform == "win32":
        local = os.environ.get("LOCALAPPDATA") or os.path.expanduser(r"~\AppData\Local")
        return os.path.join(local, "numba", "Cache")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/numba")
    return os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")


@cache
def folders() -> Folders:
    """Code is read from every place, and written to the first that takes it."""
    if _SOURCES is None:
        return Folders([], None)
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    places = (chosen, _BESIDE_PACKAGE, _in_user_cache())
    readable = [Path(place).absolute() / _GENERATION for place in places if place]
    return Folders(readable, next(filter(_open_for_writing, readable), None))


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{_GENERATION}/{name}".encode() + content).digest()


def read(name: str) -> Iterator[bytes]:
    """What each undamaged file of this name holds."""
    for folder in folders().readable:
        try:
            with open(folder / name, "rb") as file:
                stored = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
        except OSError:
            continue
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == _checksum(name, content):
            yield content


def write(name: str, content: bytes) -> None:
    """Store a file whole, or raise OSError. After a power cut, its checksum tells."""
    folder = folders().writable
    if folder is None:
        raise OSError(errno.EACCES, "no folder for compiled code is writable; set NUMBA_CACHE_DIR")
    if source_stamp() != _SOURCES:  # The code may come from either state of them.
        raise OSError(errno.ESTALE, "pmjit's files changed while it ran")
    _clear_outdated(folder)
    _open_for_writing(folder)  # Someone may have deleted the cache since.
    with _temporary_in(folder, _checksum(name, content) + content) as temporary:
        temporary.replace(folder / name)


@cache
def _clear_outdated(current: Path) -> None:
    for folder in current.parent.glob("pmjit-*"):
        with suppress(OSError):  # Another user's, or another process is clearing it too.
            if folder != current and (claims := set(folder.glob("*.claim"))):
                ages = [time.time() - claim.stat().st_mtime for claim in claims - {_claim(folder)}]
                if all(age > CLAIM_SECONDS for age in ages):
                    shutil.rmtree(folder)
                else:
                    _claim(folder).unlink(missing_ok=True)
    for left_by_release_0_1 in PACKAGE.rglob("*.nb[ic]"):
        with suppress(OSError):
            left_by_release_0_1.unlink()
