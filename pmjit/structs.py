"""The tables. They are the whole state of an index, and all that the kernels see.

Objects sit in *rows*, in the order of their ids. A row is also the object's ground entry: `Ground`
has its to-parent distance and PD columns. A *node* number is also the routing entry that points
to the node: `Nodes` has its routing object, covering radius, to-parent distance and HR rings. So a
node lists its entries as plain numbers, rows in a leaf (level 0) and nodes above, and a split
moves no more than those.

The tuned search reads a *sketch* instead of rings. That gives each object *coordinates*, between
which distances never exceed the true ones. A leaf holds them as `codes`, a byte each, on a grid of
its own; an inner node holds `boxes` around the first few. Both are stored axis by axis, so that one
load fetches the same axes of a *block* of 32 entries.

Every table has spare room at its end. A deleted object keeps its row until the next rebuild,
because it may still serve as a pivot or a routing object.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Arrays as compiled code sees them: of one type and number of dimensions, in C order.
Bools = Annotated[Array, np.bool_, 1]
Bytes2D = Annotated[Array, np.uint8, 2]
Int8s = Annotated[Array, np.int8, 1]
Int8s4D = Annotated[Array, np.int8, 4]
Int16s = Annotated[Array, np.int16, 1]
Int16s2D = Annotated[Array, np.int16, 2]
Int16s3D = Annotated[Array, np.int16, 3]
Int32s = Annotated[Array, np.int32, 1]
Int32s2D = Annotated[Array, np.int32, 2]
Int64s = Annotated[Array, np.int64, 1]
Int64s2D = Annotated[Array, np.int64, 2]
Int64s3D = Annotated[Array, np.int64, 3]
Float32s = Annotated[Array, np.float32, 1]
Float32s2D = Annotated[Array, np.float32, 2]
Float32s3D = Annotated[Array, np.float32, 3]
Float32s4D = Annotated[Array, np.float32, 4]
Float64s = Annotated[Array, np.float64, 1]
Float64s2D = Annotated[Array, np.float64, 2]
Float64s3D = Annotated[Array, np.float64, 3]

LANES = 32  # entries in a block
HALF = 16
RUN = 1024  # rows that a scan reads in a piece, and that a bitmap covers
GROUP = HALF  # axes that are stored and read together
CACHE_LINE = 64
BOX_AXES = 16
NONE = -1
ABSENT: Any = 0  # the address of no kernel
UNLIMITED = 2**62

# Distances kept as float32 stop here, so that a sum over all examples stays finite. A capped
# metric is still a metric, and never exceeds the true one.
FAR = 1e34
COORDINATE_LIMIT = 1e15  # Sums of squares stay finite in float32.
CODE_LIMIT = 127
SQUARE_UNIT = 8  # GROUP * CODE_LIMIT² / SQUARE_UNIT fits int16.

# The kinds of object.
VECTORS, POINT_SETS, BITS, STRINGS = "vectors", "point sets", "bits", "strings"

# The norms in which coordinates are compared.
L1, L2, L_INFINITY = range(3)

# Positions in `Nodes.header`.
ROOT, NODES_USED, BOXES_USED = range(3)

# The last axis of a box.
LOW, HIGH = range(2)

# Positions in a search's counters, in the order of the fields of `results.Stats`.
(
    DISTANCES,
    BOUNDS,
    HEAP_OPERATIONS,
    MAX_HEAP_SIZE,
    NODE_READS,
    DOMINANCE_CHECKS,
    DISTANCES_BEFORE_FIRST,
    HEAP_OPERATIONS_BEFORE_FIRST,
    SCANNED,  # 1 if the scan gave the answer
) = range(9)
COUNTERS = 9


class Objects(NamedTuple):
    """Vectors, point sets or strings as raw bytes: one compiled search serves every type."""

    lines: Bytes2D  # (lines, bytes): a vector, a point or a character a line
    offsets: Int64s  # (rows + 1,): each object's first line; empty if it has just one
    width: int  # dimensions; 0 while unknown
    itemsize: int  # bytes a value
    dtype_kind: int = ord("u")  # NumPy's letter for the values: f, i or u

    @property
    def dtype(self) -> np.dtype:
        return _dtype(self.dtype_kind, self.itemsize)


@cache
def _dtype(kind: int, itemsize: int) -> np.dtype:
    return np.dtype(f"{kind:c}{itemsize}")


class Measure(Protocol):
    """A metric's kernel. `space/measure.py` implements it for each metric and pair of dtypes."""

    def __call__(
        self, objects: Objects, rows: Int32s, others: Objects, other: int, out: Float64s
    ) -> None:
        """Set `out[i]` to the distance between `objects[rows[i]]` and `others[other]`."""


