"""Compiling ahead, in a process for each core: for `pmjit compile`, and for the wheel."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path

from pmjit.cli.text import printable
from pmjit.cli.warm_up import JOBS, SHIPPED_JOBS
from pmjit.compiled import cache, numba_internals, portable, shipping, store
from pmjit.runtime.cores import available_cores, available_memory
from pmjit.runtime.progress import compile_notice, progress_bar

# Bytes of memory, with a margin: for a compiling process, and for this one and pip beside them.
WORKER_MEMORY, OWN_MEMORY = 500_000_000, 250_000_000


def run(args: Namespace) -> None:
    if args.portable and (obstacle := portable.obstacle()):  # The jobs run the code that they make.
        raise ValueError(f"{obstacle}; run pmjit compile without --portable")
    _run_jobs(JOBS, args.portable, args.progress, for_wheel=False)
    folders = [str(folder) for folder in store.folders() if any(folder.glob("*.code"))]
    cpu = "any x86-64-v3 CPU" if args.portable else "this CPU"
    print(printable(f"Compiled code for {cpu} is in {' and '.join(folders)}"))


def ship(is_portable: bool) -> None:
    """Compile into the package's own folder, or exit with the reason why that is not possible.

    scripts/build_backend.py calls this in a copy of the package, and makes the wheel from that.
    """
    if is_portable and (obstacle := portable.obstacle()):
        sys.exit(obstacle)
    if (memory := available_memory()) < OWN_MEMORY + WORKER_MEMORY:
        sys.exit(f"only {memory / 1e6:.0f} MB of memory were available")
    _run_jobs([_record_origin, *SHIPPED_JOBS], is_portable, False, for_wheel=True)


def _record_origin() -> None:
    shipping.record_origin(numba_internals.current_target(), cache.settings())


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Numba chooses its target as it is imported, so a worker has to start with these set."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _run_jobs(
    jobs: Sequence[Callable[[], None]], is_portable: bool, progress: bool | None, *, for_wheel: bool
) -> None:
    affordable = max((available_memory() - OWN_MEMORY) / WORKER_MEMORY, 1)
    workers = int(min(available_cores(), affordable, len(jobs)))
    # The workers fill the cores already, so threads of BLAS would only take time from them.
    variables = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    if is_portable:
        variables |= {"NUMBA_CPU_NAME": portable.CPU, "NUMBA_CPU_FEATURES": portable.FEATURES}
    spawn, strangers = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    with (
        _environment(variables),
        tempfile.TemporaryDirectory() as locks,
        progress_bar(len(jobs), "compiling", "job", progress, delay=0) as bar,
        ProcessPoolExecutor(workers, spawn, _start_worker, (Path(locks), for_wheel)) as pool,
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


def _start_worker(locks: Path, for_wheel: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent reports Ctrl-C, once.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    cache.fill_together(locks)
    if for_wheel:
        store.start_shipping()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _quietly(job: Callable[[], None]) -> None:
    with compile_notice(False):
        job()
