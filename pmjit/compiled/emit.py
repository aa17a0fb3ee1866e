"""Pieces of LLVM code that several intrinsics share."""

from typing import Any

from llvmlite import ir

INT32, WORD, POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()


def declared(builder: Any, name: str, result: Any, *parameters: Any) -> Any:
    known = builder.module.globals.get(name)
    return known or ir.Function(builder.module, ir.FunctionType(result, parameters), name)


def call_named(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """A function of LLVM, of C or of Python's C interface."""
    function = declared(builder, name, result, *(argument.type for argument in arguments))
    return builder.call(function, arguments)


def is_null(builder: Any, pointer: Any) -> Any:
    return builder.icmp_unsigned("==", pointer, pointer.type(None))


def items(builder: Any, aggregate: Any) -> list[Any]:
    return [builder.extract_value(aggregate, at) for at in range(len(aggregate.type.elements))]


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A C-ordered array that owns nothing. `data` takes a number of bytes, and gives a pointer."""
    array = context.make_array(kind)(context, builder)
    size = array.itemsize = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    count, lengths, strides = WORD(1), array.shape, array.strides
    for axis in reversed(range(len(shape))):
        lengths = builder.insert_value(lengths, shape[axis], axis)
        strides = builder.insert_value(strides, builder.mul(count, size), axis)
        count = builder.mul(count, shape[axis])
    array.shape, array.strides, array.nitems = lengths, strides, count
    array.data = builder.bitcast(data(builder.mul(count, size)), array.data.type)
    return array
