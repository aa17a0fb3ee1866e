"""Asking the shards for longer and longer answers, until each query's merge is certain."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pmjit.distributed.calls import Ask
from pmjit.inputs.query import Order
from pmjit.results import total_stats
from pmjit.runtime.progress import progress_bar
from pmjit.structs import UNLIMITED

# Shards dominate each other's objects, so by layers each is asked for more than the answer holds.
SURPLUS, SPARE = 2, 32  # times the answer's length, and then this many more
GROWTH = 4  # from one round to the next

# From the shards' answers, the order that is wanted and the length that they were asked for, to the
# merged answer and whether it is complete.
Merge = Callable[[Sequence[Any], Order, int], tuple[Any, bool]]


def until_certain(
    ask: Ask, merge: Merge, order: Order, numbers: Sequence[int], progress: bool | None
) -> list[Any]:
    """The answers to the batch's queries with these `numbers`."""
    results: dict[int, Any] = {}
    unsettled = list(numbers)
    length = SURPLUS * order.k + SPARE if order.is_layered else order.k
    with progress_bar(len(numbers), "queries", "query", progress) as bar:
        while unsettled:
            asked, unsettled, length = unsettled, [], min(length, UNLIMITED)
            for number, parts in zip(asked, ask(asked, order._replace(k=length)), strict=True):
                merged, is_certain = merge(parts, order, length)
                if number in results:
                    stats = total_stats([results[number].stats, merged.stats])
                    merged = replace(merged, stats=stats)
                results[number] = merged
                if is_certain:
                    bar.update()
                else:
                    unsettled.append(number)
            length *= GROWTH
    return list(results.values())
