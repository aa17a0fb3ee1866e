"""Synthetic data for examples and benchmarks, of the two kinds that the paper uses."""

import operator
from importlib import resources

import numpy as np
from numpy.typing import NDArray

__all__ = ["cophir_like", "polygons"]

_DESCRIPTORS = {12: ("layout",), 76: ("layout", "structure")}
_LARGEST = {"layout": [63] * 3 + [31] * 9, "structure": [255] * 64}
_MOST_VERTICES = 15


def _count(n: int) -> int:
    if operator.index(n) < 0:
        raise ValueError(f"n must be at least 0, not {n}")
    return operator.index(n)


def cophir_like(n: int, dims: int = 12, seed: int = 0) -> NDArray[np.float32]:
    """Generate vectors that resemble the colour descriptors of CoPhIR's photos.

    Each descriptor is drawn from a Gaussian mixture that was fitted to 9,015 real CoPhIR records,
    and then rounded to whole numbers within its range.

    Parameters
    ----------
    n : int
        The number of vectors.
    dims : {12, 76}, default 12
        The length of each vector. The first 12 values are MPEG-7's colour layout. With 76, the 64
        values of colour structure follow them.
    seed : int, default 0
        The seed of the random generator. The same arguments always give the same vectors.

    Returns
    -------
    numpy.ndarray of float32, shape (n, dims)
        One vector in each row.

    Raises
    ------
    ValueError
        If `n` is negative, or `dims` is neither 12 nor 76.

    Examples
    --------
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


def polygons(n: int, seed: int = 0) -> list[NDArray[np.float64]]:
    """Generate random polygons in the unit square, as the paper does.

    A polygon has 5 to 15 vertices. The first lies anywhere in the square, and each of the others
    is at most a tenth of the square's diagonal from the one before it.

    Parameters
    ----------
    n : int
        The number of polygons.
    seed : int, default 0
        The seed of the random generator. The same arguments always give the same polygons.

    Returns
    -------
    list of numpy.ndarray
        For each polygon, a float64 array of shape (vertices, 2).

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> pmjit.PMTree(pmjit.datasets.polygons(100), "hausdorff")
    <PMTree of 100 objects, hausdorff>
    """
    rng = np.random.default_rng(seed)
    walks = np.empty((_count(n), _MOST_VERTICES, 2))
    walks[:, 0] = rng.random((n, 2))
    for vertex in range(1, _MOST_VERTICES):
        outside = np.ones(n, bool)
        while count := np.count_nonzero(outside):
            angles = rng.uniform(0, 2 * np.pi, count)
            steps = rng.uniform(0, 0.1 * 2**0.5, count) * np.array([np.cos(angles), np.sin(angles)])
            walks[outside, vertex] = walks[outside, vertex - 1] + steps.T
            outside[:] = ((walks[:, vertex] < 0) | (walks[:, vertex] > 1)).any(axis=1)
    sizes = rng.integers(5, _MOST_VERTICES + 1, n)
    return [walk[:size] for walk, size in zip(walks, sizes, strict=True)]
