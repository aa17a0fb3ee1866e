"""Whether the rows of a pandas object are in the order of the objects that they are for.

Values go by position. But sorting a frame moves its rows and keeps their index, so the index can
tell when position is wrong: by the labels, or by the index of the frame that the data came from.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import foreign, tables
from pmjit.runtime.caution import warn
from pmjit.runtime.extras import require
from pmjit.structs import Array

WORD = 2**64


@dataclass(frozen=True)
class Digest:
    """Enough of an index to know it again, also in another order. Those of its parts add up."""

    members: int
    order: int

    def __add__(self, other: "Digest") -> "Digest":
        return Digest((self.members + other.members) % WORD, (self.order + other.order) % WORD)


class Rows(NamedTuple):
    """The objects that a column has to be in line with."""

    total: int  # deleted ones included
    frame: Digest | None
    # The positions and labels of at most so many live ones, or with None of all.
    labelled: Callable[[int | None], tuple[Array, Sequence[str]]] | None


class Verdict(NamedTuple):
    order: Array | None = None  # for each object, where its value stands; None for as it is
    is_doubtful: bool = False


def _mixed(words: Array) -> Array:
    """The finaliser of SplitMix64."""
    words = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def _integers(index: Any) -> Array | None:
    if isinstance(index, np.ndarray):
        return index
    return np.asarray(index) if index.dtype.kind in "iu" and not index.hasnans else None


def digest_of(index: Any, first_id: int = 0) -> Digest:
    """`index` is a pandas index or an array of integers, for the ids from `first_id` on."""
    if (words := _integers(index)) is None:
        hashed = require("pandas", "pandas").util.hash_pandas_object(index, categorize=False)
        words = hashed.to_numpy()
    members = _mixed(words)
    order = _mixed(members + np.arange(first_id, first_id + len(words), dtype=np.uint64))
    return Digest(int(members.sum()), int(order.sum()))


def index_of(given: Any) -> Any:
    return given.index if foreign.is_from(given, "pandas", "Series", "DataFrame") else None


def is_default(index: Any) -> bool:
    """Whether it is 0, 1, 2 and on, which pandas also gives to rows that it knows nothing of."""
    numbers = _integers(index)
    return numbers is not None and np.array_equal(numbers, np.arange(len(numbers)))


def frame_index(data: Any, labels: Any) -> Any:
    """The index that the rows of `data` had, for which their labels can speak too."""
    own, other = index_of(data), index_of(labels)
    if own is not None and other is not None and is_default(own):
        names = data.columns if data.ndim == 2 else [data.name or 0]
        return other if tables.are_positions(names) else own  # It may just wrap an array.
    return other if own is None else own


def warn_of_lazy_frames(*given: Any) -> None:
    """Each part of a Dask frame is computed by itself, and a shuffle has no fixed order."""
    if sum(hasattr(type(each), "known_divisions") for each in given) > 1:
        warn(
            "after a merge or set_index, parts of a Dask frame can come in different orders: "
            "take them all from one frame.compute(), or use a ShardedIndex"
        )


def _may_hold(index: Any, label: str) -> bool:
    """One look spares most indexes the spelling of all their rows."""
    if index.dtype.kind in "iu":
        return re.fullmatch("-?[0-9]{1,20}", label) is not None and int(label) in index
    return index.inferred_type != "string" or label in index


def _by_labels(index: Any, rows: Rows, title: str) -> Verdict:
    """It has an order if the index holds every label, and a doubt if it holds some out of place."""
    if rows.labelled is None or index.nlevels > 1:
        return Verdict()
    if not any(_may_hold(index, label) for label in rows.labelled(1)[1]):
        return Verdict()
    positions, labels = rows.labelled(None)
    if len(index) not in (rows.total, len(labels)):
        return Verdict()
    names = list(map(str, index.tolist()))
    if len(names) == rows.total and [names[at] for at in positions.tolist()] == list(labels):
        return Verdict(np.arange(rows.total))
    places = {name: at for at, name in enumerate(names)}
    if not all(label in places for label in labels):
        own = zip(positions.tolist(), labels, strict=True)
        is_text = (
            len(names) == rows.total and index.dtype.kind not in "iu"
        )  # Numbers meet by chance.
        return Verdict(None, is_text and any(x in places and names[at] != x for at, x in own))
    if len(places) < len(names) or len(set(labels)) < len(labels):
        raise ValueError(
            f"the index of {title} holds the labels in another order, and some of them twice: "
            "put its rows in the order of the ids, or pass .to_numpy() to match them by position"
        )
    order = np.zeros(rows.total, np.intp)
    order[positions] = [places[label] for label in labels]
    return Verdict(order)


def judge(index: Any, rows: Rows, title: str) -> Verdict:
    is_whole = len(index) == rows.total
    digest = digest_of(index) if rows.frame and is_whole else None
    if digest and digest == rows.frame:
        return Verdict()
    order, has_strays = _by_labels(index, rows, title)
    if order is not None and is_whole and np.array_equal(order, np.arange(rows.total)):
        return Verdict()
    numbers = _integers(index)
    is_the_frames = bool(digest and rows.frame and digest.members == rows.frame.members)
    if is_default(index):  # It may be the frame before a sort, or a new count of the sorted rows.
        return Verdict(is_doubtful=is_the_frames or (is_whole and order is not None))
    # Numbers may be labels by chance, so the frame has to agree.
    if is_the_frames and (
        order is None or (numbers is not None and digest_of(numbers[order]) != rows.frame)
    ):
        raise ValueError(
            f"the index of {title} holds the rows of the data's frame in another order: put them "
            "in order with .loc[frame.index], or pass .to_numpy() to match them by position"
        )
    if order is not None:
        return Verdict(order)
    is_shuffled = numbers is not None and is_whole and is_default(np.sort(numbers))
    return Verdict(is_doubtful=is_shuffled or has_strays)


def aligned(given: Any, title: str, verdict_on: Callable[[Any, str], Verdict]) -> Any:
    """A pandas object, or each one in a dict, with its rows in the objects' order."""
    if isinstance(given, Mapping):
        return {
            name: aligned(column, f"column {name!r} of {title}", verdict_on)
            for name, column in given.items()
        }
    if (index := index_of(given)) is None:
        return given
    order, is_doubtful = verdict_on(index, title)
    if is_doubtful:
        warn(
            f"the index of {title} is in another order than the objects, but its rows are matched "
            "by position: if that is wrong, reorder them with .loc, and else pass .to_numpy()"
        )
    return given if order is None else given.iloc[order]


def table_in_line(table: Any, rows: Rows, index: Any) -> tuple[Any, Any]:
    """The attributes of new objects, and the objects' index, or else the table's own."""

    def verdict_on(own: Any, title: str) -> Verdict:
        nonlocal rows, index
        order, _ = verdict = judge(own, rows, title)
        if index is not None or (order is None and len(own) != rows.total):
            return verdict
        index = own if order is None else own[order]
        rows = rows._replace(frame=digest_of(index))
        return Verdict(order, verdict.is_doubtful and _integers(own) is None)

    return aligned(table, "attributes", verdict_on), index


def in_line(given: Any, rows: Rows, title: str) -> Any:
    return aligned(given, title, lambda index, name: judge(index, rows, name))
