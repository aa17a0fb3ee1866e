"""What the front end needs from an index. `memory.py` and `distributed/` each provide it."""

from collections.abc import Sequence
from typing import Any, Protocol

from pmjit.inputs.items import Directory
from pmjit.inputs.objects import Form
from pmjit.inputs.query import NeighbourQuery, Query, Where
from pmjit.results import Neighbours
from pmjit.state.attributes import Attributes
from pmjit.structs import Array, Objects


class BackEnd(Directory, Protocol):
    """All ids that it is passed have been checked, and belong to stored objects."""

    @property
    def forms(self) -> Sequence[Form]:
        """The form of each field."""

    @property
    def attributes(self) -> Attributes:
        """The attributes by name. Only their types matter."""

    def concrete(self, given: Any, examples: str = "") -> Any:
        """An argument in this process's memory. If it holds `examples`, that is its name."""

    def aligned(self, given: Any, title: str, values: Any = None) -> Any:
        """Columns in memory, with their rows in order of id. `values` is their concrete form."""

    def objects(self, field: int, ids: Array) -> Objects:
        """Copies of these objects in one field."""

    def labels_of(self, ids: Array) -> list[str] | None:
        """None if the index has no labels."""

    def attributes_of(self, ids: Array) -> dict[str, Array]:
        """The values of each attribute, as users see them."""

    def select(self, where: Where) -> Array:
        """The rising ids of the objects that pass."""

    def answers(self, query: Query) -> list[Any]:
        """A `Skyline` or a `Ranking` for each query of the batch."""

    def nearest(self, query: NeighbourQuery) -> Neighbours:
        """The `k` nearest objects to each query."""

    def inside(self, query: NeighbourQuery) -> list[Neighbours]:
        """The objects within each query's radius."""
