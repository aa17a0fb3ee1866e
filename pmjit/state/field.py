"""One field of an index: its objects, their metric and their tree. A `PMTree` has just one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pmjit.build.axes import fit_sketch
from pmjit.build.bulk import bulk_load
from pmjit.build.insert import grow_as_in_the_paper
from pmjit.build.nodes import empty_nodes
from pmjit.build.pivots import all_pairs_of_few, choose_pivots, pivot_distances
from pmjit.compiled.records import Pinned
from pmjit.inputs import arguments
from pmjit.inputs.objects import Form
from pmjit.runtime.messages import Message, message_of
from pmjit.runtime.progress import Steps
from pmjit.space.bitmaps import BitmapIndex
from pmjit.space.custom import check_axioms
from pmjit.space.measure import make_space
from pmjit.space.registry import CUSTOM, Metric
from pmjit.space.sketch import uses_pivots
from pmjit.structs import FAR, Array, Bitmaps, Ground, Objects, Sketch, Space, Tree

DEFAULT_CAPACITY = 64
# Boxes rule out little among longer vectors, so larger leaves save more than they cost.
WIDE_CAPACITY, FEWEST_WIDE_AXES = 128, 9
FEW_PIVOTS = 16
MOST_GROWTH = 2  # A tree is built anew once its rows have grown by this factor.
CHUNK_NANOSECONDS = 350_000  # This much work reads few enough rows to stay in the cache.


class Options(NamedTuple):
    node_capacity: int
    n_pivots: int
    n_inner_pivots: int
    seed: int


def options_for(
    metric: Metric, capacity: Any, pivots: Any, inner: Any, seed: Any, bulk_width: int = 0
) -> Options:
    """Check the options and fill in defaults. For a bulk load, `bulk_width` is its dimensions."""
    low, high = arguments.MIN_CAPACITY, arguments.MAX_CAPACITY
    capacity = arguments.optional_integer(capacity, "node_capacity", low, high)
    pivots = arguments.optional_integer(pivots, "n_pivots", 0, arguments.MAX_PIVOTS)
    inner = arguments.optional_integer(inner, "n_inner_pivots", 0, arguments.MAX_PIVOTS)
    if pivots is None:  # If the sketch needs no pivots, only the paper's methods read them.
        pivots = metric.pivots if uses_pivots(metric) else FEW_PIVOTS
    is_wide = metric.projected and bulk_width >= FEWEST_WIDE_AXES
    return Options(
        capacity or (WIDE_CAPACITY if is_wide else DEFAULT_CAPACITY),
        pivots,
        (pivots + 1) // 2 if inner is None else inner,
        arguments.integer(seed, "seed", 0),
    )


@dataclass
class Field:
    """All fields of an index have the same rows: row 7 of each describes the same object."""

    form: Form
    options: Options
    tree: Tree
    bitmap_index: BitmapIndex = field(default_factory=BitmapIndex)
    _pinned: Pinned | None = None

    @property
    def metric(self) -> Metric:
        return self.form.metric

    @property
    def objects(self) -> Objects:
        return self.tree.space.objects

    def pinned(self) -> Pinned:
        """The tree as compiled code takes it. Hold on to it for as long as that runs."""
        pinned = self._pinned
        if pinned is None or pinned.fields is not self.tree:
            pinned = self._pinned = Pinned(self.tree)
        return pinned

    def bitmaps(self, rows: int) -> Bitmaps:
        return self.bitmap_index.covering(self.metric, self.objects, rows)


@contextmanager
def naming_field(name: str | None) -> Iterator[None]:
    """Say in an error which field it is about. The one field of a `PMTree` has no name."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if name is None:
            raise
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(Message(f"in the field {name!r}: ", message_of(error))) from error


def space_for(metric: Metric, objects: Objects, rows: int, sketch: Sketch) -> Space:
    space = make_space(metric, objects, rows)
    if metric.name != CUSTOM:
        return space
    # An unknown function may err by a share of its range even near 0, as an arccosine does.
    return space._replace(floor=max(metric.floor, metric.slack * sketch.unit))


def measure_pivots(tree: Tree, first_row: int, last_row: int, steps: Steps) -> None:
    """Store the distances from these rows to the pivots, which the paper calls PD."""
    size = 1 + int(CHUNK_NANOSECONDS / (1 + len(tree.pivots) * tree.space.cost))
    for first, last in steps.chunks(last_row - first_row, share=0.3, size=size):
        rows = np.arange(first_row + first, first_row + last)
        tree.ground.pivot_distances[rows[0] : rows[-1] + 1] = pivot_distances(tree, rows)


def _empty_ground(n: int, pivots: int) -> Ground:
    """Tables with room until the next rebuild. The unused part takes no physical memory."""
    rows = min(MOST_GROWTH * n, arguments.MAX_OBJECTS)
    return Ground(np.zeros(rows, np.int32), np.zeros(rows), np.zeros((rows, pivots), np.float32))


def build_tree(
    metric: Metric, options: Options, objects: Objects, ids: Array, steps: Steps, by_insertion: bool
) -> Tree:
    n, rng = len(ids), np.random.default_rng(options.seed)
    space = make_space(metric, objects, n)
    if metric.name == CUSTOM:
        check_axioms(metric, space, ids, options.seed)
    for_sketch = FEW_PIVOTS if uses_pivots(metric) else 0
    wanted = max(options.n_pivots, options.n_inner_pivots, for_sketch)
    # A user's function need not be symmetric to the last bit.
    pairs = None if metric.name == CUSTOM else all_pairs_of_few(space, wanted)
    pivots = choose_pivots(space, wanted, rng, pairs)
    sketch = fit_sketch(metric, space, n, pivots, rng)
    inner_pivots = min(options.n_inner_pivots, len(pivots))
    tree = Tree(
        space_for(metric, objects, n, sketch),
        pivots,
        min(options.n_pivots, len(pivots)),
        sketch,
        _empty_ground(n, len(pivots)),
        empty_nodes(options.node_capacity, inner_pivots, sketch),
    )
    if pairs is None:
        measure_pivots(tree, 0, n, steps)
    else:
        tree.ground.pivot_distances[:n] = np.minimum(pairs[:, pivots], FAR)
    if not by_insertion:
        return bulk_load(metric, tree, n, steps)
    rows = np.arange(n, dtype=np.int64)
    return grow_as_in_the_paper(metric, bulk_load(metric, tree, 0, Steps()), rows, steps)


def build_field(
    form: Form, options: Options, objects: Objects, ids: Array, steps: Steps, by_insertion: bool
) -> Field:
    with naming_field(form.name):
        tree = build_tree(form.metric, options, objects, ids, steps, by_insertion)
    return Field(form, options, tree)