class Space(NamedTuple):
    """Stored objects and their metric. Only compiled code can call its kernels."""

    objects: Objects
    between: Measure  # from a stored object
    exact: Measure  # from an example
    estimate: Measure  # like `exact`, but sums may be taken in any order, which is faster
    rough: Measure  # like `estimate`, but in float32 where the metric and the objects allow it
    rough_error: float  # the most that `rough` is off by, as a share of what it gives
    slack: float  # bounds give way by this share of the distances that went into them...
    floor: float  # ...and by this much more
    cost: float  # of a distance from `estimate`, in rough nanoseconds
    rough_cost: float  # of one from `rough`, which is what a scan pays
    bound: Measure = ABSENT  # from an example: far cheaper than `exact`, and never above it

    def plain(self) -> tuple[Any, ...]:
        """Its fields as plain tuples, which `records.converter_to` takes fastest."""
        return (self.objects[:], *self[1:])


class Bitmaps(NamedTuple):
    """For each feature of bits or strings, the rows that have it: see `space/bitmaps.py`."""

    lines: Int64s3D  # (runs, features + 1, HALF): a bit for each row of the run
    sizes: Float32s2D  # (runs, RUN): a row's set bits, or its characters
    cost: float  # of a run's bounds for one example, in rough nanoseconds; infinite with no table
    are_tight: bool = False  # whether their bounds are the distances themselves, but for rounding


class Ground(NamedTuple):
    """The ground entries: a value or a line for each row."""

    leaf: Int32s
    to_parent: Float64s
    pivot_distances: Float32s2D  # (rows, pivots): the paper's PD


class Nodes(NamedTuple):
    """The node table. Each column but `header` and `boxes` has a value or a line for each node."""

    header: Int64s
    level: Int32s
    size: Int32s  # entries in use; 0 in a discarded node
    entries: Int32s2D  # (nodes, capacity)
    parent: Int32s
    slot: Int32s  # its place among the parent's entries
    center: Int32s  # the routing object's row
    radius: Float64s
    to_parent: Float64s
    ring_low: Float32s2D  # (nodes, inner pivots): the paper's HR
    ring_high: Float32s2D
    # A leaf's object lies within `error` of `origin + step * code`. The next three go by group of
    # axes, since the first rules out most objects, and memory is fastest read in a row.
    codes: Int8s4D  # (groups, nodes, blocks, pairs * 2 * LANES): by pair of axes, then by entry
    origin: Float32s3D  # (groups, nodes, GROUP), padded with zeros
    # Under L2, a code's squared length over the first k groups, divided by k * SQUARE_UNIT.
    squares: Int16s3D  # (groups, nodes, blocks * LANES), rounded down
    step: Float32s
    error: Float32s  # infinite while an update has left the codes stale
    alike: Bools  # whether all of a leaf's objects are the same, byte for byte
    extent: Float32s3D  # (nodes, box axes, 2): the box around all that is under it
    box_table: Int32s  # an inner node's place in `boxes`
    boxes: Float32s4D  # (inner nodes, box axes, 2, blocks * LANES): the children's extents


class Sketch(NamedTuple):
    """How an object gets its coordinates. `space/sketch.py` lists the ways."""

    origin: Float64s
    axes: Float64s2D
    unit: float  # the distance that a coordinate of 1 stands for
    own: int  # coordinates that come from the object's own values...
    pivots: int  # ...and then from its distances to the first pivots
    norm: int


class Tree(NamedTuple):
    space: Space
    pivots: Int32s  # rows
    leaf_pivots: int  # how many of the PD columns a search may use
    sketch: Sketch
    ground: Ground
    nodes: Nodes


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, so that a load of codes never straddles two."""
    size = int(np.prod(shape, dtype=np.int64)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def with_room(table: Array, needed: int, axis: int = 0) -> Array:
    """`table`, or a longer copy. It grows by a share, so copying costs O(1) an appended row."""
    shape, length = list(table.shape), table.shape[axis]
    if needed <= length:
        return table
    shape[axis] = max(needed, length * 5 // 4)
    longer = aligned_zeros(tuple(shape), table.dtype)
    longer.swapaxes(0, axis)[:length] = table.swapaxes(0, axis)
    return longer
