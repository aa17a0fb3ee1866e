"""A ranking by sum under cosine, as a search for the neighbours of one direction.

With unit vectors, sum(w * (1 - x·q)) is a constant plus |g| (1 - cos(x, g)), where g = sum(w * q).
That holds for any number of examples, and for the negative weights of dislikes. The two sides round
differently, so the search keeps all that are nearly as good as its last, and these get their true
scores here.
"""

import math

import numpy as np

from pmjit.search.job import BY_SCORE, ROW, SCORE, SUM, Goal, Scope
from pmjit.space import storage
from pmjit.space.measure import distances_to
from pmjit.space.registry import Metric
from pmjit.space.sketch import as_points
from pmjit.structs import Array, Objects, Space

ROUNDING = 16 * 2.0**-52  # of either side, for each dimension and each term, twice over
LARGEST_TOLERANCE = 1e-6  # of |g|. Beyond it the examples cancel out, or a bias drowns them.
SMALLEST_WEIGHT, LARGEST_WEIGHT = 1e-100, 1e100


def signed_weights(goal: Goal) -> Array:
    return np.concatenate([goal.weights, -goal.unlike_weights])


def is_linear(goal: Goal) -> bool:
    """Whether a goal is such a sum, of more than one term."""
    if not goal.squared or goal.combine != SUM:
        return False
    weights = goal.weights.tolist() + goal.unlike_weights.tolist()
    return len(weights) > 1 and SMALLEST_WEIGHT < max(weights) < LARGEST_WEIGHT


def as_direction(
    metric: Metric, goal: Goal, examples: Objects, scope: Scope
) -> tuple[Goal, Objects] | None:
    """The goal and the one example that stand for these, unless rounding makes them useless."""
    weights = signed_weights(goal)
    total = weights @ as_points(metric, storage.values(examples))
    length = math.sqrt(2 * (total @ total))  # The points have length sqrt(1/2).
    steps = examples.width + len(weights) + len(scope.floors) + 8
    tolerance = ROUNDING * steps * (float(np.abs(weights).sum()) + scope.largest_bias)
    if not tolerance < LARGEST_TOLERANCE * length:
        return None
    goal = Goal(goal.limit, BY_SCORE, SUM, np.array([length]), weights[:0], True, tolerance)
    return goal, examples._replace(lines=(total / length).view(np.uint8)[np.newaxis])


def rescored(metric: Metric, space: Space, goal: Goal, examples: Objects, near: Array) -> Array:
    """The lines of the answer, from those of the direction's neighbours."""
    distances, m = distances_to(space, examples, near[:, ROW]).T, len(goal.weights)
    bias, extras = near[:, 1:ROW], near[:, ROW:]
    terms = np.concatenate([metric.reported(distances) * signed_weights(goal), bias], axis=1)
    extras[:, SCORE] = terms.cumsum(axis=1)[:, -1]  # It adds from the left, and `sum` does not.
    lines = np.concatenate([distances[:, :m], bias, -distances[:, m:], extras], axis=1)
    return lines[np.lexsort((extras[:, ROW], extras[:, SCORE]))[: goal.limit]]
