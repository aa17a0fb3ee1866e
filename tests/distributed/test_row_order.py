"""No row gets another row's label or value, whatever order Dask gives the rows."""

import re

import numpy as np
import pandas as pd
import pytest

from pmjit.distributed import ShardedIndex
from pmjit.inputs.dask_order import RowOrder, frame_of, row_order

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
db = pytest.importorskip("dask.bag")
dd = pytest.importorskip("dask.dataframe")

pytestmark = pytest.mark.filterwarnings("error:.*by position")

N = 400
KEYS = np.random.default_rng(0).permutation(N)
# Every value tells which row it belongs to. The cheapest object is the farthest from 0.
TABLE = pd.DataFrame(
    {"key": KEYS, "x": KEYS * 1.0, "y": 0.0, "name": [f"n{key}" for key in KEYS], "kind": KEYS % 3}
).assign(cost=N - KEYS)
PRICES = pd.DataFrame({"key": range(N), "price": N - np.arange(N)})
XY, REFUSED = ["x", "y"], "cannot be matched.*attributes.*persist"


def lazy(table=TABLE, parts=4):
    return dd.from_pandas(table, npartitions=parts)


def merged(left=None, **options):
    return (lazy() if left is None else left).merge(lazy(PRICES, 3), on="key", **options)


def assert_rows_match(index, label="n{}"):
    ids = np.arange(len(index))
    keys = index.get(ids)[:, 0].astype(int)
    assert index.get_labels(ids) == list(map(label.format, keys))
    for values in index.get_attributes(ids).values():
        assert values.tolist() == (N - keys).tolist()


def assert_costs_match(index, costs):
    """With each object's own cost, none dominates another."""
    assert len(index.skyline([[0, 0]], minimize=costs)) == len(index)


@pytest.fixture(params=["disk", "p2p"])
def shuffle(request):
    """Dask shuffles on disk unless a client is the default."""
    with dask.config.set({"dataframe.shuffle.method": request.param}):
        yield


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    lazy(parts=8).to_parquet(folder, write_index=False)
    return dd.read_parquet(folder)


CHANGING = {
    "merge": merged,
    "filtered merge": lambda: (df := merged())[df["price"] > 50],
    "set_index with ties": lambda: lazy().set_index("kind"),
    "sort_values with ties": lambda: lazy().sort_values("kind"),
    "shuffle": lambda: lazy().shuffle("key"),
}


@pytest.mark.parametrize("make", CHANGING.values(), ids=CHANGING)
def test_columns_of_a_shuffled_frame_stay_together_and_later_ones_are_refused(client, make):
    df = make()
    with ShardedIndex(df[XY], client=client, labels=df["name"], attributes=df[["cost"]]) as index:
        assert_rows_match(index)
        assert_costs_match(index, "cost")
        for options in (
            {"minimize": df["cost"]},
            {"maximize": {"cost": df["cost"].to_dask_array()}},
            {"where": df["cost"] < 9},
            {"by": "sum", "bias": df["cost"]},
            {"minimize": lazy()["cost"]},
        ):
            with pytest.raises(ValueError, match=REFUSED):
                index.rank([[0, 0]], 3, **options)


