"""What queries return."""

from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.arguments import integer
from pmjit.runtime.extras import require
from pmjit.space import storage
from pmjit.structs import STRINGS, Array, Objects

SHOWN_ROWS, SHOWN_COLUMNS, SHOWN_CHARACTERS = 20, 6, 32  # columns of each kind

# Each is a name and its values. An attribute also has a form: None, a time zone, or its categories.
Columns = tuple[tuple[Any, ...], ...]
Headings = tuple[tuple[str, ...], ...]


class Stats(NamedTuple):
    """What a query cost.

    Attributes
    ----------
    method : str
        The method that ran. It is "scan" where "auto" handed over to the scan.
    distance_computations : int
        Distances from an example to an object, a pivot or a routing object.
    bound_computations : int
        Lower bounds on such distances, which are far cheaper.
    heap_operations, max_heap_size : int
        Pushes, pops and removals on the heap of nodes, and the most entries that it held.
    node_reads : int
        Nodes that were opened.
    dominance_checks : int
        Pairs of distance vectors that were compared.
    distances_before_first, heap_operations_before_first : int
        The same counts at the moment when the first result was certain. "auto" and "scan" know
        their first result only at the end, and so report their totals.

    Examples
    --------
    >>> stats = pmjit.PMTree([[0], [2], [5]]).skyline([[1], [4]], method="scan").stats
    >>> stats.method, stats.distance_computations
    ('scan', 6)
    """

    method: str
    distance_computations: int
    bound_computations: int
    heap_operations: int
    max_heap_size: int
    node_reads: int
    dominance_checks: int
    distances_before_first: int
    heap_operations_before_first: int


def total_stats(parts: Sequence[Stats]) -> Stats:
    """The counts added up, and the largest heap. The method is "auto" unless all agree."""
    if len(parts) == 1:
        return parts[0]
    methods, *columns = zip(*parts or [Stats("auto", *[0] * 8)], strict=True)
    total = Stats(methods[0] if len(set(methods)) == 1 else "auto", *map(sum, columns))
    return total._replace(max_heap_size=max((part.max_heap_size for part in parts), default=0))


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)
    text = value if value.isprintable() else repr(value)
    return text if len(text) <= SHOWN_CHARACTERS else text[: SHOWN_CHARACTERS - 3] + "..."


def _for_pandas(pandas: Any, values: Array, form: Any) -> Any:
    if isinstance(form, tuple):
        return pandas.Categorical(values, form, ordered=True)
    if form:
        return pandas.DatetimeIndex(values, tz="UTC").tz_convert(form)
    integers = [x for x in values if isinstance(x, int)] if values.dtype == object else []
    if not integers:
        return values
    # They have gaps. pandas 2.2 would try Int64 whatever their size.
    return pandas.array(values.tolist(), "UInt64" if max(integers) >= 2**63 else None)


