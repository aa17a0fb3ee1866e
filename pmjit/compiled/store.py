"""The cache on disk: where its files lie, how they are written, and when they go.

One folder holds a *generation*: the code made from one state of the sources by one set of tools.
Each install that uses a generation keeps a *claim* in its folder, which is an empty file. The
folder is deleted with its last claim, so installs can share a place and the cache does not grow.
Code that came in the wheel has no claims: pip installs and removes it.

A file is run as code, and anyone can give one the right checksum. So a file is loaded only if its
owner could change this process anyway: this user, root, or the owner of pmjit's sources.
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

import llvmlite
import numba
import numpy as np

from pmjit.compiled.sources import PACKAGE, digest, source_stamp

CLAIM_SECONDS = 30 * 24 * 3600  # An install that has not run for so long is taken to be gone.

SHIPPED = PACKAGE / "precompiled"  # Not in __pycache__, which some installers skip.

_BESIDE_PACKAGE = PACKAGE / "__pycache__"
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644  # Whatever the umask, only the owner may write.
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Numba's own cache also ignores Python's patch level, and NumPy's version altogether. NumPy 2
# changed how its types are pickled, so its major version counts here.
TOOLS = {
    "Python": "{}.{}{}".format(*sys.version_info[:2], getattr(sys, "abiflags", "")),
    "Numba": numba.__version__,
    "llvmlite": llvmlite.__version__,
    "NumPy": np.__version__.partition(".")[0],
}
SOURCES = source_stamp()  # Taken now, before any of those modules is compiled.
_GENERATION = f"pmjit-{digest(SOURCES, TOOLS)}"

_is_shipping = False


def start_shipping() -> None:
    """Read and write only the folder that goes into the wheel. Call this before any compiling."""
    global _is_shipping
    _is_shipping = True


def _claim(folder: Path) -> Path:
    install: tuple[object, ...] = (sys.prefix,)
    if folder.parent != _BESIDE_PACKAGE:
        # Containers that share a volume have the same paths, and differ only in their versions.
        install += (str(PACKAGE), sys.modules["pmjit"].__version__, TOOLS)
    return folder / f"{digest(*install)}.claim"


def _is_trusted(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # Python reports no owners there.
        return True
    return status.st_uid in (os.geteuid(), 0, PACKAGE.stat().st_uid)


@contextmanager
def _temporary_in(folder: Path, content: bytes) -> Iterator[Path]:
    """A new file. `tempfile` will not do: on Windows it retries endlessly if access is denied."""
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
        if not _is_trusted(folder.lstat()):  # Two users would replace each other's files.
            return False
        with _temporary_in(folder, b""):
            pass
    except OSError:
        return False
    with suppress(OSError):  # It may be another user's.
        _claim(folder).touch()
    return True


def _in_user_cache() -> str:
    """Numba's folder in the user's cache."""
    if sys.platform == "win32":
        local = os.environ.get("LOCALAPPDATA") or os.path.expanduser(r"~\AppData\Local")
        return os.path.join(local, "numba", "Cache")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/numba")
    return os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")


@cache
def folders() -> list[Path]:
    """Where this generation's code may lie. Code is read from all of them."""
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    places = [SHIPPED] if _is_shipping else [chosen, _BESIDE_PACKAGE, _in_user_cache(), SHIPPED]
    return [Path(place).absolute() / _GENERATION for place in places if place and SOURCES]


@cache
def _claimed(folder: Path) -> bool:
    """Claim a folder, once in a process. Returns whether new code may be written there."""
    return (_is_shipping or folder.parent != SHIPPED) and _open_for_writing(folder)


def writable_folder() -> Path | None:
    """Where new code goes. It is made only now, so a run that compiles nothing leaves nothing."""
    return next(filter(_claimed, folders()), None)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{_GENERATION}/{name}".encode() + content).digest()


def read(name: str) -> Iterator[bytes]:
    """The content of each undamaged file of this name."""
    for folder in folders():
        try:
            with open(folder / name, "rb") as file:
                stored = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
        except OSError:
            continue
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == _checksum(name, content):
            _claimed(folder)
            yield content


def write(name: str, content: bytes) -> None:
    """Store a whole file, or raise OSError. The checksum reveals one that a power cut damaged."""
    folder = writable_folder()
    if folder is None:
        raise OSError(errno.EACCES, "no folder for compiled code is writable; set NUMBA_CACHE_DIR")
    if source_stamp() != SOURCES:  # The code may come from the old files or from the new.
        raise OSError(errno.ESTALE, "pmjit's files changed while it ran")
    _clear_outdated(folder)
    _open_for_writing(folder)  # Someone may have deleted the cache since.
    with _temporary_in(folder, _checksum(name, content) + content) as temporary:
        temporary.replace(folder / name)


@cache
def _clear_outdated(current: Path) -> None:
    """Give up this install's claims on other generations, and delete those that nobody uses."""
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
