"""A query after its arguments have been checked. Every kind of index runs these."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs.criteria import Criterion, Term
from pmjit.structs import Array, Objects

SKYLINE, PARETO = "skyline", "pareto"  # the orders that go by Pareto layers; all others by a score

# All objects; a mask with a value for each id; some ids; or a dict of conditions on attributes.
Where = Array | Mapping[str, Any] | None

NO_ROWS, NO_STARTS = np.empty(0, np.int32), np.empty(0, np.int64)
NO_WEIGHTS, NO_RADII = np.empty(0), np.empty(0)


class Examples(NamedTuple):
    """What one query is like and unlike in one field."""

    objects: Objects  # the likes, and then the dislikes
    likes: int
    dislikes: int = 0
    field: int = 0  # its place among the fields of the index


class Weights(NamedTuple):
    """The factors that were given for the distances in one field."""

    of_likes: Array | None = None
    of_dislikes: Array | None = None
    of_field: float = 1.0

    def factors(self, likes: int, dislikes: int) -> tuple[Array, Array]:
        """A factor for each like and each dislike. By default dislikes weigh half as much."""
        of_likes = np.full(likes, self.of_field) if self.of_likes is None else self.of_likes
        if not dislikes:
            return of_likes, NO_WEIGHTS
        if self.of_dislikes is not None:
            return of_likes, self.of_dislikes * self.of_field
        total = of_likes.cumsum()[-1] if likes else self.of_field
        return of_likes, np.full(dislikes, total / (2 * dislikes))


class Order(NamedTuple):
    """The first `k` objects of an order, with at most `group_size` of them from each group."""

    k: int
    by: str  # SKYLINE, PARETO, "sum", "max" or "min"
    weights: tuple[Weights, ...]  # for each field of the index
    group_by: str | None = None
    group_size: int = 1

    @property
    def is_layered(self) -> bool:
        return self.by in (SKYLINE, PARETO)


class Stored(NamedTuple):
    """An attribute that a query names as a criterion, or as a term of its bias."""

    name: str
    maximized: bool = False
    factor: float = 1.0


class Exclusions(NamedTuple):
    """The objects that each query leaves out: their ids in a query, and their rows in a search."""

    objects: Array = NO_ROWS
    starts: Array = NO_STARTS  # where each query's objects begin, and then their number

    def of_query(self, query: int) -> Array:
        if not len(self.objects):
            return NO_ROWS
        return self.objects[self.starts[query] : self.starts[query + 1]]

    def of_queries(self, queries: Sequence[int]) -> "Exclusions":
        if not len(self.objects):
            return NO_EXCLUSIONS
        if len(self.starts) == 2:
            return self
        parts = [self.of_query(query) for query in queries]
        return Exclusions(np.concatenate(parts), np.cumsum([0, *map(len, parts)], dtype=np.int64))

    def counts(self, marked: Array) -> Array:
        """For each query, how many of its objects are true in the mask `marked`."""
        return np.diff(np.concatenate([[0], np.cumsum(marked[self.objects])])[self.starts])


NO_EXCLUSIONS = Exclusions()


class Selection(NamedTuple):
    """Which objects take part, and what counts besides distance. Passed columns go by id."""

    where: Where = None
    excluded: Exclusions = NO_EXCLUSIONS
    criteria: tuple[Criterion | Stored, ...] = ()
    bias: tuple[Term | Stored, ...] = ()


class Query(NamedTuple):
    """A batch of skylines or rankings. A single call is a batch of one."""

    examples: Sequence[tuple[Examples, ...]]  # for each query, those of each field that it names
    order: Order
    selection: Selection
    method: str = "auto"
    workers: int | None = 1
    progress: bool | None = False


class NeighbourQuery(NamedTuple):
    """A batch of searches for the `k` nearest objects, or for all within `radii`."""

    objects: Objects
    k: int
    radii: Array
    selection: Selection
    workers: int | None
    progress: bool | None
