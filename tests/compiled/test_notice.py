"""The line that says that pmjit is compiling."""

import os
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from installs import Install

import pmjit
from pmjit.cli import main
from pmjit.index import changes, request
from pmjit.runtime import progress
from pmjit.runtime.threads import map_ranges
from pmjit.state import updates

LINE = f"{progress.COMPILING}, because it must. `pmjit compile` does it ahead.\n"
POINTS = np.arange(20.0).reshape(10, 2)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_once_and_not_when_the_cache_is_warm(tmp_path):
    install = Install(tmp_path)
    on_a_terminal = "import os; screen, terminal = os.openpty(); os.dup2(terminal, 2)"
    shown = "[toy.scaled(5), toy.scaled(0.5), os.write(2, b'$')] and "
    shown += "''.join(iter(lambda: os.read(screen, 1).decode(), '$'))"
    assert install.run(shown, before=on_a_terminal)[0].splitlines() == [
        "pmjit: compiling for first use, which takes a while, because an editable install or a "
        "checkout comes with no compiled code. `pmjit compile` does it ahead."
    ]
    assert install.run(shown, before=on_a_terminal) == ("", [])


def announce():
    progress.announce_compiling(lambda: "it must")


@pytest.fixture
def said(monkeypatch, capsys):
    """What a notebook has been told, where each build, query and insert has to compile."""

    def compiling(function):
        return lambda *args, **options: announce() or function(*args, **options)

    def told():
        monkeypatch.setattr(progress, "_announced", False)
        return capsys.readouterr().err

    for module, name in [(changes, "build_field"), (request, "scope_for"), (updates, "insert")]:
        monkeypatch.setattr(module, name, compiling(getattr(module, name)))
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    told()
    return told


def test_the_call_or_the_tree_can_silence_it(said):
    quiet = pmjit.PMTree(POINTS, progress=False)
    quiet.skyline(POINTS[:2])
    quiet.insert(POINTS[:1])
    assert said() == ""
    ordinary = pmjit.PMTree(POINTS)
    assert said() == LINE
    ordinary.knn(POINTS, 1, progress=False)
    assert said() == ""
    ordinary.knn(POINTS, 1)
    ordinary.insert(POINTS[:1])
    assert said() == LINE


def test_the_threads_of_a_silent_batch_are_silent(said):
    both = threading.Barrier(2, timeout=60)
    with progress.compile_notice(False):
        map_ranges(lambda *_: (both.wait(), announce()), 2, 2, False)
    assert said() == ""


@pytest.mark.parametrize(("flags", "expected"), [([], LINE), (["--no-progress"], "")])
def test_the_command_line_follows_its_own_flag(said, tmp_path, flags, expected):
    pmjit.PMTree(POINTS, progress=False).save(tmp_path / "index")
    assert main(["query", str(tmp_path / "index"), "--ids", "1", "--knn", "1", *flags]) == 0
    assert said() == expected
