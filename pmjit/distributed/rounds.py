"""Asking the shards for longer and longer answers, until each query's merge is certain."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from pmjit.distributed.merge import Criteria, merge_by_depth, merge_by_score
from pmjit.results import total_stats
from pmjit.runtime.progress import progress_bar
from pmjit.space.registry import Metric

# Shards dominate each other's objects, so each is asked for more than the answer holds.
SURPLUS, SPARE = 2, 32  # times the answer's length, and then so many more
GROWTH = 4  # from one round to the next


class Rounds(NamedTuple):
    lengths: Iterable[int | None]  # how many objects each shard is asked for, round by round
    merge: Callable[[Any, Any], tuple[Any, bool]]  # of the shards' answers and that length


def by_depth(k: int | None, metric: Metric, criteria: Criteria) -> Rounds:
    """For the first `k` of a skyline or of a ranking by depth. None is the whole skyline."""
    lengths = [None] if k is None else ((SURPLUS * int(k) + SPARE) * GROWTH**n for n in count())
    return Rounds(lengths, partial(merge_by_depth, k=k, metric=metric, criteria=criteria))


def by_score(k: int) -> Rounds:
    return Rounds([k], lambda parts, _: merge_by_score(parts, k))


def until_certain(
    ask: Callable[[list[int], int | None], Iterator[Sequence[Any]]],
    rounds: Rounds,
    queries: int,
    progress: bool | None,
) -> list[Any]:
    """`ask(numbers, length)` gives the answers of all shards for each of these queries in turn."""
    results: dict[int, Any] = {}
    unsettled, lengths = list(range(queries)), iter(rounds.lengths)
    with progress_bar(queries, "queries", "query", progress) as bar:
        while unsettled:
            numbers, unsettled, length = unsettled, [], next(lengths)
            for number, parts in zip(numbers, ask(numbers, length), strict=True):
                merged, is_certain = rounds.merge(parts, length)
                if number in results:
                    stats = total_stats([results[number].stats, merged.stats])
                    merged = replace(merged, stats=stats)
                results[number] = merged
                if is_certain:
                    bar.update()
                else:
                    unsettled.append(number)
    return list(results.values())
