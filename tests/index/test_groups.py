"""`group_by` gives the whole ranking without the objects whose group is full."""

import numpy as np
import oracle
import pytest
from checks import ORDERS, Mirror, by_each_path

import pmjit

N = 300
KINDS = {
    "integers": lambda group: group,
    "floats": lambda group: group / 4,
    "text": str,
    "times": lambda group: np.datetime64(group, "D"),
}


@pytest.mark.parametrize("seed", range(24))
def test_against_a_walk_down_the_whole_ranking(seed):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 9, (N, 2)).astype(float)
    # Groups at random, or each in a region of its own, so that some come only late.
    numbers = data[:, 0] // 3 if seed % 2 else rng.integers(0, rng.choice([1, 3, 40, 9999]), N)
    spelled = list(KINDS.values())[seed // 2 % 4]
    groups = [None if rng.random() < 0.01 * (seed % 3) else spelled(int(x)) for x in numbers]
    price = rng.integers(0, 4, N)
    mirror = Mirror(data, attributes={"shop": groups, "price": price}, node_capacity=8)
    mirror.delete(rng.choice(N, 20, replace=False).tolist())
    for by in ORDERS:
        examples = rng.integers(0, 4, (rng.integers(1, 4), 2)).astype(float)
        options = {"by": by, "where": rng.random(N) < 0.8, "exclude": rng.integers(0, N, 30)}
        if seed % 4 == 0:
            options |= {"minimize": ["price"]} if by == "pareto" else {"bias": {"price": 0.5}}
        if seed % 5 == 0 and by in ("pareto", "sum"):
            options["unlike"] = data[:1]
        ids, distances, scores = mirror._expected_ranking(examples, N, **options)
        for k, size in ((1, 1), (5, 1), (7, 2), (60, 1), (10**30, 3)):
            kept = oracle.first_of_groups([groups[each] for each in ids], k, size)
            grouped = options | {"group_by": "shop", "group_size": size}
            for path, found in by_each_path(mirror.tree.rank, examples, k, **grouped).items():
                mirror._assert_ranking(found, (ids[kept], distances[kept], scores[kept]), path)


@pytest.fixture
def tree():
    documents = {"document": ["x", "x", "y", "y", "z"], "tags": [["new"], [], ["a", "b"], [], []]}
    return pmjit.PMTree(np.c_[0:5], labels=list("abcde"), attributes=documents)


def test_like_and_batches_take_groups(tree):
    assert tree.like("a", group_by="document").labels == ["b", "c", "e"]
    found = tree.rank_batch([[0], [3]], 2, group_by="document", exclude=[None, "d"])
    assert [(each.labels, each.scores.tolist()) for each in found] == [
        (["a", "c"], [1, 3]),
        (["c", "e"], [1, 1]),
    ]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"group_by": "shop"}, ValueError, "group_by names 'shop', but the attributes are"),
        ({"group_by": [0, 0, 1, 1, 2]}, TypeError, "the name of an attribute, not list"),
        ({"group_by": "document", "group_size": 0}, ValueError, "group_size must be at least 1"),
        ({"group_by": "tags"}, TypeError, "'tags' holds tags"),
        ({"group_size": 2}, ValueError, "group_size needs group_by"),
    ],
)
def test_bad_groups(tree, options, error, cause):
    with pytest.raises(error, match=cause):
        tree.like("a", **options)
