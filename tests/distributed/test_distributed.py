"""ShardedIndex on a real cluster of two processes, against one PMTree of the same data."""

import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from answers_alike import assert_same, assert_same_objects

import pmjit
from pmjit.distributed import ShardedIndex, shard
from pmjit.distributed.calls import QUERIES_A_TASK
from pmjit.distributed.cluster import homes
from pmjit.distributed.folder import MANIFEST, listed
from pmjit.distributed.rounds import SPARE, SURPLUS
from pmjit.distributed.subsets import Subset
from pmjit.index import checking
from pmjit.index.memory import InMemory
from pmjit.runtime import progress

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
db = pytest.importorskip("dask.bag")
dd = pytest.importorskip("dask.dataframe")
psutil = pytest.importorskip("psutil")

# The workers cannot import this file, so its functions go to them by value.
pytest.importorskip("cloudpickle").register_pickle_by_value(sys.modules[__name__])

RNG = np.random.default_rng(0)
# 256 different vectors in 3,000 rows: each has duplicates in other shards.
DATA = RNG.integers(1, 5, (3000, 4)).astype(np.float32)
CHUNKS = ((0, 1400, 1, 0, 599, 1000, 0), (3, 1))
LABELS = [f"photo {row}" for row in range(len(DATA))]
QUERIES = [RNG.integers(1, 7, (m, 4)) for m in (1, 2, 2, 3, 5, 9, 20)]
WHERES = {
    "all": None,
    "mask": RNG.random(len(DATA)) < 0.1,
    "ids": [2999, 1400, 7, 7, 1399, 1401, 0, 2000],
    "one shard": set(range(2000, 2100)),
    "np.where": np.where(DATA[:, 0] > 3),
    "repeats that fill a shard": [2000, 2001] * 500,
    "nothing": [],
}
PRICES = RNG.integers(0, 4, len(DATA))
GAPS = np.where(np.isin(np.arange(len(DATA)), [5, 1400, 2500]), np.nan, PRICES)
PATIENCE = 300  # seconds; only a failing test waits so long


@pytest.fixture(scope="module")
def tree():
    return pmjit.PMTree(DATA, labels=LABELS)


@pytest.fixture(scope="module")
def index(client):
    labels = da.from_array(np.array(LABELS), chunks=700)
    with ShardedIndex(da.from_array(DATA, chunks=CHUNKS), client=client, labels=labels) as index:
        yield index


def bag(*partitions):
    return db.from_delayed([dask.delayed(list)(partition) for partition in partitions])


def assert_answers_alike(index, tree, queries, radius, where=None):
    each = [[0, n, len(tree) - 1] for n in range(len(queries[-1]))]
    for ask in (
        lambda on: on.skyline_batch(queries, where=where),
        lambda on: on.skyline_batch(queries, where=where, limit=3),
        lambda on: on.knn(queries[-1], 40, where=where),
        lambda on: on.within(queries[-1], radius, where=where),
        lambda on: on.rank_batch(queries, 30, where=where, exclude=each[: len(queries)]),
        lambda on: on.like([len(tree) - 1, 2], by="max", weights=iter([1, 2]), where=where),
        lambda on: on.knn(queries[-1], 40, where=where, exclude=each),
        lambda on: on.within(queries[-1], radius, where=where, exclude=each),
    ):
        assert_same(ask(index), ask(tree))
    for ids in (7, [], [[len(tree) - 1, 0], [170, 0]]):
        assert_same_objects(index.get(ids), tree.get(ids))
        assert index.get_labels(ids) == tree.get_labels(ids)


def holders(client, index):
    return [client.who_has([each])[each.key] for each in index._shards]


@pytest.mark.parametrize("where", WHERES.values(), ids=WHERES)
def test_duplicates_and_uneven_chunks_give_the_answers_of_one_tree(index, tree, where):
    assert_answers_alike(index, tree, QUERIES, 2.0, where)


@pytest.mark.parametrize("limit", [1, 2, 30, 10**30])
def test_limit(index, tree, limit):
    assert_same(index.skyline_batch(QUERIES, limit=limit), tree.skyline_batch(QUERIES, limit=limit))


