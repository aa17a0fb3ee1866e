"""Which order finds more of what was meant: precision at 20, on WordNet's definitions.

The examples are drawn from one of the classes of Princeton's lexicographers, and a result is right
if it has that class. Every class with enough members gets the same number of queries.

    python scripts/precision.py
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from bench.sentences import WORDNET, sentences
from common.command import at_least, parser_for, run
from common.report import table
from tqdm import tqdm

import pmjit

K, DISLIKES, LEAST_MEMBERS = 20, 3, 200
COUNTS = (1, 2, 5, 8, 25)
ORDERS = ("pareto", "sum", "max", "min")
LIGHT = 1 / 8  # of the likes' weight, for all dislikes together
SECOND_ROUND = (
    "pareto, left out",
    "pareto, disliked",
    "sum, left out",
    "sum, disliked",
    "sum, at 1/8",
)
CACHE = Path("~/.cache/pmjit-workloads")

Measure = Callable[[np.ndarray], list[float]]


class Experiment:
    def __init__(self, vectors: np.ndarray, classes: np.ndarray, repeats: int, seed: int) -> None:
        self.tree, self.classes = pmjit.PMTree(vectors, "cosine"), classes
        self.topics = np.flatnonzero(np.bincount(classes) >= LEAST_MEMBERS)
        rng = np.random.default_rng(seed)
        # Fewer examples are the first of the same draw, so rows differ by their number alone.
        self.draws = [
            rng.choice(np.flatnonzero(classes == topic), max(COUNTS), replace=False)
            for _ in range(repeats)
            for topic in self.topics
        ]

    def precision(self, likes: np.ndarray, **options: Any) -> float:
        found = self.tree.like(likes, K, **options).ids
        return float(np.mean(self.classes[found] == self.classes[likes[0]]))

    def first_round(self, likes: np.ndarray) -> list[float]:
        return [self.precision(likes, by=by) for by in ORDERS]

    def second_round(self, likes: np.ndarray) -> list[float]:
        """The first wrong results are left out, or become dislikes. See `SECOND_ROUND`."""
        shares = []
        for by in ("pareto", "sum"):
            found = self.tree.like(likes, K, by=by).ids
            wrong = found[self.classes[found] != self.classes[likes[0]]][:DISLIKES]
            ways: list[dict[str, Any]] = [{"exclude": wrong}, {"unlike": wrong}]
            if by == "sum":
                weights = [LIGHT * len(likes) / len(wrong) for _ in wrong]
                ways.append({"unlike": wrong, "unlike_weights": weights})
            shares += [self.precision(likes, by=by, **way if len(wrong) else {}) for way in ways]
        return shares

    def show_both(self, likes: np.ndarray) -> Iterator[bool]:
        """By each order, whether the answer has both classes of two examples."""
        for by in ORDERS:
            found = self.classes[self.tree.like(likes, K, by=by).ids]
            yield bool(np.isin(self.classes[likes], found).all())

    def mixed_pairs(self, seed: int) -> list[np.ndarray]:
        rng, firsts = np.random.default_rng(seed), np.array([draw[0] for draw in self.draws])
        others = (firsts[self.classes[firsts] != self.classes[first]] for first in firsts)
        return [np.array([a, rng.choice(b)]) for a, b in zip(firsts, others, strict=True)]


def percent(shares: np.ndarray) -> list[str]:
    return [f"{share:.0%}" for share in shares.mean(axis=0)]


def by_count(experiment: Experiment, titles: Sequence[str], measure: Measure) -> str:
    rows, errors = [], []
    for count in COUNTS:
        draws = tqdm(experiment.draws, f"{count} examples", leave=False, disable=None)
        shares = np.array([measure(draw[:count]) for draw in draws])
        rows.append([str(count), *percent(shares)])
        errors.append(shares.std(axis=0).max() / np.sqrt(len(shares)))
    return f"{table(['examples', *titles], rows)}\n\nStandard error: at most {max(errors):.1%}."


def report(experiment: Experiment, seed: int) -> Iterator[str]:
    size = f"{len(experiment.draws):,} queries a cell, from {len(experiment.topics)} classes"
    yield f"Precision at {K}, with {size}:"
    yield by_count(experiment, ORDERS, experiment.first_round)
    yield f"The same, once the first {DISLIKES} wrong results are known:"
    yield by_count(experiment, SECOND_ROUND, experiment.second_round)
    yield "Answers that show both classes, for two examples of different ones:"
    both = np.array([list(experiment.show_both(pair)) for pair in experiment.mixed_pairs(seed)])
    yield table(ORDERS, [percent(both)])


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add, default = parser.add_argument, " (default: %(default)s)"
    add("--repeats", type=at_least(1), default=10, help="queries for each class" + default)
    add("--wordnet", type=Path, default=WORDNET, help="folder of WordNet's data files" + default)
    add("--cache", type=Path, default=CACHE, help="folder of the wheels and the vectors" + default)
    args = parser.parse_args(argv)
    vectors, _, classes = sentences(args.cache.expanduser(), args.wordnet)
    experiment = Experiment(vectors, classes, args.repeats, args.seed)
    print(*report(experiment, args.seed), sep="\n\n")


if __name__ == "__main__":
    run(main)
