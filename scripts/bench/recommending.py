"""Ten results as a shop or a feed asks for them: many examples, dislikes, a filter and a bias."""

from functools import partial

import numpy as np
from common.timing import timed_build

from bench import picks
from bench.race import Outcome, Side, race
from bench.scorers import Scorer, as_points
from bench.skylines import contest, of_examples, prices, sorted_ids
from bench.tables import OUR_SCAN
from bench.workspace import MANY_EXAMPLES, Indexed, Step, Workspace

K = 10
SHOPS, SHOP, PRICE_FACTOR = 10, 3, 0.05


def by_depth(space: Workspace, data: str, examples: int) -> list[Outcome]:
    indexed = space.indexed(data)
    return contest(
        space,
        indexed,
        f"{K} by layers, {of_examples(examples)}",
        space.draw(indexed.sample, examples),
        partial(indexed.tree.rank, k=K),
        lambda scorer, query: picks.first_by_depth(scorer.rows(query), K),
    )


def by_sum(space: Workspace, data: str, likes: int, dislikes: int = 0) -> list[Outcome]:
    """Under cosine the rival needs just one product, with a weighted sum of the examples."""
    indexed = space.indexed(data)
    units = as_points(indexed.sample.objects, "cosine", np.float32)
    weights = np.repeat([1, -likes / (2 * max(dislikes, 1))], [likes, dislikes])

    def search(query: np.ndarray, method: str = "auto") -> object:
        unlike = query[likes:] if dislikes else None
        return indexed.tree.rank(query[:likes], K, by="sum", unlike=unlike, method=method)

    def one_product(query: np.ndarray) -> np.ndarray:
        away = -weights @ as_points(query, "cosine")
        return picks.least(units @ away.astype(np.float32), K)

    task = f"{K} by sum, {of_examples(likes)}" + (f" and {dislikes} dislikes" if dislikes else "")
    return race(
        indexed.sample.name,
        task,
        Side("auto", search, sorted_ids, indexed.build_seconds),
        [
            Side("one float32 product + NumPy", one_product, np.sort, exact=False),
            Side(OUR_SCAN, partial(search, method="scan"), sorted_ids),
        ],
        space.draw(indexed.sample, likes + dislikes),
        reference=lambda query: np.sort(picks.least(weights @ indexed.reference.rows(query), K)),
    )


def in_a_shop(space: Workspace, data: str) -> list[Outcome]:
    """Both attributes are stored in the index, and are independent of the vectors."""
    sample, rng = space.indexed(data).sample, np.random.default_rng(space.seed)
    price = prices(len(sample.objects), rng).astype(np.float64)
    shop = rng.integers(0, SHOPS, len(price))
    indexed = Indexed(sample, *timed_build(sample, attributes={"price": price, "shop": shop}))

    def solve(scorer: Scorer, query: np.ndarray) -> np.ndarray:
        ids = np.flatnonzero(shop == SHOP)
        sums = picks.distances_of(scorer.rows(query)[:, ids]).sum(axis=0)
        return ids[picks.least(sums + PRICE_FACTOR * price[ids], K)]

    return contest(
        space,
        indexed,
        f"{K} by sum, {of_examples(2)}, one shop in {SHOPS} and a bias on the price",
        space.draw(sample, 2),
        partial(
            indexed.tree.rank, k=K, by="sum", where={"shop": SHOP}, bias={"price": PRICE_FACTOR}
        ),
        solve,
        picker="NumPy",
    )


CASES = {
    "many-12": [Step("12", partial(by_depth, examples=10))],
    "many-sentences": [
        *(Step("sentences", partial(by_depth, examples=count)) for count in (8, MANY_EXAMPLES)),
        Step("sentences", partial(by_sum, likes=MANY_EXAMPLES)),
    ],
    "unlike-sentences": [Step("sentences", partial(by_sum, likes=5, dislikes=3))],
    "shop-12": [Step("12", in_a_shop)],
}
