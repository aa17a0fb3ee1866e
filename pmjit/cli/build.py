"""`pmjit build`."""

from argparse import Namespace

from pmjit.cli.info import described
from pmjit.cli.output import check_outputs, is_stream, show
from pmjit.cli.sources import attribute_types, build_index, wanted_attributes
from pmjit.cli.text import printable

TUNING = ("node_capacity", "n_pivots", "n_inner_pivots", "seed")


def run(args: Namespace) -> None:
    if is_stream(args.output):
        raise ValueError(f"-o {args.output}: an index is saved to a regular file")
    check_outputs({"-o": args.output}, [args.source])
    tuning = {option: getattr(args, option) for option in TUNING}
    tree = build_index(args, wanted_attributes(args), **tuning).tree
    tree.save(args.output)
    info = tree.info()
    size = f" of {info['dimensions']} dimensions" if info["dimensions"] else ""
    labels = "with labels" if info["labels"] else "no labels"
    objects = f"{len(tree):,} object{'s' * (len(tree) != 1)}"
    show(f"{printable(args.output)}: {objects}{size}, {tree.metric}, {labels}\n")
    if types := attribute_types(tree):
        show(f"attributes: {printable(described(types))}\n")
