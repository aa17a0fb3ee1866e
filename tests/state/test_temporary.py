"""Replacing a file: who may read it, what lasts, and what is left behind."""

import errno
import os
import stat
import struct
import subprocess
import sys
from contextlib import contextmanager

import pytest

from pmjit.state.temporary import replacing

NOBODY, STRANGER = 65534, 65533
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and folders")
root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs root")


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "index"
    path.write_bytes(b"earlier")
    return path


def save(path, **options):
    """The mode that the temporary file had."""
    with replacing(path, **options) as stream:
        stream.write(b"later")
        return stat.S_IMODE(os.fstat(stream.fileno()).st_mode)


def access(path):
    status = path.stat()
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


@contextmanager
def umask(mask):
    before = os.umask(mask)
    try:
        yield
    finally:
        os.umask(before)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o400, 0o640, 0o666])
def test_the_temporary_file_is_never_wider_than_the_target(saved, mode):
    saved.chmod(mode)
    with umask(0o022):
        assert save(saved) & ~mode == 0
    assert (saved.read_bytes(), access(saved)[-1]) == (b"later", mode)


@posix
def test_a_new_file_follows_the_umask_or_a_model(saved):
    saved.chmod(0o604)
    with umask(0o027):
        save(saved.with_name("new"), like=saved.with_name("absent"))
        save(saved.with_name("alike"), like=saved)
    assert [access(saved.with_name(name))[-1] for name in ("new", "alike")] == [0o640, 0o604]


@root
def test_root_keeps_the_owner_and_the_group(saved):
    os.chown(saved, NOBODY, STRANGER)
    saved.chmod(0o640)
    save(saved)
    assert access(saved) == (NOBODY, STRANGER, 0o640)


@root
@pytest.mark.parametrize(("before", "after"), [(0o660, 0o600), (0o664, 0o644), (0o604, 0o600)])
def test_another_group_gains_nothing(saved, monkeypatch, before, after):
    def refuse(*_):
        raise PermissionError

    os.chown(saved, NOBODY, STRANGER)
    saved.chmod(before)
    monkeypatch.setattr(os, "fchown", refuse)
    save(saved)
    assert access(saved) == (0, os.getegid(), after)


def test_an_access_control_list_is_kept(saved):
    unnamed = 2**32 - 1
    # Tag, permissions and id of the owner, one more user, the group, the mask and the others.
    entries = (1, 6, unnamed), (2, 4, NOBODY), (4, 0, unnamed), (16, 4, unnamed), (32, 0, unnamed)
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(saved, "system.posix_acl_access", acl)
    except (AttributeError, OSError):
        pytest.skip("needs a file system with Linux's ACLs")
    save(saved)
    assert os.getxattr(saved, "system.posix_acl_access") == acl


@posix
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    path, synced = tmp_path / "index", []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.stat(file), path.exists())))
    save(path)
    assert [(status.st_ino, renamed) for status, renamed in synced] == [
        (path.stat().st_ino, False),
        (tmp_path.stat().st_ino, True),
    ]


def test_a_folder_that_cannot_be_synced_still_takes_a_save(saved, monkeypatch):
    def sync(file):
        if stat.S_ISDIR(os.stat(file).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", sync)
    save(saved)
    assert saved.read_bytes() == b"later"


def test_a_save_removes_the_temporary_files_of_dead_savers_alone(saved):
    others = {saved.with_name(name) for name in (".other.0123abcd.tmp", f".{saved.name}.my.tmp")}
    for path in others:
        path.touch()
    dies = "import os, sys, pmjit.state.temporary as t\nwith t.replacing(sys.argv[1]): os._exit(0)"
    with replacing(saved) as living:
        subprocess.run([sys.executable, "-c", dies, saved], check=True)
        assert len(list(saved.parent.iterdir())) == len(others) + 3
        save(saved)
        living.write(b"the last to finish")
    assert set(saved.parent.iterdir()) == {saved, *others}
    assert saved.read_bytes() == b"the last to finish"


@posix
def test_a_read_only_file_is_replaced_by_whoever_may_write_to_its_folder():
    script = """
import os, pathlib, tempfile, pmjit.state.temporary as temporary
if os.geteuid() == 0:
    os.setuid(65534)
with tempfile.TemporaryDirectory() as folder:
    path = pathlib.Path(folder, "index")
    path.touch(0o444)
    with temporary.replacing(path) as stream:
        stream.write(b"later")
    print(os.access(path, os.W_OK), path.read_text())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False later\n"


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@posix
@pytest.mark.parametrize("code", [errno.ENOTSUP, errno.ENOSYS, errno.EINVAL, errno.EPERM])
def test_a_file_system_without_modes_or_owners_takes_a_save(saved, monkeypatch, code):
    for name in ("fchmod", "fchown"):
        monkeypatch.setattr(os, name, failing(code))
    save(saved)
    assert saved.read_bytes() == b"later"


@posix
@pytest.mark.parametrize("name", ["x" * 255, "ž" * 125, "語" * 85, "😀" * 63], ids=range(4))
def test_the_longest_names_can_be_saved_to(tmp_path, name):
    for _ in range(2):
        save(tmp_path / name)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, b"later")]


def test_a_file_that_is_mounted_by_itself_gets_the_remedy(saved, monkeypatch):
    monkeypatch.setattr(os, "replace", failing(errno.EBUSY))
    with pytest.raises(OSError, match="mount the folder that holds it") as caught:
        save(saved)
    assert (caught.value.errno, caught.value.filename) == (errno.EBUSY, str(saved))
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [b"earlier"]
