"""The columns of --minimize and --maximize: stored attributes, or columns of a file."""

from argparse import Namespace
from collections import Counter
from typing import Any

import numpy as np

from pmjit.cli.conditions import attribute_named, attributes_in
from pmjit.cli.names import spelling
from pmjit.cli.parser import CRITERIA_PREFIX
from pmjit.cli.sources import Index, Source, attribute_types, read_data, wanted_attributes
from pmjit.cli.text import quoted
from pmjit.formats.options import Wanted
from pmjit.inputs.foreign import Column
from pmjit.runtime.caution import warn
from pmjit.state.attributes import column_at


def wanted_of_source(args: Namespace) -> Wanted | None:
    """The columns of a data file that the flags name, and that are therefore not features.

    If any of them has to be stored as an attribute, the criteria are stored too.
    """
    criteria = [] if args.criteria else args.minimize + args.maximize
    named = [*attributes_in(args.where), *(name for name, _ in args.bias)]
    named += [args.group_by] if args.group_by else []
    if wanted_attributes(args, named):
        return wanted_attributes(args, named + criteria)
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


def _from_file(args: Namespace, tree: Index) -> tuple[tuple[str, Column], ...]:
    """The columns of --criteria, with a value for each id."""
    path, wanted = args.criteria, Wanted(args.minimize + args.maximize, alone=True)
    reading = read_data(path, args, None, CRITERIA_PREFIX, wanted)
    columns, count, ids_given = reading.apart, len(reading.objects), tree._contents.next_id
    if (rows := _rows_by_label(reading.labels, tree)) is not None:
        columns = tuple((name, column_at(column, rows)) for name, column in columns)
    elif count != ids_given:
        deleted = ", deleted ones included" * (len(tree) < ids_given)
        by_label = ", or one row for each of its labels" * tree.info()["labels"]
        skipped = "; a row without a value needs NA, as empty rows are skipped" * (
            count < ids_given
        )
        raise ValueError(
            f"{path} has {count:,} rows, but needs one for each of the {ids_given:,} ids of "
            f"{args.source}{deleted}{by_label}{skipped}"
        )
    elif reading.labels:
        _check_order(reading.labels, path, tree)
    for name, _ in columns:
        if any(name in (form.columns or ()) for form in tree._back_end.forms):
            warn(
                f"{quoted(name)} is also a feature of {args.source}, so it counts in the "
                "distances; to leave it out, build the index with --columns"
            )
    return columns


def _rows_by_label(labels: list[str] | None, tree: Index) -> np.ndarray | None:
    """For each id, the row of the file that has its label.

    None unless the file has each of the index's labels exactly once. Also None if all those labels
    are row numbers as well, since the file's column may then hold ids.
    """
    own, ids_given = tree.get_labels(tree.ids), tree._contents.next_id
    if not (labels and own):
        return None
    given, own = list(map(spelling, labels)), list(map(spelling, own))
    counts = Counter(given)
    if any(counts[label] != 1 for label in own) or set(own) <= set(map(str, range(ids_given))):
        return None
    row_of = {label: row for row, label in enumerate(given)}
    rows = np.zeros(ids_given, np.intp)  # A deleted id takes no part, so any row will do.
    rows[tree.ids] = [row_of[label] for label in own]
    return rows


def _check_order(labels: list[str], path: str, tree: Index) -> None:
    """Refuse a file whose labels show that its rows are not in the order of the ids."""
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
