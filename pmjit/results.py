"""What queries return."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.arguments import integer
from pmjit.runtime.extras import require
from pmjit.structs import Array

SHOWN_ROWS, SHOWN_DISTANCES, SHOWN_CHARACTERS = 20, 6, 32

Columns = tuple[tuple[str, Any], ...]


class Stats(NamedTuple):
    """What a query cost. `method` is the one that ran: "scan" where "auto" handed over to it."""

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
    methods, *columns = zip(*parts or [Stats("auto", *[0] * 8)], strict=True)
    total = Stats(methods[0] if len(set(methods)) == 1 else "auto", *map(sum, columns))
    return total._replace(max_heap_size=max((part.max_heap_size for part in parts), default=0))


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)
    text = value if value.isprintable() else repr(value)
    return text if len(text) <= SHOWN_CHARACTERS else text[: SHOWN_CHARACTERS - 3] + "..."


class _Table:
    """What a skyline and a ranking share: a row for each object."""

    ids: Array
    distances: Array
    labels: list[str] | None
    _criteria: Any

    def __post_init__(self, criteria: Columns) -> None:
        """They are no field, so that `astuple` gives the public members alone."""
        object.__setattr__(self, "_criteria", criteria)

    def __len__(self) -> int:
        return len(self.ids)

    def _columns(self, examples: int) -> dict[str, Any]:
        columns: dict[str, Any] = {"id": self.ids}
        if self.labels is not None:
            columns["label"] = self.labels
        columns |= {f"distance_{j}": each for j, each in enumerate(self.distances.T[:examples], 1)}
        score = {"score": self.scores} if isinstance(self, Ranking) else {}
        for name, values in self._criteria:
            while name in columns or name in score:
                name += "_"
            columns[name] = values
        return columns | score

    def to_frame(self) -> Any:
        """A pandas DataFrame of id, any label, the distances, any criteria, and any score."""
        frame = require("pandas", "pandas").DataFrame(self._columns(self.distances.shape[1]))
        # pandas takes an empty list for floats.
        return frame.astype({"label": str}) if self.labels == [] else frame

    def __repr__(self) -> str:
        count, m, cells = len(self), self.distances.shape[1], []
        for name, values in self._columns(SHOWN_DISTANCES).items():
            column = [name, *map(_cell, values[:SHOWN_ROWS])]
            pad = str.ljust if name == "label" else str.rjust
            cells.append([pad(cell, max(map(len, column))) for cell in column])
        title = f"{type(self).__name__} of {count:,} object{'s' * (count != 1)}"
        lines = [f"{title}, for {m:,} example{'s' * (m != 1)}"]
        lines += ["  ".join(row).rstrip() for row in zip(*cells, strict=True)] if count else []
        lines += [f"... and {count - SHOWN_ROWS:,} more"] if count > SHOWN_ROWS else []
        return "\n".join(lines)


def rows_of(result: Any, chosen: Any) -> Any:
    """A skyline or a ranking with these of its rows alone."""
    labels = None if result.labels is None else [result.labels[i] for i in chosen]
    criteria = tuple((name, values[chosen]) for name, values in result._criteria)
    names = ("ids", "distances", "scores") if isinstance(result, Ranking) else ("ids", "distances")
    arrays = {name: getattr(result, name)[chosen] for name in names}
    return replace(result, **arrays, labels=labels, _criteria=criteria)


@dataclass(frozen=True, eq=False, repr=False)
class Skyline(_Table):
    """The objects that no other beats, by sum of distances, then by the distances, then by id.

    `ids` is (k,) int64, `distances` is (k, examples) float64, and `labels` is a list or None.
    """

    ids: Array
    distances: Array
    labels: list[str] | None
    stats: Stats
    _criteria: InitVar[Columns] = field(default=(), kw_only=True)

    def representatives(self, k: int) -> "Skyline":
        """`k` members spread over the front, in the skyline's order. Takes O(k * len) time.

        It starts from the first member, and adds the one whose distance vector is farthest (in L2)
        from all those chosen. No member is then more than twice as far from its nearest
        representative as under the best possible choice of `k`.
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
    """The best objects in order, as in a `Skyline`. `scores` has each one's layer or score."""

    ids: Array
    distances: Array
    labels: list[str] | None
    scores: Array
    stats: Stats
    _criteria: InitVar[Columns] = field(default=(), kw_only=True)


class _Pair(NamedTuple):
    distances: Array
    ids: Array


class Neighbours(_Pair):
    """The pair `(distances, ids)`, by distance and then by id. `stats` is what it cost in all."""

    stats: Stats


def neighbours(distances: Array, ids: Array, stats: Stats) -> Neighbours:
    result = Neighbours(distances, ids)
    result.stats = stats
    return result
