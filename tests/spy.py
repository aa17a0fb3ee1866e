"""One custom metric for all tests, since each takes seconds to compile.

It is the Manhattan distance on 2-d vectors. It reports each call to Python, and fails on request.
"""

import ctypes
import math
from contextlib import contextmanager
from types import SimpleNamespace

RAISE, NAN, NEGATIVE, SQUARE, LOPSIDED, OFFSET, DOUBLE, OVERWRITE = range(1, 9)

_state = SimpleNamespace(calls=None, fault=0, start=0, stop=0)


@ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_double] * 4)
def _report(*values):
    if _state.calls is None:
        return 0
    _state.calls.append((values[:2], values[2:]))
    return _state.fault if _state.start < len(_state.calls) <= _state.stop else 0


def metric(a, b):
    fault, distance = _report(a[0], a[1], b[0], b[1]), abs(a[0] - b[0]) + abs(a[1] - b[1])
    if fault == RAISE:
        raise KeyError("from the metric")
    if fault == NAN:
        return math.nan
    if fault == NEGATIVE:
        return -1.0
    if fault == SQUARE:
        return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2
    if fault == OVERWRITE:
        a[0] += 1
    if fault == LOPSIDED and a[0] < b[0]:
        distance *= 1.5
    return (distance + (fault == OFFSET)) * (1 + (fault == DOUBLE))


@contextmanager
def watching(fault=0, *, after=0, times=float("inf")):
    """Gives the list of pairs measured. The fault shows so many `times`, `after` so many calls."""
    vars(_state).update(calls=[], fault=fault, start=after, stop=after + times)
    try:
        yield _state.calls
    finally:
        _state.calls = None
