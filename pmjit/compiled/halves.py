"""Reading float16, for which Numba has no arrays on the CPU."""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types

from pmjit.compiled.emit import INT32
from pmjit.compiled.jit import intrinsic
from pmjit.compiled.numba_internals import target_features

SIGN, MAGNITUDE = 0x8000, 0x7FFF
MORE_BITS, MORE_FRACTION_BITS = 16, 13  # in a float32
MORE_BIAS = (127 - 15) << 23
SMALLEST_NORMAL = 2.0**-14

_BITS = types.Array(types.uint16, 1, "C")
_FLOAT = ir.FloatType()


class HalvesType(types.Type):
    """Finite float16 values that have a length, and read as float32. No index may be negative."""


_HALVES = HalvesType("Halves")


@extending.register_model(HalvesType)
class _HalvesModel(extending.models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        fields = [("data", types.CPointer(types.uint16)), ("length", types.intp)]
        super().__init__(manager, numba_type, fields)


@intrinsic
def as_halves(_: Any, bits: Any) -> Any:
    """A view of a flat array of uint16, which must outlive it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(_BITS)(context, builder, args[0])
        halves = builder.insert_value(context.get_value_type(_HALVES)(None), array.data, 0)
        return builder.insert_value(halves, array.nitems, 1)

    return _HALVES(_BITS), emit


@extending.type_callable(len)
def _type_of_length(_: Any) -> Any:
    return lambda halves: types.intp if halves == _HALVES else None


@extending.lower_builtin(len, HalvesType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@extending.type_callable(operator.getitem)
def _type_of_item(_: Any) -> Any:
    return lambda halves, index: types.float32 if halves == _HALVES else None


def _by_arithmetic(builder: Any, half: Any) -> Any:
    bits = builder.zext(half, INT32)
    moved = builder.shl(builder.and_(bits, INT32(MAGNITUDE)), INT32(MORE_FRACTION_BITS))
    normal = builder.bitcast(builder.add(moved, INT32(MORE_BIAS)), _FLOAT)
    # A subnormal number lacks the leading 1. For all others, this gives no less than `normal`.
    subnormal = builder.fsub(builder.fadd(normal, normal), _FLOAT(SMALLEST_NORMAL))
    size = builder.select(builder.fcmp_ordered("<", subnormal, normal), subnormal, normal)
    sign = builder.shl(builder.and_(bits, INT32(SIGN)), INT32(MORE_BITS))
    return builder.bitcast(builder.or_(builder.bitcast(size, INT32), sign), _FLOAT)


@extending.lower_builtin(operator.getitem, HalvesType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    half = builder.load(builder.gep(builder.extract_value(args[0], 0), [args[1]]))
    # Without the instruction, LLVM would call a library that Numba may not link.
    if {"+avx", "+f16c"} <= set(target_features(context)):
        return builder.fpext(builder.bitcast(half, ir.HalfType()), _FLOAT)
    return _by_arithmetic(builder, half)
