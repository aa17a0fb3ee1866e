"""A new metric needs only a function and a row in the registry."""

import numpy as np
import oracle
import pytest
from checks import by_each_path

import pmjit
from pmjit.compiled.bits import count_bits
from pmjit.compiled.jit import njit
from pmjit.space import registry
from pmjit.structs import BITS, POINT_SETS, STRINGS, VECTORS


@njit
def first_value(a, b):
    return abs(np.float64(a[0]) - np.float64(b[0]))


@njit
def size_gap(a, b):
    return float(abs(len(a) - len(b)))


@njit
def first_word(a, b, width):
    """Far below Hamming's bound, which must not be applied to it."""
    return count_bits(a[0] ^ b[0]) / 1000


NEW = {
    VECTORS: (first_value, lambda a, b: abs(a[0] - b[0]), lambda rng: rng.normal(size=3)),
    POINT_SETS: (size_gap, size_gap.py_func, lambda rng: np.ones((rng.integers(1, 30), 2))),
    STRINGS: (
        first_value,
        lambda a, b: abs(ord(a[0]) - ord(b[0])),
        lambda rng: f"{rng.integers(99)}",
    ),
    BITS: (first_word, lambda a, b: (a != b)[:64].sum() / 1000, lambda rng: rng.random(128) < 0.3),
}


@pytest.mark.parametrize("kind", NEW)
def test_a_function_and_a_row_are_enough(kind, monkeypatch, rng):
    function, plain, draw = NEW[kind]
    row = registry.Metric(f"new_{kind.replace(' ', '_')}", kind, function, cost=(50, 1))
    monkeypatch.setattr(registry, "METRICS", (*registry.METRICS, row))
    data = [draw(rng) for _ in range(600)]
    tree = pmjit.PMTree(data, row.name)
    distances = np.array([plain(each, data[7]) for each in data], float)
    for ranking in by_each_path(tree.rank, data[7:8], 90, by="sum").values():
        assert ranking.ids.tolist() == oracle.ranking(distances)[:90].tolist()