class _Table:
    """What a skyline and a ranking share: a row for each object."""

    ids: Array
    distances: Array
    labels: list[str] | None
    # Results that earlier releases pickled lack these.
    _criteria: Any = ()
    _attributes: Any = ()
    _unlike: Any = None  # the distances from the dislikes
    _headings: Any = ()  # for a MultiTree: the names of the columns of distances and of dislikes

    def __post_init__(
        self, criteria: Columns, attributes: Columns, unlike: Array | None, headings: Headings
    ) -> None:
        """These are not fields of the dataclass, so that `astuple` gives the public ones alone."""
        vars(self).update(
            _criteria=criteria, _attributes=attributes, _unlike=unlike, _headings=headings
        )

    def __len__(self) -> int:
        return len(self.ids)

    def _distances(self, most: int | None = None) -> dict[str, Array]:
        """The distances from each example and then from each dislike, by their columns' names."""
        columns = {}
        tables = ("distance", self.distances), ("unlike", self._unlike)
        for side, (title, table) in enumerate(tables):
            for j, values in enumerate(() if table is None else table.T[:most]):
                name = self._headings[side][j] if self._headings else f"{title}_{j + 1}"
                columns[f"{name}_" if name in columns else name] = values
        return columns

    def _columns(self, most: int | None = None, pandas: Any = None) -> dict[str, Any]:
        """By name. `most` limits the number of distances, of dislikes and of attributes."""
        columns: dict[str, Any] = {"id": self.ids}
        if self.labels is not None:
            columns["label"] = self.labels
        columns |= self._distances(most)
        score = {"score": self.scores} if isinstance(self, Ranking) else {}
        attributes = self._attributes[:most]
        stored = {name: values for name, values, _ in attributes}
        own = [
            (name, values)
            for name, values in self._criteria
            if name not in stored or not np.array_equal(values, stored[name])
        ]
        for name, values, form in attributes:
            own.append((name, _for_pandas(pandas, values, form) if pandas else values))
        for name, values in own:
            while name in columns or name in score:
                name += "_"
            columns[name] = values
        return columns | score

    def to_frame(self) -> Any:
        """Convert the answer to a pandas DataFrame, with a row for each object.

        Returns
        -------
        pandas.DataFrame
            Its columns are `id`, any `label`, `distance_1` and on, `unlike_1` and on, the criteria
            that were passed, every attribute, and a ranking's `score`. The distances of a
            MultiTree are named after their fields, as in `place_1` and `unlike_place_1`.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> tree = pmjit.PMTree([[0], [4]], labels=["a", "b"], attributes={"price": [90, 20]})
        >>> tree.skyline([[1]], minimize="price").to_frame()
           id label  distance_1  price
        0   0     a         1.0     90
        1   1     b         3.0     20
        """
        pandas = require("pandas", "pandas")
        frame = pandas.DataFrame(self._columns(pandas=pandas))
        # pandas takes an empty list for floats.
        return frame.astype({"label": str}) if self.labels == [] else frame

    def __repr__(self) -> str:
        count, m, cells = len(self), self.distances.shape[1], []
        for name, values in self._columns(SHOWN_COLUMNS).items():
            column = [name, *map(_cell, values[:SHOWN_ROWS])]
            pad = str.ljust if name == "label" else str.rjust
            cells.append([pad(cell, max(map(len, column))) for cell in column])
        title = f"{type(self).__name__} of {count:,} object{'s' * (count != 1)}"
        lines = [f"{title}, for {m:,} example{'s' * (m != 1)}"]
        lines += ["  ".join(row).rstrip() for row in zip(*cells, strict=True)] if count else []
        lines += [f"... and {count - SHOWN_ROWS:,} more"] if count > SHOWN_ROWS else []
        return "\n".join(lines)


def _combined(parts: Sequence[Any], combine: Callable[[list[Array]], Array], **others: Any) -> Any:
    """A result like the first, in which each array is made of that array in all the parts."""
    first = parts[0]
    for name in ("ids", "distances", "scores", "_unlike"):
        if getattr(first, name, None) is not None:
            others[name] = combine([getattr(part, name) for part in parts])
    for group in ("_criteria", "_attributes"):
        others[group] = tuple(
            (name, combine([getattr(part, group)[at][1] for part in parts]), *form)
            for at, (name, _, *form) in enumerate(getattr(first, group))
        )
    return replace(first, **others)


def rows_of(result: Any, chosen: Any) -> Any:
    """A skyline or a ranking with these of its rows alone."""
    labels = None if result.labels is None else [result.labels[i] for i in chosen]
    return _combined([result], lambda arrays: arrays[0][chosen], labels=labels)


def joined(parts: Sequence[Any]) -> Any:
    """A skyline or a ranking with the rows of all these, one after the other."""
    labels = None if parts[0].labels is None else [x for part in parts for x in part.labels]
    stats = total_stats([part.stats for part in parts])
    return _combined(parts, np.concatenate, labels=labels, stats=stats)


