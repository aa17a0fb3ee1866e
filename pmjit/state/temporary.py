"""Replacing a file all at once, through a hidden temporary file beside it.

A process that saves holds a lock on its temporary file, and the system releases that lock when the
process dies. So a later save can tell that a file is abandoned, even from another container, where
a process id would mean nothing. Windows needs no lock, because it refuses to delete an open file.
"""

import errno
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

_NAME_BYTES = 64  # A temporary file's name repeats at most this much of the target's name.
_CANNOT_SYNC = errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM
_NEW_FILE_MODE = 0o666  # before the umask
_ACL = "system.posix_acl_access"
_IS_MOUNTED = (
    "this file cannot be replaced, probably because it is mounted into a container by itself; "
    "mount the folder that holds it instead"
)


@contextmanager
def replacing(path: str | os.PathLike[str], like: Path | None = None) -> Iterator[BinaryIO]:
    """A stream whose bytes take the place of `path` all at once, or not at all.

    The file gets the owner and the permissions of the one that it replaces, or else of `like`.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{os.fspath(path)} is not a regular file")
    model = next((each for each in (target, like) if each and each.exists()), None)
    try:
        # Whoever has opened a file keeps access to it, so only the owner may open this one yet.
        mode = model.stat().st_mode & stat.S_IRWXU if model else _NEW_FILE_MODE
        with _temporary_beside(target, mode) as (temporary, stream):
            yield stream
            stream.flush()
            with suppress(FileNotFoundError):
                _copy_access(model or target, stream.fileno())
            os.fsync(stream.fileno())
            # Windows cannot rename an open file. Elsewhere it stays open, to keep its lock.
            if sys.platform == "win32":
                stream.close()
            os.replace(temporary, target)
        sync_folder(target.parent)
    except OSError as error:
        reason = _IS_MOUNTED if error.errno == errno.EBUSY else error.strerror or str(error)
        raise OSError(error.errno, reason, os.fspath(path)) from None


@contextmanager
def _temporary_beside(target: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file. It is deleted in the end, unless it has been renamed."""
    name = target.name
    while len(os.fsencode(name)) > _NAME_BYTES:
        name = name[:-1]
    remove_abandoned(target.parent, re.escape(name))
    while True:
        temporary = target.with_name(f".{name}.{secrets.token_hex(4)}.tmp")
        try:
            with open(temporary, "xb", opener=partial(os.open, mode=mode)) as stream:
                if sys.platform != "win32":
                    with suppress(OSError):  # Where there are no locks, no file looks abandoned.
                        fcntl.flock(stream, fcntl.LOCK_EX)
                if temporary.exists():  # Until it was locked, it looked abandoned.
                    yield temporary, stream
                    return
        finally:
            with suppress(OSError):
                temporary.unlink()


def _copy_access(model: Path, descriptor: int) -> None:
    """Keep the owner, group and permissions where that is allowed, and widen nobody's access."""
    if sys.platform == "win32":  # A file has the permissions of its folder.
        return
    wanted = model.stat()
    for owner, group in ((-1, wanted.st_gid), (wanted.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    mode = stat.S_IMODE(wanted.st_mode)
    if os.fstat(descriptor).st_gid != wanted.st_gid:
        shared = mode & (mode >> 3) & stat.S_IRWXO  # what the group and the others both had
        mode = mode & stat.S_IRWXU | shared << 3 | shared
    elif sys.platform == "linux":
        # Beside an ACL, the group's bits are only a limit on what the ACL grants.
        with suppress(OSError):
            os.removexattr(descriptor, _ACL)
        with suppress(OSError):
            os.setxattr(descriptor, _ACL, os.getxattr(model, _ACL))
    with suppress(OSError):  # Some file systems have no modes.
        os.fchmod(descriptor, mode)


def remove_abandoned(folder: Path, targets: str) -> None:
    """Delete the temporary files of dead processes, for names that match the pattern `targets`."""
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


def sync_folder(folder: Path) -> None:
    """Write the folder's list of files to disk, if the system can, so it survives a power cut."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