def test_limit_finds_a_member_behind_a_shards_dominated_ones(client):
    hidden = 2 * SURPLUS + SPARE + 1
    data, examples = np.float32([[0, -1]] * hidden + [[10, 9], [0, 0]]), [[0, 0], [20, 0]]
    with ShardedIndex(da.from_array(data, chunks=((hidden + 1, 1), 2)), client=client) as index:
        assert index.skyline(examples, limit=2).ids.tolist() == [hidden + 1, hidden]


def test_a_ranking_asks_again_for_what_a_shards_dominated_objects_hide(client):
    hidden = 3 * SURPLUS + SPARE
    data, examples = np.float32([[0, 2]] * hidden + [[10, 9], [0, 0], [0, 1]]), [[0, 0], [20, 0]]
    with ShardedIndex(da.from_array(data, chunks=((hidden + 1, 2), 2)), client=client) as index:
        found = index.rank(examples, 3, method="scan")
    assert found.ids.tolist() == [hidden + 1, hidden, hidden + 2]
    assert found.scores.tolist() == [1, 1, 2]
    assert found.stats.distance_computations == 2 * len(examples) * len(data)


def test_criteria_as_arrays_tables_and_dask_collections(index, tree):
    days = pd.to_datetime(PRICES[::-1] + 2**60)
    table = pd.DataFrame({"score": 2**63 + PRICES.astype(np.uint64), "day": days})
    lazy, column = dd.from_pandas(table, npartitions=3), da.from_array(PRICES, chunks=999)
    for ours, theirs in [
        (PRICES, PRICES),
        (column, PRICES),
        (table, table),
        (lazy, table),
        (lazy["day"], table["day"]),
        ({"a": column, "b": lazy["day"]}, {"a": PRICES, "b": days}),
    ]:
        for ask in (
            lambda on, given: on.skyline(QUERIES[2], limit=5, minimize=given, exclude={1, 2000}),
            lambda on, given: on.rank(QUERIES[0], 50, minimize=DATA[:, 0], maximize=given),
        ):
            assert_same(ask(index, ours), ask(tree, theirs))


def test_an_object_that_takes_no_part_needs_no_criterion(index, tree):
    options = {"where": np.arange(len(DATA)) != 5, "minimize": GAPS}
    options["exclude"] = [[1400, 2500, n] for n in range(len(QUERIES))]
    assert_same(index.rank_batch(QUERIES, 9, **options), tree.rank_batch(QUERIES, 9, **options))


def test_knn_is_as_wide_as_the_shortest_answer_of_the_whole(index, tree):
    options = {"where": [0, 1, 2000, 2001], "exclude": [[0, 1, 1], [2000, 2001]]}
    found = index.knn(DATA[:2], 3, **options)
    assert np.sort(found.ids).tolist() == [[2000, 2001], [0, 1]]
    assert_same(found, tree.knn(DATA[:2], 3, **options))


def test_a_like_needs_the_criterion_of_every_other_object(index):
    with pytest.raises(ValueError, match="NaN or missing for id 2500"):
        index.like([5, 1400], minimize=GAPS)


def test_like_takes_labels_and_ids(index, tree):
    items, options = ["photo 2999", 3, "photo 1400"], {"exclude": [8], "maximize": PRICES}
    assert_same(index.like(items, 25, **options), tree.like(items, 25, **options))
    assert_same(index.like("photo 7"), tree.like(7))
    with pytest.raises(TypeError, match="unexpected keyword argument 'workers'"):
        index.like(7, workers=2)
    assert index.ids_of(["photo 2999", "photo 0", "photo 2999"]).tolist() == [2999, 0, 2999]
    assert_same_objects(index.ids_of([]), tree.ids_of([]))


@pytest.mark.parametrize(
    "order",
    [
        {},
        {"minimize": PRICES},
        {"by": "sum"},
        {"by": "sum", "unlike_weights": [2, 0.25], "bias": PRICES / 4},
    ],
)
def test_dislikes(index, tree, order):
    # Those of one task have none.
    queries = [QUERIES[1]] * QUERIES_A_TASK + QUERIES[:4]
    unlike = [None] * QUERIES_A_TASK + [DATA[:2], [], DATA[5:7] + 0.5, None]
    for ask in (
        lambda on: on.rank_batch(queries, 12, unlike=unlike, **order),
        lambda on: on.rank(QUERIES[3], 40, unlike=DATA[:2], **order),
        lambda on: on.like(["photo 2999", 3], unlike=[1400, "photo 8"], exclude=5, **order),
    ):
        assert_same(ask(index), ask(tree))


