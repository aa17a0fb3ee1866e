"""Answer a file of skyline queries with pmjit's Python API. Copy it, and change it to suit.

    python scripts/batch_query.py photos.pmjit queries.txt > answers.jsonl

Each line of the queries holds the ids of its examples, between spaces or commas. The output is that
of `pmjit query photos.pmjit --batch-ids queries.txt --output-format jsonl`.
"""

import argparse
import json
import sys
from typing import Any

from tqdm import tqdm

import pmjit

CHUNK = 256  # Enough queries to keep the cores busy, and few enough that results appear soon.


def read_queries(path: str, tree: pmjit.PMTree | pmjit.MultiTree) -> list[Any]:
    """The examples of each query."""
    queries = []
    for line in pmjit.read(path, format="words").objects:
        cells = str(line).replace(",", " ").split()
        try:
            if cells and cells[0] != "#":
                queries.append(tree.get([int(cell) for cell in cells]))
        except ValueError as error:
            raise ValueError(f"{path}: query {len(queries)}: {error}") from None
    return queries


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("index", help="a file from pmjit build, or from PMTree.save")
    parser.add_argument("queries", help="a text file with a query a line")
    parser.add_argument(
        "--limit", type=int, help="keep only the first LIMIT objects of each skyline"
    )
    parser.add_argument("--workers", type=int, help="threads (default: all cores)")
    args = parser.parse_args()

    tree = pmjit.load(args.index)
    queries = read_queries(args.queries, tree)
    with tqdm(total=len(queries), unit="query", disable=None) as bar:
        for first in range(0, len(queries), CHUNK):
            chunk = queries[first : first + CHUNK]
            skylines = tree.skyline_batch(
                chunk, limit=args.limit, workers=args.workers, progress=False
            )
            for number, sky in enumerate(skylines, first):
                found = {"ids": sky.ids.tolist(), "distances": sky.distances.tolist()}
                print(json.dumps({"query": number, **found, "labels": sky.labels}), flush=True)
            bar.update(len(chunk))


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
