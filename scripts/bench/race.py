"""Running two sides on the same queries, and tabulating the outcome."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from common.report import number, table
from common.timing import latencies


class Side(NamedTuple):
    name: str
    call: Callable[[Any], Any]
    answer: Callable[[Any], Any] = np.asarray  # makes a result comparable; it is not timed
    build_seconds: float = 0.0


class Outcome(NamedTuple):
    task: str
    rival: str
    ours: np.ndarray  # seconds for each query
    theirs: np.ndarray
    agree: bool
    our_build: float = 0.0
    their_build: float = 0.0

    @property
    def speedup(self) -> float:
        return float(np.median(self.theirs) / np.median(self.ours))

    @property
    def payback(self) -> str:
        """After how many queries our build and queries have taken less time than theirs."""
        saved = self.theirs.mean() - self.ours.mean()
        if saved <= 0:
            return "never"
        return f"{max(0, math.ceil((self.our_build - self.their_build) / saved)):,}"


def race(
    task: str,
    ours: Side,
    theirs: Side,
    queries: Sequence[Any],
    *,
    batch: bool = False,
    tolerance: float = 0.0,
) -> Outcome:
    """With `batch`, each side gets all the queries in one call, and only the mean time is known."""
    calls, share = ([queries], len(queries)) if batch else (queries, 1)
    (found, our_seconds), (expected, their_seconds) = latencies([ours.call, theirs.call], calls)
    pairs = zip(map(ours.answer, found), map(theirs.answer, expected), strict=True)
    agree = all(a.shape == b.shape and np.allclose(a, b, tolerance, 0) for a, b in pairs)
    times = our_seconds / share, their_seconds / share
    return Outcome(task, theirs.name, *times, agree, ours.build_seconds, theirs.build_seconds)


def _latency(seconds: np.ndarray) -> str:
    median = number(1e3 * float(np.median(seconds)))
    return f"{median} ({number(1e3 * seconds.max())})" if len(seconds) > 1 else median


def _cells(outcome: Outcome, verdict: str) -> list[str]:
    times = _latency(outcome.ours), outcome.rival, _latency(outcome.theirs)
    return [outcome.task, *times, verdict if outcome.agree else "**answers differ**"]


def contests_table(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for o in outcomes:
        verdict = f"{number(o.speedup)}x" + (" **lost**" if o.speedup < 1 else "")
        builds = f"{number(o.our_build)} / {number(o.their_build) if o.their_build else 'none'}"
        rows.append([*_cells(o, verdict), builds, o.payback])
    header = ["task", "pmjit, ms", "against", "its ms", "speed-up", "builds, s", "queries to pay"]
    return table(header, rows)


def options_table(outcomes: Sequence[Outcome]) -> str:
    rows = [_cells(o, f"{number(1 / o.speedup)}x") for o in outcomes]
    return table(["option", "ms", "against", "its ms", "time ratio"], rows)