def test_dislikes_in_a_skyline(index, tree):
    assert_same(*(on.skyline(QUERIES[0], unlike=DATA[0], limit=30) for on in (index, tree)))
    assert_same(*(on.skyline_batch(QUERIES[:2], unlike=[None, DATA[:3]]) for on in (index, tree)))
    assert_same(index.like(7, unlike=[]), tree.like(7))


def test_a_label_needs_one_owner_among_all_shards(client):
    data = bag([[1], [2]], [[3], [2**24 + 1]])  # The second shard needs float64.
    with ShardedIndex(data, client=client, labels=bag([1, 2], [3, 1])) as index:
        assert index.like("3").labels == ["2", "1", "1"]
        assert index.get(0).dtype == np.float64
        with pytest.raises(ValueError, match="2 objects have the label '1', such as ids 0 and 3"):
            index.like("1")
        with pytest.raises(ValueError, match="no object has the label '4'"):
            index.like(["2", "4"])
    with ShardedIndex(data, client=client) as index, pytest.raises(ValueError, match="no labels"):
        index.like("1")


def test_the_notice_of_compiling_follows_progress(index, client, monkeypatch):
    def selection_of(*given, **options):
        wanted.append(progress._notice_wanted.get())
        return real(*given, **options)

    wanted, real = [], checking.selection_of
    monkeypatch.setattr(checking, "selection_of", selection_of)
    with ShardedIndex(da.from_array(DATA[:9]), client=client, progress=False) as quiet:
        for on in (index, quiet):
            on.skyline_batch(QUERIES[:1])
            on.rank_batch(QUERIES[:1], 1)
            on.like(0)
            on.knn(DATA[0], 1)
            on.within(DATA[0], 1)
    index.skyline_batch(QUERIES[:1], progress=False)
    assert wanted == [True] * 5 + [False] * 6


def test_a_long_batch_keeps_its_order(index, tree):
    queries = np.random.default_rng(1).integers(0, 6, (5 * QUERIES_A_TASK + 1, 2, 4))
    assert_same(index.skyline_batch(queries, limit=20), tree.skyline_batch(queries, limit=20))
    first = tree.knn(queries[:, 0], 3).ids
    assert_same(*(on.rank_batch(queries, 5, exclude=first) for on in (index, tree)))


def test_forms_of_queries(index, tree):
    examples = QUERIES[3]
    assert_same(index.skyline(examples[0]), tree.skyline(examples[0]))
    assert_same(index.skyline(da.from_array(examples)), tree.skyline(examples))
    assert_same(index.skyline_batch(map(iter, QUERIES)), tree.skyline_batch(QUERIES))
    assert_same(index.knn(examples[0], 5000), tree.knn(examples[0], 5000))
    assert_same(index.knn([], 3), tree.knn([], 3))
    assert_same(index.within(examples, [0, 1, 3]), tree.within(examples, [0, 1, 3]))
    assert index.skyline_batch([]) == index.within([], 1) == []


def test_too_many_examples_are_refused_before_they_are_computed(index):
    with pytest.raises(ValueError, match="examples has 1,000,000,000"):
        index.skyline(da.zeros((10**9, 4), chunks=-1).map_blocks(lambda _: 1 / 0, meta=DATA[:0]))


