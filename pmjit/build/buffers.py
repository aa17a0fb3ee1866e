"""The working memory of a build or an update."""

import numpy as np

from pmjit.compiled.arena import Arena, empty, new, zeros
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.structs import (
    GROUP,
    Float32s,
    Float32s3D,
    Float64s,
    Float64s2D,
    Int8s,
    Int16s,
    Int32s,
    Nodes,
)

MAX_HEIGHT = 64  # Every node has two entries or more.
MAX_CANDIDATES = 24


class Buffers(Record):
    """Scratch arrays. From `rows` on, each has room for all the entries of one node."""

    arena: Arena
    path: Int32s  # by level, the routing objects above a new object...
    to_path: Float64s  # ...and its distances to them
    code: Int8s  # of one object
    rows: Int32s
    entries: Int32s
    order: Int32s
    distances: Float64s
    keys: Float64s
    gaps: Float32s
    pairs: Int8s  # of codes, on two axes
    squares: Int16s
    boxes: Float32s3D  # as one table of `Nodes.boxes`
    matrix: Float64s2D  # the distances from each candidate for a routing object


@njit
def new_buffers(arena: Arena, nodes: Nodes) -> Buffers:
    buffers, (_, axes, sides, slots) = new(arena, Buffers), nodes.boxes.shape
    buffers.arena = arena
    buffers.path = empty(arena, (MAX_HEIGHT,), np.int32)
    buffers.to_path = empty(arena, (MAX_HEIGHT,), np.float64)
    buffers.code = empty(arena, (len(nodes.codes) * GROUP,), np.int8)
    buffers.rows = empty(arena, (slots,), np.int32)
    buffers.entries = empty(arena, (slots,), np.int32)
    buffers.order = empty(arena, (slots,), np.int32)
    buffers.distances = empty(arena, (slots,), np.float64)
    buffers.keys = empty(arena, (slots,), np.float64)
    buffers.gaps = zeros(arena, (slots,), np.float32)
    buffers.pairs = empty(arena, (2 * slots,), np.int8)
    buffers.squares = empty(arena, (slots,), np.int16)
    buffers.boxes = zeros(arena, (axes, sides, slots), np.float32)
    buffers.matrix = empty(arena, (min(nodes.entries.shape[1], MAX_CANDIDATES), slots), np.float64)
    return buffers
