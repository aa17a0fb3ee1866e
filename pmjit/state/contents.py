"""All that an index holds, and building it from objects."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pmjit.build.axes import fit_sketch
from pmjit.build.bulk import bulk_load
from pmjit.build.insert import grow_as_in_the_paper
from pmjit.build.nodes import empty_nodes
from pmjit.build.pivots import all_pairs_of_few, choose_pivots, pivot_distances
from pmjit.compiled.records import Pinned
from pmjit.inputs import alignment, arguments, query_options
from pmjit.inputs.alignment import Digest, Rows, Verdict
from pmjit.inputs.attributes import names_in, require_known
from pmjit.inputs.criteria import (
    Criterion,
    Term,
    checked_factor,
    numbers_of,
    ordered_values,
    passed_criteria,
    passed_term,
)
from pmjit.inputs.objects import Form
from pmjit.runtime.progress import Steps
from pmjit.space import storage
from pmjit.space.bitmaps import BitmapIndex
from pmjit.space.custom import check_axioms
from pmjit.space.measure import make_space
from pmjit.space.registry import CUSTOM, Metric
from pmjit.space.sketch import uses_pivots
from pmjit.state.attributes import Attributes
from pmjit.state.conditions import conditions_for, key_of
from pmjit.state.labels import LabelIndex
from pmjit.state.matching import passing_all
from pmjit.state.memo import Memo
from pmjit.structs import FAR, STRINGS, Array, Bitmaps, Ground, Objects, Sketch, Space, Tree

DEFAULT_CAPACITY = 64
# Boxes rule out little among longer vectors, so larger leaves save more than they cost.
WIDE_CAPACITY, FEWEST_WIDE_AXES = 128, 9
FEW_PIVOTS = 16
MOST_GROWTH = 2  # A tree with more than so many times the rows of its last build is built anew.
CHUNK_NANOSECONDS = 350_000  # So much work reads few enough rows for the cache.


class Options(NamedTuple):
    node_capacity: int
    n_pivots: int
    n_inner_pivots: int
    seed: int


def options_for(
    metric: Metric, capacity: Any, pivots: Any, inner: Any, seed: Any, bulk_width: int = 0
) -> Options:
    """`bulk_width` is the dimensions of the objects of a bulk load."""
    low, high = arguments.MIN_CAPACITY, arguments.MAX_CAPACITY
    capacity = arguments.optional_integer(capacity, "node_capacity", low, high)
    pivots = arguments.optional_integer(pivots, "n_pivots", 0, arguments.MAX_PIVOTS)
    inner = arguments.optional_integer(inner, "n_inner_pivots", 0, arguments.MAX_PIVOTS)
    if pivots is None:  # Unless the sketch does, only the paper's methods read pivots.
        pivots = metric.pivots if uses_pivots(metric) else FEW_PIVOTS
    is_wide = metric.projected and bulk_width >= FEWEST_WIDE_AXES
    return Options(
        capacity or (WIDE_CAPACITY if is_wide else DEFAULT_CAPACITY),
        pivots,
        (pivots + 1) // 2 if inner is None else inner,
        arguments.integer(seed, "seed", 0),
    )


class Subset(NamedTuple):
    """The live objects that pass a `where`."""

    eligible: Array  # by row; not to be written to
    passing: int
    key: Hashable | None  # the same for the same conditions; None for a mask or ids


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
    frame: Digest | None = None  # of the data's pandas index
    attributes: Attributes = field(default_factory=dict)
    label_index: LabelIndex = field(default_factory=LabelIndex)
    memo: Memo = field(init=False)
    bitmap_index: BitmapIndex = field(default_factory=BitmapIndex)
    _pinned: Pinned | None = None

    def __post_init__(self) -> None:
        self.memo = Memo(self.rows)

    def pinned(self) -> Pinned:
        """The tree as compiled code takes it. Hold on to it for as long as that runs."""
        pinned = self._pinned
        if pinned is None or pinned.fields is not self.tree:
            pinned = self._pinned = Pinned(self.tree)
        return pinned

    def bitmaps(self) -> Bitmaps:
        return self.bitmap_index.covering(self.metric, self.tree.space.objects, self.rows)

    @property
    def form(self) -> Form:
        return Form(self.metric, self.tree.space.objects.width, self.columns, self.crs)

    def rows_of(self, ids: Any) -> Array:
        wanted = arguments.id_array(ids, "ids")
        if wanted.size and wanted.dtype == bool:
            raise TypeError("ids must hold integers, not booleans")
        rows = self.ids[: max(self.rows - 1, 0)].searchsorted(wanted)
        known = (self.ids[rows] == wanted) & self.live[rows] if self.rows else rows < 0
        if not known.all():
            raise ValueError(f"no object has id {wanted[~known][0]}")
        return rows

    def by_row(self, by_id: Array) -> Array:
        return by_id if self.rows == self.next_id else by_id[self.ids[: self.rows]]

    def owners(self, labels: Sequence[str]) -> list[list[int]]:
        """For each label, the rows of the live objects that have it."""
        if self.labels is None:
            raise ValueError("this index has no labels")
        self.label_index.take_in(self.labels, self.rows)
        found = map(self.label_index.rows_with, labels)
        return [sorted(row for row in rows if self.live[row]) for rows in found]

    def rows_labelled(self, labels: Sequence[str]) -> Array:
        owners = self.owners(labels)
        for label, rows in zip(labels, owners, strict=True):
            if len(rows) != 1:
                query_options.require_one_owner(label, self.ids[rows])
        return np.array([rows[0] for rows in owners], np.int64)

    def verdict_on(self, index: Any, title: str) -> Verdict:
        """How the rows of a pandas object go with the ids."""

        def labelled(most: int | None) -> tuple[Array, Sequence[str]]:
            rows = np.flatnonzero(self.live[: self.rows])[:most]
            return self.ids[rows], self.labels_of(rows) or []

        rows = Rows(self.next_id, self.frame, labelled if self.labels else None)
        # All views of an index share one mark. The entry holds it, so that none takes its address.
        mark = getattr(index, "_id", None) or index
        key = (
            "index",
            range(index.start, index.stop, index.step) if hasattr(index, "step") else id(mark),
        )
        return self.memo.get(key, lambda: (alignment.judge(index, rows, title), mark))[0]

    def aligned(self, given: Any, title: str) -> Any:
        return (
            given if type(given) is np.ndarray else alignment.aligned(given, title, self.verdict_on)
        )

    def subset(self, where: Any) -> Subset:
        live = self.live[: self.rows]
        if where is None:
            return Subset(live, self.size, ())
        if not isinstance(where, Mapping):
            return _counted(self._chosen(where), None)
        conditions = conditions_for(where, self.attributes, self.rows)
        key = key_of(conditions)
        return self.memo.get(
            None if key is None else ("where", key),
            lambda: _counted(passing_all(conditions, self.attributes, live), key),
        )

    def eligible(self, where: Any) -> Array:
        """By row, the live objects that pass `where`."""
        return self.subset(where).eligible

    def _chosen(self, where: Any) -> Array:
        live = self.live[: self.rows]
        if (
            alignment.index_of(where) is not None
            and arguments.id_array(where, "where").dtype == bool
        ):
            where = self.aligned(where, "where")
        given = arguments.subset(where, self.next_id, self.size)
        if given.dtype == bool:
            return live & self.by_row(given)
        if self.rows < self.next_id:  # A long life can leave far more ids than rows.
            return live & np.isin(self.ids[: self.rows], given)
        mask = np.zeros(self.rows, bool)
        mask[given] = live[given]
        return mask

    def criteria(self, minimize: Any, maximize: Any) -> list[Criterion]:
        """Passed or stored ones, with their values by row."""
        if minimize is None and maximize is None:
            return []
        return [*self._criteria(minimize, "minimize"), *self._criteria(maximize, "maximize")]

    def _criteria(self, given: Any, title: str) -> Iterator[Criterion]:
        if (names := names_in(given)) is None:
            for each in passed_criteria(self.aligned(given, title), title, self.next_id):
                yield each._replace(values=self.by_row(each.values))
        for name in names or ():
            require_known(name, self.attributes, title)
            values, maximized = self._ordered_values(name), title == "maximize"
            yield Criterion(
                name, values, maximized, self.attributes[name].categories, (name, title)
            )

    def terms(self, bias: Any) -> list[Term]:
        """Those of a bias, with their values by row."""
        if not isinstance(bias, Mapping):
            term = passed_term(self.aligned(bias, "bias"), self.next_id)
            return [term._replace(values=self.by_row(term.values))]
        terms = []
        for name, given in bias.items():
            require_known(name, self.attributes, "bias")
            factor, title = checked_factor(given, name), f"the attribute {name!r} in bias"
            column = Criterion(
                name, self._ordered_values(name), False, self.attributes[name].categories
            )
            terms.append(Term(title, numbers_of(column, title), factor, (name, factor)))
        return terms

    def _ordered_values(self, name: str) -> Array:
        attribute, title = self.attributes[name], f"the attribute {name!r}"
        if attribute.texts:
            raise TypeError(
                f"{title} holds text, which has no order unless its categories have one"
            )
        if attribute.missing is None and attribute.categories is None:
            return attribute.values[: self.rows]
        return self.memo.get(
            ("values", name), lambda: ordered_values(attribute.column(slice(self.rows)), title)
        )

    def labels_of(self, rows: Array) -> list[str] | None:
        return None if self.labels is None else storage.unpack(self.labels, STRINGS, rows)


def _counted(eligible: Array, key: Hashable | None) -> Subset:
    return Subset(eligible, int(np.count_nonzero(eligible)), key)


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


def _empty_ground(n: int, pivots: int) -> Ground:
    """With room until the next rebuild, which takes addresses but no memory while it is unused."""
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
