"""Running pmjit and its rivals on the same queries, and comparing their answers."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from common.timing import latencies

FLOAT32_TOLERANCE, FLOAT64_TOLERANCE = 1e-3, 1e-9
RECALL_TOLERANCE = 1e-5  # more than float32 adds to a distance, and less than the next one does


class Side(NamedTuple):
    name: str
    call: Callable[[Any], Any]
    answer: Callable[[Any], Any] = np.asarray  # makes a result comparable; it is not timed
    build_seconds: float = 0.0
    exact: bool = True
    approximate: bool = False  # by design, and not just by rounding; it is not `exact` either


class Outcome(NamedTuple):
    data: str
    task: str
    rival: str
    ours: np.ndarray  # seconds for each query
    theirs: np.ndarray
    agree: bool
    our_build: float = 0.0
    their_build: float = 0.0
    rival_errors: int = 0  # calls in which an inexact rival differs from the reference
    recall: float | None = None  # of an approximate rival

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


def differences(found: Sequence[Any], expected: Sequence[Any], tolerance: float) -> int:
    """Distances may differ by the relative `tolerance`; ids and masks may not."""
    return sum(
        a.shape != b.shape or not np.allclose(a, b, tolerance if a.dtype.kind == "f" else 0, 0)
        for a, b in zip(found, expected, strict=True)
    )


def recall(found: Sequence[Any], expected: Sequence[Any]) -> float:
    """The share of these neighbours' distances that are no farther than the true last one."""
    last = np.vstack(expected)[:, -1:]
    return float(np.mean(np.vstack(found) <= last * (1 + RECALL_TOLERANCE)))


def race(
    data: str,
    task: str,
    ours: Side,
    rivals: Sequence[Side],
    queries: Sequence[Any],
    *,
    reference: Callable[[Any], Any] | None = None,
    batch: bool = False,
) -> list[Outcome]:
    """An outcome for each rival. The answers of `reference` stand in for an inexact one's.

    With `batch`, each side gets all the queries in one call, and only the mean time is known.
    """
    if not rivals:
        return []
    calls, share = ([queries], len(queries)) if batch else (queries, 1)
    needed = not all(rival.exact for rival in rivals)
    truth = [reference(call) for call in calls] if reference and needed else []
    (results, our_seconds), *runs = latencies([side.call for side in (ours, *rivals)], calls)
    found, outcomes = [ours.answer(result) for result in results], []
    for rival, (results, seconds) in zip(rivals, runs, strict=True):
        theirs = [rival.answer(result) for result in results]
        agree = not differences(found, theirs if rival.exact else truth, FLOAT64_TOLERANCE)
        is_rounded = not (rival.exact or rival.approximate)
        errors = differences(theirs, truth, FLOAT32_TOLERANCE) if is_rounded else 0
        share_found = recall(theirs, truth) if rival.approximate else None
        times = our_seconds / share, seconds / share
        builds = ours.build_seconds, rival.build_seconds
        outcomes.append(
            Outcome(data, task, rival.name, *times, agree, *builds, errors, share_found)
        )
    return outcomes
