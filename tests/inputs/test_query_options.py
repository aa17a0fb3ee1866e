"""A bad order, weight, exclusion, criterion or label gets a clear error before any search."""

import numpy as np
import pandas as pd
import pytest
from checks import PAPER

import pmjit

PAIR, PRICE = [[0, 0], [1, 1]], np.arange(6.0)


@pytest.fixture
def tree(monkeypatch):
    tree = pmjit.PMTree(
        np.arange(12).reshape(6, 2),
        labels=list("abccef"),
        attributes={"price": PRICE, "day": PRICE.astype("M8[D]")},
    )
    tree.delete(5)
    for search in ("pmjit.search.plan.run", "pmjit.search.paper.search"):
        monkeypatch.setattr(search, lambda *_: pytest.fail("a search began"))
    return tree


BAD_ORDERS = [
    ({"k": 0}, ValueError, "k must be at least 1"),
    ({"k": 2.0}, TypeError, "k must be an integer"),
    ({"k": None}, TypeError, "k must be an integer"),
    ({"k": True}, TypeError, "k must be an integer"),
    ({"by": "mean"}, ValueError, "pareto, sum, max, min"),
    ({"by": max}, TypeError, "must be a string"),
    ({"weights": [1, 1]}, ValueError, "weights go with"),
    ({"by": "sum", "weights": [1]}, ValueError, "each of 2 examples"),
    ({"by": "sum", "weights": [[1, 1]]}, ValueError, "each of 2 examples"),
    ({"by": "sum", "weights": 2}, TypeError, "weights"),
    ({"by": "sum", "weights": ["1", "2"]}, TypeError, "real numbers"),
    ({"by": "sum", "weights": np.ma.array([1, 1], mask=[0, 1])}, ValueError, "masked"),
    *(
        ({"by": "max", "weights": [1, bad]}, ValueError, "positive and finite")
        for bad in (0, -1, np.nan, np.inf)
    ),
    ({"by": "sum", "minimize": PRICE}, ValueError, 'go with by="pareto"'),
    ({"by": "min", "maximize": PRICE}, ValueError, 'go with by="pareto"'),
    ({"bias": PRICE}, ValueError, "bias goes with"),
    ({"by": "sum", "bias": PRICE[:5]}, ValueError, "bias has shape .*6 ids have been given"),
    ({"by": "sum", "bias": np.ones((6, 2))}, ValueError, "bias has shape"),
    ({"by": "sum", "bias": 0.5}, TypeError, "bias must be a sequence"),
    ({"by": "sum", "bias": "price"}, TypeError, "needs a factor"),
    ({"by": "sum", "bias": PRICE.astype("M8[D]")}, TypeError, "must hold numbers"),
    ({"by": "sum", "bias": {"cost": 1}}, ValueError, "the attributes are .'price', 'day'"),
    ({"by": "sum", "bias": {"day": 1}}, TypeError, "'day' in bias must hold numbers"),
    ({"by": "sum", "bias": {"price": PRICE}}, TypeError, "factor of 'price'"),
    ({"by": "sum", "bias": {"price": np.nan}}, ValueError, "factor of 'price'"),
    ({"by": "sum", "bias": {"price": 1e308}}, ValueError, "not finite for id 2"),
    *(
        ({"by": "min", "bias": [0, 0, 0, bad, 0, 0]}, ValueError, "not finite for id 3")
        for bad in (None, np.nan, -np.inf)
    ),
    ({"by": "sum", "unlike_weights": [1]}, ValueError, "each of 0 in unlike"),
    *(({"method": method}, ValueError, '"auto" or method="scan"') for method in PAPER),
]


@pytest.mark.parametrize(("options", "error", "cause"), BAD_ORDERS)
def test_a_bad_order(tree, options, error, cause):
    for query, examples in ((tree.rank, PAIR), (tree.rank_batch, [PAIR]), (tree.like, [0, 1])):
        with pytest.raises(error, match=cause):
            query(examples, **{"k": 3} | options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "max"}, "unlike goes with"),
        ({"by": "min"}, "unlike goes with"),
        ({"unlike_weights": [1]}, "unlike_weights go with"),
        ({"by": "sum", "unlike_weights": [1, 1]}, "each of 1 in unlike"),
        ({"by": "sum", "unlike_weights": [-1]}, "positive and finite"),
        ({"by": "sum", "weights": [1, 1e300]}, "at most 1e.150"),
    ],
)
def test_bad_options_with_a_dislike(tree, options, cause):
    for query, examples, unlike in (
        (tree.rank, PAIR, PAIR[0]),
        (tree.rank_batch, [PAIR], [PAIR[0]]),
        (tree.like, [0, 1], "e"),
    ):
        with pytest.raises(ValueError, match=cause):
            query(examples, 3, unlike=unlike, **options)


def test_bad_dislikes(tree):
    for query, cause in (
        (lambda: tree.skyline(PAIR, unlike=[[1, 2, 3]]), "unlike has 3 dimensions"),
        (lambda: tree.skyline(PAIR, unlike=np.zeros((1025, 2))), "unlike has 1,025"),
        (lambda: tree.skyline(PAIR, unlike=PAIR, method="pm-tree"), "unlike needs method"),
        (lambda: tree.skyline_batch([PAIR], unlike=PAIR), "an entry for each of the 1 queries"),
        (lambda: tree.like(0, unlike="z"), "no object has the label 'z'"),
    ):
        with pytest.raises(ValueError, match=cause):
            query()
    with pytest.raises(TypeError, match="unlike must be ids or labels"):
        tree.like(0, unlike=PAIR)