def test_columns_are_matched_by_name(client, tmp_path):
    flats = pd.DataFrame({"price": [10, 200, 90], "size": [200, 10, 90], "number": [7, 8, 9]})
    table, first = dd.from_pandas(flats, npartitions=2), flats.loc[:0, ["size", "price"]]
    with ShardedIndex(table[["price", "size"]], client=client, labels=table["number"]) as index:
        index.save(tmp_path)
    with ShardedIndex.load(tmp_path, client=client) as index:
        assert index.skyline(first.iloc[0]).labels == ["7"]
        assert index.skyline_batch(first)[0].labels == ["7"]
        assert index.skyline_batch([first])[0].labels == ["7"]
        assert index.knn(dd.from_pandas(first, npartitions=1), 1).ids.tolist() == [[0]]
        assert index.within(first, 0)[0].ids.tolist() == [0]
        with pytest.warns(UserWarning, match="by position"):
            assert index.skyline(first.set_axis(["a", "b"], axis=1)).labels == ["8"]


def test_places_as_geometries_and_with_longitude_first(client):
    points = bag([shapely.Point(50, 14)], [shapely.Point(14, 50)])
    with ShardedIndex(points, "haversine", client=client) as index:
        assert index.skyline(shapely.Point(14, 50)).ids.tolist() == [1]
        assert index.skyline([50, 14]).ids.tolist() == [1]
        with pytest.raises(ValueError, match="reorder"):
            index.knn(pd.Series({"lon": 14, "lat": 50}), 1)


