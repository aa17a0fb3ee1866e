"""`pmjit demo`.

It keeps to bulk loading and the methods "auto" and "scan". Any other would take time to compile.
"""

import time
import timeit
from argparse import Namespace

import numpy as np

import pmjit
from pmjit.cli.output import check_outputs, show
from pmjit.cli.picture import check_picture, save_picture

DIMENSIONS, SHOWN, LIKE, REPEATS = 12, 7, 5, 15


def run(args: Namespace) -> None:
    if args.plot is not None:
        check_picture(args.plot)
        check_outputs({"--plot": args.plot}, [])
    show(f"Generating {args.objects:,} CoPhIR-like image descriptors of {DIMENSIONS} values.\n")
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
    show(_more_like(tree, sky))
    if args.plot:
        save_picture(args.plot, tree, examples, sky, names=["A", "B"])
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


def _more_like(tree: pmjit.PMTree, sky: pmjit.Skyline) -> str:
    ids = np.unique(sky.ids[sky.distances.argmin(axis=0)]).tolist()
    return (
        "\nWhich other images are like the two ends of that skyline? `like` leaves them out,\n"
        "and takes one layer of skyline after another. The score is the layer.\n\n"
        f">>> tree.like({ids}, {LIKE})\n{tree.like(ids, LIKE)}\n"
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
    rows = ("index", index_time, sky.stats), ("scan", scan_time, scanned.stats)
    return (
        f"\n{'':>10}{'warm time':>14}{'distances':>14}{'bounds':>14}\n"
        + "".join(
            f"{name:>10}{taken:>11.2f} ms"
            f"{stats.distance_computations:>14,}{stats.bound_computations:>14,}\n"
            for name, taken, stats in rows
        )
        + "\nA bound is a cheap estimate that can rule an image out without its distance.\n"
        f"The index took {index_time / scan_time:.1%} of the scan's time "
        f"(median of {REPEATS} runs).\n"
    )
