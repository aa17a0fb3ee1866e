"""The cache of compiled code: it is used wherever it can be, and never when it is outdated."""

import ast
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest
from installs import AS_NOBODY, Install, output, run

from pmjit.compiled import sources, store

COMPILED, LOADED = (10, ["scaled"]), (10, [])
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users and limits")


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path / "install")


def test_importing_compiles_nothing():
    assert run("import pmjit.index, pmjit.index.oneshot; result = 0") == (0, [])


def test_an_edit_to_a_constant_replaces_the_code_and_one_to_a_reader_does_not(install):
    released = install.package / "search" / "__pycache__" / "auto.search-136.py311.nbi"
    released.parent.mkdir(exist_ok=True)
    released.touch()
    assert install.run() == COMPILED
    assert not released.exists()
    with open(install.package / "formats" / "reader.py", "a") as source:
        source.write("# An edit.\n")
    assert install.run() == LOADED
    install.set_factor(3)
    assert install.run() == (15, ["scaled"])
    assert len(install.files()) == 1


def test_the_stamp_covers_all_that_compiled_modules_import():
    """Python's parser is the oracle for the pattern that finds imports."""
    covered = sources.compiled_sources()
    assert {"pmjit.structs", "pmjit.metrics", "pmjit.space.storage"} <= covered.keys()
    for path in sources.PACKAGE.rglob("*.py"):
        text, named = path.read_text("utf-8"), set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
        assert {name for name in named if name.startswith("pmjit")} <= sources._imported(text)


def test_signatures_and_closures_each_have_their_own_file(install):
    uses = "[toy.scaled(5), toy.scaled(0.25), toy.adder(1)(5), toy.adder(2)(5)]"
    assert install.run(uses)[0] == [10, 0.5, 6, 7]
    assert len(install.files()) == 4
    assert install.run(uses) == ([10, 0.5, 6, 7], [])


def test_other_settings_cpus_and_versions_do_not_share_code(install):
    plain = {"NUMBA_BOUNDSCHECK": None}
    for change in ({}, {"NUMBA_BOUNDSCHECK": 1}, {"NUMBA_OPT": 1}, {"NUMBA_CPU_NAME": "generic"}):
        assert install.run(**plain | change) == COMPILED
    assert install.run(**plain) == LOADED
    harmless = "import numba, numpy; numpy.__version__ = numpy.__version__[0] + '.99.0'"
    assert install.run(before=harmless, **plain) == LOADED
    upgrade = "import numba; numba.__version__ += '.post1'"
    assert install.run(before=upgrade, **plain) == COMPILED
    assert len(install.files()) == 1


def test_a_damaged_file_is_a_miss_and_is_replaced(install):
    uses = "[toy.adder(step)(0) for step in range(5)]"
    install.run(uses)
    empty, short, flipped, swapped, sound = install.files()
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    shutil.copy(sound, swapped)
    assert install.run(uses) == ([0, 1, 2, 3, 4], ["add_0", "add_1", "add_2", "add_3"])
    assert install.run(uses) == ([0, 1, 2, 3, 4], [])


@posix
def test_a_full_disk_after_an_upgrade_leaves_no_old_code(install):
    install.run()
    install.set_factor(3)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert install.run(before=full) == (15, ["scaled"])
    assert [path.suffix for path in install.home.rglob("pmjit-*/*")] == [".claim"]
    assert install.run() == (15, ["scaled"])


def test_a_process_that_outlives_its_sources_stores_nothing(install):
    edit = "import pmjit.compiled.jit, pathlib\n"
    edit += "pathlib.Path('pmjit/toy_constants.py').write_text('FACTOR = 3')"
    assert install.run(before=edit) == (15, ["scaled"])
    install.set_factor(2)
    assert install.run() == COMPILED


def test_processes_that_compile_at_once_lose_nothing(install):
    values = ["np.int8(5)", "np.int16(5)", "5"]
    script = "import numpy as np; from pmjit import toy; toy.scaled({}); toy.scaled(0.5)"
    for process in [install.start("-c", script.format(value)) for value in values]:
        output(process)
    assert install.run(f"[toy.scaled(x) for x in ({', '.join(values)}, 0.5)]") == (
        [10] * 3 + [1],
        [],
    )


def test_installs_that_share_a_folder_clear_only_what_nobody_uses(install, tmp_path):
    other, shared = Install(tmp_path / "other"), tmp_path / "shared"
    install.environment["NUMBA_CACHE_DIR"] = other.environment["NUMBA_CACHE_DIR"] = shared
    assert (install.run(), other.run()) == (COMPILED, LOADED)
    for factor in (3, 4):
        install.set_factor(factor)
        assert install.run() == (5 * factor, ["scaled"])
        assert len(list(shared.iterdir())) == 2
    assert other.run() == LOADED

    for claim in shared.rglob("*.claim"):
        os.utime(claim, (0, claim.stat().st_mtime - store.CLAIM_SECONDS - 1))
    install.run("toy.scaled(0.5)")
    assert len(list(shared.iterdir())) == 1


