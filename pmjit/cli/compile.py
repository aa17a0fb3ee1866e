"""`pmjit compile`: fill the cache of compiled code, in a process for each core."""

import multiprocessing
import os
import signal
import tempfile
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from pmjit.cli.text import printable
from pmjit.cli.warm_up import JOBS
from pmjit.compiled import cache, portable, store
from pmjit.runtime.cores import available_cores
from pmjit.runtime.progress import compile_notice, progress_bar


def run(args: Namespace) -> None:
    target = {}
    if args.portable:
        if obstacle := portable.obstacle():  # The jobs run the code that they make.
            raise ValueError(f"{obstacle}; run pmjit compile without --portable")
        target = {"NUMBA_CPU_NAME": portable.CPU, "NUMBA_CPU_FEATURES": portable.FEATURES}
    with _environment(target):
        _run_jobs(JOBS, args.progress)
    folders = [str(folder) for folder in store.folders().readable if any(folder.glob("*.code"))]
    cpu = "any x86-64-v3 CPU" if args.portable else "this CPU"
    print(printable(f"Compiled code for {cpu} is in {' and '.join(folders)}"))


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Numba chooses its target as it is imported, so a worker has to be born with these."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _run_jobs(jobs: Sequence[Callable[[], None]], progress: bool | None) -> None:
    workers, spawn = min(available_cores(), len(jobs)), multiprocessing.get_context("spawn")
    strangers = set(multiprocessing.active_children())
    with (
        tempfile.TemporaryDirectory() as locks,
        progress_bar(len(jobs), "compiling", "job", progress, delay=0) as bar,
        ProcessPoolExecutor(workers, spawn, _start_worker, (Path(locks),)) as pool,
    ):
        try:
            for finished in as_completed([pool.submit(_quietly, job) for job in jobs]):
                finished.result()
                bar.update()
        except BrokenProcessPool:
            raise OSError("a compiling process was killed, perhaps for lack of memory") from None
        except BaseException:  # The pool would finish every job first.
            for worker in set(multiprocessing.active_children()) - strangers:
                worker.terminate()
            raise


def _start_worker(locks: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent reports Ctrl-C, once.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tqdm.set_lock(threading.RLock())  # Its own is a semaphore, which a terminated worker leaks.
    cache.fill_together(locks)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _quietly(job: Callable[[], None]) -> None:
    with compile_notice(False):
        job()