def test_examples_in_another_crs_are_refused(client, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    places = geopandas.GeoSeries.from_xy([0, 9e5], [0, 9e5], crs=3857)
    parts = [dask.delayed(places.take)([row]) for row in range(2)]
    with ShardedIndex(db.from_delayed(parts), client=client) as index:
        index.save(tmp_path)
    with ShardedIndex.load(tmp_path, client=client) as index:
        assert index.knn(places[1:], 1).ids.tolist() == [[1]]
        with pytest.raises(ValueError, match=r"4326.*3857|3857.*4326"):
            index.knn(places.to_crs(4326), 1)
    parts[1] = dask.delayed(places.to_crs(32631).take)([1])
    with pytest.raises(ValueError, match=r"shard 1, .*32631.* not .*3857"):
        ShardedIndex(db.from_delayed(parts), client=client)


def test_a_hamming_radius_that_counts_bits(client):
    bits = np.eye(8, dtype=bool)
    with (
        ShardedIndex(da.from_array(bits, chunks=4), "hamming", client=client) as index,
        pytest.warns(UserWarning, match="pass 3 / 8"),
    ):
        assert len(index.within(bits[0], 3)[0].ids) == 8


@pytest.mark.parametrize(("call", "length"), [("skyline_batch", "limit"), ("rank_batch", "k")])
def test_a_batch_sends_its_where_and_criteria_once(index, tree, client, monkeypatch, call, length):
    def spy(work, shards, parts, *others, **options):
        sent.extend(part for part in parts if isinstance(part, Subset))
        return real(work, shards, parts, *others, **options)

    sent, real = [], client.map
    monkeypatch.setattr(client, "map", spy)
    queries, where = DATA[: 3 * QUERIES_A_TASK], range(0, len(DATA), 3)
    options = {length: 3, "where": where, "minimize": PRICES}
    assert_same(*(getattr(on, call)(queries, **options) for on in (index, tree)))
    assert sum(len(part.selection.where) for part in sent) == len(where)
    assert sum(len(part.selection.criteria[0].values) for part in sent) == len(DATA)


def test_stats_add_up(index, tree):
    found = index.skyline(QUERIES[1], method="scan").stats
    assert found.method == "scan"
    assert found.distance_computations == 2 * len(DATA)


def test_description(index):
    assert repr(index) == "<ShardedIndex of 3,000 objects in 4 shards, euclidean>"
    assert (len(index), index.metric) == (3000, "euclidean")


def test_cosine_is_ranked_by_chord(client):
    data = np.concatenate([DATA - 2.5, -QUERIES[1]])
    with ShardedIndex(da.from_array(data, chunks=900), "cos", client=client) as index:
        assert_answers_alike(index, pmjit.PMTree(data, "cosine"), QUERIES, 0.5)


@pytest.mark.parametrize(
    ("metric", "objects", "radius"),
    [
        ("hausdorff", pmjit.datasets.polygons(150) * 2, 0.2),
        ("levenshtein", [f"{n * 37 % 101:b}".strip("0") for n in range(300)], 2),
    ],
    ids=["point sets", "strings"],
)
def test_bags(client, metric, objects, radius):
    labels, cuts = LABELS[:300], (slice(0), slice(170), slice(170, 171), slice(171, None))
    tree = pmjit.PMTree(objects, metric, labels=labels)
    data, names = (bag(*(column[cut] for cut in cuts)) for column in (objects, labels))
    with ShardedIndex(data, metric, client=client, labels=names) as index:
        assert_answers_alike(index, tree, [objects[:2], objects[5:9]], radius)


def test_unknown_chunk_sizes(client):
    data = da.from_array(DATA, chunks=(700, 2))
    with ShardedIndex(data[data[:, 0] > 2], client=client, node_capacity=8, seed=3) as index:
        assert_answers_alike(index, pmjit.PMTree(DATA[DATA[:, 0] > 2]), QUERIES, 1)


def test_a_custom_metric_is_built_saved_and_loaded(client, tmp_path):
    def weighted(a, b):
        return 3 * abs(a[0] - b[0]) + abs(a[1] - b[1])

    tree = pmjit.PMTree(DATA, weighted)
    with ShardedIndex(da.from_array(DATA, chunks=(1500, 4)), weighted, client=client) as index:
        assert_same(index.skyline(QUERIES[3]), tree.skyline(QUERIES[3]))
        index.save(tmp_path)
    with pytest.raises(ValueError, match="pass that as metric="):
        ShardedIndex.load(tmp_path, client=client)
    with ShardedIndex.load(tmp_path, client=client, metric=weighted) as index:
        assert_same(index.skyline(QUERIES[3]), tree.skyline(QUERIES[3]))


@pytest.mark.parametrize(
    "ask",
    [
        lambda on: on.skyline([[1, 2]]),
        lambda on: on.skyline([]),
        lambda on: on.skyline(DATA[:2], limit=0),
        lambda on: on.skyline(DATA[:2], method="fast"),
        lambda on: on.skyline(DATA[:2], where=[3000]),
        lambda on: on.skyline(DATA[:2], where=[True]),
        lambda on: on.skyline(DATA[:2], where=[0.5]),
        lambda on: on.skyline(DATA[:2], where=np.uint8(WHERES["mask"])),
        lambda on: on.skyline_batch([DATA[:2]] * 70 + [[[np.nan] * 4]]),
        lambda on: on.skyline_batch("query"),
        lambda on: on.knn(DATA[:2], 1.5),
        lambda on: on.knn(DATA[:2], 1, where=[-1]),
        lambda on: on.within(DATA[:2], [1, 2, 3]),
        lambda on: on.skyline(DATA[:2], exclude=[3000]),
        lambda on: on.skyline(DATA[:2], minimize=PRICES[1:]),
        lambda on: on.skyline(DATA[:2], minimize=PRICES, method="pm-tree"),
        lambda on: on.skyline(DATA[:2], maximize={"stars": GAPS}, exclude=5),
        lambda on: on.skyline_batch(DATA[:2], minimize=GAPS, exclude=[[5, 1400, 2500], [5, 1400]]),
        lambda on: on.rank(DATA[:2], 0),
        lambda on: on.rank(DATA[:2], 1, by="mean"),
        lambda on: on.rank(DATA[:2], 1, weights=[1, 2]),
        lambda on: on.rank(DATA[:2], 1, by="sum", minimize=PRICES),
        lambda on: on.rank(DATA[:2], 1, method="m-tree"),
        lambda on: on.rank_batch(QUERIES, 1, by="sum", weights=[1]),
        lambda on: on.rank_batch(QUERIES, 1, exclude=[1]),
        lambda on: on.knn(DATA[:2], 1, exclude=[1.5, 2]),
        lambda on: on.within(DATA[:2], 1, exclude=[[-1], []]),
        lambda on: on.skyline(DATA[:2], unlike=[[1, 2]]),
        lambda on: on.skyline(DATA[:2], unlike=DATA[0], method="pm-tree"),
        lambda on: on.skyline_batch(QUERIES, unlike=[None]),
        lambda on: on.skyline(DATA[:2], minimize="price"),
        lambda on: on.knn(DATA[:2], 1, where={"price": 1}),
        lambda on: on.rank(DATA[:2], 1, by="max", unlike=DATA[0]),
        lambda on: on.rank(DATA[:2], 1, by="sum", unlike_weights=[1]),
        lambda on: on.rank(DATA[:2], 1, bias=PRICES),
        lambda on: on.rank(DATA[:2], 1, by="sum", bias=PRICES[1:]),
        lambda on: on.like(1, unlike=3000),
        lambda on: on.like(1, unlike=[0.5]),
        lambda on: on.like(1, unlike="photo 2", by="sum", unlike_weights=[1, 1]),
        lambda on: on.like(range(1025)),
        lambda on: on.like([]),
        lambda on: on.like("photo 1", 0),
        lambda on: on.like(["photo 1", 2], by="min", weights=[1]),
        lambda on: on.like("photo 1", where=[3000]),
        lambda on: on.like([1, 3000]),
        lambda on: on.like(DATA[0]),
        lambda on: on.like(1, exclude=WHERES["mask"]),
        lambda on: on.get([[2999, -1]]),
        lambda on: on.get([False]),
        lambda on: on.get_labels(3000),
        lambda on: on.ids_of([1.5]),
    ],
)
def test_bad_queries_get_the_errors_of_one_tree_and_reach_no_shard(index, tree, ask, monkeypatch):
    monkeypatch.setattr(index._cluster, "beside", lambda *_: pytest.fail("a shard was asked"))
    with pytest.raises((TypeError, ValueError)) as expected:
        ask(tree)
    with pytest.raises(expected.type) as found:
        ask(index)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"data": DATA}, TypeError, "data must be a Dask array, bag or DataFrame, not ndarray"),
        ({"data": da.zeros(())}, TypeError, "not a single value"),
        ({"data": da.zeros((0, 4))}, ValueError, "data has no objects"),
        ({"data": da.zeros((2**30 + 1, 4), chunks=-1)}, ValueError, "a chunk of data has more"),
        ({"metric": "near"}, ValueError, "^unknown metric"),
        ({"node_capacity": 1}, ValueError, "^node_capacity must be"),
        ({"client": "scheduler"}, TypeError, "client must be a distributed.Client"),
        ({"labels": LABELS}, TypeError, "labels must be a Dask array, bag or DataFrame"),
        ({"labels": da.from_array(np.array(["a"]))}, ValueError, "1 labels for 3000 objects"),
        ({"labels": bag(LABELS)}, ValueError, "labels has 1 chunks, but data has 2"),
        ({"labels": bag(LABELS[:1500], [])}, ValueError, "shard 1, .* 0 labels for 1500"),
        (
            {"data": bag([[1, 2]] * 3, [], [[1, 2], [np.nan, 2]])},
            ValueError,
            "in shard 2, whose row 0 has id 3: data has nan in row 1",
        ),
        ({"data": bag([[1, 2]], [[1, 2, 3]])}, ValueError, "shard 1, .* 3-d vectors.* not 2-d"),
        (
            {"data": bag([pd.Series({"a": 1, "b": 2})], [pd.Series({"b": 2, "a": 1})])},
            ValueError,
            "shard 1, .* columns in another order",
        ),
        ({"data": bag(["a"], [5]), "metric": "levenshtein"}, TypeError, "shard 1, .* is int"),
    ],
)
def test_bad_input(client, given, error, message):
    with pytest.raises(error, match=message):
        ShardedIndex(**{"data": da.from_array(DATA, chunks=(1500, 4)), "client": client, **given})


