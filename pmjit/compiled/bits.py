"""Integers as sets of bits, such as the lanes that a comparison leaves."""

from typing import Any

from llvmlite import ir
from numba import types

from pmjit.compiled.jit import intrinsic, njit
from pmjit.structs import LANES


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def highest_bit(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@njit(forceinline=True)
def first_lanes(count: int) -> int:
    return (1 << min(count, LANES)) - 1
