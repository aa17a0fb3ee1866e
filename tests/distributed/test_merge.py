"""Cutting, asking and merging without a cluster, against one tree and against the definitions."""

from itertools import count, pairwise
from types import SimpleNamespace
from unittest import mock

import numpy as np
import oracle
import pytest
from answers_alike import assert_same

import pmjit
from pmjit.distributed import ShardedIndex, merge, rounds, shard
from pmjit.distributed.alignment import Origin
from pmjit.inputs.query import Order

SEEDS = range(60)


class Done(SimpleNamespace):
    def result(self):
        return self.value


class NoCluster:
    """Runs each task at once, in this process."""

    client = SimpleNamespace(gather=lambda futures: [each.value for each in futures])

    def beside(self, task, *columns):
        plain = ([x.value if isinstance(x, Done) else x for x in column] for column in columns)
        return [Done(value=value) for value in map(task, *plain)]


class Shards:
    """Trees in this process as a `ShardedIndex`, and one tree of all their data."""

    def __init__(self, data, bounds, metric="euclidean", **attributes):
        labels = np.array([f"n{row}" for row in range(len(data))])
        self.data = data
        self.tree = pmjit.PMTree(data, metric, labels=labels, attributes=attributes)
        self.index = index = ShardedIndex.__new__(ShardedIndex)
        index._cluster, index._shards = NoCluster(), []
        for a, b in pairwise(bounds):
            own = {name: column[a:b] for name, column in attributes.items()}
            index._shards.append(shard.build(metric, {}, data[a:b], labels[a:b], own))
        index._admit(metric, Origin(), "building", False)

    def first_round(self, call, examples, k, asked, **options):
        """What the shards send if they are `asked` for that many, its merge, and if that is all."""
        seen = []

        def one_round(ask, merged, order, numbers, progress):
            (parts,) = ask([0], order._replace(k=asked))
            seen.extend([parts, *merged(parts, order, asked)])
            return [seen[1]]

        with mock.patch("pmjit.distributed.coordinator.until_certain", one_round):
            getattr(self.index, call)(examples, **{LENGTH[call]: k}, **options)
        return seen


LENGTH = {"rank": "k", "skyline": "limit"}


def random_case(seed):
    """Few distinct values, and shards of any size that may each hold their own region."""
    rng = np.random.default_rng(seed)
    n, values = int(rng.integers(2, 120)), np.arange(1, rng.integers(3, 9)) - 2.5
    data = rng.choice(values, (n, 3))
    data = data[data[:, 0].argsort()] if seed % 2 else data
    bounds = sorted({0, n, *rng.integers(0, n, rng.integers(5)).tolist()})
    shop = [None if each == 0 else each for each in rng.integers(0, 2 + seed % 7, n).tolist()]
    shards = Shards(data, bounds, "cosine" if seed % 3 == 0 else "euclidean", shop=shop)
    queries = [rng.choice(values, (m, 3)) for m in (1, 2, 2, 3, 5)]
    mask = rng.random(n) < 0.7
    exclude = [np.flatnonzero(rng.random(n) < share) for share in rng.choice([0, 0.1, 0.9], 5)]
    options = {"where": [None, mask, np.flatnonzero(mask)][rng.integers(3)]}
    return rng, shards, queries, options | {"exclude": exclude if seed % 5 else None}


def random_criteria(rng, n):
    """Options for a query, and the same as small numbers in which less is better."""
    a, b = rng.integers(0, 3, (2, n))
    return [
        ({}, []),
        ({}, []),
        ({"minimize": 2**62 + a}, [a]),
        ({"minimize": [[-1, 2**63 + 1, 2**70][at] for at in a], "maximize": b > 0}, [a, b == 0]),
        ({"maximize": {"day": a.astype("M8[ns]"), "gain": np.r_[-np.inf, 0, np.inf][b]}}, [-a, -b]),
    ][rng.integers(5)]


def by_definition(shards, examples, criteria, where, excluded):
    """The ids that take part, by layer and in order, and their layers."""
    table = shards.tree.distances(examples)
    table = np.sqrt(table) if shards.tree.metric == "cosine" else table
    points, ids = np.column_stack([table, *criteria]), np.arange(len(table))
    left, found = np.setdiff1d(ids if where is None else ids[where], excluded), []
    for layer in count(1):
        if not len(left):
            return [id for *_, id in sorted(found)], [layer for layer, *_ in found]
        front = left[oracle.nondominated(points[left])]
        found += [(layer, table[id].cumsum()[-1], *points[id], id) for id in front]
        left = np.setdiff1d(left, front)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_merge_by_depth_claims_only_what_is_true(seed, monkeypatch):
    monkeypatch.setattr(merge, "FEW_POINTS", 1)
    rng, shards, queries, options = random_case(seed)
    given, criteria = random_criteria(rng, len(shards.data))
    for number, examples in enumerate(queries):
        excluded = options["exclude"][number] if options["exclude"] else []
        ids, layers = by_definition(shards, examples, criteria, options["where"], excluded)
        own = given | {"where": options["where"], "exclude": excluded}
        for call, most in ("rank", len(ids)), ("skyline", layers.count(1)):
            for k in rng.integers(1, 25, 3).tolist():
                asked = k + int(rng.integers(4))
                _, merged, is_all = shards.first_round(call, examples, k, asked, **own)
                assert merged.ids.tolist() == ids[: len(merged)]
                assert not is_all or len(merged) == min(k, most)
                if call == "rank":
                    assert merged.scores.tolist() == layers[: len(merged)]


