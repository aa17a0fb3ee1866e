"""Checking that the rows of a pandas object are in the order of the objects that they are for.

Values are matched with objects by position. Sorting a frame moves its rows but keeps their index,
so the index shows whether position is right. It is compared with the labels, and with the index
of the frame that the data came from. Whatever it leaves in doubt gets a warning.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import foreign, tables
from pmjit.inputs.dask_order import RowOrder, is_frame, is_lazy, row_order
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require
from pmjit.structs import Array

WORD = 2**64


@dataclass(frozen=True)
class Digest:
    """Two hashes of a pandas index. The digests of its pieces add up to that of the whole."""

    members: int  # the same for any order of the rows
    order: int

    def __add__(self, other: "Digest") -> "Digest":
        return Digest((self.members + other.members) % WORD, (self.order + other.order) % WORD)


class Rows(NamedTuple):
    """What is known about the objects that a column is for."""

    total: int  # their number, including deleted ones
    frame: Digest | None  # of the data's pandas index, if it had one
    # Gives the positions and labels of the first n live objects, or of all of them for None.
    labelled: Callable[[int | None], tuple[Array, Sequence[str]]] | None


class Verdict(NamedTuple):
    """How to match the rows of a column with the objects."""

    order: Array | None = None  # the row for each object; None matches them by position
    is_doubtful: bool = False
    is_by_labels: bool = False  # The column's index holds the labels, which settles the match.


def _mixed(words: Array) -> Array:
    """Scramble integers, with the finaliser of SplitMix64."""
    words = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def _integers(index: Any) -> Array | None:
    """The values of an index of integers, and None for any other index."""
    if isinstance(index, np.ndarray):
        return index
    return np.asarray(index) if index.dtype.kind in "iu" and not index.hasnans else None


def _hashes(index: Any) -> Array:
    hash_of = require("pandas", "pandas").util.hash_pandas_object
    try:
        return hash_of(index, categorize=False).to_numpy()
    except UnicodeEncodeError:  # A lone surrogate, as in a file name that is not UTF-8.
        return hash_of(index.map(ascii), categorize=False).to_numpy()


def digest_of(index: Any, first_id: int = 0) -> Digest:
    """Hash a pandas index or an array of integers, whose first row has the id `first_id`."""
    numbers = _integers(index)
    members = _mixed(_hashes(index) if numbers is None else numbers)
    order = _mixed(members + np.arange(first_id, first_id + len(members), dtype=np.uint64))
    return Digest(int(members.sum()), int(order.sum()))


def index_of(given: Any) -> Any:
    """The index of a pandas Series or DataFrame, and None for anything else."""
    return given.index if foreign.is_from(given, "pandas", "Series", "DataFrame") else None


def is_default(index: Any) -> bool:
    """Whether it is 0, 1, 2 and so on, which pandas gives to rows that it knows nothing about."""
    numbers = _integers(index)
    return numbers is not None and np.array_equal(numbers, np.arange(len(numbers)))


def frame_index(data: Any, labels: Any) -> Any:
    """The pandas index of new objects: that of `data`, or else that of their labels."""
    own, other = index_of(data), index_of(labels)
    if own is not None and other is not None and is_default(own):
        names = data.columns if data.ndim == 2 else [data.name or 0]
        return other if tables.are_positions(names) else own  # It may only wrap an array.
    return other if own is None else own


def warn_of_lazy_frames(*given: Any) -> None:
    """Warn of Dask collections whose rows may not match, as a `PMTree` computes each by itself."""
    lazy = list(filter(is_lazy, given))
    if sum(map(is_frame, lazy)) > 1 or any(row_order(each) != RowOrder.FIXED for each in lazy):
        warn(
            "after a merge, set_index or the like, each column of a Dask frame can come with its "
            "rows in another order: take them all from one frame.compute(), or use a ShardedIndex"
        )


def _order_by_labels(index: Any, rows: Rows, title: str) -> Array | None:
    """The row for each object, if the index holds every label."""
    if rows.labelled is None or index.nlevels > 1:
        return None
    if _integers(index) is not None:  # One label usually settles it, and saves spelling all rows.
        first = next(iter(rows.labelled(1)[1]), "")
        if not (re.fullmatch("-?[0-9]{1,20}", first) and int(first) in index):
            return None
    positions, labels = rows.labelled(None)
    if not labels or len(index) not in (rows.total, len(labels)):
        return None
    names = list(map(str, index.tolist()))
    if len(names) == rows.total and [names[at] for at in positions.tolist()] == list(labels):
        return np.arange(rows.total)
    row_of = {name: row for row, name in enumerate(names)}
    if not all(label in row_of for label in labels):
        return None
    if len(row_of) < len(names) or len(set(labels)) < len(labels):
        raise ValueError(
            f"the index of {title} holds the labels in another order, and some of them twice: "
            "put its rows in the order of the ids, or pass .to_numpy() to match them by position"
        )
    order = np.zeros(rows.total, np.intp)
    order[positions] = [row_of[label] for label in labels]
    return order


def _has_misplaced_labels(index: Any, rows: Rows) -> bool:
    """Whether the index, or its last level, has some object's label in another object's row."""
    if rows.labelled is None or _integers(index) is not None:  # Row numbers are labels by chance.
        return False
    values = index.get_level_values(-1).tolist()
    names = [str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in values]
    known, (positions, labels) = set(names), rows.labelled(None)
    pairs = zip(positions.tolist(), labels, strict=True)
    return any(label in known and names[at] != label for at, label in pairs)


def _is_rising(index: Any) -> bool:
    """Whether it rises without repeats, as it does after a frame is filtered but not sorted."""
    return index.nlevels == 1 and index.is_unique and index.is_monotonic_increasing


def judge(index: Any, rows: Rows, title: str) -> Verdict:
    """Decide how a column with this pandas index goes with the objects. `title` names it."""
    is_whole = len(index) == rows.total
    digest = digest_of(index) if rows.frame and is_whole else None
    if digest and digest == rows.frame:
        return Verdict()
    is_reordered_frame = bool(digest and rows.frame and digest.members == rows.frame.members)
    order = _order_by_labels(index, rows, title)
    if order is not None and is_whole and is_default(order):
        return Verdict(is_by_labels=True)
    if is_default(index):
        # Like an array, a new Series says nothing. But if the objects were numbered in another
        # order, it may also be a column from before they were shuffled.
        return Verdict(is_doubtful=is_reordered_frame or (is_whole and order is not None))
    if order is not None:
        # Row numbers can be the labels by chance, so they must give the frame's order too.
        numbers = _integers(index) if is_reordered_frame else None
        if numbers is None or digest_of(numbers[order]) == rows.frame:
            return Verdict(order, is_by_labels=True)
    # A frame numbered from 0 proves nothing: it may have been made anew from shuffled rows.
    if is_reordered_frame and rows.frame != digest_of(np.arange(rows.total)):
        raise ValueError(
            f"the index of {title} holds the rows of the data's frame in another order: put them "
            "in order with .loc[frame.index], or pass .to_numpy() to match them by position"
        )
    if not is_whole or rows.total < 2:  # A wrong length is refused later.
        return Verdict()
    is_kept = rows.frame is None and _is_rising(index) and not _has_misplaced_labels(index, rows)
    return Verdict(is_doubtful=not is_kept)


def aligned(given: Any, title: str, verdict_on: Callable[[Any, str], Verdict]) -> Any:
    """A pandas object, or each one in a dict, with its rows in the order of the objects."""
    if isinstance(given, Mapping):
        return {
            name: aligned(column, f"column {name!r} of {title}", verdict_on)
            for name, column in given.items()
        }
    if is_lazy(given):
        warn_of_lazy_frames(given)
        given = given.compute()
    if (index := index_of(given)) is None:
        return given
    verdict = verdict_on(index, title)
    if verdict.is_doubtful:
        warn(
            f"the rows of {title} are matched with the objects by position, but its pandas index "
            "suggests that they may be in another order. If they are, reorder them with .loc; "
            "if they are not, pass .to_numpy()"
        )
    return given if verdict.order is None else given.iloc[verdict.order]


def in_line(given: Any, rows: Rows, title: str) -> Any:
    """Put a column in the order of objects that are not in an index yet."""
    return aligned(given, title, lambda index, name: judge(index, rows, name))


def table_in_line(table: Any, rows: Rows, index: Any) -> tuple[Any, Any]:
    """The attributes of new objects in order, and the pandas index of those objects.

    If they have no `index` yet, the first pandas column gives them its own.
    """

    def verdict_on(own: Any, title: str) -> Verdict:
        nonlocal rows, index
        verdict = judge(own, rows, title)
        if index is not None or (verdict.order is None and len(own) != rows.total):
            return verdict
        index = own if verdict.order is None else own[verdict.order]
        rows = rows._replace(frame=digest_of(index))
        return verdict._replace(
            is_doubtful=verdict.is_doubtful and _has_misplaced_labels(own, rows)
        )

    return aligned(table, "attributes", verdict_on), index
