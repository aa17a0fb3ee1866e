"""Giving both sides of a race the same core. It imports no NumPy, so that it can come first."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from pmjit.compiled import portable

ALLOWED = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


def pin() -> None:
    """Call it before BLAS and OpenMP load, which is when they size their pools."""
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    if ALLOWED:
        os.sched_setaffinity(0, {min(ALLOWED)})


def hold_to_avx2() -> None:
    """Keep Numba, OpenBLAS and faiss from using AVX-512. Call it before they load."""
    os.environ.update(NUMBA_CPU_NAME=portable.CPU, NUMBA_CPU_FEATURES=portable.FEATURES)
    os.environ.update(OPENBLAS_CORETYPE="Haswell", FAISS_OPT_LEVEL="avx2")


@contextmanager
def unpinned() -> Iterator[None]:
    if not ALLOWED:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, ALLOWED)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