@pytest.mark.parametrize("seed", SEEDS)
def test_rounds_end_with_the_answers_of_one_tree(seed, monkeypatch):
    monkeypatch.setattr(rounds, "SURPLUS", 1)  # So that later rounds are common.
    monkeypatch.setattr(rounds, "SPARE", 0)
    monkeypatch.setattr(merge, "FEW_POINTS", 1)
    rng, shards, queries, options = random_case(seed)
    options |= random_criteria(rng, len(shards.data))[0]
    unlike = [rng.choice(shards.data, m) if m else None for m in rng.integers(0, 3, len(queries))]
    both, options["unlike"] = (shards.index, shards.tree), unlike
    for k in (1, int(rng.integers(2, 30)), 10**30):
        assert_same(*(on.rank_batch(queries, k, **options) for on in both))
    for limit in (None, int(rng.integers(1, 9))):
        assert_same(*(on.skyline_batch(queries, limit=limit, **options) for on in both))


@pytest.mark.parametrize("seed", SEEDS)
def test_scores_and_neighbours_are_those_of_one_tree(seed):
    rng, shards, _, options = random_case(seed)
    queries, k = rng.choice(shards.data, (5, 3)), int(rng.choice([1, 4, 20, 500]))
    both = shards.index, shards.tree
    for by in ("sum", "max", "min"):
        order = {"by": by, "weights": rng.choice([0.1, 1, 2], 3)}
        assert_same(*(on.rank_batch(queries, k, **order, **options) for on in both))
    assert_same(*(on.knn(queries[:, 0], k, **options) for on in both))
    assert_same(*(on.within(queries[:, 0], 1, **options) for on in both))


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_groups_and_filters_are_those_of_one_tree(seed):
    rng, shards, queries, options = random_case(seed)
    both, size = (shards.index, shards.tree), int(rng.integers(1, 4))
    for by in ("pareto", "sum"):
        order = {"k": int(rng.integers(1, 12)), "by": by, "group_by": "shop", "group_size": size}
        assert_same(*(on.rank_batch(queries, **order, **options) for on in both))
        assert_same(*(on.like(["n0", "gone"], **order, missing="ignore") for on in both))
    for where in (options["where"], {"shop": 1}, ["n1", "gone", 0]):
        assert shards.index.select(where).tolist() == shards.tree.select(where).tolist()
        assert_same(*(on.knn(queries[1], 3, where=where, exclude=["n0", [1, "x"]]) for on in both))
    assert [item in shards.index for item in ("n1", "gone", -1)] == [
        True,
        False,
        False,
    ]


def test_the_first_k_of_each_shard_may_lack_one_of_the_first_k():
    # Ids 0 to 2 fill the first shard's answer, and two layers of the second push them below id 3.
    data = np.float64([[0, 2], [0, 2], [0, 2], [10, 9], [0, 0], [0, 1]])
    shards, queries = Shards(data, [0, 4, 6]), [[[0, 0], [20, 0]]]
    parts, merged, is_all = shards.first_round("rank", queries[0], 3, 3)
    assert [part.ids.tolist() for part in parts] == [[0, 1, 2], [4, 5]]
    assert shards.tree.rank(queries[0], 3).ids.tolist() == [4, 3, 5]
    assert (merged.ids.tolist(), is_all) == ([4], False)


@pytest.mark.parametrize("examples", [30, 1024])
@pytest.mark.parametrize("call", LENGTH)
def test_many_examples_take_one_round_and_a_short_merge(rng, monkeypatch, call, examples):
    def spy(points, deepest):
        compared.append(len(points))
        return real(points, deepest)

    compared, real = [], merge.first_layers
    monkeypatch.setattr(merge, "first_layers", spy)
    shards = Shards(rng.normal(size=(1600, 8)), list(range(0, 1601, 100)))
    queries = [rng.normal(size=(examples, 8))]
    found = getattr(shards.index, call)(queries[0], **{LENGTH[call]: 10})
    assert found.ids.tolist() == shards.tree.rank(queries[0], 10, method="scan").ids.tolist()
    assert len(compared) == 1 and compared[0] <= merge.FEW_POINTS  # of the 832 that were sent


def test_a_limit_never_asks_for_a_whole_skyline():
    def ask(numbers, order):
        lengths.append(order.k)
        return [()]

    def merged(*_):
        return sky, len(lengths) == 3

    lengths, sky = [], pmjit.skyline([[0]], [[0]])
    rounds.until_certain(ask, merged, Order(10, "skyline", ()), [0], False)
    assert lengths == [52, 208, 832]


def test_cosine_goes_by_the_sum_of_chords():
    angles = np.radians([45, 0])  # The first has the lesser sum of distances, but not of chords.
    shards = Shards(np.c_[np.cos(angles), np.sin(angles)], [0, 1, 2], "cosine")
    found = shards.index.rank(np.eye(2), 2)
    assert found.ids.tolist() == [1, 0]
    assert found.distances[0].sum() > found.distances[1].sum()
