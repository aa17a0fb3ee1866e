"""Cutting, asking and merging without a cluster, against one tree and against the definitions."""

from functools import partial
from itertools import count, islice, pairwise

import numpy as np
import oracle
import pytest
from answers_alike import assert_same

import pmjit
from pmjit.distributed import merge, rounds, shard
from pmjit.distributed.merge import merge_by_depth, merge_neighbours
from pmjit.distributed.subsets import Options, Selection
from pmjit.inputs.criteria import passed_criteria
from pmjit.space.registry import named_metric

SEEDS = range(60)


class Shards:
    """Trees in this process, and one tree of all their data."""

    def __init__(self, data, bounds, metric="euclidean"):
        labels = np.array([f"n{row}" for row in range(len(data))])
        self.data, self.bounds, self.metric = data, bounds, named_metric(metric)
        self.tree = pmjit.PMTree(data, metric, labels=labels)
        self.shards = [shard.build(metric, {}, data[a:b], labels[a:b]) for a, b in pairwise(bounds)]

    def select(self, queries, where=None, exclude=None, **sides):
        criteria = [
            each
            for title in ("minimize", "maximize")
            for each in passed_criteria(sides.get(title), title, len(self.data))
        ]
        return Selection(self.bounds, {}, len(queries), Options(where, criteria), exclude)

    def answers(self, query, selection, numbers):
        parts = self.shards, selection.subsets, selection.exclusions(numbers)
        return shard.unpacked(list(map(partial(shard.answer, query), *parts)))

    def local(self, batch, queries, selection, numbers, length):
        query = partial(batch, queries=[as_query(queries[n]) for n in numbers], length=length)
        return zip(*self.answers(query, selection, numbers), strict=True)

    def merged(self, batch, k, queries, **options):
        """By a score if the batch has an order of its own, and else by depth."""
        selection = self.select(queries, **options)
        plan = rounds.by_depth(k, self.metric, selection.criteria_of)
        plan = rounds.by_score(k) if isinstance(batch, partial) else plan
        ask = partial(self.local, batch, queries, selection)
        return list(map(selection.as_shown, rounds.until_certain(ask, plan, len(queries), False)))

    def merge(self, parts, asked, k, selection):
        return merge_by_depth(parts, asked, k=k, metric=self.metric, criteria=selection.criteria_of)


def as_query(given):
    return given if isinstance(given, shard.Query) else shard.Query(given)


def random_case(seed):
    """Few distinct values, and shards of any size that may each hold their own region."""
    rng = np.random.default_rng(seed)
    n, values = int(rng.integers(2, 120)), np.arange(1, rng.integers(3, 9)) - 2.5
    data = rng.choice(values, (n, 3))
    data = data[data[:, 0].argsort()] if seed % 2 else data
    bounds = sorted({0, n, *rng.integers(0, n, rng.integers(5)).tolist()})
    shards = Shards(data, bounds, "cosine" if seed % 3 == 0 else "euclidean")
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
    table = np.sqrt(table) if shards.metric.name == "cosine" else table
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
    selection = shards.select(queries, **options, **given)
    for number, examples in enumerate(queries):
        excluded = options["exclude"][number] if options["exclude"] else []
        ids, layers = by_definition(shards, examples, criteria, options["where"], excluded)
        for batch, most in (shard.rankings, len(ids)), (shard.skylines, layers.count(1)):
            for k in rng.integers(1, 25, 3).tolist():
                asked = k + int(rng.integers(4))
                (parts,) = shards.local(batch, queries, selection, [number], asked)
                merged, is_all = shards.merge(parts, asked, k, selection)
                assert merged.ids.tolist() == ids[: len(merged)]
                assert not is_all or len(merged) == min(k, most)
                if batch is shard.rankings:
                    assert merged.scores.tolist() == layers[: len(merged)]