def test_the_index_of_a_shuffled_frame_as_labels(client, shuffle):
    df = lazy(TABLE.assign(number=KEYS // 2)).set_index("number")
    with ShardedIndex(
        df[XY], client=client, labels=df.index, attributes={"a": df["cost"]}
    ) as index:
        ids = np.arange(N)
        keys = index.get(ids)[:, 0].astype(int)
        assert index.get_labels(ids) == list(map(str, keys // 2))
        assert index.get_attributes(ids)["a"].tolist() == (N - keys).tolist()


def test_a_sort_without_ties_fixes_the_order():
    for df in (merged().set_index("name"), merged().sort_values(["kind", "key"])):
        assert row_order(df[XY]) == RowOrder.FIXED


def test_a_shuffled_right_side_matters_only_if_a_row_has_several_matches():
    twice = pd.concat([PRICES] * 2)
    for right, order in ((PRICES, RowOrder.BY_PARTITIONS), (twice, RowOrder.CHANGING)):
        df = lazy().merge(lazy(right, 2), on="key", how="left", broadcast=True)
        assert row_order(df["price"]) == order


def test_which_orders_are_fixed(shuffle):
    for df in (merged(), lazy().shuffle("key")):
        assert row_order(df[XY]) == RowOrder.CHANGING
        assert row_order(df[XY].values) == row_order(df["name"].to_bag()) == RowOrder.SHUFFLED
    assert row_order(db.range(9, 3).groupby(abs, shuffle="disk")) == RowOrder.SHUFFLED
    for fixed in (
        lazy().merge(PRICES, on="key", how="left"),
        dd.concat([lazy(), lazy()]).repartition(npartitions=3).dropna().query("cost > 3"),
        (lazy()[XY] - lazy()[XY].mean()).values,
        lazy()[XY] - lazy()[XY].mean(),
        db.range(9, 3).map(abs).filter(bool).repartition(2),
        da.ones((4, 4), chunks=(4, 1)).rechunk((1, 4), method="p2p"),
    ):
        assert row_order(fixed) == RowOrder.FIXED


@pytest.mark.parametrize(
    "make",
    [
        lambda df, client: df,
        lambda df, client: df.set_index("key"),
        lambda df, client: merged(df, how="left", broadcast=True),
        lambda df, client: client.persist(merged(df)),
    ],
    ids=["fused partitions", "unique index", "broadcast", "persisted"],
)
def test_later_columns_in_a_fixed_order_are_taken(client, parquet, make):
    df = make(parquet, client)
    with ShardedIndex(df[XY], client=client, labels=df["name"]) as index:
        assert_rows_match(index)
        assert_costs_match(index, df["cost"])
        assert index.skyline([[0, 0]], where=df["cost"] < 9).labels == [f"n{N - 8}"]


KINDS = pd.DataFrame({"kind": [2, 0, 1], "word": list("cab")})
BY_TASKS = {"shuffle_method": "tasks"}
IN_DOUBT = {
    "join with a small left side": lambda df: dd.merge(KINDS, df, on="kind"),
    "broadcast join": lambda df: merged(df, broadcast=True),
    "merge by tasks": lambda df: merged(df, **BY_TASKS),
    "set_index with ties": lambda df: df.set_index("kind", **BY_TASKS),
    "map_partitions": lambda df: df.map_partitions(lambda part: part[::-1]),
    "sample": lambda df: df.sample(frac=1, random_state=0),
    "delayed shuffle": lambda df: dd.from_delayed(merged(df).to_delayed()),
}


@pytest.mark.parametrize("make", IN_DOUBT.values(), ids=IN_DOUBT)
def test_columns_of_one_frame_are_right_and_any_others_are_warned_of(client, parquet, make):
    df = make(parquet)
    with ShardedIndex(df[XY], client=client, labels=df["name"], attributes=df[["cost"]]) as index:
        assert_rows_match(index)
        with pytest.warns(UserWarning, match="bias are matched.*by position.*persist"):
            index.rank([[0, 0]], 1, by="sum", bias=df["cost"].compute())
        if row_order(df) == RowOrder.BY_PARTITIONS:
            assert_costs_match(index, df["cost"])
    try:
        index = ShardedIndex(df[XY].values, client=client, labels=df["name"])
    except (UserWarning, ValueError) as notice:
        assert re.search(r"rows of labels.*without \.values", str(notice))
    else:
        with index:
            assert_rows_match(index)


class Reversed(dd.dask_expr._expr.Blockwise):
    _parameters = ["frame"]  # noqa: RUF012

    @staticmethod
    def operation(part):
        return part[::-1]


def test_an_operation_of_a_newer_dask_is_in_doubt():
    assert row_order(frame_of(Reversed(lazy().expr))) == RowOrder.UNKNOWN


def test_columns_that_are_cut_otherwise_are_cut_anew(client, parquet):
    data = parquet[XY].to_dask_array()
    attributes = {"a": lazy(parts=3)["cost"], "b": da.from_array(N - KEYS, 70), "c": TABLE["cost"]}
    with ShardedIndex(data, client=client, labels=parquet["name"], attributes=attributes) as index:
        assert_rows_match(index)


def test_arrays_from_a_shuffle_match_only_if_they_share_it(client):
    df = merged()
    whole = df[["x", "y", "key"]].to_dask_array()
    with ShardedIndex(whole[:, :2], client=client, labels=whole[:, 2].astype(int)) as index:
        assert_rows_match(index, "{}")
    for given in (
        {"data": df[XY].to_dask_array(), "labels": df["name"]},
        {"data": df[XY].to_dask_array(), "labels": df["key"].to_dask_array()},
        {"data": df[XY], "labels": df["name"].to_bag()},
        {"data": df[XY], "labels": lazy()["name"]},
        {"data": df[XY], "attributes": PRICES},
    ):
        with pytest.raises(ValueError, match=REFUSED):
            ShardedIndex(**given, client=client)


def test_a_column_in_memory_for_shuffled_data_needs_the_labels(client, tmp_path):
    df = merged()
    with ShardedIndex(df[XY], client=client, labels=df["name"]) as index:
        index.save(tmp_path)
    with ShardedIndex.load(tmp_path, client=client) as index:
        by_name = TABLE.set_index("name")["cost"]
        assert_costs_match(index, by_name)
        assert_costs_match(index, by_name[index.get_labels(range(N))])
        assert index.skyline([[0, 0]], where=lazy().shuffle("key")["key"]).labels == ["n0"]
        for costs in (TABLE["cost"], N - KEYS):
            with pytest.warns(UserWarning, match="by position, but the data may come from"):
                index.skyline([[0, 0]], minimize=costs)


def test_a_sorted_column_is_aligned_by_the_labels(client):
    shops = pd.DataFrame({"x": [0, 1, 2], "price": [500, 90, 20]}, index=list("abc"))
    df, by_price = lazy(shops, 2), shops.sort_values("price")
    with ShardedIndex(df[["x"]], client=client, labels=df.index, attributes=by_price) as index:
        assert index.get_attributes([0, 1, 2])["price"].tolist() == [500, 90, 20]
        for s in (by_price, df.sort_values("price"), shops):
            assert index.skyline([[0]], minimize=s["price"]).labels == ["a", "b", "c"]
            assert index.skyline([[0]], where=s["price"] < 50).labels == ["c"]
            assert index.rank([[0]], 1, by="sum", bias=s["price"]).labels == ["c"]


def test_the_rows_of_the_frame_in_another_order_are_refused(client, tmp_path):
    table = TABLE.set_axis(TABLE.index + 1)
    df, message = lazy(table), "rows of the data's frame in another order"
    with ShardedIndex(df[XY], client=client) as index:
        index.save(tmp_path)
    with ShardedIndex.load(tmp_path, client=client) as index:
        assert_costs_match(index, table["cost"])
        for other in (table, df):
            with pytest.raises(ValueError, match=message):
                index.skyline([[0, 0]], minimize=other.sort_values("cost")["cost"])
    data = da.from_array(TABLE[XY].to_numpy(), chunks=(150, 2))
    with (
        ShardedIndex(data, client=client, attributes=table) as index,
        pytest.raises(ValueError, match=message),
    ):
        index.skyline([[0, 0]], where=table.sort_values("cost")["cost"] < 9)
    by_cost = df.sort_values("cost")
    for given in ({"labels": by_cost["name"]}, {"attributes": by_cost}):
        with pytest.raises(ValueError, match=message):
            ShardedIndex(df[XY], client=client, **given)
    by_name = lazy(TABLE.set_index("name"))  # Dask sorts it.
    with pytest.raises(ValueError, match="holds the labels in another order"):
        ShardedIndex(df[XY], client=client, labels=df["name"], attributes=by_name)


def test_foreign_columns_keep_their_meaning(client):
    pa = pytest.importorskip("pyarrow")
    vectors = pd.Series([np.float32([0, 1]), np.float32([2, 3]), np.float32([4, 5])])
    size = pd.Categorical([3, 1, 2], [3, 2, 1], ordered=True)
    with dask.config.set({"dataframe.convert-string": False}):
        df = lazy(pd.DataFrame({"vector": vectors, "name": list("abc"), "size": size}), 2)
    with ShardedIndex(df[["vector"]], client=client, labels=df["name"]) as index:
        assert index.get(2).tolist() == [4, 5]
        assert index.skyline([[0, 1]], maximize=df["size"]).labels == ["a", "b"]
        with pytest.raises(ValueError, match="missing for id 2"):
            index.skyline([[0, 1]], minimize=pa.array([1, 5, None]).dictionary_encode())
    gaps = lazy(pd.Series([1, 5, None], dtype="Int64"), 3)
    with pytest.raises(ValueError, match="labels has a missing value"):
        ShardedIndex(df[["vector"]], client=client, labels=gaps)