def test_two_releases_at_one_path_share_a_folder_as_containers_do(install, tmp_path):
    install.environment["NUMBA_CACHE_DIR"] = tmp_path / "volume"
    install.run()
    install.set_factor(3)
    assert install.run(before="import pmjit; pmjit.__version__ = '99'") == (15, ["scaled"])
    install.set_factor(2)
    assert install.run() == LOADED


@posix
def test_with_no_writable_folder_it_runs_but_cannot_compile_ahead(install):
    """A file in a folder's place stops even root, whom permissions do not."""
    blocked = install.package / "__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()
    user_site = os.environ.get("PYTHONUSERBASE", os.path.expanduser("~/.local"))
    install.environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    install.environment["PYTHONUSERBASE"] = user_site
    assert install.run() == COMPILED
    assert not install.files()
    install.set_jobs("toy.scaled(5)")
    process = install.start("-m", "pmjit", "compile")
    assert process.communicate() == (
        "",
        "pmjit: error: no folder for compiled code is writable; set NUMBA_CACHE_DIR\n",
    )
    assert process.returncode == 1


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can change user")
@pytest.mark.parametrize("place", ["beside the package", "NUMBA_CACHE_DIR"])
def test_another_user_loads_a_read_only_cache_with_other_file_times(place, request):
    request.addfinalizer(partial(os.umask, os.umask(0o022)))
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users.
        install = Install(Path(folder) / "image")
        if place == "NUMBA_CACHE_DIR":
            install.environment[place] = install.home / "cache"
        install.set_jobs("toy.scaled(5)")
        install.compile()
        for path in [Path(folder), *Path(folder).rglob("*")]:
            os.utime(path, (0, 0))
            if path.suffix != ".code":  # These must be readable as they were written.
                path.chmod(0o555 if path.is_dir() else 0o444)
        assert install.run(before=AS_NOBODY) == LOADED

        own = install.environment["XDG_CACHE_HOME"] = Path(folder) / "own"
        own.mkdir()
        own.chmod(0o777)
        both = "[toy.scaled(5), toy.scaled(0.5)]"
        assert install.run(both, before=AS_NOBODY) == ([10, 1], ["scaled"])
        assert install.run(both, before=AS_NOBODY) == ([10, 1], [])


def test_a_prebuilt_cache_serves_whoever_could_also_write_to_it(install, tmp_path):
    install.run()
    assert install.run(NUMBA_CACHE_DIR=tmp_path / "new") == LOADED


@pytest.fixture
def place(tmp_path, monkeypatch):
    """The only two folders of this process, with a file of code in the first."""
    monkeypatch.setattr(store.numba.config, "CACHE_DIR", str(tmp_path / "shared"))
    monkeypatch.setattr(store, "_BESIDE_PACKAGE", tmp_path / "beside")
    for name in ("folders", "_claimed"):
        monkeypatch.setattr(store, name, getattr(store, name).__wrapped__)
    store.write("toy.code", b"code")
    return store.writable_folder()


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give files away")
def test_only_code_of_this_user_root_or_the_owner_of_the_sources_is_loaded(place, monkeypatch):
    user, author, stranger = 65531, 65532, 65533
    (sources := place.parent / "sources").mkdir()
    os.chown(sources, author, author)
    monkeypatch.setattr(store, "PACKAGE", sources)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    for owner in (0, user, author, stranger):
        os.chown(place / "toy.code", owner, owner)
        assert list(store.read("toy.code")) == [b"code"] * (owner != stranger)
    os.chown(place, stranger, stranger)
    assert store.writable_folder().parent.name == "beside"


@posix
def test_no_umask_lets_others_change_the_code(place, request):
    request.addfinalizer(partial(os.umask, os.umask(0)))
    shutil.rmtree(place)
    store.write("toy.code", b"code")
    assert [path.stat().st_mode & 0o777 for path in (place, place / "toy.code")] == [0o755, 0o644]


def test_a_folder_that_denies_writing_gets_one_attempt(place, monkeypatch):
    attempts = []

    def deny(path, *_, **__):
        attempts.append(Path(path).parent)
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        assert not store._open_for_writing(place)
    assert attempts == [place]


def test_without_the_compiler_one_line_says_so(install):
    line = "pmjit needs compilation, which NUMBA_DISABLE_JIT turns off; unset it\n"
    python = install.start("-c", "from pmjit import PMTree", NUMBA_DISABLE_JIT=1)
    assert python.communicate()[1].endswith(f"ImportError: {line}")
    for name in ("demo", "compile"):
        command = install.start("-m", "pmjit", name, NUMBA_DISABLE_JIT=1)
        assert (command.communicate()[1], command.returncode) == (f"pmjit: error: {line}", 1)
