"""The report's Markdown tables."""

from collections.abc import Mapping, Sequence

import numpy as np
from common.report import number, table

from bench.catalogue import DATA_SETS
from bench.race import Outcome
from bench.workspace import Build

OUR_SCAN = '`method="scan"`'
DIFFER = "**answers differ**"
RIVAL_HEADER = ("rival", "its ms", "speed-up", "pays after", "its wrong answers", "its recall")


def _latency(seconds: np.ndarray) -> str:
    median = number(1e3 * float(np.median(seconds)))
    return f"{median} ({number(1e3 * seconds.max())})" if len(seconds) > 1 else median


def _against(outcome: Outcome) -> list[str]:
    """The rival's time, and the speed-up: bold for a loss."""
    ratio = f"{number(outcome.speedup)}x"
    verdict = f"**{ratio}**" if outcome.speedup < 1 else ratio
    return [_latency(outcome.theirs), verdict if outcome.agree else DIFFER]


def _rival(outcome: Outcome) -> list[str]:
    payback = outcome.payback if outcome.our_build else ""
    errors = f"{outcome.rival_errors} of {len(outcome.theirs)}" if outcome.rival_errors else ""
    recall = "" if outcome.recall is None else f"{outcome.recall:.2%}"
    return [outcome.rival, *_against(outcome), payback, errors, recall]


def _without_blank_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    filled = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    names, *cells = zip(*filled, strict=True)
    return table(names, cells)


def contests(outcomes: Sequence[Outcome]) -> str:
    """A row for each rival. Our own scan stands beside the others of its race."""
    scans = {(o.data, o.task): o for o in outcomes if o.rival == OUR_SCAN}
    rivalled = {(o.data, o.task) for o in outcomes if o.rival != OUR_SCAN}
    rows = []
    for o in outcomes:
        if o.rival == OUR_SCAN and (o.data, o.task) in rivalled:
            continue
        rival = [""] * len(RIVAL_HEADER) if o.rival == OUR_SCAN else _rival(o)
        scan = _against(scans[o.data, o.task]) if (o.data, o.task) in scans else ["", ""]
        rows.append([o.data, o.task, _latency(o.ours), *rival, *scan])
    header = ["data", "query", "pmjit, ms", *RIVAL_HEADER, f"{OUR_SCAN}, ms", "speed-up over it"]
    return _without_blank_columns(header, rows)


def options(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for o in outcomes:
        ratio = f"{number(1 / o.speedup)}x" if o.agree else DIFFER
        rows.append([o.data, o.task, _latency(o.ours), o.rival, _latency(o.theirs), ratio])
    return table(["data", "option", "ms", "against", "its ms", "time ratio"], rows)


def builds(built: Mapping[str, Build]) -> str:
    rows = []
    for key, data in DATA_SETS.items():
        if build := built.get(key):
            cost = number(build.seconds), number(build.nbytes / build.objects)
            rows.append([data.name, f"{build.objects:,}", data.metric, *cost, data.source])
    return table(["data", "objects", "metric", "build, s", "bytes an object", "source"], rows)
