# mypy: disable-error-code="empty-body"
"""What Python hands to a search, and the signature of each of its parts.

Compiled code sees each named tuple as a record.

The parts take records, such as the collector, and those records hold the parts. The two refer to
each other as C structs do through forward declarations. So this module names the records only for
the type checker, and `compiled/records.py` looks the names up when it first compiles a part.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pmjit.compiled.records import Record, converter_to
from pmjit.space.bitmap_bounds import Screen
from pmjit.space.bitmaps import NO_BITMAPS
from pmjit.structs import (
    Bitmaps,
    Bools,
    Float32s2D,
    Float64s,
    Float64s2D,
    Int32s,
    Int64s,
    Objects,
    Space,
)

if TYPE_CHECKING:
    from pmjit.search.collect.candidates import Candidates
    from pmjit.search.collect.collector import Collector
    from pmjit.search.collect.front import Front
    from pmjit.search.traverse.walk import Walk

# How a score combines the weighted distances.
SUM, MAXIMUM, MINIMUM = range(3)

BY_SCORE = 0  # the `depth` of a goal that knows no layers

# The last columns of a candidate's line. Before them come its distances to the examples, its
# criteria, and its negated distances to the dislikes.
ROW, SCORE, DEPTH, SORT_KEY = range(-4, 0)
EXTRA_COLUMNS = 4

_NO_MASK, _NO_CRITERIA, _NO_FLOORS = np.empty(0, bool), np.empty((0, 0)), np.empty(0)


class Goal(NamedTuple):
    """The first `limit` objects of an order.

    They come from the first `depth` Pareto layers, and go by layer, then by sum, then by values.
    If `depth` is BY_SCORE, they go by score and then by row, and the criteria are added to it.
    """

    limit: int
    depth: int
    combine: int
    weights: Float64s  # empty if the score is the plain sum of the measured distances
    unlike_weights: Float64s
    squared: bool  # whether the weights apply to their squares
    tolerance: float = 0.0  # If above 0, all within this of the last score are in the answer too.


class Scope(NamedTuple):
    """The objects that take part in the queries: those in `eligible`, and those in `first_rows`."""

    eligible: Bools  # a mask by row; False for those in `first_rows`
    passing: int  # the number of objects in the mask, or in the list if there is no mask
    size: int  # of the tree
    traverses: bool  # whether the search may use the tree and the bitmaps
    trial: float  # the share of a scan's time that the traversal gets to prove itself
    patience: int  # the groups of a block's axes that it reads best first, before it sweeps
    criteria: Float64s2D  # (criteria, rows): less is better
    # Nodes know nothing of criteria. So the few objects that are below `floors` on any of them are
    # measured first, and the floors are a bound for all the rest.
    floors: Float64s
    first_rows: Int32s
    largest_bias: float = 0.0  # if they are terms of a score: the sum of their largest sizes

    @staticmethod
    def of_rows(rows: Int32s, size: int) -> "Scope":
        """Scan just these distinct rows, of a tree of `size` objects, without reading a mask."""
        return Scope(_NO_MASK, len(rows), size, False, 0.0, 0, _NO_CRITERIA, _NO_FLOORS, rows)


class Queries(NamedTuple):
    examples: Objects  # for each query, `m` and then its `dislikes`
    m: int
    dislikes: int
    coordinates: Float64s2D  # (examples, the sketch's own axes)
    radii: Float64s  # the highest score for each query; may be empty
    excluded: Int32s  # rows, rising within a query
    excluded_starts: Int64s  # (queries + 1,); may be empty


class Job(NamedTuple):
    space: Space
    goal: Goal
    scope: Scope
    queries: Queries
    bitmaps: Bitmaps = NO_BITMAPS

    def plain(self) -> tuple[Any, ...]:
        """Its fields as plain tuples, which `as_job` takes fastest."""
        space, goal, scope, queries, bitmaps = self
        return space.plain(), goal[:], scope[:], (queries.examples[:], *queries[1:]), bitmaps[:]


as_job = converter_to(Job)


class Parts(Record):
    """The steps of a search that are compiled by themselves. `plan.py` chooses among the
    implementations, and leaves absent each step that the search will not take.
    """

    def start(self, collector: "Collector") -> bool:
        """Run a query, or return True if it waits for a sweep: `auto.start` or `scan.scan`."""

    def scan(self, collector: "Collector") -> bool:
        """Start afresh, and measure every object: `scan.scan`."""

    def screen_run(self, collector: "Collector", start: int, following: int) -> bool:
        """Scan a run of rows through its bitmaps, or return False: `screening.screen_run`."""

    def bound_run(self, screen: Screen, run: int, example: int, row: int) -> None:
        """Fill a row of the screen's bounds: `bitmap_bounds.bounding_part`."""

    def sweep(self, first: "Collector", count: int) -> None:
        """Finish the first few traversals of a chain together: `auto.sweep`."""

    def advance(self, walk: "Walk", reads: int, key: float) -> None:
        """The heap loop: `tuned.advance`."""

    def bound_boxes(self, walk: "Walk", node: int, segment: int, table: int) -> None:
        """Bound 32 children of an inner node: `norms.box_part`."""

    def read_blocks(self, walk: "Walk", in_earnest: bool) -> int:
        """Bound the objects of the listed blocks, and pass on the rest: `leaves.read_blocks`."""

    def compare(self, walk: "Walk", first: int, last: int) -> None:
        """Read these groups of axes of the listed blocks: `norms.code_part`."""

    def narrow(self, walk: "Walk") -> None:
        """Fit the tube to what has been found: `tuned.narrow`."""

    def bound_dislikes(self, walk: "Walk", squares: Float32s2D, error: float) -> None:
        """Bound the distances to the dislikes from above: `dislikes.bound_dislikes`."""

    def chord_to_arc(self, bounds: Float32s2D, m: int) -> None:
        """Turn bounds through the earth into bounds over it: `probe.chord_to_arc`."""

    def prune(
        self,
        collector: "Collector",
        bounds: Float32s2D,
        criteria: Float64s2D,
        alive: int,
        effort: int,
    ) -> int:
        """The lanes that may hold a result: `pruning.prune`."""

    def update_grid(self, front: "Front") -> None:
        """Enter the front's new members in its grid: `dominance_grid.update_grid`."""

    def refine(self, collector: "Collector", rows: Int32s, known: int) -> None:
        """Measure objects, and offer them to the collector: `scan.refine`.

        Or first bound them: `screening.refine_bounded`.
        """

    def admit(self, collector: "Collector") -> None:
        """Let the newest candidate prune: `goals.admit_by_score` or `admit_by_depth`."""

    def review(self, collector: "Collector") -> None:
        """Drop the candidates that come too late in the order: `goals.review`."""

    def finish(self, collector: "Collector") -> bool:
        """List the answer, or return False if the query has to run again.

        `goals.finish_by_score`, `finish_by_depth` or `finish_in_any_order`.
        """

    def layer(self, found: "Candidates", parts: "Parts", deepest: int) -> None:
        """Write depths: `layers.of_two_columns`, `first_of_three_columns` or `of_any_columns`."""

    def sort(self, found: "Candidates", column: int, ties: int) -> None:
        """Order the listed candidates: `candidates.sort`."""
