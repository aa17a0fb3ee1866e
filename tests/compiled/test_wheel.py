"""The build backend, on a copy of the project whose only job is one tiny function."""

import importlib.util
import os
import shutil
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numba
import pytest
from installs import AS_NOBODY, Install, run

from pmjit.compiled import portable

pytest.importorskip("setuptools", minversion="70.1")

ROOT = Path(__file__).parents[2]
BACKEND = Path("scripts", "build_backend.py")

# The result is the toy's answer, and the reason that a terminal would be given for compiling it.
ASK = """
from pmjit import toy
from pmjit.compiled import cache
reasons = []
cache.announce_compiling = lambda reason: reasons.append(reason())
result = [toy.scaled({}), *reasons]
"""


def project_in(folder, *jobs):
    project = Install(folder / "project")
    project.set_jobs(*jobs)
    (project.home / "scripts").mkdir()
    for name in (BACKEND, "pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, project.home / name)
    return project


def call(project, hook, before="", **environment):
    """Call a hook in a new process, as a front end does. Returns the file that it built."""
    built = project.home.parent / "dist"
    script = f"import sys; sys.path.insert(0, 'scripts'); import build_backend\n{before}\n"
    script += f"print(build_backend.{hook}({str(built)!r}))"
    process = project.start("-c", script, **{"PMJIT_COMPILE": None} | environment)
    printed, complaints = process.communicate()
    assert process.returncode == 0, complaints
    return built / printed.splitlines()[-1]


def installed(wheel, site):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    return site


def ask(site, value=5, before="", **environment):
    elsewhere = {"NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": site / "user"}
    script = f"{before}\n{ASK.format(value)}"
    return run(script, site, PYTHONDONTWRITEBYTECODE=1, **elsewhere | environment)


def files_in(folder):
    return sorted(folder.rglob("*"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("native"), "toy.scaled(5)")
    project.run()  # The wheel needs its own copy of what the builder's cache has already.
    before = files_in(project.home)
    wheel = call(project, "build_wheel")
    assert files_in(project.home) == before
    return wheel


def test_the_wheel_lists_its_code_and_a_run_adds_nothing_for_an_uninstall_to_miss(wheel, tmp_path):
    assert wheel.name.endswith("-cp{}{}-none-any.whl".format(*sys.version_info))
    before = files_in(installed(wheel, tmp_path))
    assert ask(tmp_path) == ([10], [])
    assert files_in(tmp_path) == before
    (code,), (record,) = tmp_path.rglob("*.code"), tmp_path.glob("*.dist-info/RECORD")
    assert code.relative_to(tmp_path).as_posix() in record.read_text()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"value": 5.0}, "the install compiles only what float vectors need"),
        (
            {"before": "import numba; numba.__version__ = '0.99'"},
            f"the installed code is for Numba {numba.__version__}, and this is Numba 0.99",
        ),
        ({"NUMBA_CPU_NAME": "generic"}, "the installed code is for another CPU"),
        ({"NUMBA_OPT": 1}, "the installed code was made with another value of NUMBA_OPT"),
        (
            {"before": "with open('pmjit/toy.py', 'a') as source: source.write('# edited')"},
            "pmjit's files have changed",
        ),
    ],
    ids=["another function", "another Numba", "another CPU", "another setting", "an edit"],
)
def test_where_its_code_does_not_serve_pmjit_compiles_and_says_why(wheel, tmp_path, change, reason):
    shipped = files_in(installed(wheel, tmp_path) / "pmjit" / "precompiled")
    (answer, said), compiled = ask(tmp_path, **change)
    assert (answer, compiled) == (10, ["scaled"])
    assert said.startswith(reason)
    assert files_in(tmp_path / "pmjit" / "precompiled") == shipped


