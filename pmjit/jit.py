"""How pmjit's functions are compiled and cached.

`entry` is called from Python. `routine` and `inline` are called from compiled code only and
allocate nothing, so Numba counts no references to the many arrays that they are handed.
`allocating` is for the few inner functions that do allocate.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from pmjit.numba_internals import InnerCompiler, PackageCache

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}


def compile_function(function: Function, *, cached: bool = False, **options: Any) -> Function:
    dispatcher = numba.njit(**{**_SHARED, **options})(function)
    if cached:
        with suppress(RuntimeError):  # Numba's word for "no writable cache folder".
            dispatcher._cache = PackageCache(function)
    return dispatcher


def entry(function: Function) -> Function:
    return compile_function(function, cached=True, _nrt=True)


def allocating(function: Function) -> Function:
    return compile_function(function, **_INNER, _nrt=True)


def routine(function: Function, **options: Any) -> Function:
    return compile_function(function, **_INNER, _nrt=False, **options)


def inline(function: Function, **options: Any) -> Function:
    return routine(function, forceinline=True, **options)


def pasted(function: Function) -> Function:
    """Numba copies the body into each caller: the one way for these to return part of an array."""
    return compile_function(function, inline="always")
