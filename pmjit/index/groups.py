"""Rankings with at most `group_size` results from each group.

The answer is the whole ranking without the objects whose group is full already. Scores do not
depend on other objects, so a search by score can go on without the full groups. Layers do depend
on them, so a search by layers has to take ever longer beginnings of the whole ranking.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from pmjit.index.queries import Found
from pmjit.index.request import Request
from pmjit.inputs.query import Examples, Order
from pmjit.results import Stats, total_stats
from pmjit.space import storage
from pmjit.state.attributes import Attribute
from pmjit.structs import Array

FIRST_SURPLUS = 4  # The first search asks for this many times k objects.
GROWTH_BY_SCORE, GROWTH_BY_LAYERS = 1.5, 8  # of that number, from one search to the next
FEW_GROUPS = 32  # Up to here, a comparison for each group is quicker than `np.isin`.

Answer = TypeVar("Answer")


class Tally:
    """Walks down a ranking, and counts the results of each group."""

    def __init__(self, order: Order) -> None:
        self.wanted, self._group_size = order.k, order.group_size
        self._counts: dict[Any, int] = {}
        self.filled: list[int] = []  # the places at which a group became full, in the latest walk

    def walk(self, groups: Iterable[Any]) -> list[int]:
        """The places that are results. None and NaN stand for a group of one object."""
        kept, self.filled = [], []
        for place, group in enumerate(groups):
            if group is not None and group == group:
                count = self._counts.get(group, 0) + 1
                if count > self._group_size:
                    continue
                self._counts[group] = count
                if count == self._group_size:
                    self.filled.append(place)
            kept.append(place)
            self.wanted -= 1
            if not self.wanted:
                break
        return kept


def first_by_layers(
    order: Order,
    ranked: Callable[[Order], Answer],
    groups_of: Callable[[Answer], list[Any]],
    count_results: Callable[[], int],
) -> tuple[Answer, list[int], Stats]:
    """A beginning of the whole ranking, the places of the results in it, and what it all cost.

    `count_results` tells how many there are, which is less than k if the groups are too few.
    """
    length, total, costs = FIRST_SURPLUS * order.k, None, []
    while True:
        answer: Any = ranked(order._replace(k=length, group_by=None))
        groups, tally = groups_of(answer), Tally(order)
        kept = tally.walk(groups)
        costs.append(answer.stats)
        is_over = not tally.wanted or len(groups) < length
        if not is_over and total is None:
            total = count_results()
        if is_over or len(kept) == total:
            return answer, kept, total_stats(costs)
        length *= GROWTH_BY_LAYERS


def counting(order: Order, examples: tuple[Examples, ...]) -> tuple[Order, tuple[Examples, ...]]:
    """A query that has as many results as this one, and is cheap: by the sum of one example."""
    first = next(each for each in examples if each.likes)
    example = Examples(storage.take(first.objects, np.arange(1)), 1, 0, first.field)
    return order._replace(by="sum"), (example,)


def _groups(attribute: Attribute, rows: Array) -> list[Any]:
    groups = attribute.values[rows].tolist()
    for place in np.flatnonzero(attribute.gaps(rows)).tolist():
        groups[place] = None
    return groups


def _part(found: Found, places: list[int]) -> Found:
    columns = [None if each is None else each[places] for each in found[:-1]]
    return Found(*columns, found.stats)  # type: ignore[call-arg, arg-type]


def _joined(parts: list[Found], stats: Stats) -> Found:
    columns = zip(*(part[:-1] for part in parts), strict=True)
    joined = [None if each[0] is None else np.concatenate(each) for each in columns]
    return Found(*joined, stats)  # type: ignore[call-arg, arg-type]


def _members(attribute: Attribute, rows: int, groups: Array) -> Array:
    """A mask of the rows that are in any of these groups."""
    values = attribute.values[:rows]
    if len(groups) > FEW_GROUPS:
        inside = np.isin(values, groups)
    else:
        inside = reduce(np.logical_or, (values == group for group in groups))
    return inside if attribute.missing is None else inside & ~attribute.missing[:rows]


def by_score(request: Request, order: Order, ranked: Callable[[Request, Order], Found]) -> Found:
    contents, tally, parts = request.contents, Tally(order), []
    attribute, length = contents.attributes[str(order.group_by)], FIRST_SURPLUS * order.k
    while True:
        found = ranked(request, order._replace(k=length, group_by=None))
        parts.append(_part(found, tally.walk(_groups(attribute, found.rows))))
        if not tally.wanted or len(found.rows) < length:
            return _joined(parts, total_stats([part.stats for part in parts]))
        left = request.subset.eligible.copy()
        left[found.rows] = False
        if tally.filled:
            left &= ~_members(attribute, contents.rows, attribute.values[found.rows[tally.filled]])
        request, length = request.among(left), int(length * GROWTH_BY_SCORE)


def by_layers(
    request: Request,
    order: Order,
    ranked: Callable[[Request, Order], Found],
    count_results: Callable[[], int],
) -> Found:
    attribute = request.contents.attributes[str(order.group_by)]
    found, kept, stats = first_by_layers(
        order,
        lambda longer: ranked(request, longer),
        lambda answer: _groups(attribute, answer.rows),
        count_results,
    )
    return _part(found, kept)._replace(stats=stats)