def test_shards_are_spread_by_size_and_threads():
    assert homes([1, 1, 1, 3], {"a": 1, "b": 1}) == ["b", "b", "b", "a"]
    assert homes([5] * 8, {"a": 1, "b": 3}).count("b") == 6
    assert homes([5, 5], {}) == [None, None]


def test_dask_knows_the_size_of_the_trees(client, index):
    known = client.nbytes([each.key for each in index._shards], summary=False)
    assert DATA.nbytes < index.nbytes <= sum(known.values()) < index.nbytes + 1000


def test_an_idle_worker_takes_no_tree_from_a_busy_one(client, tree):
    def hold(busy, free):
        busy.set()
        free.wait(PATIENCE)

    def offer_work(dask_scheduler):
        stealing = dask_scheduler.extensions["stealing"]
        stealing.balance()
        waiting = sorted(len(worker.processing) for worker in dask_scheduler.workers.values())
        return waiting, len(stealing.in_flight) + sum(
            task.group.name.count("pmjit") for task in stealing.key_stealable
        )

    busy, free = (distributed.Event(client=client) for _ in range(2))
    data, labels = da.from_array(DATA, chunks=(250, 4)), da.from_array(np.array(LABELS))
    with ShardedIndex(data, client=client, labels=labels) as index, ThreadPoolExecutor(1) as pool:
        before = holders(client, index)
        assert before.count(before[0]) == 6
        blocker = client.submit(hold, busy, free, workers=before[0])
        try:
            assert busy.wait(PATIENCE)
            found = pool.submit(index.knn, DATA[:3], 5)
            waiting = stealable = 0
            while waiting != [0, 7] and not stealable and not found.done():
                waiting, stealable = client.run_on_scheduler(offer_work)
        finally:
            free.set()
        blocker.result()
        assert_same(found.result(), tree.knn(DATA[:3], 5))
        assert (waiting, stealable) == ([0, 7], 0)
        assert holders(client, index) == before


