"""No upper bound on the distance to a dislike is below the true distance.

The like has almost no weight, so an object's score is minus its distance to the dislike. With an
object's own score as the threshold, a box or a code that bounds it too low loses the object.
"""

import numpy as np
import pytest
from checks import Mirror
from shapes import SHAPES

import pmjit
from pmjit.index.scope import Exclusions
from pmjit.search import plan
from pmjit.search.job import ROW, SCORE, SUM, Job, Queries, Scope
from pmjit.space import storage
from pmjit.space.bitmaps import NO_BITMAPS
from pmjit.space.sketch import own_coordinates
from pmjit.structs import UNLIMITED

pytestmark = pytest.mark.kernels

GOAL = plan.goal_by_score(UNLIMITED, SUM, np.array([1e-30]), np.ones(1), False)


def lines_up_to(contents, dislike, threshold, parts):
    (field,), n = contents.fields, contents.rows
    tree = field.tree
    examples = storage.table_of(np.array([dislike] * 2, float), storage.NO_OFFSETS, len(dislike))
    places = own_coordinates(field.metric, tree.sketch, examples, tree.sketch.own)
    query = Queries(examples, 1, 1, places, np.array([threshold]), *Exclusions())
    scope = Scope.of_rows(np.empty(0, np.int32), n)
    scope = scope._replace(eligible=np.ones(n, bool), passing=n, trial=np.inf, patience=256)
    return plan.run(field.pinned(), parts, Job(tree.space, GOAL, scope, query), 1)[0]


@pytest.mark.parametrize("dimensions", [1, 3, 16, 41, 531])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("shape", SHAPES)
def test_boxes_and_codes_bound_a_dislike_from_above(shape, metric, dimensions):
    rng = np.random.default_rng([SHAPES.index(shape), dimensions])
    data = shape(rng, 160, dimensions)
    contents = pmjit.PMTree(data, metric, node_capacity=rng.choice([4, 40]), n_pivots=0)._contents
    traversing = plan.traversing(contents.fields[0].metric, NO_BITMAPS, GOAL, 1, 1, dislikes=1)
    for dislike in (data[0], data[-1] * 1.001, -data[5], data[9].astype(float) * 1e17):
        everything = lines_up_to(contents, dislike, np.inf, plan.scanning(GOAL, 1, 1))
        for threshold in everything[[0, 1, 2, 20, 80, 150, 159], SCORE]:
            expected = everything[everything[:, SCORE] <= threshold, ROW]
            found = lines_up_to(contents, dislike, threshold, traversing)[:, ROW]
            assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("dimensions", [3, 12, 40])
def test_dislikes_leave_most_objects_unmeasured(dimensions, rng):
    mirror = Mirror(rng.normal(size=(4000, dimensions)).astype(np.float32))
    likes, unlike = rng.normal(size=(5, dimensions)), rng.normal(size=(3, dimensions))
    answers = mirror.check_ranking(likes, 10, by="sum", unlike=unlike)
    assert answers["tuned"].stats.distance_computations < 8 * 4000 / 4