@pytest.fixture
def open_folder():
    """pytest's own folders are closed to other users."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.mark.skipif(bool(portable.obstacle()), reason="needs an x86-64-v3 CPU")
def test_a_portable_wheel_serves_another_cpu_and_another_user(tmp_path, open_folder):
    project = project_in(tmp_path, "toy.scaled(5)")
    site = installed(call(project, "build_wheel", PMJIT_COMPILE="portable"), open_folder)
    for path in [site, *files_in(site)]:
        path.chmod(0o555 if path.is_dir() else 0o444)
    another_cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": portable.FEATURES}
    is_root = os.name == "posix" and os.geteuid() == 0
    assert ask(site, before=AS_NOBODY if is_root else "", **another_cpu) == ([10], [])


HIDE_NUMBA = "build_backend._installed = lambda _: {}; sys.modules['numba'] = None"
STOP_SOON = "build_backend.MOST_SECONDS = 0.5"


@pytest.mark.parametrize(
    ("job", "options", "reason"),
    [
        ("toy.scaled(5)", {"PMJIT_COMPILE": "none"}, "PMJIT_COMPILE was set to none"),
        ("toy.scaled(5)", {"before": HIDE_NUMBA}, "Numba was not available"),
        ("toy.scaled(5)", {"NUMBA_DISABLE_JIT": 1}, "NUMBA_DISABLE_JIT turns off"),
        ("time.sleep(600)", {"before": STOP_SOON}, "stopped after 0.5 seconds"),
        ("os._exit(9)", {}, "killed, perhaps for lack of memory"),
    ],
    ids=["turned off", "no Numba", "an error", "too slow", "killed"],
)
def test_a_build_that_cannot_compile_still_gives_a_wheel(job, options, reason, tmp_path):
    wheel = call(project_in(tmp_path, job), "build_wheel", **options)
    assert wheel.name.endswith("-py3-none-any.whl")
    (answer, said), compiled = ask(installed(wheel, tmp_path / "site"))
    assert (answer, compiled) == (10, ["scaled"])
    assert reason in said


def test_with_little_memory_it_does_not_try(monkeypatch):
    from pmjit.cli import compile as command

    monkeypatch.setattr(command, "available_memory", lambda: 400_000_000)
    with pytest.raises(SystemExit, match="only 400 MB of memory were available"):
        command.ship(is_portable=False)


def test_neither_an_sdist_nor_an_editable_install_compiles(tmp_path):
    project = project_in(tmp_path, "open('compiled', 'w')")
    with tarfile.open(call(project, "build_sdist")) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    with zipfile.ZipFile(call(project, "build_editable")) as archive:
        names |= set(archive.namelist())
    assert {BACKEND.as_posix(), "pmjit/data/cophir_like.npz"} <= names
    assert [name for name in names if "precompiled" in name] == []
    assert not (project.home / "compiled").exists()


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.delenv("PMJIT_COMPILE", raising=False)
    spec = importlib.util.spec_from_file_location("build_backend", ROOT / BACKEND)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize(
    ("packages", "expected"),
    [
        ({}, ["numba", "tqdm"]),
        ({"numpy": "1.26.4", "tqdm": "4.60"}, ["numba", "numpy<2"]),
        ({"numpy": "1.26.4", "numba": "0.59"}, ["tqdm"]),
        ({"numpy": "2.2.0", "numba": "0.61", "tqdm": "4.60"}, []),
        ({"build": "1.2"}, []),
    ],
)
def test_it_asks_only_for_what_the_user_lacks(backend, monkeypatch, packages, expected):
    monkeypatch.setattr(backend, "_installed", lambda _: packages)
    assert backend.get_requires_for_build_wheel() == expected
    monkeypatch.setenv("PMJIT_COMPILE", "none")
    assert backend.get_requires_for_build_wheel() == []


def test_it_finds_the_numba_that_pip_hides(backend, monkeypatch, tmp_path):
    (hiding := tmp_path / "pip-build-env-1234" / "site").mkdir(parents=True)
    (hiding / "sitecustomize.py").write_text(
        "import sys; sys.path = [path for path in sys.path if '-packages' not in path]"
    )
    monkeypatch.setenv("PYTHONPATH", str(hiding))
    assert "numba" not in backend._installed(dict(os.environ))
    assert backend._installed(backend._environment_with_numba())["numba"] == numba.__version__


def test_an_unknown_choice_names_the_known_ones(backend, monkeypatch):
    monkeypatch.setenv("PMJIT_COMPILE", "portible")
    with pytest.raises(SystemExit, match="one of native, portable, none, but is 'portible'"):
        backend.get_requires_for_build_wheel()
