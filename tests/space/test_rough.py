"""The float32 first pass stays within its stated error, and a list of rows is scanned exactly."""

import numpy as np
import oracle
import pytest

from pmjit.index.scope import Exclusions
from pmjit.search import plan
from pmjit.search.job import ROW, Job, Queries, Scope
from pmjit.space import storage
from pmjit.space.measure import distances_to, make_space
from pmjit.space.registry import named_metric

pytestmark = pytest.mark.kernels


def table(vectors, dtype):
    return storage.table_of(vectors.astype(dtype), storage.NO_OFFSETS, vectors.shape[1])


def clouds(width, rng):
    """Each is a pair of objects and examples."""
    normal = rng.normal(size=(46, width))
    for scale in (1, 1e-12, 1e-20, 1e-40, 1e15, 1e19, 1e37):
        yield (
            normal[:43] * scale,
            np.r_[normal[40:] * scale, normal[:1] * 1e100, normal[:1] * 1e-100],
        )
    for offset in (1, 5, 30, 1e3, 1e6):
        yield normal[:43] + offset, normal[40:] + offset
    yield np.full((43, width), 0.1) * rng.integers(1, 9, (43, 1)), np.full((1, width), -1 / 3)
    yield normal[:43] * 10.0 ** rng.integers(-30, 30, (43, width)), normal[40:]


@pytest.mark.parametrize("width", [8, 9, 12, 15, 16, 77, 3072])
@pytest.mark.parametrize("name", ["euclidean", "cosine"])
def test_rough_distances_are_within_their_error(name, width, rng):
    metric, differ = named_metric(name), False
    for data, examples in clouds(width, rng):
        space = make_space(metric, table(data, np.float32), len(data))
        examples = table(examples, np.float64)
        for count in (1, 3, 4, 43):
            rows = rng.permutation(len(data))[:count]
            true = distances_to(space, examples, rows)
            rough = distances_to(space._replace(exact=space.rough), examples, rows)
            assert (np.abs(rough - true) <= space.rough_error * rough + space.floor).all()
            differ |= bool((np.abs(rough - true) > 1e-9 * true).any())
    assert differ


@pytest.mark.parametrize("count", [1, 31, 32, 33, 64, 65, 700])
def test_a_list_of_rows_is_scanned_like_a_mask(count, rng):
    data, example = rng.integers(0, 3, (900, 9)), rng.integers(0, 3, (1, 9))
    space = make_space(named_metric("euclidean"), table(data, np.float32), len(data))
    rows = rng.permutation(len(data))[:count].astype(np.int32)
    query = Queries(table(example, np.float64), 1, 0, np.empty((0, 0)), np.empty(0), *Exclusions())
    rising = np.sort(rows)
    expected = rising[oracle.ranking(oracle.distances("euclidean", data[rising], example)[:, 0])]
    for k in (5, count):
        goal = plan.goal_by_distance(k)
        job = Job(space, goal, Scope.of_rows(rows, len(data)), query)
        lines, _ = plan.run(plan.NO_TREE, plan.scanning(goal, 1), job, 1)
        assert lines[:, ROW].tolist() == expected[:k].tolist()
