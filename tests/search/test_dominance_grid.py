"""The grid drops only what a member dominates, and most of that."""

import numpy as np
import oracle
import pytest

from pmjit.compiled.arena import OpenArena
from pmjit.compiled.jit import njit
from pmjit.compiled.records import pin
from pmjit.search.collect.dominance_grid import beaten_on_grid, update_grid
from pmjit.search.collect.front import add_member, clear_front, new_front
from pmjit.space.measure import space_of_points
from pmjit.structs import LANES

pytestmark = pytest.mark.kernels


@njit
def look_up(arena, space, members, tables, masks):
    front = new_front(arena, space, members.shape[1], 0)
    clear_front(front)
    for i in range(len(members)):
        add_member(front, members[i])
        if i % 7 == 0 or i + 1 == len(members):  # Later members make it draw the grid anew.
            update_grid(front)
    for block in range(len(tables)):
        masks[block] = beaten_on_grid(front, tables[block])


def beaten(members, bounds):
    tables = np.c_[bounds[:, :1], bounds].reshape(-1, LANES, 1 + members.shape[1]).swapaxes(1, 2)
    masks = np.zeros(len(tables), np.int64)
    with OpenArena() as arena:
        look_up(arena, pin(space_of_points(members)), members, tables.copy(), masks)
    return (masks[:, np.newaxis] >> np.arange(LANES) & 1).ravel() == 1


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-20, 0), (1e20, 0), (1, 1e4)])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("m", [2, 3])
def test_against_the_oracle(m, whole, scale, offset, rng):
    members, bounds = rng.dirichlet(np.ones(m), 200) * 30, rng.random((40 * LANES, m)) * 30
    if whole:
        members, bounds = members.round(), bounds.round()
    members = (members * scale + offset).astype(np.float32)
    bounds = (bounds * scale + offset).astype(np.float32)
    bounds[:200], bounds[200:400] = members, np.nextafter(members, np.float32(0))
    dominated = np.array([oracle.dominates(members, bound).any() for bound in bounds])
    found = beaten(members.astype(float), bounds)
    assert not found[~dominated].any()
    assert found[dominated].mean() > 0.7
