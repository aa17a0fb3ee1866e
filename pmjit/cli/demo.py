"""`pmjit demo`. It uses bulk loading, "auto" and "scan" alone, since each method must compile."""

import time
import timeit
from argparse import Namespace

import numpy as np

import pmjit
from pmjit.cli.output import check_outputs, show
from pmjit.cli.picture import check_picture, save_picture

DIMENSIONS, SHOWN, REPEATS = 12, 7, 15


def run(args: Namespace) -> None:
    if args.plot is not None:
        check_picture(args.plot)
        check_outputs({"--plot": args.plot}, [])
    show("The first run compiles the search, which takes up to a minute. Later runs do not.\n")
    show(f"\nGenerating {args.objects:,} CoPhIR-like image descriptors of {DIMENSIONS} values.\n")
    vectors = pmjit.datasets.cophir_like(args.objects + 2, DIMENSIONS)
    examples, started = vectors[:2], time.perf_counter()
    tree = pmjit.PMTree(vectors[2:], progress=False)
    show(f"Built the index in {time.perf_counter() - started:.1f} s.\n")

    sky, scanned = tree.skyline(examples), tree.skyline(examples, method="scan")
    show(_members(sky))
    show(_comparison(tree, examples, sky, scanned))
    if not (np.array_equal(sky.ids, scanned.ids) and (sky.distances == scanned.distances).all()):
        raise ValueError("the index and the scan disagree, which is a bug in pmjit")
    show("The two answers are identical.\n")
    if args.plot:
        save_picture(args.plot, tree, examples, sky.ids, ["A", "B"])
        show(f"The picture is in {args.plot}.\n")


def _members(sky: pmjit.Skyline) -> str:
    few = sky.representatives(SHOWN)
    rows = sorted(zip(few.distances.tolist(), few.ids.tolist(), strict=True))
    return (
        "\nWhich images are like both of two examples, A and B?\n"
        f"The skyline holds the {len(sky)} that no other image beats on both distances.\n"
        f"Here are {len(few)} of them, from the most like A to the most like B:\n\n"
        f"{'id':>10}{'to A':>9}{'to B':>9}\n"
        + "".join(f"{id_:>10}{to_a:>9.2f}{to_b:>9.2f}\n" for (to_a, to_b), id_ in rows)
    )


def _comparison(
    tree: pmjit.PMTree, examples: np.ndarray, sky: pmjit.Skyline, scanned: pmjit.Skyline
) -> str:
    def milliseconds(method: str) -> float:
        runs = timeit.repeat(
            lambda: tree.skyline(examples, method=method), number=1, repeat=REPEATS
        )
        return 1000 * float(np.median(runs))

    index_time, scan_time = milliseconds("auto"), milliseconds("scan")
    index_count, scan_count = sky.stats.distance_computations, scanned.stats.distance_computations
    return (
        f"\n{'':>10}{'warm time':>14}{'distances':>14}\n"
        f"{'index':>10}{index_time:>11.2f} ms{index_count:>14,}\n"
        f"{'scan':>10}{scan_time:>11.2f} ms{scan_count:>14,}\n\n"
        f"The index took {index_time / scan_time:.1%} of the scan's time (median of {REPEATS} runs)"
        f" and {index_count / scan_count:.2%} of its distances.\n"
    )
