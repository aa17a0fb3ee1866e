"""Time a ShardedIndex on one worker and on two, against one local PMTree of the same vectors."""

import argparse
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from common.command import at_least
from common.timing import latencies, timed
from distributed import Client, LocalCluster

import pmjit
from pmjit.datasets import cophir_like
from pmjit.distributed import ShardedIndex

DIMENSIONS = 12
SINGLE_QUERIES = 20
FIRST, BY_SUM, MANY_QUERIES = 10, 40, 3
NAMES = ("`PMTree`, one thread", "one worker", "two workers")


def vectors(size: int, shards: int) -> Any:
    """A lazy array, each chunk of which is generated where it is needed."""
    sizes = np.diff(np.linspace(0, size, shards + 1, dtype=int)).tolist()
    generate = dask.delayed(cophir_like)
    return da.concatenate(
        [
            da.from_delayed(generate(n, DIMENSIONS, seed), (n, DIMENSIONS), np.float32)
            for seed, n in enumerate(sizes, 1)
        ]
    )


@contextmanager
def cluster_of(workers: int) -> Iterator[Client]:
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def agree(ours: list[pmjit.Skyline], theirs: list[pmjit.Skyline]) -> bool:
    return all(
        np.array_equal(a.ids, b.ids) and np.array_equal(a.distances, b.distances)
        for a, b in zip(ours, theirs, strict=True)
    )


def first_members(local: pmjit.PMTree, sharded: ShardedIndex, examples: int, repeats: int) -> str:
    """A table's row: what the first members cost on the cluster, beside a ranking by sum."""
    queries = cophir_like(MANY_QUERIES * examples).reshape(MANY_QUERIES, examples, -1)
    calls: list[Callable[[Any], Any]] = [
        partial(local.rank, k=FIRST),
        partial(sharded.rank, k=FIRST),
        partial(sharded.skyline, limit=FIRST),
        partial(sharded.rank, k=BY_SUM, by="sum"),
    ]
    runs = latencies(calls, list(queries), repeats)
    if not agree(runs[1][0], runs[0][0]):
        raise SystemExit("a cluster's ranking differs from the local tree's")
    cells = " | ".join(f"{1e3 * np.median(seconds):,.0f}" for _, seconds in runs)
    return f"| {examples:,} | {cells} |"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default, meaning in (
        ("--size", 10_000_000, "CoPhIR-like 12-d vectors"),
        ("--shards", 4, "chunks of equal size"),
        ("--queries", 200, "queries in the batch"),
        ("--examples", 2, "examples a query"),
        ("--repeats", 10, "rounds, of which the best counts"),
    ):
        parser.add_argument(
            flag, type=at_least(1), default=default, help=f"{meaning} ({default:,})"
        )
    parser.add_argument(
        "--many",
        type=at_least(1),
        nargs="*",
        default=[],
        help=f"numbers of examples for which the first {FIRST} are also timed",
    )
    return parser.parse_args()


def main() -> None:
    args = parse()
    data = vectors(args.size, args.shards)
    queries = cophir_like(args.queries * args.examples).reshape(args.queries, args.examples, -1)
    pmjit.PMTree(cophir_like(10_000)).skyline(queries[0])  # Keep compilation out of the builds.

    # All three stand at once, so that they can take turns.
    with cluster_of(1) as one, cluster_of(2) as two:
        built = [timed(lambda: pmjit.PMTree(data.compute()))]
        built += [timed(ShardedIndex, data, client=client) for client in (one, two)]
        local, *sharded = indexes = [index for index, _ in built]
        calls = [partial(local.skyline_batch, workers=1, progress=False)]
        calls += [partial(index.skyline_batch, progress=False) for index in sharded]
        batches = latencies(calls, [queries], args.repeats)
        singles = latencies([index.skyline for index in indexes], list(queries[:SINGLE_QUERIES]))
        many = [first_members(local, sharded[-1], m, min(args.repeats, 3)) for m in args.many]
    expected, *found = (answers[0] for answers, _ in batches)
    if not all(agree(answers, expected) for answers in found):
        raise SystemExit("a cluster's answers differ from the local tree's")

    print(
        f"{args.size:,} vectors in {args.shards} shards, {args.queries} queries of {args.examples} "
        f"examples; {os.cpu_count()} {platform.machine()} cores, Dask {dask.__version__}\n\n"
        "| | generate and build, s | batch, s | a query in the batch, ms | a query alone, ms "
        "| bytes a vector |\n|---|---|---|---|---|---|"
    )
    times = [seconds[0] for _, seconds in batches]
    for name, (index, build), batch, (_, alone) in zip(NAMES, built, times, singles, strict=True):
        print(
            f"| {name} | {build:.1f} | {batch:.2f} | {1e3 * batch / args.queries:.1f} "
            f"| {1e3 * np.median(alone):.1f} | {index.nbytes / args.size:.0f} |"
        )
    print(f"\nTwo workers are {times[1] / times[2]:.2f} times as fast as one. All answers agree.")
    if many:
        print(
            f"\n| examples | `PMTree`, {FIRST} by layers, ms | two workers, {FIRST} by depth "
            f"| `limit={FIRST}` | {BY_SUM} by sum |\n|---|---|---|---|---|",
            *many,
            sep="\n",
        )


if __name__ == "__main__":
    main()
