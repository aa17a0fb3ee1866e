"""The tube holds every point that can still be a result, and few others."""

import numpy as np
import oracle
import pytest
from scipy.spatial.distance import cdist

from pmjit.compiled.arena import OpenArena, new
from pmjit.compiled.jit import njit
from pmjit.index.queries import NO_COORDINATES, NO_RADII
from pmjit.index.scope import Exclusions, plain_scope
from pmjit.search import plan
from pmjit.search.collect.collector import clear, new_collector, set_threshold
from pmjit.search.collect.front import add_member
from pmjit.search.job import MAXIMUM, SUM, Job, Queries, as_job
from pmjit.search.traverse.probe import Probe
from pmjit.search.traverse.tube import BALLS, lay_tube, narrow_tube, new_tube
from pmjit.space.measure import space_of_points
from pmjit.structs import GROUP, UNLIMITED

pytestmark = pytest.mark.kernels


@njit
def fit(arena, tree, parts, fields, members, threshold, centres, radii):
    collector, probe = new_collector(arena, tree, parts, as_job(fields)), new(arena, Probe)
    probe.points, probe.unit, probe.shrink, probe.error = centres, 1, 1 - 1e-6, 1e-6
    tube = new_tube(arena, GROUP)
    collector.ceiling = np.inf
    clear(collector)
    lay_tube(tube, probe, collector)
    set_threshold(collector, threshold)
    for member in members:
        add_member(collector.front, member)
    narrow_tube(tube, probe, collector)
    for ball in range(BALLS):
        radii[ball] = tube.radii[ball] if tube.in_use >> ball & 1 else -1


def in_tube(points, examples, goal, members=(), threshold=np.inf):
    centres, radii = np.zeros((BALLS, GROUP), np.float32), np.zeros(BALLS)
    centres[:2, :3], space = examples, space_of_points(np.zeros((1, 2)))
    query = Queries(space.objects, 2, 0, NO_COORDINATES, NO_RADII, *Exclusions())
    job = Job(space, goal, plain_scope(np.ones(1, bool), 1, 1), query)
    members, parts = np.reshape(members, (-1, 2)), plan.scanning(goal, 2)
    with OpenArena() as arena:
        fit(arena, plan.NO_TREE, parts, job, members, threshold, centres, radii)
    return (cdist(points, centres[:, :3]) <= radii).any(axis=1)


def cloud(seed):
    rng = np.random.default_rng(seed)
    points, examples = rng.normal(size=(4000, 3)), rng.normal(size=(2, 3)).astype(np.float32)
    return points, examples, cdist(points, examples)


@pytest.mark.parametrize("seed", range(20))
def test_around_a_front(seed):
    points, examples, distances = cloud(seed)
    members = distances[: 3 ** (seed % 7)]
    beaten = np.array([oracle.dominates(members, point).any() for point in distances])
    inside = in_tube(points, examples, plan.goal_by_depth(UNLIMITED, 1), members)
    assert inside[~beaten].all()
    assert inside[beaten].mean() < 0.5


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("combine", [SUM, MAXIMUM])
@pytest.mark.parametrize("seed", range(8))
def test_under_a_threshold(seed, combine, squared):
    points, examples, distances = cloud(seed)
    weights = np.array([1.0, (1, 0.2, 7)[seed % 3]])
    terms = weights * distances ** (1 + squared)
    scores = terms.sum(axis=1) if combine == SUM else terms.max(axis=1)
    goal = plan.goal_by_distance(50)._replace(combine=combine, weights=weights, squared=squared)
    threshold = np.sort(scores)[50]
    inside = in_tube(points, examples, goal, threshold=threshold)
    assert inside[scores <= threshold].all()
    assert inside.mean() < 0.25