def test_saved_shards_load_and_replace_earlier_ones(client, index, tree, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers' folder stays another.
    index.save("a/b")
    Path("a/b/notes.txt").touch()
    Path("a/b/.shard-00001-0e6081814d818f7e.pmjit.0123abcd.tmp").touch()  # of a killed worker
    index.save("a/b")
    assert len(os.listdir("a/b")) == 4 + 2
    with ShardedIndex.load("a/b", client=client) as loaded:
        assert_answers_alike(loaded, tree, QUERIES, 2.0)


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot sync a folder")
def test_the_new_manifest_is_synced_before_the_old_shards_go(index, tmp_path, monkeypatch):
    def sync(file):
        if os.path.samestat(os.stat(file), tmp_path.stat()):
            synced.append((set(listed(tmp_path).sizes) != old, all(map(os.path.exists, old))))

    index.save(tmp_path)
    old, synced = set(listed(tmp_path).sizes), []
    monkeypatch.setattr(os, "fsync", sync)
    index.save(tmp_path)
    assert (True, True) in synced


def test_format_1_is_read(client, tree, tmp_path):
    shards = []
    for number, rows in enumerate((slice(1000), slice(1000, None))):
        name, part = f"shard-{number}-ab.pmjit", pmjit.PMTree(DATA[rows], labels=LABELS[rows])
        part.save(tmp_path / name)
        shards.append({"file": name, "objects": len(part)})
    (tmp_path / "pmjit-shards.json").write_text(json.dumps({"format": 1, "shards": shards}))
    with ShardedIndex.load(tmp_path, client=client) as loaded:
        assert_same(loaded.skyline_batch(QUERIES), tree.skyline_batch(QUERIES))


def test_a_folder_with_shards_of_format_2_is_read(client):
    """Commit da11ab2 saved it, and it is never made again. tests/state has one of format 1."""
    folder, ids = Path(__file__).parents[1] / "data" / "shards_of_format_2", np.arange(40)
    assert {path.read_bytes()[8] for path in folder.glob("*.pmjit")} == {2}
    frame = pd.DataFrame({"x": ids * 7 % 11, "y": ids * 5 % 13}, dtype=float)
    tree, examples = pmjit.PMTree(frame, labels=[f"n{id}" for id in ids]), frame[["y", "x"]][3:6]
    with ShardedIndex.load(folder, client=client) as loaded:
        assert_same(loaded.rank(examples, 40), tree.rank(examples, 40))
        assert loaded.get_attributes([0]) == {}


@pytest.mark.skipif(os.name != "posix", reason="Windows has no modes")
def test_new_shards_get_the_permissions_of_the_earlier_ones(index, tmp_path):
    index.save(tmp_path)
    for path in tmp_path.iterdir():
        path.chmod(0o600)
    index.save(tmp_path)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_a_failed_save_leaves_the_earlier_one_whole(client, index, tmp_path):
    def fill_disk():
        def save(tree, path):
            pmjit.PMTree.save = real
            raise OSError("the disk is full")

        real, pmjit.PMTree.save = pmjit.PMTree.save, save

    index.save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    client.run(fill_disk, workers=list(holders(client, index)[0]))
    with pytest.raises(OSError, match="the disk is full"):
        index.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ('"format": 1', '"format": 2', ValueError, "has format 2"),
        ('"fixed"', "0", ValueError, "damaged"),
        ('"frame": null', '"frame": [1]', ValueError, "damaged"),
        ("]", "", ValueError, "damaged"),
        ("shard-00001", "../shard-00001", ValueError, "damaged"),
        ("1400", '"many"', ValueError, "damaged"),
        ('"objects": 599', '"objects": 600', ValueError, "not those that it lists"),
        ("shard-00001", "shard-00009", FileNotFoundError, "shard-00009"),
    ],
)
def test_a_damaged_folder_is_refused(client, index, tmp_path, old, new, error, message):
    index.save(tmp_path)
    manifest = tmp_path / MANIFEST
    manifest.write_text(manifest.read_text().replace(old, new))
    with pytest.raises(error, match=message):
        ShardedIndex.load(tmp_path, client=client)


