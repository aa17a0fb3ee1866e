"""Keeping machine code between processes, in place of Numba's own cache.

Numba's cache does not notice an edit to a callee. It also writes an index and the code one after
the other, so a failure between the two leaves old code under a new key. Here the path of a file
holds all that its code depends on, and there is no index.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numba

from pmjit.compiled import portable, shipping, store
from pmjit.compiled.sources import digest
from pmjit.runtime.progress import announce_compiling

# Those of Numba's settings that alter the code. Not every version has them all.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "JIT_COVERAGE",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)

_locks: Path | None = None  # Set only in processes that fill the cache together.


def settings() -> dict[str, str]:
    """The settings that the code depends on, by the name of their environment variable."""
    of_numba = {f"NUMBA_{name}": str(getattr(numba.config, name, 0) or 0) for name in _SETTINGS}
    return of_numba | {"PYTHONOPTIMIZE": str(sys.flags.optimize)}


def fill_together(locks: Path) -> None:
    """Make this process one of several that fill the cache, with their locks in this folder.

    They wait for each other rather than compile a function twice, do not make do with portable
    code, and raise an error for a file that they cannot write.
    """
    global _locks
    _locks = locks


@contextmanager
def _turn(name: str, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock of this name. Yields False if another process has it and `wait` is False."""
    if _locks is None or sys.platform == "win32":
        yield True
        return
    import fcntl

    with open(_locks / name, "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held = True
        except BlockingIOError:
            is_held = False
        yield is_held


def idle_first(functions: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Named functions to compile, with those that another process is working on moved to the end.

    Processes that need the same functions then divide them, rather than wait for each in turn.
    """
    busy = []
    for name, function in functions:
        with _turn(digest(function.__module__, function.__qualname__), wait=False) as is_idle:
            if is_idle:
                yield name, function
            else:
                busy.append((name, function))
    yield from busy


class FunctionFiles:
    """The cache files of one function: one for each signature, CPU and set of settings.

    Closures of one function need a `__qualname__` each, because nothing else tells them apart.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._identity = self._name, function.__code__.co_firstlineno, sorted(options.items())

    def _file_name(self, signature: Any, target: Any) -> str:
        key = digest(self._identity, str(signature), target, settings())
        title = re.sub(r"[^\w.]", "", self._name.removeprefix("pmjit."))
        return f"{title[-60:]}-{key}.code"

    def turn(self, signature: Any, target: Any) -> AbstractContextManager[object]:
        return _turn(self._file_name(signature, target))

    def read(self, signature: Any, target: Any) -> bytes | None:
        (triple, _, features), usable = target, [target]
        # `features` are fewer than the CPU's where the user has turned some off.
        if _locks is None and not portable.lacking(features) and not portable.obstacle():
            usable.append((triple, portable.CPU, portable.FEATURES))
        for each in usable:
            for content in store.read(self._file_name(signature, each)):
                return content
        announce_compiling(lambda: shipping.why_missing(usable, settings()))
        return None

    def write(self, signature: Any, target: Any, content: bytes) -> None:
        try:
            store.write(self._file_name(signature, target), content)
        except OSError:
            # In ordinary use, a full disk should cost another compilation and not the answer.
            if _locks is not None:
                raise
