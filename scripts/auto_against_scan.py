"""Time `method="auto"` against `method="scan"`, from ten objects up and from 2 to 3,072 dimensions.

The vectors are float32 and standard normal, which is the hardest kind for a tree: it has no
clusters, and no axis is wider than another. A ratio below 1 means that "auto" is faster.
"""

from bench import cores

if __name__ == "__main__":
    cores.pin()

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from common import command, report
from common.timing import latencies

import pmjit

SIZES = (10, 100, 300, 1_000, 3_000, 10_000, 100_000, 1_000_000)
DIMENSIONS = (2, 12, 64, 384, 3_072)
QUERIES, ROUNDS, K = 4, 5, 10
TASKS = {
    "10 nearest": lambda tree, points, method: tree.rank(points[:1], K, by="sum", method=method),
    "skyline of 2": lambda tree, points, method: tree.skyline(points[:2], method=method),
    "10 by layers, 8 examples": lambda tree, points, method: tree.rank(points, K, method=method),
    "5 likes, 3 dislikes": lambda tree, points, method: tree.rank(
        points[:5], K, by="sum", unlike=points[5:], method=method
    ),
}


def ratios(size: int, dimensions: int, metric: str, seed: int) -> list[float]:
    """For each task, the time of "auto" over that of the scan."""
    rng = np.random.default_rng(seed)
    tree = pmjit.PMTree(rng.standard_normal((size, dimensions), np.float32), metric, progress=False)
    queries, found = list(rng.standard_normal((QUERIES, 8, dimensions))), []
    for task in TASKS.values():
        calls = [partial(task, tree, method=method) for method in ("auto", "scan")]
        (_, auto), (_, scan) = latencies(calls, queries, ROUNDS)
        found.append(auto.sum() / scan.sum())
    return found


def main(argv: Sequence[str] | None = None) -> None:
    parser = command.parser_for(__doc__)
    add, default = parser.add_argument, " (default: %(default)s)"
    add("--metric", default="euclidean", help="any metric of vectors" + default)
    add(
        "--most-values",
        type=command.at_least(20),
        default=65_000_000,
        help="leave out the data sets whose objects times dimensions are more" + default,
    )
    add("--output", type=Path, default=Path("results"), help="folder for auto.md" + default)
    args = parser.parse_args(argv)
    rows = []
    for dimensions in DIMENSIONS:
        for size in (size for size in SIZES if size * dimensions <= args.most_values):
            found = ratios(size, dimensions, args.metric, args.seed)
            rows.append([f"{dimensions:,}", f"{size:,}", *(f"{ratio:.2f}" for ratio in found)])
    report.publish(args.output / "auto.md", report.table(["dimensions", "objects", *TASKS], rows))


if __name__ == "__main__":
    command.run(main)
