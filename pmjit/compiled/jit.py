"""pmjit's one decorator: Numba's `njit`, with the defaults of this package.

| write                      | for                                                               |
| `@njit`                    | any function. Compiled callers get a copy of it.                  |
| `@njit(forceinline=True)`  | one that is tiny, or has a single caller                          |
| `@njit(forceinline=False)` | a large one that such a function calls, as it would inherit True  |
| `@njit(inline="always")`   | one that returns part of an array, which the others cannot        |
| `@njit(cache=True)`        | one that pmjit calls from Python. Its code is kept on disk.       |

Python can call them all. The first three kinds are then compiled again, with their indices checked.
None holds the GIL or counts references: arrays come from Python or from `arena.py`.
A function needs no decorator to be called by address: see `parts.py`.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar, overload

import numba
import numba.extending

from pmjit.compiled import numba_internals
from pmjit.compiled.cache import FunctionFiles

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("pmjit needs compilation, which NUMBA_DISABLE_JIT turns off; unset it")

Function = TypeVar("Function", bound=Callable[..., Any])

# If `fastmath` is unset, it is inherited from the first caller.
_DEFAULTS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}
_UNCOUNTED = _DEFAULTS | {"_nrt": False, "no_cfunc_wrapper": True}

# Its functions are called without their first parameter, which a type checker cannot follow.
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic


class Kernel(numba_internals.Dispatcher):
    """A function whose code is linked into its callers. A call from Python compiles a twin."""

    @cached_property
    def _twin(self) -> Any:
        options = {name: self.targetoptions[name] for name in _DEFAULTS}
        return numba.njit(boundscheck=True, **options)(self.py_func)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._twin(*arguments, **named)


def standalone(function: Any, cache: bool, **options: Any) -> Any:
    """A dispatcher with machine code of its own."""
    options = _UNCOUNTED | options
    if cache and function.__module__.startswith("pmjit."):  # The cache watches no other source.
        return numba_internals.kept_in(FunctionFiles(function, options), function, options)
    return numba.njit(**options)(function)


@overload
def njit(function: Function, /, **options: Any) -> Function: ...
@overload
def njit(**options: Any) -> Callable[[Function], Function]: ...
def njit(function: Any = None, /, **options: Any) -> Any:
    if function is None:
        return partial(njit, **options)
    function = getattr(function, "py_func", function)  # It may want other options than it has.
    if options.pop("cache", False):
        return standalone(function, True, **options)
    if options.get("inline") == "always":
        return numba.njit(**_DEFAULTS | options)(function)
    kernel = numba_internals.for_compiled_callers(function, _UNCOUNTED | options)
    kernel.__class__ = Kernel
    return kernel
