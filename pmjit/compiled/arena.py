"""Arrays and records that compiled code makes, and that are all freed at once.

So no references are counted, any function can grow a table, and an exception leaks nothing.
Each piece starts with the address of the one before it, and a `Memory` holds the last.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from pmjit.compiled.jit import entry, intrinsic
from pmjit.compiled.records import emit_copy, record_type
from pmjit.structs import CACHE_LINE, Array

_WORD = ir.IntType(64)
_POINTER = cgutils.voidptr_t


def _declared(builder: Any, name: str, result: Any, *parameters: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, parameters), name)


def _allocator(builder: Any) -> Any:
    """The function (memory, bytes) that gives a piece on a cache line, or null."""
    function = _declared(builder, "pmjit_allocate", _POINTER, _WORD, _WORD)
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        body, (memory, size) = ir.IRBuilder(function.append_basic_block()), function.args
        malloc = _declared(body, "PyMem_RawMalloc", _POINTER, _WORD)
        piece = body.call(malloc, [body.add(size, _WORD(CACHE_LINE))])
        with body.if_then(cgutils.is_null(body, piece)):
            body.ret(piece)
        last = body.inttoptr(memory, _POINTER.as_pointer())
        body.store(body.load(last), body.bitcast(piece, _POINTER.as_pointer()))
        body.store(piece, last)
        beyond = body.add(body.ptrtoint(piece, _WORD), _WORD(CACHE_LINE))
        body.ret(body.inttoptr(body.and_(beyond, _WORD(-CACHE_LINE)), _POINTER))
    return function


def _allocate(context: Any, builder: Any, memory: Any, size: Any) -> Any:
    piece = builder.call(_allocator(builder), [memory, size])
    with builder.if_then(cgutils.is_null(builder, piece), likely=False):
        context.call_conv.return_user_exc(builder, MemoryError, ())
    return piece


def _new_array(context: Any, builder: Any, memory: Any, kind: Any, shape: list[Any]) -> Any:
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(_allocate(context, builder, memory, strides[0]), array.data.type)
    return populate_array(array, data, shape, strides[1:], strides[-1], meminfo=None)


def _maker(zeroed: bool) -> Any:
    @intrinsic
    def make(_: Any, memory: Any, shape: Any, dtype: Any) -> Any:
        kind = types.Array(dtype.instance_type, len(shape), "C")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, args[1]), shape, strict=True)
            lengths = [context.cast(builder, *each, types.int64) for each in given]
            array = _new_array(context, builder, args[0], kind, lengths)
            if zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
            return array._getvalue()

        return kind(types.int64, shape, dtype), emit

    return make


empty, zeros = _maker(False), _maker(True)


@intrinsic
def lengthened(_: Any, memory: Any, table: Any, lines: Any) -> Any:
    """A copy of `table` with so many lines, no fewer than it has. The new ones are not set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old = context.make_array(table)(context, builder, args[1])
        shape = [args[2], *cgutils.unpack_tuple(builder, old.shape)[1:]]
        new = _new_array(context, builder, args[0], table, shape)
        cgutils.raw_memcpy(builder, new.data, old.data, old.nitems, old.itemsize)
        return new._getvalue()

    return table(types.int64, table, types.int64), emit


@intrinsic
def new(_: Any, memory: Any, record_class: Any) -> Any:
    """A record of zeros. Its arrays are empty."""
    kind = record_type(record_class)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = _WORD(context.get_abi_sizeof(kind.layout(context)))
        record = _allocate(context, builder, args[0], size)
        cgutils.memset(builder, record, size, 0)
        return record

    return kind(types.int64, record_class), emit


@intrinsic
def _copied(_: Any, memory: Any, fields: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def allocate(layout: Any) -> Any:
            return _allocate(context, builder, args[0], _WORD(context.get_abi_sizeof(layout)))

        return builder.ptrtoint(emit_copy(context, builder, fields, args[1], allocate), _WORD)

    return types.int64(types.int64, fields), emit


@intrinsic
def _free(_: Any, piece: Any) -> Any:
    """Returns the piece before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        earlier = builder.load(builder.inttoptr(args[0], _WORD.as_pointer()))
        free = _declared(builder, "PyMem_RawFree", ir.VoidType(), _POINTER)
        builder.call(free, [builder.inttoptr(args[0], _POINTER)])
        return earlier

    return types.int64(types.int64), emit


@entry
def _free_all(piece: int) -> None:
    while piece:
        piece = _free(piece)


@entry
def _copy_in(memory: int, fields: Any) -> int:
    return _copied(memory, fields)


class Memory:
    """Owns what compiled code makes with its `handle`, until the `with` block ends."""

    def __init__(self) -> None:
        self._last = ctypes.c_int64()
        self.handle = ctypes.addressof(self._last)

    def __enter__(self) -> "Memory":
        return self

    def __exit__(self, *exception: object) -> None:
        last, self._last.value = self._last.value, 0
        _free_all(last)

    def table(self, address: int, shape: tuple[int, int]) -> Array:
        """A copy of a float64 table in it."""
        table = np.empty(shape)
        ctypes.memmove(table.ctypes.data, address, table.nbytes)
        return table


class Pinned:
    """A named tuple, and the address of its record. Passing that saves unpacking every array."""

    def __init__(self, fields: Any) -> None:
        self.fields, self._memory = fields, Memory()
        _free_all(0)  # So that `__del__` never has to compile.
        self.address = _copy_in(self._memory.handle, fields)

    def __del__(self) -> None:
        if _free_all is not None:  # At exit, the module may be cleared first.
            self._memory.__exit__()
