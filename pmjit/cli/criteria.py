"""The columns of --minimize and --maximize, all checked before any query runs."""

from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import pmjit
from pmjit.cli.names import spelling
from pmjit.cli.parser import CRITERIA_PREFIX
from pmjit.cli.sources import Source, is_index, read_data
from pmjit.cli.text import quoted
from pmjit.formats.criteria import Wanted
from pmjit.inputs.foreign import Column
from pmjit.runtime.caution import warn

Columns = dict[str, np.ndarray]


class Criteria(NamedTuple):
    minimize: Columns
    maximize: Columns

    @property
    def columns(self) -> Columns:
        return self.minimize | self.maximize

    @property
    def options(self) -> dict[str, Columns]:
        """The keywords of a query."""
        return {option: columns for option, columns in self._asdict().items() if columns}


def wanted_of_source(args: Namespace) -> Wanted | None:
    keys = args.minimize + args.maximize
    if not keys or args.criteria:
        return None
    if is_index(args.source):
        raise ValueError(
            f"{args.source} is a saved index, which holds no criteria; "
            "name a file that has a row for each id, such as its data file, with --criteria"
        )
    return Wanted(keys)


def gather_criteria(args: Namespace, source: Source, left_out: Sequence[Sequence[int]]) -> Criteria:
    """`left_out` has, for each query, the ids that take no part in it."""
    columns = _from_file(args, source.tree) if args.criteria else source.criteria
    names = [name for name, _ in columns]
    for name, column in columns:
        missing = np.zeros(0) if column.missing is None else column.missing
        if names.count(name) > 1:
            raise ValueError(f"--minimize and --maximize name the column {quoted(name)} twice")
        lacking = np.intersect1d(np.flatnonzero(missing), source.tree.ids, assume_unique=True)
        for ids in left_out if len(lacking) else ():
            if len(unknown := np.setdiff1d(lacking, ids)):
                more = f" and {len(unknown) - 1:,} more" * (len(unknown) > 1)
                worst = "inf" if names.index(name) < len(args.minimize) else "-inf"
                raise ValueError(
                    f"{args.criteria or args.source}: {quoted(name)} is NaN or missing for id "
                    f"{unknown[0]}{more}; fill in a value, such as {worst} for the worst"
                )
    pairs = [(name, column.values) for name, column in columns]
    return Criteria(dict(pairs[: len(args.minimize)]), dict(pairs[len(args.minimize) :]))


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
        if name in (tree._contents.columns or ()):
            warn(
                f"{quoted(name)} is also a feature of {args.source}, so it counts in the "
                "distances; to leave it out, build the index with --columns"
            )
    return reading.apart


def _check_order(labels: list[str], path: str, tree: pmjit.PMTree) -> None:
    """Rows count by position, so a file that was sorted would give wrong answers in silence."""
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
