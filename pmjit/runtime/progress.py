"""Long work: progress bars, cutting loops into chunks, Ctrl-C, and the notice of compiling."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock  # type: ignore[attr-defined]

QUIET_SECONDS = 2.0
CHUNK_SECONDS = 0.1
COMPILING = "pmjit: compiling for first use, which takes a while"

Result = TypeVar("Result")

_notice_wanted: ContextVar[bool | None] = ContextVar("notice_wanted", default=None)
_announced = False
# Set once another thread of this batch has failed, or has seen Ctrl-C.
batch_failed: ContextVar[threading.Event | None] = ContextVar("batch_failed", default=None)


class _Bar(tqdm):
    """A bar that leaves the process as it was.

    Even a hidden tqdm starts a monitor thread, and makes a lock that fixes the start method of
    `multiprocessing`. This one has no monitor, and takes only the lock that tqdm has for threads.
    """

    monitor_interval = 0


_Bar.set_lock(TqdmDefaultWriteLock.th_lock)
if hasattr(os, "register_at_fork"):  # The thread that held the lock is gone in the child.
    os.register_at_fork(after_in_child=lambda: _Bar.set_lock(threading.RLock()))


def progress_bar(
    total: int | None, title: str, unit: str, progress: bool | None, delay: float | None = None
) -> tqdm:
    """A bar on stderr. With `progress=None` it appears only on a terminal, after a pause."""
    automatic = progress is None
    return _Bar(
        total=total,
        desc=title,
        unit=unit,
        unit_scale=total is None or total >= 10_000,
        file=sys.stderr,
        disable=None if automatic else not progress,
        delay=(QUIET_SECONDS if automatic else 0) if delay is None else delay,
        leave=False,
        miniters=1,  # tqdm's own estimate needs the monitor to correct it.
    )


@contextmanager
def compile_notice(wanted: bool | None) -> Iterator[None]:
    """Set whether compiling inside this block is announced. An outer block's choice wins."""
    outer = _notice_wanted.get()
    try:
        _notice_wanted.set(wanted if outer is None else outer)
        yield
    finally:
        _notice_wanted.set(outer)


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or sys.stderr.isatty()


def announce_compiling(reason: Callable[[], str]) -> None:
    """Tell the user, once in a process, that pmjit is compiling and why."""
    global _announced
    with suppress(AttributeError, OSError, ValueError):  # stderr may be None, broken or closed.
        if not _announced and _notice_wanted.get() is not False and _is_watched():
            _announced = True
            notice = f"{COMPILING}, because {reason()}. `pmjit compile` does it ahead."
            _Bar.write(notice, file=sys.stderr)
            sys.stderr.flush()


class Stopped(Exception):
    """A thread gave up its share of a batch that has failed elsewhere."""


def check_for_stop() -> None:
    """Compiled code calls this now and then. In the main thread, that lets Python see Ctrl-C."""
    if (failed := batch_failed.get()) and failed.is_set():
        raise Stopped


def _with_underflow() -> np.errstate:
    """Bounds allow for tiny numbers that round to zero, whatever the user's `np.seterr` says."""
    return np.errstate(under="ignore")


@contextmanager
def interruptible() -> Iterator[None]:
    """Run compiled code so that Ctrl-C raises KeyboardInterrupt, and underflow raises nothing.

    Python handles a signal while Numba converts the kernel's result. Whatever the handler raises
    then arrives as the cause of a SystemError, from which it is unwrapped here.
    """
    try:
        with _with_underflow():
            yield
    except SystemError as error:
        raise _first_cause(error) from None


def _first_cause(error: BaseException) -> BaseException:
    while isinstance(error, SystemError) and error.__cause__:
        error = error.__cause__
    return error


def attended(notice: bool, work: Callable[..., Result], *arguments: Any) -> Result:
    """Call `work` as if inside `interruptible` and `compile_notice`, but with less overhead."""
    outer = _notice_wanted.get()
    try:
        _notice_wanted.set(notice if outer is None else outer)
        with _with_underflow():
            return work(*arguments)
    except SystemError as error:
        raise _first_cause(error) from None
    finally:
        _notice_wanted.set(outer)


def next_chunk_size(size: int, started: float, most_growth: int = 8) -> int:
    """The size of a chunk that should take CHUNK_SECONDS, judging by the one just finished."""
    seconds = max(time.perf_counter() - started, 1e-6)
    return max(1, int(size * min(most_growth, CHUNK_SECONDS / seconds)))


def chunks(count: int, fixed: int = 0) -> Iterator[tuple[int, int]]:
    """Cut a loop into ranges that each take a moment, so that Ctrl-C is seen between them."""
    first, size = 0, fixed or 1
    while first < count:
        last, started = min(first + size, count), time.perf_counter()
        yield first, last
        first, size = last, fixed or next_chunk_size(size, started)


class Steps:
    """One bar over the several loops of a build, each of which is a share of the whole."""

    def __init__(self, bar: tqdm | None = None) -> None:
        self._bar = bar

    def chunks(self, count: int, *, share: float, size: int = 0) -> Iterator[tuple[int, int]]:
        for first, last in chunks(count, size):
            yield first, last
            if self._bar is not None and not self._bar.disable:
                self._bar.update(int((self._bar.total or 0) * share * (last - first) / count))
