"""From a scorer's rows to the ids of a skyline or a ranking, with NumPy and moocore."""

import numpy as np

from pmjit.runtime.extras import require

FIRST_PREFIX, PREFIX_GROWTH = 4, 8  # times k, and times the one before


def _not_behind(rows: np.ndarray, leader: int) -> np.ndarray:
    """The ids of all but those that `leader` beats in every row."""
    return np.flatnonzero((rows <= rows[:, leader, None]).any(axis=0))


def skyline(rows: np.ndarray) -> np.ndarray:
    """Rising ids. The object of least sum beats nearly all, so moocore is spared those."""
    ids = _not_behind(rows, rows.sum(axis=0).argmin())
    if len(rows) == 1:
        return ids
    return ids[require("moocore", "bench").is_nondominated(rows[:, ids].T, keep_weakly=True)]


def least(scores: np.ndarray, k: int) -> np.ndarray:
    """The first k ids, by score and then by id."""
    last = min(k, len(scores)) - 1
    ids = np.flatnonzero(scores <= np.partition(scores, last)[last])
    return ids[np.lexsort((ids, scores[ids]))][:k]


def distances_of(squared: np.ndarray) -> np.ndarray:
    return np.sqrt(np.abs(squared))  # BLAS can round a square to below zero.


def by_sum(squared: np.ndarray, k: int) -> np.ndarray:
    return least(distances_of(squared).sum(axis=0), k)


def by_max(squared: np.ndarray, k: int) -> np.ndarray:
    return least(squared.max(axis=0), k)


def _layers(rows: np.ndarray) -> np.ndarray:
    ranks = require("moocore", "bench").pareto_rank(rows.T)
    return ranks - ranks.min() + 1  # Its versions count from 0 or from 1.


def by_depth(squared: np.ndarray, k: int, depth: int) -> np.ndarray:
    """The first k ids by layer, given that they reach down to layer `depth`.

    That layer's object of least sum is among the k of least sum, as are all that dominate it.
    What it beats lies deeper, so moocore is spared those.
    """
    leaders = least(squared.sum(axis=0), k)
    deepest = leaders[_layers(squared[:, leaders]) >= depth]
    ids = _not_behind(squared, deepest[0]) if len(deepest) else np.arange(squared.shape[1])
    layers = _layers(squared[:, ids])
    ids, layers = ids[layers <= depth], layers[layers <= depth]
    distances = distances_of(squared[:, ids])
    return ids[np.lexsort((ids, *distances[::-1], distances.sum(axis=0), layers))][:k]


def first_by_depth(squared: np.ndarray, k: int) -> np.ndarray:
    """For many examples. A dominator has the smaller sum, so the least sums settle it."""
    sums, size = distances_of(squared).sum(axis=0), FIRST_PREFIX * k
    while size < len(sums):
        ids = least(sums, size)
        is_member = require("moocore", "bench").is_nondominated(squared[:, ids].T, keep_weakly=True)
        if is_member.sum() >= k:
            return ids[is_member][:k]
        size *= PREFIX_GROWTH
    return np.lexsort((sums, _layers(squared)))[:k]
