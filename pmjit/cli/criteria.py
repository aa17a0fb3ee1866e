"""The columns of --minimize and --maximize: stored attributes, or columns of a file."""

from argparse import Namespace
from typing import Any

import pmjit
from pmjit.cli.conditions import attribute_named
from pmjit.cli.names import spelling
from pmjit.cli.parser import CRITERIA_PREFIX
from pmjit.cli.sources import Source, as_attributes, attribute_types, read_data
from pmjit.cli.text import quoted
from pmjit.formats.options import Wanted
from pmjit.inputs.foreign import Column
from pmjit.runtime.caution import warn


def wanted_of_source(args: Namespace) -> Wanted | None:
    """The columns of a data file that the flags name, and that are therefore not features.

    If any of them has to be stored as an attribute, the criteria are stored too.
    """
    criteria = [] if args.criteria else args.minimize + args.maximize
    if attributes := [*args.attributes, *(name for name, _ in args.where + args.bias)]:
        return as_attributes(attributes + criteria)
    return Wanted(criteria) if criteria else None


def gather_criteria(args: Namespace, source: Source) -> dict[str, Any]:
    """A query's `minimize` and `maximize`: each a list of names, or a dict of columns."""
    keys, tree = args.minimize + args.maximize, source.tree
    columns = _from_file(args, tree) if args.criteria else source.criteria
    if keys and not (columns or attribute_types(tree)):
        raise ValueError(
            f"{args.source} has no attributes; build it with --attributes, or name a file that "
            "has a row for each id, such as its data file, with --criteria"
        )
    flags = ["--minimize"] * len(args.minimize) + ["--maximize"] * len(args.maximize)
    names = [name for name, _ in columns] or [
        attribute_named(key, flag, tree) for key, flag in zip(keys, flags, strict=True)
    ]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"--minimize and --maximize name the column {quoted(name)} twice")
    parts = {"minimize": slice(len(args.minimize)), "maximize": slice(len(args.minimize), None)}
    return {
        option: dict(columns[part]) or names[part] for option, part in parts.items() if names[part]
    }


def _from_file(args: Namespace, tree: pmjit.PMTree) -> tuple[tuple[str, Column], ...]:
    path, wanted = args.criteria, Wanted(args.minimize + args.maximize, alone=True)
    reading = read_data(path, args, None, CRITERIA_PREFIX, wanted)
    rows, ids_given = len(reading.objects), tree._contents.next_id
    if rows != ids_given:
        deleted = ", deleted ones included" * (len(tree) < ids_given)
        skipped = "; a row without a value needs NA, as empty rows are skipped" * (rows < ids_given)
        raise ValueError(
            f"{path} has {rows:,} rows, but needs one for each of the {ids_given:,} ids of "
            f"{args.source}{deleted}{skipped}"
        )
    if reading.labels:
        _check_order(reading.labels, path, tree)
    for name, _ in reading.apart:
        if name in (tree._field.form.columns or ()):
            warn(
                f"{quoted(name)} is also a feature of {args.source}, so it counts in the "
                "distances; to leave it out, build the index with --columns"
            )
    return reading.apart


def _check_order(labels: list[str], path: str, tree: pmjit.PMTree) -> None:
    """Rows count by position, so a file that was sorted would silently give wrong answers."""
    ids = tree.ids.tolist()
    given, numbers = [spelling(labels[id_]) for id_ in ids], list(map(str, ids))
    own = list(map(spelling, tree.get_labels(tree.ids) or numbers))
    if given in (own, numbers):
        return
    for expected in (own, numbers):
        if sorted(given) == sorted(expected):
            at = next(at for at, label in enumerate(given) if label != expected[at])
            raise ValueError(
                f"{path} is not in the order of the ids: the row for id {ids[at]} has "
                f"{quoted(given[at])}, not {quoted(expected[at])}"
            )
    known = set(own)
    if moved := [at for at, label in enumerate(given) if label != own[at] and label in known]:
        warn(
            f"{path}: rows count by position, but the row for id {ids[moved[0]]} has "
            f"{quoted(given[moved[0]])}, which names another object"
        )
