"""The hidden file that a save writes first, and what makes its renaming last.

A saver holds a lock on its draft, which the system lets go when the process dies. Unlike a process
id, that means the same in every container. Windows needs none, as it deletes no open file.
"""

import errno
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

_KEPT_OF_NAME = 64
_CANNOT_SYNC = errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM


def remove_abandoned(folder: Path, targets: str) -> None:
    """Delete the drafts of dead processes, for the names that match the pattern `targets`."""
    pattern = re.compile(rf"\.(?:{targets})\.[0-9a-f]{{8}}\.tmp")
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if pattern.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with suppress(OSError):
                    _remove_unless_held(entry.path)


def _remove_unless_held(path: str) -> None:
    if sys.platform == "win32":
        os.unlink(path)
    else:
        with open(path, "rb") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            os.unlink(path)


@contextmanager
def draft_for(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file beside `target`. It is deleted in the end, unless it has been renamed."""
    name = target.name[:_KEPT_OF_NAME]
    remove_abandoned(target.parent, re.escape(name))
    while True:
        draft = target.with_name(f".{name}.{secrets.token_hex(4)}.tmp")
        try:
            with open(draft, "xb") as stream:
                if sys.platform != "win32":
                    with suppress(OSError):  # Where there are no locks, no draft is removed.
                        fcntl.flock(stream, fcntl.LOCK_EX)
                if draft.exists():  # Until it was locked, it looked abandoned.
                    yield draft, stream
                    return
        finally:
            with suppress(OSError):
                draft.unlink()


def sync_folder(folder: Path) -> None:
    """Make its list of files outlast a power cut, where the system has a way to."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose bytes take the place of `path` all at once, or not at all."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{os.fspath(path)} is not a regular file")
    try:
        with draft_for(target) as (draft, stream):
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            if sys.platform == "win32":  # It renames no open file. Elsewhere that holds the lock.
                stream.close()
            os.replace(draft, target)
        sync_folder(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
