"""Arrays and records that compiled code makes, and that are all freed at once.

So no references are counted, any function can grow a table, and an exception leaks no table.
Each piece starts with the address of the one before it, and the arena holds the last.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from pmjit.compiled.emit import INT32, POINTER, WORD, array_at, call_named, declared, is_null, items
from pmjit.compiled.jit import intrinsic, njit
from pmjit.compiled.records import Handle, Record, address_of, compiled_type
from pmjit.runtime.progress import check_for_stop
from pmjit.structs import CACHE_LINE, Array


class Arena(Record):
    last_piece: int
    result: int  # the address of a float64 table for Python...
    result_size: int  # ...and the number of its values
    stop_check: int  # This and the next two are for `interrupts.py`.
    unchecked_work: float
    last_check: int


class _Fields(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in Arena.__annotations__]


def _allocator(builder: Any) -> Any:
    """The function (arena, bytes) that gives a piece on a cache line, or null."""
    function = declared(builder, "pmjit_allocate", POINTER, POINTER, WORD)
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        body, (arena, size) = ir.IRBuilder(function.append_basic_block()), function.args
        piece = call_named(body, "PyMem_RawMalloc", POINTER, body.add(size, WORD(CACHE_LINE)))
        with body.if_then(is_null(body, piece)):
            body.ret(piece)
        last = body.bitcast(arena, POINTER.as_pointer())
        body.store(body.load(last), body.bitcast(piece, POINTER.as_pointer()))
        body.store(piece, last)
        beyond = body.add(body.ptrtoint(piece, WORD), WORD(CACHE_LINE))
        body.ret(body.inttoptr(body.and_(beyond, WORD(-CACHE_LINE)), POINTER))
    return function


def _allocate(context: Any, builder: Any, arena: Any, size: Any, zeroed: bool = False) -> Any:
    piece = builder.call(_allocator(builder), [arena, size])
    with builder.if_then(is_null(builder, piece), likely=False):
        context.call_conv.return_user_exc(builder, MemoryError, ())
    if zeroed:
        call_named(builder, "memset", POINTER, piece, INT32(0), size)
    return piece


def _maker(zeroed: bool) -> Any:
    @intrinsic
    def make(_: Any, arena: Any, shape: Any, dtype: Any) -> Any:
        kind = types.Array(dtype.instance_type, len(shape), "C")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def data(size: Any) -> Any:
                return _allocate(context, builder, args[0], size, zeroed)

            given = zip(items(builder, args[1]), shape, strict=True)
            lengths = [context.cast(builder, *each, types.int64) for each in given]
            return array_at(context, builder, kind, data, lengths)._getvalue()

        return kind(_ARENA, shape, dtype), emit

    return make


_ARENA = compiled_type(Arena)
empty, zeros = _maker(False), _maker(True)


@intrinsic
def lengthened(_: Any, arena: Any, table: Any, lines: Any) -> Any:
    """A copy of `table` that is `lines` long, and no shorter. The new lines are not set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old = context.make_array(table)(context, builder, args[1])

        def data(size: Any) -> Any:
            piece, used = _allocate(context, builder, args[0], size), old.nitems
            source = builder.bitcast(old.data, POINTER)
            call_named(builder, "memcpy", POINTER, piece, source, builder.mul(used, old.itemsize))
            return piece

        shape = [args[2], *items(builder, old.shape)[1:]]
        return array_at(context, builder, table, data, shape)._getvalue()

    return table(_ARENA, table, types.int64), emit


@intrinsic
def new(_: Any, arena: Any, record_class: Any) -> Any:
    """A record of zeros. Its arrays are empty, and its records and parts absent."""
    kind = record_class.instance_type

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = WORD(context.get_abi_sizeof(kind.layout(context)))
        return _allocate(context, builder, args[0], size, True)

    return kind(_ARENA, record_class), emit


@intrinsic
def _free(_: Any, piece: Any) -> Any:
    """Returns the piece before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        earlier = builder.load(builder.inttoptr(args[0], WORD.as_pointer()))
        call_named(builder, "PyMem_RawFree", ir.VoidType(), builder.inttoptr(args[0], POINTER))
        return earlier

    return types.int64(types.int64), emit


@njit(cache=True)
def _free_all(arena: Arena) -> None:
    arena.result_size = 0
    while arena.last_piece:
        arena.last_piece = _free(arena.last_piece)


@njit(forceinline=True)
def hand_over(arena: Arena, lines: Array, count: int) -> None:
    """Let Python read the first lines of a float64 table that lies in the arena."""
    arena.result, arena.result_size = address_of(lines), min(count, len(lines)) * lines.shape[1]


class OpenArena(Handle):
    """An `Arena` to pass to compiled code. What that makes lasts until the `with` block ends."""

    _numba_type_ = _ARENA

    def __init__(self) -> None:
        fields = self._fields = _Fields()
        fields.stop_check, self.address = id(check_for_stop), ctypes.addressof(fields)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *exception: object) -> None:
        _free_all(self)  # type: ignore[arg-type]

    def result(self, columns: int) -> Array:
        """A copy of the lines that were handed over."""
        table = np.empty((self._fields.result_size // columns, columns))
        if size := table.nbytes:  # `table.ctypes` would take longer than all the rest.
            start = ctypes.byref(ctypes.c_char.from_buffer(table.data))
            ctypes.memmove(start, self._fields.result, size)
        return table
