"""Reading and writing lanes in C-ordered arrays. No index here may be negative."""

from typing import Any

from llvmlite import ir
from numba import types

from pmjit.compiled.emit import INT32, array_at, call_named, items
from pmjit.compiled.jit import intrinsic
from pmjit.compiled.lanes import PAIRS, ROW_LANES, LanesType, as_lanes, joined, repeated
from pmjit.compiled.numba_internals import check_index
from pmjit.structs import HALF, LANES


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int, held: Any) -> Any:
    """`array[index]` as a place that holds `held`. Bounds checking wants `width` values there."""
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C" and array_type.ndim == len(index_type)
    array = context.make_array(array_type)(context, builder, args[0])
    index = [
        context.cast(builder, value, given, types.intp)
        for value, given in zip(items(builder, args[1]), index_type, strict=True)
    ]
    if width and context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(width - 1))]
        for end in (index, last):
            for place, length in zip(end, items(builder, array.shape), strict=True):
                check_index(context, builder, place, length)
    shape, offset = array.shape, index[0]
    for axis in range(1, len(index)):
        offset = builder.add(builder.mul(offset, builder.extract_value(shape, axis)), index[axis])
    return builder.bitcast(builder.gep(array.data, [offset]), held.as_pointer())


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        kind = LanesType(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, signature, args, count, kind.vector)
            return builder.load(address, align=1)

        return kind(array, index), emit

    return load


# The values from `array[index]` on: 32, 16, or a pair for each of 32 objects.
load, load_half, load_pairs = _loader(LANES), _loader(HALF), _loader(2 * LANES)
load_pair = _loader(2)


@intrinsic
def load_rows(_: Any, table: Any, rows: Any, column: Any) -> Any:
    """Eight values from `column` on, of each of a tuple of four rows, side by side."""
    piece, kind = LanesType(table.dtype, ROW_LANES), LanesType(table.dtype, LANES)
    one_load = piece(table, types.Tuple([rows.dtype, types.intp]))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pieces = []
        for row in items(builder, args[1]):
            index = context.make_tuple(builder, one_load.args[1], [row, args[2]])
            place = _address(context, builder, one_load, (args[0], index), ROW_LANES, piece.vector)
            pieces.append(builder.load(place, align=1))
        return joined(builder, pieces)

    return kind(table, rows, types.intp), emit


@intrinsic
def peek(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` for the innermost loops: it spends nothing on negative indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        held = context.get_data_type(array.dtype)
        return builder.load(_address(context, builder, signature, args, 1, held))

    return array.dtype(array, index), emit


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A view of all its values in one dimension."""
    kind = types.Array(array.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(array)(context, builder, args[0])
        return array_at(context, builder, kind, lambda _: whole.data, [whole.nitems])._getvalue()

    return kind(array), emit


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """A flat array's value at each of these lanes, which must all lie inside it."""
    kind = LanesType(array.dtype, places.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, values = context.make_array(array)(context, builder, args[0]).data, kind.vector(None)
        for lane in map(INT32, range(places.count)):
            place = builder.zext(builder.extract_element(args[1], lane), ir.IntType(64))
            value = builder.load(builder.gep(data, [place]))
            values = builder.insert_element(values, value, lane)
        return values

    return kind(array, places), emit


@intrinsic
def broadcast_pair(_: Any, array: Any, index: Any) -> Any:
    """Two int16 values, 32 times over."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = builder.load(_address(context, builder, signature, args, 2, INT32), align=1)
        return builder.bitcast(repeated(builder, pair, LANES), PAIRS.vector)

    return PAIRS(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write lanes of the array's type, or one number 32 times."""
    kind = LanesType(array.dtype, getattr(values, "count", LANES))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, kind.count, kind.vector)
        builder.store(as_lanes(context, builder, args[2], values, kind), address, align=1)

    return types.none(array, index, values), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line of `array[index]`. Any index is harmless.

    It stops at the second cache, which can wait for more lines at once than the first.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, 0, ir.IntType(8))
        call_named(
            builder, "llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(2), INT32(1)
        )

    return types.none(array, index), emit