def test_weights_must_suit_every_query_of_a_batch(tree):
    with pytest.raises(ValueError, match="each of 1 example"):
        tree.rank_batch([PAIR, PAIR[:1]], 3, by="sum", weights=[1, 2])


def with_criteria(tree):
    yield lambda **options: tree.skyline(PAIR, **options)
    yield lambda **options: tree.rank(PAIR, 3, **options)
    yield lambda **options: tree.like([0, 1], **options)
    yield lambda **options: tree.why_not(0, PAIR, **options)


@pytest.mark.parametrize("side", ["minimize", "maximize"])
@pytest.mark.parametrize(
    ("column", "error", "cause"),
    [
        (PRICE[:5], ValueError, "6 ids have been given.*deleted ones included"),
        ([PRICE, PRICE], ValueError, "a column for each"),
        (np.zeros((6, 1, 1)), ValueError, "shape"),
        ({"price": PRICE, "stars": PRICE[1:]}, ValueError, "'stars'"),
        ([[1], [1, 2]] * 3, ValueError, "different lengths"),
        ({"price": np.where(PRICE == 4, np.nan, 1)}, ValueError, "'price' is NaN .* id 4"),
        (np.array(list("123456")), TypeError, "real numbers"),
        (pd.DataFrame({"name": list("123456")}), TypeError, "'name'.*real numbers"),
        ([1, 2, 3, 4, 5, pd.Timestamp(0)], TypeError, "real numbers"),
        (PRICE * 1j, TypeError, "real numbers"),
        ("cost", ValueError, "the attributes are"),
        (3, TypeError, "not int"),
    ],
)
def test_a_bad_criterion(tree, side, column, error, cause):
    for query in with_criteria(tree):
        with pytest.raises(error, match=cause):
            query(**{side: column})


@pytest.mark.parametrize("method", PAPER)
def test_the_papers_methods_take_no_criteria(tree, method):
    with pytest.raises(ValueError, match='a criterion needs method="auto" or method="scan"'):
        tree.skyline(PAIR, minimize=PRICE, method=method)


@pytest.mark.parametrize(
    ("exclude", "error", "cause"),
    [
        (6, ValueError, "id 6, which no object ever had"),
        ([0, -1], ValueError, "id -1"),
        ([2**64], ValueError, "no object ever had"),
        ([0, None], ValueError, "missing"),
        ([1.0], TypeError, "integers"),
        (np.array(["a", 1.5], object), TypeError, "ids or labels.*not float"),
        (np.array(["a", 6], object), ValueError, "id 6, which no object ever had"),
        (PRICE > 2, TypeError, "where=~mask"),
        (np.array([0, 1, 0, 0, 1, 0]), ValueError, "if it is a mask"),
        ([[0], [1]], ValueError, "one dimension"),
    ],
)
def test_a_bad_exclusion(tree, exclude, error, cause):
    for query in with_criteria(tree):
        with pytest.raises(error, match=cause):
            query(exclude=exclude)
    for entries in ([exclude], np.array([exclude])):
        with pytest.raises(error, match=cause):
            tree.knn(PAIR[:1], 1, exclude=entries)


@pytest.mark.parametrize("exclude", [3, [3], [1, 2, 3], np.arange(3), []])
def test_a_batch_needs_an_exclusion_for_each_query(tree, exclude):
    for query, *wanted in (
        (tree.knn, 1),
        (tree.within, 1),
        (tree.rank_batch, 1),
        [tree.skyline_batch],
    ):
        with pytest.raises(ValueError, match="an entry for each of the 2 queries"):
            query(PAIR, *wanted, exclude=exclude)


@pytest.mark.parametrize(
    ("items", "error", "cause"),
    [
        ([], ValueError, "empty"),
        (5, ValueError, "no object has id 5"),
        ([0, -1], ValueError, "no object has id -1"),
        ("z", ValueError, "no object has the label 'z'"),
        (["a", "f"], ValueError, "no object has the label 'f'"),
        ("c", ValueError, "ids 2 and 3"),
        ([0.0, 1.0], TypeError, "use rank"),
        (PAIR, TypeError, "use rank"),
        (PRICE > 2, TypeError, "ids or labels"),
        (True, TypeError, "ids or labels"),
    ],
)
def test_bad_items(tree, items, error, cause):
    with pytest.raises(error, match=cause):
        tree.like(items)


@pytest.mark.parametrize("error", [TypeError, ValueError])
def test_names_on_an_index_without_attributes(error):
    with pytest.raises(error, match="has no attributes"):
        pmjit.PMTree(PAIR).skyline(PAIR, minimize="price")


def test_labels_on_an_index_that_has_none():
    tree = pmjit.PMTree(PAIR)
    for query in (tree.like, tree.ids_of):
        with pytest.raises(ValueError, match="has no labels"):
            query("a")


@pytest.mark.parametrize(
    ("unknown", "error"), [(5, ValueError), (6, ValueError), (-1, ValueError), (1.5, TypeError)]
)
def test_an_unknown_object_has_no_explanation(tree, unknown, error):
    with pytest.raises(error, match="id"):
        tree.why_not(unknown, PAIR)
    with pytest.raises(error, match="id"):
        tree.distances(PAIR, [unknown])


@pytest.mark.parametrize(
    ("maximize", "error", "cause"),
    [
        (2, ValueError, "from -2 to 1"),
        ("price", ValueError, "give positions"),
        ([True, False], TypeError, "not booleans"),
        ([1.0], TypeError, "integer"),
        (1.5, TypeError, "maximize"),
    ],
)
def test_bad_columns_for_nondominated(maximize, error, cause):
    with pytest.raises(error, match=cause):
        pmjit.nondominated(PAIR, maximize=maximize)
