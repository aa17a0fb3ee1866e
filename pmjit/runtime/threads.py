"""Sharing an index between threads, and spreading a batch over them."""

from __future__ import annotations

import os
import threading
import time
import weakref
from collections.abc import Callable
from contextvars import copy_context
from typing import TypeVar

from pmjit.runtime.cores import available_cores
from pmjit.runtime.progress import Stopped, batch_failed, next_chunk_size, progress_bar

# How many times longer a range of queries may be than the one before it. The queries of a long
# range share more work, and compiled code checks for Ctrl-C inside a range anyway.
RANGE_GROWTH = 32

Result = TypeVar("Result")


class SharedLock:
    """Admits any number of readers or one writer, in the order in which they arrive.

    Each call joins a queue with a *ticket*, a new lock that it holds until it is done. A writer
    waits for all tickets ahead of its own, and a reader for those of writers. No lock outlives a
    call, so none can date from before gevent patched `threading`, and block all its greenlets.

    A thread that holds the lock may read again, as a generator that is passed to the index might.
    This is not a context manager, because Ctrl-C can land inside one that is written in Python and
    leave it held for ever. The built-in locks have no such moment.
    """

    def __init__(self) -> None:
        # For each thread, in order of arrival: its ticket, and whether it writes.
        self._queue: dict[int, tuple[threading.Lock, bool]] = {}
        _LOCKS.add(self)

    def read(self, work: Callable[[], Result]) -> Result:
        """Call `work` while no other thread writes."""
        thread = threading.get_ident()
        if thread in self._queue:
            return work()
        with (ticket := threading.Lock()):
            try:
                self._queue[thread] = ticket, False
                if len(self._queue) > 1:
                    self._wait_for_turn(ticket, writes=False)
                return work()
            finally:
                self._queue.pop(thread, None)

    def write(self, work: Callable[[], Result]) -> Result:
        """Call `work` while no other thread reads or writes."""
        thread = threading.get_ident()
        if thread in self._queue:
            raise RuntimeError("an index cannot be changed from inside one of its own calls")
        with (ticket := threading.Lock()):
            try:
                self._queue[thread] = ticket, True
                self._wait_for_turn(ticket, writes=True)
                return work()
            finally:
                self._queue.pop(thread, None)

    def _wait_for_turn(self, ticket: threading.Lock, writes: bool) -> None:
        for ahead, ahead_writes in self._queue.copy().values():
            if ahead is ticket:
                return
            if writes or ahead_writes:
                with ahead:
                    pass

    def _forget_other_threads(self) -> None:
        """In a forked child they are gone, and would never release their tickets."""
        thread = threading.get_ident()
        self._queue = {thread: self._queue[thread]} if thread in self._queue else {}


_LOCKS: weakref.WeakSet[SharedLock] = weakref.WeakSet()


def _renew_locks() -> None:
    for lock in _LOCKS:
        lock._forget_other_threads()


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
    errors: list[BaseException] = []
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

    def take_share(is_caller: bool) -> None:
        """An error in one thread ends them all."""
        batch_failed.set(failed)
        try:
            take_ranges()
        except Stopped:
            pass
        except BaseException as error:
            failed.set()
            if is_caller:
                raise
            errors.append(error)

    # Not a ThreadPoolExecutor, whose global lock may date from before gevent patched `threading`.
    helpers = [
        threading.Thread(target=copy_context().run, args=(take_share, False))
        for _ in range(threads - 1)
    ]
    with progress_bar(count, "queries", "query", progress) as bar:
        try:
            for helper in helpers:
                helper.start()
            copy_context().run(take_share, True)
            _join(helpers)
        finally:
            failed.set()
            _join(helpers)
    if errors:
        raise errors[0]
    return [results[first] for first in sorted(results)]


def _join(threads: list[threading.Thread]) -> None:
    for thread in threads:
        if thread.is_alive():
            thread.join()
