"""Sharing an index between threads, and spreading a batch over them."""

import os
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from pmjit.runtime.cores import available_cores
from pmjit.runtime.progress import Stopped, batch_failed, next_chunk_size, progress_bar

RANGE_GROWTH = 32  # Long ranges share more of a sweep, and Ctrl-C gets into them anyway.

Result = TypeVar("Result")


class SharedLock:
    """Any number of readers, or one writer. A waiting writer holds up new readers.

    A thread that holds it may read again, as a generator that is passed to the index might.
    It is not a context manager, because Ctrl-C can land inside one that is written in Python and
    leave it held for ever. The built-in locks have no such moment.
    """

    def __init__(self) -> None:
        self._door = threading.Lock()
        self._writer: int | None = None
        self._seats: dict[int, Any] = {}  # by thread: a lock that it holds while it reads
        _LOCKS.add(self)

    def _renew(self) -> None:
        """Forget all other threads: in a forked child they are gone, and would never let go."""
        thread = threading.get_ident()
        self._seats = {thread: self._seats[thread]} if thread in self._seats else {}
        if self._writer != thread:
            self._door, self._writer = threading.Lock(), None

    def read(self, work: Callable[[], Result]) -> Result:
        thread = threading.get_ident()
        if thread in self._seats or thread == self._writer:
            return work()
        while True:
            with (seat := threading.Lock()):
                try:
                    self._seats[thread] = seat
                    # A writer that comes after this test finds the seat, and waits for it.
                    if self._writer is None:
                        return work()
                finally:
                    self._seats.pop(thread, None)
            with self._door:
                pass

    def write(self, work: Callable[[], Result]) -> Result:
        thread = threading.get_ident()
        if thread in self._seats or thread == self._writer:
            raise RuntimeError("an index cannot be changed from inside one of its own calls")
        with self._door:
            try:
                self._writer = thread
                for seat in self._seats.copy().values():
                    with seat:
                        pass
                return work()
            finally:
                self._writer = None


_LOCKS: weakref.WeakSet[SharedLock] = weakref.WeakSet()


def _renew_locks() -> None:
    for lock in _LOCKS:
        lock._renew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)


def map_ranges(
    work: Callable[[int, int], Result], count: int, workers: int | None, progress: bool | None
) -> list[Result]:
    """Call `work(first, last)` on short ranges that cover `count` queries; results are in order.

    The threads end with the call, so a later fork inherits none.
    """
    if count <= 1 and not progress:
        return [work(0, count)] if count else []
    threads = max(min(workers or available_cores(), count), 1)
    results: dict[int, Result] = {}
    lock, taken, failed = threading.Lock(), 0, threading.Event()

    def take_ranges() -> None:
        nonlocal taken
        size = 1
        while not failed.is_set():
            with lock:
                # Ranges shrink toward the end, so that all threads finish together.
                size = min(size, 1 + (count - taken) // (2 * threads)) if threads > 1 else size
                first, taken = taken, min(taken + size, count)
                last = taken
            if first == last:
                return
            started = time.perf_counter()
            results[first] = work(first, last)
            size = next_chunk_size(size, started, RANGE_GROWTH)
            with lock:
                bar.update(last - first)

    def take_share() -> None:
        """An error in one thread ends them all."""
        batch_failed.set(failed)
        try:
            with suppress(Stopped):
                take_ranges()
        except BaseException:
            failed.set()
            raise

    with (
        progress_bar(count, "queries", "query", progress) as bar,
        ThreadPoolExecutor(threads) as pool,
    ):
        try:
            others = [pool.submit(copy_context().run, take_share) for _ in range(threads - 1)]
            # The caller takes a share: waiting on futures instead, Ctrl-C can leave them locked.
            copy_context().run(take_share)
            pool.shutdown()
        finally:
            failed.set()
    for other in others:
        other.result()
    return [results[first] for first in sorted(results)]
