"""How pmjit's functions are compiled and cached.

`entry` is called from Python. `routine` and `inline` are called from compiled code only and
allocate nothing, so Numba counts no references to the many arrays that they are handed.
`allocating` is for the few inner functions that do allocate.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _source_stamp() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"pmjit.jit" in source or b"import numba" in source or path.name == "structs.py":
            digest.update(source)
    return digest.hexdigest()


class _PackageCache(caching.FunctionCache):
    """Numba's disk cache, made to notice edits to callees in other files, and bounds checking."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        checked = ".checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]
        self._cache_file = caching.IndexDataCacheFile(
            self._cache_path, self._impl.filename_base + checked, _source_stamp()
        )

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba's key pickles a closure's cells, which differ by process. Ours differ by name.
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs a compilation, not the answer.
            super().save_overload(sig, data)


def compile_function(function: Function, *, cached: bool = False, **options: Any) -> Function:
    dispatcher = numba.njit(**{**_SHARED, **options})(function)
    if cached:
        with suppress(RuntimeError):  # Numba's word for "no writable cache folder".
            dispatcher._cache = _PackageCache(function)
    return dispatcher


def entry(function: Function) -> Function:
    return compile_function(function, cached=True, _nrt=True)


def allocating(function: Function) -> Function:
    return compile_function(function, no_cpython_wrapper=True, _nrt=True)


def routine(function: Function, **options: Any) -> Function:
    return compile_function(function, no_cpython_wrapper=True, _nrt=False, **options)


def inline(function: Function, **options: Any) -> Function:
    return routine(function, forceinline=True, **options)


def pasted(function: Function) -> Function:
    """Numba copies the body into each caller: the one way for these to return part of an array."""
    return compile_function(function, inline="always")
