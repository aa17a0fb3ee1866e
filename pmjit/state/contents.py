"""All that an index holds, and building it from objects."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pmjit.build.axes import fit_sketch
from pmjit.build.bulk import bulk_load
from pmjit.build.insert import grow_as_in_the_paper
from pmjit.build.nodes import empty_nodes
from pmjit.build.pivots import choose_pivots, pivot_distances
from pmjit.compiled.arena import Pinned
from pmjit.inputs import arguments, query_options
from pmjit.inputs.objects import Form
from pmjit.runtime.progress import Steps
from pmjit.space import storage
from pmjit.space.custom import check_axioms
from pmjit.space.measure import make_space
from pmjit.space.registry import CUSTOM, Metric
from pmjit.space.sketch import MAX_PIVOT_AXES, uses_pivots
from pmjit.state.labels import LabelIndex
from pmjit.structs import STRINGS, Array, Ground, Objects, Sketch, Space, Tree

DEFAULT_CAPACITY = 64
FEW_PIVOTS = 16
CHUNK_NANOSECONDS = 350_000  # So much work reads few enough rows for the cache.


class Options(NamedTuple):
    node_capacity: int
    n_pivots: int
    n_inner_pivots: int
    seed: int


def options_for(metric: Metric, capacity: Any, pivots: Any, inner: Any, seed: Any) -> Options:
    low, high = arguments.MIN_CAPACITY, arguments.MAX_CAPACITY
    capacity = arguments.optional_integer(capacity, "node_capacity", low, high)
    pivots = arguments.optional_integer(pivots, "n_pivots", 0, arguments.MAX_PIVOTS)
    inner = arguments.optional_integer(inner, "n_inner_pivots", 0, arguments.MAX_PIVOTS)
    if pivots is None:  # Where there is a projection, only the paper's methods read pivots.
        pivots = FEW_PIVOTS if metric.projected else MAX_PIVOT_AXES
    return Options(
        capacity or DEFAULT_CAPACITY,
        pivots,
        (pivots + 1) // 2 if inner is None else inner,
        arguments.integer(seed, "seed", 0),
    )


@dataclass
class Contents:
    metric: Metric
    options: Options
    tree: Tree
    ids: Array  # int64 by row, rising
    live: Array  # bool by row
    labels: Objects | None
    rows: int  # in use, deleted objects included
    size: int  # live objects
    next_id: int
    built_rows: int  # at the last build
    torn: bool = False  # An update began to change the nodes, and has not finished.
    columns: tuple[str, ...] | None = None  # their names, if the data had any
    crs: str | None = None  # that of the geometries
    label_index: LabelIndex = field(default_factory=LabelIndex)
    _pinned: Pinned | None = None

    def pinned(self) -> Pinned:
        """The tree as compiled code takes it. Hold on to it for as long as that runs."""
        pinned = self._pinned
        if pinned is None or pinned.fields is not self.tree:
            pinned = self._pinned = Pinned(self.tree)
        return pinned

    @property
    def form(self) -> Form:
        return Form(self.metric, self.tree.space.objects.width, self.columns, self.crs)

    def rows_of(self, ids: Any) -> Array:
        wanted = arguments.id_array(ids, "ids")
        if wanted.size and wanted.dtype == bool:
            raise TypeError("ids must hold integers, not booleans")
        rows = np.searchsorted(self.ids[: self.rows], wanted)
        known = rows < self.rows
        known[known] = (self.ids[rows[known]] == wanted[known]) & self.live[rows[known]]
        if not known.all():
            raise ValueError(f"no object has id {wanted[~known][0]}")
        return rows

    def rows_labelled(self, labels: Sequence[str]) -> Array:
        if self.labels is None:
            raise ValueError("this index has no labels")
        self.label_index.take_in(self.labels, self.rows)
        found = np.empty(len(labels), np.int64)
        for at, label in enumerate(labels):
            rows = sorted(row for row in self.label_index.rows_with(label) if self.live[row])
            query_options.require_one_owner(label, self.ids[rows])
            found[at] = rows[0]
        return found

    def eligible(self, where: Any) -> Array:
        """By row, the live objects that pass `where`."""
        live = self.live[: self.rows]
        if where is None:
            return live
        given = arguments.subset(where, self.next_id, self.size)
        if given.dtype == bool:
            return live & (given if self.rows == self.next_id else given[self.ids[: self.rows]])
        if self.rows < self.next_id:  # A long life can leave far more ids than rows.
            return live & np.isin(self.ids[: self.rows], given)
        mask = np.zeros(self.rows, bool)
        mask[given] = live[given]
        return mask

    def labels_of(self, rows: Array) -> list[str] | None:
        return None if self.labels is None else storage.unpack(self.labels, STRINGS, rows)


def space_for(metric: Metric, objects: Objects, rows: int, sketch: Sketch) -> Space:
    space = make_space(metric, objects, rows)
    if metric.name != CUSTOM:
        return space
    # An unknown function may err by a share of its range even near 0, as an arccosine does.
    return space._replace(floor=max(metric.floor, metric.slack * sketch.unit))


def measure_pivots(tree: Tree, first_row: int, last_row: int, steps: Steps) -> None:
    """Fill the PD columns of these rows."""
    size = 1 + int(CHUNK_NANOSECONDS / (1 + len(tree.pivots) * tree.space.cost))
    for first, last in steps.chunks(last_row - first_row, share=0.3, size=size):
        rows = np.arange(first_row + first, first_row + last)
        tree.ground.pivot_distances[rows[0] : rows[-1] + 1] = pivot_distances(tree, rows)


def build_tree(
    metric: Metric, options: Options, objects: Objects, ids: Array, steps: Steps, by_insertion: bool
) -> Tree:
    n, rng = len(ids), np.random.default_rng(options.seed)
    space = make_space(metric, objects, n)
    if metric.name == CUSTOM:
        check_axioms(metric, space, ids, options.seed)
    for_sketch = FEW_PIVOTS if uses_pivots(metric) else 0
    pivots = choose_pivots(space, max(options.n_pivots, options.n_inner_pivots, for_sketch), rng)
    sketch = fit_sketch(metric, space, n, pivots, rng)
    inner_pivots = min(options.n_inner_pivots, len(pivots))
    tree = Tree(
        space_for(metric, objects, n, sketch),
        pivots,
        min(options.n_pivots, len(pivots)),
        sketch,
        Ground(np.zeros(n, np.int32), np.zeros(n), np.zeros((n, len(pivots)), np.float32)),
        empty_nodes(options.node_capacity, inner_pivots, sketch),
    )
    measure_pivots(tree, 0, n, steps)
    if not by_insertion:
        return bulk_load(metric, tree, n, steps)
    rows = np.arange(n, dtype=np.int64)
    return grow_as_in_the_paper(metric, bulk_load(metric, tree, 0, Steps()), rows, steps)
