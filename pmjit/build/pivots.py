"""Choosing pivots, and measuring each object against them."""

import numpy as np

from pmjit.space import storage
from pmjit.space.measure import distances_from, distances_to
from pmjit.structs import FAR, Array, Space, Tree

MOST_PAIRED = 128


def all_pairs_of_few(space: Space, pivots: int) -> Array | None:
    """The distances among all objects, if most of them will be pivots. Each is measured once."""
    n = storage.count(space.objects)
    if n > min(2 * pivots, MOST_PAIRED):
        return None
    pairs = np.zeros((n, n))
    for row in range(1, n):
        pairs[row, :row] = distances_from(space, [row], np.arange(row))[0]
    return pairs + pairs.T


def choose_pivots(
    space: Space, count: int, rng: np.random.Generator, pairs: Array | None = None
) -> Array:
    """Rows of a sample, each the farthest from those before it. So any first few are good too."""
    n = storage.count(space.objects)
    sample = np.sort(rng.choice(n, min(n, max(2048, 4 * count)), replace=False))

    def to_sample(row: int) -> Array:
        return distances_from(space, [row], sample)[0] if pairs is None else pairs[row].copy()

    pivots = np.empty(min(count, n), np.int32)
    if len(pivots):
        nearest = to_sample(rng.choice(sample))
    for p in range(len(pivots)):
        farthest = nearest.argmax()
        pivots[p] = sample[farthest]
        distances = to_sample(pivots[p])
        nearest = np.minimum(nearest, distances) if p else distances
        nearest[farthest] = -1
    return pivots


def pivot_distances(tree: Tree, rows: Array) -> Array:
    """The PD columns of these rows."""
    space = tree.space
    if space.estimate == space.exact:
        distances = distances_from(space, rows, tree.pivots)
    else:  # The last bits of a sum are lost in float32, so it may be taken in any order.
        pivots = storage.widened(storage.take(space.objects, tree.pivots))
        distances = distances_to(space, pivots, rows, exact=False).T
    return np.minimum(distances, FAR).astype(np.float32)
