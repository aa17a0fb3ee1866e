"""Race pmjit against what a user would run instead, and measure what its options cost.

The sides run in turn on one core, warm, on queries that are not in the data. pmjit's answers are
compared with the rival's, or with a float64 scan where the rival is inexact, and the exit status
is 1 if any differ. Nothing is downloaded: a missing rival or data set is skipped, with a line that
says how to get it.
"""

import sys

from bench import cores

if __name__ == "__main__":
    cores.pin()
    if "--avx2" in sys.argv:
        cores.hold_to_avx2()

import argparse
from collections.abc import Sequence
from pathlib import Path

from bench import awkward, fields, neighbours, options, recommending, sentences, skylines, tables
from bench.catalogue import Files
from bench.race import Outcome
from bench.workspace import BATCH, FEW, Workspace
from common import command, report

from pmjit.runtime.progress import progress_bar

SECTIONS = {
    "Skylines": (skylines.SKYLINES, tables.contests),
    "Rankings and criteria": (skylines.RANKINGS, tables.contests),
    "Many examples, dislikes and attributes": (recommending.CASES, tables.contests),
    "Several fields": (fields.CASES, tables.contests),
    "Neighbours": (neighbours.CASES, tables.contests),
    "Awkward data": (awkward.CASES, tables.contests),
    "Options": (options.CASES, tables.options),
}
CASES = {name: steps for cases, _ in SECTIONS.values() for name, steps in cases.items()}
NAMES = tuple(CASES)
FASHION = Path("/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz")
WORDS = Path("/usr/share/dict/american-english")
CACHE = Path("~/.cache/pmjit-workloads")
NOTES = """\
Times are the median of {queries} queries, with the worst in brackets; each query counts at the
best of three rounds. The slowest get at most {few} queries: 20 examples, 10,000 by layers,
`m-tree`, BallTree, and cKDTree above 12-d. A batch holds {batch} queries, or {large_batch:,} in
3-d, and gives their mean; faiss is set to use BLAS for it, which is faster than its default.
Everything runs on one core, except the two sides of `skyline_batch`.

A bold speed-up is a loss. "Pays after" is the number of queries after which our build and queries
have taken less time than the rival's, by mean latency. "Its wrong answers" counts the calls in
which rounding gave a rival other ids than the float64 scan, or distances more than 0.1% off.
"Its recall" is the share of the true neighbours that an approximate rival finds.\
"""


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = command.parser_for(__doc__)
    parser.allow_abbrev = False  # --avx2 has to take effect before the parser runs.
    add, default = parser.add_argument, " (default: %(default)s)"
    add("cases", nargs="*", metavar="CASE", help=f"{', '.join(NAMES)} (default: all)")
    add(
        "--size",
        type=command.at_least(100),
        default=1_000_000,
        help="the most objects; generated data other than CoPhIR-like has 10 to 30%% of it"
        + default,
    )
    add("--queries", type=command.at_least(1), default=20, help="in a case" + default)
    add("--fashion", type=Path, default=FASHION, metavar="FILE", help="IDX images" + default)
    add("--words", type=Path, default=WORDS, metavar="FILE", help="one word a line" + default)
    add("--wordnet", type=Path, default=sentences.WORDNET, help="its folder" + default)
    add("--cache", type=Path, default=CACHE, help="folder of the wheels with real data" + default)
    add(
        "--slow-rivals",
        action="store_true",
        help="also BallTree, cKDTree above 100-d, and SciPy's cdist for Euclidean distances",
    )
    add("--avx2", action="store_true", help="hold pmjit, OpenBLAS and faiss to AVX2")
    add("--output", type=Path, default=Path("results"), help="folder for benchmark.md" + default)
    args = parser.parse_args(argv)
    if unknown := [name for name in args.cases if name not in NAMES]:
        parser.error(f"no case is called {unknown[0]}; choose from {', '.join(NAMES)}")
    return args


def run(names: Sequence[str], space: Workspace) -> dict[str, list[Outcome]]:
    """Each case's outcomes. All steps on one data set run in a row, while its tree is held."""
    steps = [(name, step) for name in names for step in CASES[name]]
    first_use = [step.data for _, step in steps].index
    outcomes: dict[str, list[Outcome]] = {name: [] for name in names}
    with progress_bar(len(steps), "steps", "step", None) as bar:
        for name, step in sorted(steps, key=lambda named: first_use(named[1].data)):
            bar.set_description(name)
            space.case = name
            with space.skipping():
                outcomes[name] += step.run(space, step.data)
            bar.update()
    return outcomes


def main(argv: Sequence[str] | None = None) -> None:
    args = parse(argv)
    files = Files(args.fashion, args.words, args.wordnet, args.cache.expanduser())
    space = Workspace(args.size, args.queries, args.seed, files, args.slow_rivals)
    outcomes = run([name for name in NAMES if name in (args.cases or NAMES)], space)

    counts = {"queries": args.queries, "few": FEW, "batch": BATCH}
    parts = ["# Benchmark", NOTES.format(**counts, large_batch=awkward.LARGE_BATCH)]
    if space.builds:
        parts += ["## Data", tables.builds(space.builds)]
    for heading, (cases, tabulate) in SECTIONS.items():
        if found := [outcome for name in cases for outcome in outcomes.get(name, [])]:
            parts += [f"## {heading}", tabulate(found)]
    if space.skipped:
        parts += ["## Skipped", "\n".join(space.skipped)]
    report.publish(args.output / "benchmark.md", *parts)
    wrong = [o for found in outcomes.values() for o in found if not o.agree]
    if wrong:
        listed = "; ".join(f"{o.data}: {o.task} ({o.rival})" for o in wrong)
        sys.exit(f"error: the answers differ in {listed}")


if __name__ == "__main__":
    command.run(main)
