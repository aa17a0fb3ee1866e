"""What pmjit does when a newer Numba has dropped one of its internals."""

import ast
import warnings
from contextlib import nullcontext
from types import SimpleNamespace

import numba
import pytest
from installs import PACKAGE, start

from pmjit.compiled import numba_internals as internals
from pmjit.compiled.jit import njit

MEMOS = internals._link_only_pipeline, internals._sealing_pipeline, internals._warn_of_no_cache


@pytest.fixture
def hide(monkeypatch):
    """From pmjit alone, since this Numba still needs them itself."""
    find = internals._find

    def hide(hidden, stand_in=None):
        monkeypatch.setattr(internals, "_find", lambda p: stand_in if p == hidden else find(p))

    for memo in MEMOS:
        memo.cache_clear()
    yield hide
    for memo in MEMOS:
        memo.cache_clear()


def doubling(written):
    files = SimpleNamespace(
        turn=lambda *_: nullcontext(), read=lambda *_: None, write=lambda *_: written.append(1)
    )
    return internals.kept_in(files, lambda x: 2 * x, {})


def test_no_other_module_imports_them():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("numba"):
                assert node.module in ("numba", "numba.extending"), path


@pytest.mark.parametrize("path", internals.REQUIRED)
def test_without_a_required_one_a_line_says_what_to_install(hide, path):
    internals.require()
    hide(path)
    with pytest.raises(ImportError, match=rf'^pmjit needs {path}, .*: pip install "numba<0.\d+"$'):
        internals.require()


def test_that_line_ends_the_import():
    script = "import numba.core.cgutils as c; del c.do_boundscheck; from pmjit import PMTree"
    last = start(["-c", script]).communicate()[1].splitlines()[-1]
    assert last.startswith("ImportError: pmjit needs cgutils:do_boundscheck")


def test_with_them_all_code_is_kept_in_silence(hide):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (doubling(written := [])(2), written) == (4, [1])


@pytest.mark.parametrize("path", internals.CACHE)
def test_without_one_of_the_caches_it_warns_and_keeps_nothing(hide, path):
    hide(path)
    with pytest.warns(UserWarning, match=f"compiles in each process.* lacks {path}: pip install"):
        assert (doubling(written := [])(2), written) == (4, [])


def test_code_that_numba_did_not_let_it_seal_is_not_kept(hide):
    class Deaf(numba.core.codegen.JITCodeLibrary):
        def __init_subclass__(cls):
            del cls._optimize_final_module

    hide("codegen:JITCodeLibrary", Deaf)
    with pytest.warns(UserWarning, match="seal its code"):
        assert (doubling(written := [])(2), written) == (4, [])


def test_a_cache_that_numba_does_not_ask_is_noticed(hide):
    function = doubling([])
    function._cache = numba.core.caching.NullCache()
    with pytest.warns(UserWarning, match="does not ask its cache"):
        assert function(2) == 4


@pytest.mark.parametrize("path", internals.SHORTCUT)
def test_without_the_shortcut_numbas_own_way_serves(hide, path):
    hide(path)
    inner = njit(lambda x: x + 1)
    assert internals._link_only_pipeline() is None
    assert (inner(1), njit(lambda x: 2 * inner(x))(1)) == (2, 4)
