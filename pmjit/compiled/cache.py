"""Keeping machine code between processes, in place of Numba's own cache.

Numba's misses an edit to a callee, and writes an index and the code one after the other, so that a
failure between them leaves old code under a new key. Here the path of a file holds all that its
code depends on, and there is no index.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numba

from pmjit.compiled import portable, store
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

_locks: Path | None = None  # Set in the workers of `pmjit compile` alone.


def fill_together(locks: Path) -> None:
    """Make this process one of several that fill the cache, with their locks in this folder.

    They wait for each other rather than compile a function twice, do not make do with portable
    code, and raise an error for a file that they cannot write.
    """
    global _locks
    _locks = locks


@contextmanager
def _turn(name: str) -> Iterator[None]:
    if _locks is None or sys.platform == "win32":
        yield
        return
    import fcntl

    with open(_locks / name, "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class FunctionFiles:
    """Closures of one function need a `__qualname__` each: nothing else tells them apart."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._identity = self._name, function.__code__.co_firstlineno, sorted(options.items())

    def _file_name(self, signature: Any, target: Any) -> str:
        settings = [getattr(numba.config, setting, 0) or 0 for setting in _SETTINGS]
        key = digest(self._identity, str(signature), target, settings, sys.flags.optimize)
        title = re.sub(r"[^\w.]", "", self._name.removeprefix("pmjit."))
        return f"{title[-60:]}-{key}.code"

    def turn(self, signature: Any, target: Any) -> AbstractContextManager[None]:
        return _turn(self._file_name(signature, target))

    def read(self, signature: Any, target: Any) -> bytes | None:
        (triple, _, features), usable = target, [target]
        # `features` are fewer than the CPU's where the user has turned some off.
        if _locks is None and not portable.lacking(features) and not portable.obstacle():
            usable.append((triple, portable.CPU, portable.FEATURES))
        for each in usable:
            for content in store.read(self._file_name(signature, each)):
                return content
        announce_compiling()
        return None

    def write(self, signature: Any, target: Any, content: bytes) -> None:
        try:
            store.write(self._file_name(signature, target), content)
        except OSError:
            if _locks is not None:  # To any other, a full disk costs a compilation, not the answer.
                raise
