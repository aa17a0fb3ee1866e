"""Time a ShardedIndex on one worker and on two, against one local PMTree of the same vectors."""

import argparse
import os
import platform
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import pmjit
from pmjit.datasets import cophir_like
from pmjit.distributed import ShardedIndex

DIMENSIONS = 12
SINGLE_QUERIES = 20


class Row(NamedTuple):
    build: float
    batch: float
    single: float
    nbytes: int
    answers: list[pmjit.Skyline]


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


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def measure(build: Callable[[], Any], queries: np.ndarray, repeats: int, **options: Any) -> Row:
    build_seconds, index = timed(build)

    def batch() -> list[pmjit.Skyline]:
        return index.skyline_batch(queries, progress=False, **options)

    def one_by_one() -> list[pmjit.Skyline]:
        return [index.skyline(examples) for examples in queries[:SINGLE_QUERIES]]

    answers = batch()  # Every process has loaded its kernels after this.
    batch_seconds, single_seconds = (
        float(np.median([timed(work)[0] for _ in range(repeats)])) for work in (batch, one_by_one)
    )
    single_seconds /= min(len(queries), SINGLE_QUERIES)
    return Row(build_seconds, batch_seconds, single_seconds, index.nbytes, answers)


def on_cluster(workers: int, data: Any, queries: np.ndarray, repeats: int) -> Row:
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        return measure(lambda: ShardedIndex(data, client=client), queries, repeats)


def agree(ours: list[pmjit.Skyline], theirs: list[pmjit.Skyline]) -> bool:
    return all(
        np.array_equal(a.ids, b.ids) and np.array_equal(a.distances, b.distances)
        for a, b in zip(ours, theirs, strict=True)
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default, meaning in (
        ("--size", 10_000_000, "CoPhIR-like 12-d vectors"),
        ("--shards", 4, "chunks of equal size"),
        ("--queries", 200, "queries in the batch"),
        ("--examples", 2, "examples a query"),
        ("--repeats", 5, "runs, of which the median is shown"),
    ):
        parser.add_argument(flag, type=positive, default=default, help=f"{meaning} ({default:,})")
    args = parser.parse_args()
    data = vectors(args.size, args.shards)
    queries = cophir_like(args.queries * args.examples).reshape(args.queries, args.examples, -1)
    pmjit.PMTree(cophir_like(10_000)).skyline(queries[0])  # Keep compilation out of the builds.

    local = measure(lambda: pmjit.PMTree(data.compute()), queries, args.repeats, workers=1)
    one, two = (on_cluster(workers, data, queries, args.repeats) for workers in (1, 2))
    if not (agree(one.answers, local.answers) and agree(two.answers, local.answers)):
        raise SystemExit("a cluster's answers differ from the local tree's")

    print(
        f"{args.size:,} vectors in {args.shards} shards, {args.queries} queries of {args.examples} "
        f"examples; {os.cpu_count()} {platform.machine()} cores, Dask {dask.__version__}\n\n"
        "| | generate and build, s | batch, s | a query in the batch, ms | a query alone, ms "
        "| bytes a vector |\n|---|---|---|---|---|---|"
    )
    for name, row in (("`PMTree`, one thread", local), ("one worker", one), ("two workers", two)):
        print(
            f"| {name} | {row.build:.1f} | {row.batch:.2f} | {1e3 * row.batch / args.queries:.1f} "
            f"| {1e3 * row.single:.1f} | {row.nbytes / args.size:.0f} |"
        )
    print(f"\nTwo workers are {one.batch / two.batch:.2f} times as fast as one. All answers agree.")


if __name__ == "__main__":
    main()
