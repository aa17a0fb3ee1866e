"""Objects to index, and query examples from the same distribution that are not among them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pmjit


class Sample(NamedTuple):
    """The objects are in random order, so any first few are a sample too."""

    name: str
    metric: str
    objects: Any
    held_out: Any

    def queries(self, count: int, examples: int) -> list[Any]:
        """With one `count`, a query of more examples extends the query of fewer."""
        return [self.held_out[first::count][:examples] for first in range(count)]


def hold_out(name: str, metric: str, objects: Any, spare: int) -> Sample:
    if len(objects) <= spare:
        raise ValueError(f"{name} has {len(objects):,} objects, but the queries take {spare:,}")
    return Sample(name, metric, objects[spare:], objects[:spare])


def draw(objects: Any, most: int, seed: int) -> Any:
    """Up to `most` of the objects, shuffled."""
    rows = np.random.default_rng(seed).permutation(len(objects))[:most]
    return objects[rows] if isinstance(objects, np.ndarray) else [objects[row] for row in rows]


def cophir_like(size: int, dims: int, spare: int, seed: int) -> Sample:
    vectors = pmjit.datasets.cophir_like(size + spare, dims, seed)
    return hold_out(f"CoPhIR-like {dims}-d", "euclidean", vectors, spare)


def polygons(size: int, spare: int, seed: int) -> Sample:
    return hold_out("Polygons", "hausdorff", pmjit.datasets.polygons(size + spare, seed), spare)


def vectors_from(path: Path, size: int, spare: int, seed: int) -> Sample:
    """Up to `size` of a file's vectors."""
    vectors = pmjit.read(path).objects
    if not isinstance(vectors, np.ndarray) or vectors.ndim != 2:
        raise ValueError(f"{path} does not hold vectors")
    return hold_out(path.name, "euclidean", draw(vectors, size + spare, seed), spare)