@dataclass(frozen=True, eq=False, repr=False)
class Skyline(_Table):
    """The objects that no other beats.

    They are ordered by the sum of their distances, then by the distances, and then by id.

    Attributes
    ----------
    ids : ndarray of int64, shape (members,)
    distances : ndarray of float64, shape (members, examples)
    labels : list of str, or None if the index has no labels
    stats : Stats
        What the query cost.

    Examples
    --------
    >>> pmjit.PMTree([[0], [2], [5]], labels=["a", "b", "c"]).skyline([[2], [4]])
    Skyline of 2 objects, for 2 examples
    id  label  distance_1  distance_2
     1  b               0           2
     2  c               3           1
    """

    ids: Array
    distances: Array
    labels: list[str] | None
    stats: Stats
    _criteria: InitVar[Columns] = field(default=(), kw_only=True)
    _attributes: InitVar[Columns] = field(default=(), kw_only=True)
    _unlike: InitVar[Array | None] = field(default=None, kw_only=True)
    _headings: InitVar[Headings] = field(default=(), kw_only=True)

    def representatives(self, k: int) -> "Skyline":
        """Choose `k` members that are spread over the whole skyline.

        It starts from the first member, and keeps adding the one whose distances differ most (in
        L2) from those of all members chosen so far. The largest gap between a member and its
        nearest representative is then at most twice that of the best possible choice.

        Parameters
        ----------
        k : int
            How many members to choose. The time taken is proportional to `k * len(self)`.

        Returns
        -------
        Skyline
            `k` members in the skyline's order, or all if there are fewer.

        Raises
        ------
        ValueError
            If `k` is below 1.

        Examples
        --------
        >>> sky = pmjit.PMTree([[0], [1], [2], [3], [4]]).skyline([[0], [4]])
        >>> sky.representatives(3).ids.tolist()
        [0, 2, 4]
        """
        gaps, chosen = np.full(len(self), np.inf), []
        points = self.distances / (self.distances.max(initial=0.0) or 1.0)
        for _ in range(min(integer(k, "k", 1), len(self))):
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
            gaps[chosen[-1]] = -1
        return rows_of(self, sorted(chosen))


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(_Table):
    """The best objects for a query, the best first.

    Attributes
    ----------
    ids : ndarray of int64, shape (k,)
    distances : ndarray of float64, shape (k, examples)
    labels : list of str, or None if the index has no labels
    scores : ndarray, shape (k,)
        With `by="pareto"` each object's layer, counted from 1. Otherwise its score, in float64.
    stats : Stats
        What the query cost.

    Examples
    --------
    >>> pmjit.PMTree([[0], [2], [5]]).rank([[2], [4]], 2, by="sum")
    Ranking of 2 objects, for 2 examples
    id  distance_1  distance_2  score
     1           0           2      2
     2           3           1      4
    """

    ids: Array
    distances: Array
    labels: list[str] | None
    scores: Array
    stats: Stats
    _criteria: InitVar[Columns] = field(default=(), kw_only=True)
    _attributes: InitVar[Columns] = field(default=(), kw_only=True)
    _unlike: InitVar[Array | None] = field(default=None, kw_only=True)
    _headings: InitVar[Headings] = field(default=(), kw_only=True)


class _Pair(NamedTuple):
    distances: Array
    ids: Array


class Neighbours(_Pair):
    """The pair `(distances, ids)`, ordered by distance and then by id.

    Attributes
    ----------
    distances : ndarray of float64
    ids : ndarray of int64
        From `knn` both have a row for each query. From `within` they have one dimension.
    stats : Stats
        What all its queries cost together.

    Examples
    --------
    >>> distances, ids = pmjit.PMTree([[0], [2], [5]]).knn([[4]], 2)
    >>> distances.tolist(), ids.tolist()
    ([[1.0, 2.0]], [[2, 1]])
    """

    stats: Stats
    # The index's labels, and the row of each id among them. Updates never change those rows.
    _labelled: tuple[Objects, Array] | None = None

    @cached_property
    def labels(self) -> list[Any] | None:
        """The labels that the objects had at the query, nested like `ids`, or None without labels.

        Examples
        --------
        >>> pmjit.PMTree([[0], [2], [5]], labels=["a", "b", "c"]).knn([[4]], 2).labels
        [['c', 'b']]
        """
        if self._labelled is None:
            return None
        table, rows = self._labelled
        return storage.in_shape(storage.unpack(table, STRINGS, rows.ravel()), rows.shape)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle gets its own labels, and not all those of the index."""
        return vars(self) | {"labels": self.labels, "_labelled": None}


def neighbours(
    distances: Array, ids: Array, stats: Stats, labels: Objects | None = None, rows: Any = None
) -> Neighbours:
    """`rows` has the place of each object's label in the table `labels`."""
    result = Neighbours(distances, ids)
    result.stats = stats
    if labels is not None:
        result._labelled = labels, rows
    return result
