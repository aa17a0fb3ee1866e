"""A binary min-heap of integer items, which grows as needed."""

import numpy as np

from pmjit.compiled.arena import Arena, empty, lengthened, new
from pmjit.compiled.jit import njit
from pmjit.compiled.records import Record
from pmjit.structs import Array, Float64s, Float64s2D, Int64s

FIRST_CAPACITY = 64


class Heap(Record):
    arena: Arena
    size: int
    keys: Float64s
    items: Int64s
    ties: Float64s2D  # A line for each item orders equal keys; with no columns, the item does.


@njit
def new_heap(arena: Arena) -> Heap:
    heap = new(arena, Heap)
    heap.arena = arena
    heap.keys = empty(arena, (FIRST_CAPACITY,), np.float64)
    heap.items = empty(arena, (FIRST_CAPACITY,), np.int64)
    return heap


@njit
def _wins_tie(ties: Array, item: int, other: int) -> bool:
    for column in range(ties.shape[1]):
        if ties[item, column] != ties[other, column]:
            return ties[item, column] < ties[other, column]
    return ties.shape[1] == 0 and item < other


@njit(forceinline=True)
def _precedes(heap: Heap, key: float, item: int, other_key: float, other: int) -> bool:
    return _wins_tie(heap.ties, item, other) if key == other_key else key < other_key


@njit(forceinline=True)
def _rise(heap: Heap, hole: int, key: float, item: int) -> None:
    keys, items = heap.keys, heap.items
    while hole > 0:
        above = (hole - 1) >> 1
        if not _precedes(heap, key, item, keys[above], items[above]):
            break
        keys[hole], items[hole] = keys[above], items[above]
        hole = above
    keys[hole], items[hole] = key, item


@njit
def push(heap: Heap, key: float, item: int) -> None:
    if heap.size == len(heap.keys):
        heap.keys = lengthened(heap.arena, heap.keys, 4 * heap.size)
        heap.items = lengthened(heap.arena, heap.items, 4 * heap.size)
    heap.size += 1
    _rise(heap, heap.size - 1, key, item)


@njit
def replace_first(heap: Heap, key: float, item: int) -> None:
    # The hole sinks all the way before the new item fills it: no branch depends on the keys.
    keys, items, hole, below = heap.keys, heap.items, 0, 1
    while below < heap.size:
        right = below + 1
        if right < heap.size:
            below += _precedes(heap, keys[right], items[right], keys[below], items[below])
        keys[hole], items[hole] = keys[below], items[below]
        hole, below = below, 2 * below + 1
    _rise(heap, hole, key, item)


@njit(forceinline=True)
def pop(heap: Heap) -> int:
    first, heap.size = heap.items[0], heap.size - 1
    replace_first(heap, heap.keys[heap.size], heap.items[heap.size])
    return first