def test_closing_frees_the_trees_and_leaves_a_users_client_open(client):
    with ShardedIndex(da.from_array(DATA, chunks=(1500, 4)), client=client) as index:
        shards = list(index._shards)
    index.close()
    assert not {each.key for each in shards} & set(client.futures)
    assert client.submit(abs, -1).result() == 1
    with pytest.raises(ValueError, match="closed"):
        index.knn(DATA[0], 1)


def test_its_own_cluster_is_on_loopback_and_ends_with_it(tree, monkeypatch):
    monkeypatch.setattr("distributed.deploy.local.nprocesses_nthreads", lambda: (2, 1))
    data, labels = da.from_array(DATA, chunks=(1500, 4)), da.from_array(np.array(LABELS))
    with ShardedIndex(data, labels=labels) as index:
        assert_same(index.knn(DATA[:3], 5), tree.knn(DATA[:3], 5))
        workers = list(index._cluster.client.run(os.getpid).values())
        listening = {
            socket.laddr.ip
            for pid in (os.getpid(), *workers)
            for socket in psutil.Process(pid).net_connections()
            if socket.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
    assert len(workers) == 2
    assert not any(map(psutil.pid_exists, workers))


def kill_in_third_task(client, worker):
    def arm():
        calls = iter(range(2))

        def answers(*given, **options):
            if next(calls, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*given, **options)

        real, InMemory.answers = InMemory.answers, answers

    client.run(arm, workers=list(worker))


def test_a_shard_that_comes_back_in_another_order_is_refused():
    first, second = (shard.build("euclidean", {}, rows) for rows in (DATA[:9], DATA[8::-1]))
    checksum = shard.summarise(first).checksum
    assert shard.admit({}, first, checksum, 70) is first
    with pytest.raises(RuntimeError, match="starts at id 70 was lost"):
        shard.admit({}, second, checksum, 70)


def test_a_worker_killed_in_a_batch_changes_no_answer(client, tree, tmp_path):
    queries = np.random.default_rng(2).integers(0, 6, (3 * QUERIES_A_TASK, 2, 4))
    options = {"where": WHERES["mask"], "minimize": PRICES}
    expected = tree.skyline_batch(queries, **options)
    data, labels = da.from_array(DATA, chunks=(500, 4)), da.from_array(np.array(LABELS))
    with ShardedIndex(data, client=client, labels=labels) as built:
        built.save(tmp_path)
        with ShardedIndex.load(tmp_path, client=client) as loaded:
            victim = holders(client, built)[0]
            assert victim in holders(client, loaded)
            kill_in_third_task(client, victim)
            assert_same(built.skyline_batch(queries, **options), expected)
            assert victim[0] not in client.nthreads()
            assert_same(loaded.skyline_batch(queries, **options), expected)
            assert_answers_alike(built, tree, QUERIES, 2.0)
    client.wait_for_workers(2, PATIENCE)
