"""Generated data of the kinds that the paper measures on."""

import operator
from importlib import resources
from typing import Any

import numpy as np

__all__ = ["cophir_like", "polygons"]

_DESCRIPTORS = {12: ("layout",), 76: ("layout", "structure")}
_LARGEST = {"layout": [63] * 3 + [31] * 9, "structure": [255] * 64}
_MOST_VERTICES = 15


def _count(n: int) -> int:
    if operator.index(n) < 0:
        raise ValueError(f"n must be at least 0, not {n}")
    return operator.index(n)


def cophir_like(n: int, dims: int = 12, seed: int = 0) -> np.ndarray:
    """`n` synthetic MPEG-7 descriptors: whole numbers, as float32.

    The first 12 values are colour layout; `dims=76` adds 64 of colour structure. Each part is drawn
    from a Gaussian mixture that was fitted to 9,015 CoPhIR records. The same `seed` gives the same.

    Returns an (n, dims) array. Raises ValueError for a negative `n`, or other `dims`.

    >>> pmjit.datasets.cophir_like(1000, dims=76).shape
    (1000, 76)
    """
    if dims not in _DESCRIPTORS:
        raise ValueError(f"dims must be 12 or 76, not {dims!r}")
    rng, rows, column = np.random.default_rng(seed), np.empty((_count(n), dims), np.float32), 0
    with (
        (resources.files("pmjit") / "data/cophir_like.npz").open("rb") as file,
        np.load(file) as fit,
    ):
        for name in _DESCRIPTORS[dims]:
            weights, means, factors = (fit[f"{name}_{x}"] for x in ("weights", "means", "factors"))
            part = rows[:, column : column + means.shape[1]]
            components = rng.choice(len(weights), n, p=weights)
            for k in range(len(weights)):
                members = components == k
                noise = rng.standard_normal((np.count_nonzero(members), part.shape[1]))
                part[members] = noise @ factors[k].T.astype(np.float64) + means[k]
            np.clip(np.rint(part, out=part), 0, np.array(_LARGEST[name], np.float32), out=part)
            column += part.shape[1]
    return rows


def polygons(n: int, seed: int = 0) -> list[np.ndarray]:
    """`n` of the paper's polygons, each a (5 to 15, 2) array of vertices in the unit square.

    The first vertex is uniform, and each next one is up to 10% of the diagonal from the last.
    The same `seed` gives the same.

    Returns a list. Raises ValueError for a negative `n`.

    >>> pmjit.PMTree(pmjit.datasets.polygons(100), "hausdorff")
    <PMTree of 100 objects, hausdorff>
    """
    rng = np.random.default_rng(seed)
    walks = np.empty((_count(n), _MOST_VERTICES, 2))
    walks[:, 0] = rng.random((n, 2))
    for vertex in range(1, _MOST_VERTICES):
        outside: Any = np.ones(n, bool)
        while count := np.count_nonzero(outside):
            angles = rng.uniform(0, 2 * np.pi, count)
            steps = rng.uniform(0, 0.1 * 2**0.5, count) * np.array([np.cos(angles), np.sin(angles)])
            walks[outside, vertex] = walks[outside, vertex - 1] + steps.T
            outside = ((walks[:, vertex] < 0) | (walks[:, vertex] > 1)).any(axis=1)
    sizes = rng.integers(5, _MOST_VERTICES + 1, n)
    return [walk[:size] for walk, size in zip(walks, sizes, strict=True)]
