"""The experiments of the paper's section 4, as points to measure."""

from typing import Any, NamedTuple

VARIANTS = M_TREE, PM_TREE, PSF, DEF = ("m-tree", "pm-tree", "pm-tree+psf", "pm-tree+psf+def")
METHODS = (*VARIANTS, "auto")
DATA = POLYGONS, COPHIR_12, COPHIR_76 = ("polygons", "cophir12", "cophir76")
EXAMPLES = (2, 3, 4, 5)
CAPACITIES = (20, 30, 40)
ALL = 0  # as a limit: the whole skyline


class Tree(NamedTuple):
    data: str
    size: int
    capacity: int
    pivots: int


class Point(NamedTuple):
    data: str
    size: int
    capacity: int
    pivots: int
    examples: int = 2
    limit: int = ALL
    method: str = M_TREE

    @property
    def tree(self) -> Tree:
        return Tree(self.data, self.size, self.capacity, self.pivots)

    @property
    def key(self) -> "Point":
        """The M-tree reads no pivots and they do not shape the tree, so one run serves for all."""
        return self._replace(pivots=0) if self.method == M_TREE else self

    @property
    def question(self) -> tuple[str, int, int, int]:
        """All that the answers may depend on."""
        return self.data, self.size, self.examples, self.limit

    def but(self, **changes: Any) -> "Point":
        return self._replace(**changes)


class Experiment(NamedTuple):
    """One figure: the field of `base` that varies, its values, and the costs to show."""

    name: str
    base: Point
    axis: str
    values: tuple[int, ...]
    costs: tuple[str, ...]

    def points(self, method: str) -> list[Point]:
        return [self.base.but(method=method, **{self.axis: value}) for value in self.values]


def defaults(vectors: int) -> dict[str, Point]:
    """The paper's settings. It has a quarter as many polygons as vectors."""
    return {
        POLYGONS: Point(POLYGONS, vectors // 4, 20, 300),
        COPHIR_12: Point(COPHIR_12, vectors, 20, 1000),
        COPHIR_76: Point(COPHIR_76, vectors, 20, 1000),
    }


def experiments(vectors: int) -> dict[str, Experiment]:
    polygons, cophir12, cophir76 = defaults(vectors).values()
    pivots = (30, 100, 300, 1000)
    sizes = (vectors // 10, vectors // 4, vectors // 2, vectors)
    costs = ("distance_computations", "max_heap_size", "heap_operations")
    listed = [
        Experiment("pivots-polygons", polygons, "pivots", (30, 100, 200, 300), costs),
        Experiment("pivots-cophir12", cophir12, "pivots", pivots, costs),
        Experiment("pivots-cophir76", cophir76, "pivots", pivots, costs),
        Experiment("node-size", polygons, "capacity", CAPACITIES, costs[:1]),
        Experiment("database-size", cophir76, "size", sizes, costs),
        # The paper does not name the data of this one.
        Experiment("partial", cophir12, "limit", (1, 20, ALL), costs[::2]),
        Experiment("examples", cophir12, "examples", EXAMPLES, costs),
        Experiment("io", cophir12, "pivots", pivots, ("node_reads",)),
    ]
    return {experiment.name: experiment for experiment in listed}


def points_by_tree(vectors: int) -> dict[Tree, list[Point]]:
    """Every distinct point once, under the tree to measure it on."""
    shown = [p for e in experiments(vectors).values() for m in METHODS for p in e.points(m)]
    grouped: dict[Tree, list[Point]] = {}
    for point in {point.key: point for point in shown}.values():
        grouped.setdefault(point.tree, []).append(point)
    return dict(sorted(grouped.items()))
