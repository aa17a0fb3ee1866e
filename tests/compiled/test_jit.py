"""The decorator that all compiled code goes through, and calls by address."""

import importlib
import pickle
import pkgutil
import re

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

import pmjit
from pmjit import kernels, metrics, search, space
from pmjit.compiled.arena import OpenArena, new
from pmjit.compiled.jit import Kernel, njit
from pmjit.compiled.linking import link_all
from pmjit.compiled.records import Record, part_type, present
from pmjit.search import paper
from pmjit.search.job import Parts
from pmjit.search.traverse import tuned
from pmjit.structs import Float64s

A, B = np.array([0.0, 3.0]), np.array([4.0, 6.0])


@pytest.mark.parametrize("forceinline", [False, True])
def test_a_function_rounds_as_written_whoever_calls_it_first(forceinline):
    """Else the cosine distance from a vector to itself is 0 or not, by the order of compiling."""
    strict = njit(lambda small, large: (small + large) - large, forceinline=forceinline)
    relaxed = njit(lambda small, large: strict(small, large), fastmath=True)
    assert njit(lambda small, large: relaxed(small, large), cache=True)(1e-20, 1.0) == 0


def test_the_owners_kernels_are_jitted():
    named = metrics.euclidean, metrics.hausdorff, kernels.parent_bound, kernels.pivot_bound
    assert all(map(is_jitted, (*named, kernels.dominates, tuned.advance, paper._ms_query)))


def test_python_calls_the_metrics_and_kernels():
    assert (metrics.euclidean(A, B), metrics.manhattan(A, B), metrics.chebyshev(A, B)) == (5, 7, 4)
    assert metrics.hausdorff(np.array([A, B]), np.array([A])) == 5
    assert metrics.frechet(np.array([A, B]), np.array([B, A])) == 5
    assert (kernels.dominates(A, B), kernels.dominates(A, A)) == (True, False)
    boxes = np.float32([[np.arange(32), np.arange(32) + 1]])
    assert kernels.box_bounds(boxes, 0, np.float32([2.5]), 0)[:5] == (1.5, 0.5, 0, 0.5, 1.5)


def test_a_users_compiled_code_calls_them():
    @numba.njit
    def mine(a, b):
        return metrics.euclidean(a + 0, b), kernels.dominates(a, b), kernels.parent_bound(9, 2, 1)

    assert mine(A, B) == (5, True, 6)


def test_a_kernel_survives_a_pickle():
    assert pickle.loads(pickle.dumps(metrics.euclidean))(A, B) == 5


def test_python_gets_an_error_for_arrays_that_do_not_fit():
    with pytest.raises(IndexError):
        metrics.euclidean(np.zeros(10**6), A)
    with pytest.raises(ValueError, match="the same dimensions"):
        metrics.hausdorff(np.zeros((1, 10**6)), np.zeros((1, 2)))


def test_no_compiled_function_lacks_a_way_in_from_python():
    """Numba jumps to address 0 when Python calls a function that has no wrapper."""
    names = [each.name for each in pkgutil.walk_packages(pmjit.__path__, "pmjit.")]
    core = [name for name in names if not re.match(r"pmjit\.(__main__|plot|distributed)", name)]
    found = [f for name in core for f in vars(importlib.import_module(name)).values()]
    unwrapped = [f for f in found if is_jitted(f) and f.targetoptions.get("no_cpython_wrapper")]
    assert len(unwrapped) > 100
    assert {type(function) for function in unwrapped} == {Kernel}


def test_a_number_does_not_pass_for_a_record():
    from pmjit.compiled.heap import new_heap

    with pytest.raises(numba.TypingError):
        new_heap(0)


class Steps(Record):
    def pick(self, values: Float64s, place: int) -> float: ...


@njit
def pick(values: Float64s, place: int) -> float:
    return values[place]


def test_a_part_is_called_by_its_declaration():
    call = njit(lambda steps, values: (present(steps.pick), steps.pick(values, np.int32(1))))
    assert call(link_all(Steps, pick=pick), A) == (True, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda steps, values: steps.pick(values),
        lambda steps, values: steps.pick(values, 1, 2),
        lambda steps, values: steps.pick(1, values),
        lambda steps, values: steps.pick(values, 0.5),
        lambda steps, values: steps.pick(values[::2], 0),
    ],
)
def test_a_call_that_does_not_fit_fails_to_compile(call):
    with pytest.raises(numba.TypingError, match="Invalid use of"):
        njit(call)(link_all(Steps, pick=pick), A)


def test_an_implementation_that_does_not_fit_fails_to_link():
    def short(values: Float64s) -> float:
        return values[0]

    def lying(values: Float64s, place: int) -> float:
        return values

    with pytest.raises(TypeError, match=r"short is .* but its part is"):
        link_all(Steps, pick=short)
    with pytest.raises(numba.TypingError):
        link_all(Steps, pick=lying)


def test_an_absent_part_raises():
    with pytest.raises(RuntimeError, match="absent part"):
        njit(lambda steps: steps.pick(np.zeros(1), 0))(link_all(Steps))
    with OpenArena() as arena, pytest.raises(RuntimeError, match="absent part"):
        njit(lambda arena: new(arena, Steps).pick(np.zeros(1), 0))(arena)


@pytest.mark.parametrize("name", [name for name in vars(Parts) if not name.startswith("_")])
def test_a_declaration_names_implementations_that_fit(name):
    declaration, module = getattr(Parts, name), None
    packages = [*pkgutil.walk_packages(space.__path__, "pmjit.space.")]
    packages += pkgutil.walk_packages(search.__path__, "pmjit.search.")
    modules = {each.name.rpartition(".")[2]: each.name for each in packages}
    named = re.findall(r"`(?:(\w+)\.)?(\w+)`", declaration.__doc__)
    assert named
    for own_module, function in named:
        module = own_module or module
        found = getattr(importlib.import_module(modules[module]), function)
        assert part_type(found if is_jitted(found) else found(0)) == part_type(declaration)
