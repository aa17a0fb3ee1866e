"""What the steps of a run share: the settings, one data set with its tree, and what was skipped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from common.samples import Sample
from common.timing import timed_build

import pmjit
from bench import scorers
from bench.catalogue import DATA_SETS, Files
from bench.race import Outcome, Side

BATCH = 200
FEW = 5  # queries, where each is slow
MOST_EXAMPLES, MANY_EXAMPLES = 20, 25  # of a whole skyline, and of a ranking


@dataclass
class Indexed:
    """A data set, its tree with default settings, and the scorers that rival and check it."""

    sample: Sample
    tree: pmjit.PMTree
    build_seconds: float

    @cached_property
    def fastest(self) -> scorers.Scorer:
        return scorers.fastest(self.sample.objects, self.sample.metric)

    @cached_property
    def reference(self) -> scorers.Scorer:
        return scorers.reference(self.sample.objects, self.sample.metric, self.tree)


class Build(NamedTuple):
    objects: int
    seconds: float
    nbytes: int


@dataclass
class Workspace:
    size: int
    queries: int
    seed: int
    files: Files
    slow_rivals: bool
    case: str = ""
    builds: dict[str, Build] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    _held: dict[str, Indexed] = field(default_factory=dict)

    def indexed(self, data: str) -> Indexed:
        """Only the last is held, since all of them together take many gigabytes."""
        if data not in self._held:
            self._held.clear()
            spare = max(2 * BATCH, MANY_EXAMPLES * self.queries)
            sample = DATA_SETS[data].sample(self.size, spare, self.seed, self.files)
            tree, seconds = timed_build(sample)
            self._held[data] = Indexed(sample, tree, seconds)
            self.builds[data] = Build(len(tree), seconds, tree.nbytes)
        return self._held[data]

    def draw(self, sample: Sample, examples: int, slow: bool = False) -> list[Any]:
        return sample.queries(self.queries, examples)[: FEW if slow else None]

    @contextmanager
    def skipping(self) -> Iterator[None]:
        """Note a missing library or file, and go on."""
        try:
            yield
        except (ImportError, FileNotFoundError) as error:
            if (line := f"- Skipped in {self.case}: {error}") not in self.skipped:
                self.skipped.append(line)

    def installed(self, *makers: Callable[[], Side]) -> list[Side]:
        sides = []
        for make in makers:
            with self.skipping():
                sides.append(make())
        return sides


class Step(NamedTuple):
    """The part of a case that needs one data set. A run groups the steps, to build a tree once."""

    data: str
    run: Callable[[Workspace, str], list[Outcome]]