@pytest.mark.parametrize("seed", SEEDS)
def test_rounds_end_with_the_answers_of_one_tree(seed, monkeypatch):
    monkeypatch.setattr(rounds, "SURPLUS", 1)  # So that later rounds are common.
    monkeypatch.setattr(rounds, "SPARE", 0)
    monkeypatch.setattr(merge, "FEW_POINTS", 1)
    rng, shards, queries, options = random_case(seed)
    options |= random_criteria(rng, len(shards.data))[0]
    unlike = [rng.choice(shards.data, m) if m else None for m in rng.integers(0, 3, len(queries))]
    ours, theirs = list(map(shard.Query, queries, unlike)), options | {"unlike": unlike}
    for k in (1, int(rng.integers(2, 30)), 10**30):
        found = shards.merged(shard.rankings, k, ours, **options)
        assert_same(found, shards.tree.rank_batch(queries, k, **theirs))
    for limit in (None, int(rng.integers(1, 9))):
        found = shards.merged(shard.skylines, limit, ours, **options)
        assert_same(found, shards.tree.skyline_batch(queries, limit=limit, **theirs))


@pytest.mark.parametrize("seed", SEEDS)
def test_scores_and_neighbours_are_those_of_one_tree(seed):
    rng, shards, _, options = random_case(seed)
    queries, k = rng.choice(shards.data, (5, 3)), int(rng.choice([1, 4, 20, 500]))
    for by in ("sum", "max", "min"):
        order = {"by": by, "weights": rng.choice([0.1, 1, 2], 3)}
        found = shards.merged(partial(shard.rankings, **order), k, queries, **options)
        assert_same(found, shards.tree.rank_batch(queries, k, **order, **options))
    nearest = partial(shard.nearest, queries=queries[:, 0], k=k)
    parts = shards.answers(nearest, shards.select(queries, **options), range(5))
    assert_same(merge_neighbours(parts, k), shards.tree.knn(queries[:, 0], k, **options))


def test_the_first_k_of_each_shard_may_lack_one_of_the_first_k():
    # Ids 0 to 2 fill the first shard's answer, and two layers of the second push them below id 3.
    data = np.float64([[0, 2], [0, 2], [0, 2], [10, 9], [0, 0], [0, 1]])
    shards, queries = Shards(data, [0, 4, 6]), [[[0, 0], [20, 0]]]
    (parts,) = shards.local(shard.rankings, queries, shards.select(queries), [0], 3)
    assert [part.ids.tolist() for part in parts] == [[0, 1, 2], [4, 5]]
    assert shards.tree.rank(queries[0], 3).ids.tolist() == [4, 3, 5]
    merged, is_all = shards.merge(parts, 3, 3, shards.select(queries))
    assert (merged.ids.tolist(), is_all) == ([4], False)


@pytest.mark.parametrize("examples", [30, 1024])
@pytest.mark.parametrize("batch", [shard.skylines, shard.rankings])
def test_many_examples_take_one_round_and_a_short_merge(rng, monkeypatch, batch, examples):
    def spy(points, deepest):
        compared.append(len(points))
        return real(points, deepest)

    compared, real = [], merge.first_layers
    monkeypatch.setattr(merge, "first_layers", spy)
    shards = Shards(rng.normal(size=(1600, 8)), list(range(0, 1601, 100)))
    queries = [rng.normal(size=(examples, 8))]
    (found,) = shards.merged(batch, 10, queries)
    assert found.ids.tolist() == shards.tree.rank(queries[0], 10, method="scan").ids.tolist()
    assert len(compared) == 1 and compared[0] <= merge.FEW_POINTS  # of the 832 that were sent


def test_a_limit_never_asks_for_a_whole_skyline():
    lengths = rounds.by_depth(10, named_metric("euclidean"), None).lengths
    assert list(islice(lengths, 3)) == [52, 208, 832]


def test_cosine_goes_by_the_sum_of_chords():
    angles = np.radians([45, 0])  # The first has the lesser sum of distances, but not of chords.
    shards = Shards(np.c_[np.cos(angles), np.sin(angles)], [0, 1, 2], "cosine")
    (found,) = shards.merged(shard.rankings, 2, [np.eye(2)])
    assert found.ids.tolist() == [1, 0]
    assert found.distances[0].sum() > found.distances[1].sum()
