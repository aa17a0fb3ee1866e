"""The benchmark's data sets and their trees, each made when a case first asks for it."""

import gzip
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from common import samples
from common.samples import Sample
from common.timing import timed_build

import pmjit

BATCH = 200
MOST_EXAMPLES = 20
IDX_HEADER_BYTES = 16


@dataclass
class Workspace:
    size: int
    queries: int
    seed: int
    fashion: Path
    words: Path
    _built: dict[str, tuple[Sample, pmjit.PMTree, float]] = field(default_factory=dict)

    def indexed(self, data: str) -> tuple[Sample, pmjit.PMTree, float]:
        """A data set, its tree with default settings, and the seconds that took to build."""
        if data not in self._built:
            sample = self._sample(data)
            self._built[data] = (sample, *timed_build(sample))
        return self._built[data]

    def _sample(self, data: str) -> Sample:
        spare = max(2 * BATCH, MOST_EXAMPLES * self.queries)
        if data in ("12", "76"):
            return samples.cophir_like(self.size, int(data), spare, self.seed)
        if data == "polygons":
            return samples.polygons(self.size // 4, spare, self.seed)
        if data == "uniform":  # With 20 examples, much of it is in the skyline: keep it small.
            vectors = np.random.default_rng(self.seed).random((self.size // 10 + spare, 100), "f")
            return samples.hold_out("Uniform 100-d", "euclidean", vectors, spare)
        if data == "fashion":
            name, metric, objects = "Fashion-MNIST 784-d", "euclidean", _images(self.fashion)
        else:
            name, metric = "Words", "levenshtein"
            objects = pmjit.read(_present(self.words, "wamerican"), format="words").objects
        drawn = samples.draw(objects, self.size + spare, self.seed)
        return samples.hold_out(name, metric, drawn, spare)


def _present(path: Path, package: str) -> Path:
    if not path.exists():
        raise FileNotFoundError(f"there is no {path}; Debian has it in {package}")
    return path


def _images(path: Path) -> Any:
    idx = gzip.decompress(_present(path, "dataset-fashion-mnist").read_bytes())
    pixels = np.frombuffer(idx, np.uint8, offset=IDX_HEADER_BYTES)
    return pixels.reshape(-1, 28 * 28).astype(np.float32)
