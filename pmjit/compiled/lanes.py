"""Rows of numbers that compiled code treats as one.

All of it is plain LLVM IR, which LLVM maps to whatever SIMD registers the CPU has. Arithmetic mixes
lanes and scalars, and a comparison gives an integer with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import box, lower_builtin, models, register_model, type_callable

from pmjit.compiled.emit import INT32, call_named
from pmjit.compiled.jit import intrinsic
from pmjit.compiled.numba_internals import target_features
from pmjit.structs import LANES

Lanes = Any  # Python sees them as a tuple.
ROWS_AT_ONCE, ROW_LANES = (
    4,
    8,
)  # `access.load_rows` fills 32 lanes from four rows.


class LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({count} x {dtype})")

    @property
    def vector(self) -> Any:
        floats = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}
        return ir.VectorType(floats.get(self.dtype) or ir.IntType(self.dtype.bitwidth), self.count)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


@box(LanesType)
def _as_tuple(kind: LanesType, values: Any, c: Any) -> Any:
    """What Python gets from a function that returns lanes."""
    numbers = types.UniTuple(kind.dtype, kind.count)
    each = [c.builder.extract_element(values, INT32(lane)) for lane in range(kind.count)]
    return c.box(numbers, c.context.make_tuple(c.builder, numbers, each))


PAIRS = LanesType(types.int16, 2 * LANES)


def _is_whole(values: Any) -> bool:
    return isinstance(values.type.element, ir.IntType)


def _shuffled(builder: Any, values: Any, order: Any) -> Any:
    return builder.shuffle_vector(values, values, ir.VectorType(INT32, len(order))(list(order)))


def repeated(builder: Any, scalar: Any, count: int) -> Any:
    vector = ir.VectorType(scalar.type, count)
    first = builder.insert_element(vector(ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))


def joined(builder: Any, pieces: list[Any]) -> Any:
    """One vector from several of equal length, whose number is a power of two."""
    if len(pieces) == 1:
        return pieces[0]
    low, high = (
        joined(builder, pieces[: len(pieces) // 2]),
        joined(builder, pieces[len(pieces) // 2 :]),
    )
    order = list(range(2 * low.type.count))
    return builder.shuffle_vector(low, high, ir.VectorType(INT32, len(order))(order))


def as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: LanesType) -> Any:
    if given == kind:
        return value
    return repeated(builder, context.cast(builder, value, given, kind.dtype), kind.count)


@intrinsic
def broadcast(_: Any, value: Any, dtype: Any, count: Any) -> Any:
    """Lanes that all hold `value`. `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = LanesType(dtype.instance_type, count.literal_value)
    return kind(value, dtype, count), lambda context, builder, _, args: as_lanes(
        context, builder, args[0], value, kind
    )


@intrinsic
def cast(_: Any, values: Any, dtype: Any) -> Any:
    """Integers widen or become floats. Floats change size, or are cut to integers that fit."""
    kind = LanesType(dtype.instance_type, values.count)
    whole = isinstance(values.dtype, types.Integer), isinstance(kind.dtype, types.Integer)
    resize = "fpext" if kind.dtype == types.float64 else "fptrunc"
    name = [[resize, "fptosi"], ["sitofp", "sext"]][whole[0]][whole[1]]
    return kind(values, dtype), lambda context, builder, _, args: getattr(builder, name)(
        args[0], kind.vector
    )


@intrinsic
def bits_as(_: Any, value: Any, dtype: Any) -> Any:
    """The same bits as another type of their size, for lanes or for one number."""
    kind = dtype.instance_type
    kind = LanesType(kind, value.count) if isinstance(value, LanesType) else kind
    return kind(value, dtype), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(kind)
    )


@intrinsic
def where(_: Any, mask: Any, values: Any, other: Any) -> Any:
    """The lanes whose bits are set in `mask`, and a number in place of the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(values.count))
        chosen = builder.bitcast(bits, ir.VectorType(ir.IntType(1), values.count))
        return builder.select(chosen, args[1], as_lanes(context, builder, args[2], other, values))

    return values(types.int64, values, other), emit


def _members(builder: Any, pairs: Any) -> list[Any]:
    return [_shuffled(builder, pairs, range(first, 2 * LANES, 2)) for first in (0, 1)]


@intrinsic
def unpair(_: Any, pairs: Any) -> Any:
    """The first of each pair, and the second."""
    result = types.UniTuple(LanesType(pairs.dtype, LANES), 2)
    return result(pairs), lambda context, builder, _, args: context.make_tuple(
        builder, result, _members(builder, args[0])
    )


@intrinsic
def add_products(_: Any, sums: Any, a: Any, b: Any) -> Any:
    """Add the dot product of each two int16 pairs to a lane of int32.

    Both ways of writing it give the same. LLVM knows the first as x86's `pmaddwd`, and the second
    as two of ARM's `smlal`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *factors = args
        if builder.module.triple.startswith("x86"):
            wide = ir.VectorType(INT32, 2 * LANES)
            products = builder.mul(*(builder.sext(pairs, wide) for pairs in factors))
            return builder.add(total, builder.add(*_members(builder, products)))
        for members in zip(*(_members(builder, pairs) for pairs in factors), strict=True):
            product = builder.mul(*(builder.sext(each, total.type) for each in members))
            total = builder.add(total, product)
        return total

    return sums(LanesType(types.int32, LANES), PAIRS, PAIRS), emit


@intrinsic
def has_wide_registers(_: Any) -> Any:
    """Whether the code is being made for AVX-512. It is a constant, so one branch is dropped."""
    return types.boolean(), lambda context, *_: ir.IntType(1)(
        "+avx512f" in target_features(context)
    )


@intrinsic
def summed_by_row(_: Any, values: Any) -> Any:
    """The sum of each eight of 32 lanes. It shuffles within 128 bits, which every CPU does fast."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, evens = args[0], (0, 2, 8, 10, 4, 6, 12, 14)
        for firsts in ([*evens, *(16 + lane for lane in evens)], evens):
            seconds = [lane + 1 for lane in firsts]
            sums = builder.fadd(_shuffled(builder, sums, firsts), _shuffled(builder, sums, seconds))
        return builder.fadd(*(_shuffled(builder, sums, range(n, n + 4)) for n in (0, 4)))

    return LanesType(values.dtype, ROWS_AT_ONCE)(values), emit


def _binary(function: Any, build: Callable[..., Any], result: Any = None) -> None:
    """Teach compiled code `function(a, b)` where a, b or both are lanes."""

    def common_type(a: Any, b: Any) -> Any:
        kinds = {each for each in (a, b) if not isinstance(each, types.Number)}
        kind = kinds.pop() if len(kinds) == 1 else None
        return kind if isinstance(kind, LanesType) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, operands = common_type(*signature.args), zip(args, signature.args, strict=True)
        return build(builder, *(as_lanes(context, builder, *each, kind) for each in operands))

    def result_type(a: Any, b: Any = None) -> Any:
        return common_type(a, b) and (result or common_type(a, b))

    type_callable(function)(lambda _: result_type)
    for operands in ((LanesType,) * 2, (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *operands)(emit)


def _arithmetic(name: str) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        if _is_whole(a):
            return getattr(builder, name)(a, b)
        # Fusing a multiply into an add is fine for bounds, but would change a true distance.
        flags = ["contract"] if a.type.element == ir.FloatType() else []
        return getattr(builder, f"f{name}")(a, b, flags=flags)

    return build


def _holds(builder: Any, sign: str, a: Any, b: Any) -> Any:
    return (builder.icmp_signed if _is_whole(a) else builder.fcmp_ordered)(sign, a, b)


def _pick(sign: str) -> Any:
    """Where `a` is NaN, this gives `b`."""
    return lambda builder, a, b: builder.select(_holds(builder, sign, a, b), a, b)


def _mask(sign: str) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(_holds(builder, sign, a, b), ir.IntType(a.type.count))
        return builder.zext(bits, ir.IntType(64))

    return build


_binary(operator.add, _arithmetic("add"))
_binary(operator.sub, _arithmetic("sub"))
_binary(operator.mul, _arithmetic("mul"))
_binary(operator.truediv, _arithmetic("div"))  # of floats; the next five are of integers
_binary(operator.and_, ir.IRBuilder.and_)
_binary(operator.or_, ir.IRBuilder.or_)
_binary(operator.xor, ir.IRBuilder.xor)
_binary(operator.lshift, ir.IRBuilder.shl)
_binary(operator.rshift, ir.IRBuilder.ashr)
_binary(operator.le, _mask("<="), types.int64)
_binary(operator.ge, _mask(">="), types.int64)
_binary(max, _pick(">"))
_binary(min, _pick("<"))


def _unary(build: Callable[[Any, Any], Any], scalar_result: bool = False) -> Any:
    @intrinsic
    def operation(_: Any, a: Any) -> Any:
        result = a.dtype if scalar_result else a
        return result(a), lambda context, builder, signature, args: build(builder, args[0])

    return operation


def _of_floats(name: str) -> Any:
    def build(builder: Any, a: Any) -> Any:
        suffix = f"v{a.type.count}{a.type.element.intrinsic_name}"
        return call_named(builder, f"llvm.{name}.{suffix}", a.type, a)

    return build


def _magnitude(builder: Any, a: Any) -> Any:
    if _is_whole(a):
        return _pick(">")(builder, a, builder.sub(a.type(None), a))
    return _of_floats("fabs")(builder, a)


def _folded(combine: Any) -> Any:
    def build(builder: Any, values: Any) -> Any:
        while (half := values.type.count // 2) > 0:
            halves = (_shuffled(builder, values, range(n, n + half)) for n in (0, half))
            values = combine(builder, *halves)
        return builder.extract_element(values, INT32(0))

    return _unary(build, scalar_result=True)


root, rounded = _unary(_of_floats("sqrt")), _unary(_of_floats("rint"))
magnitude = _unary(_magnitude)
largest, smallest, summed = _folded(_pick(">")), _folded(_pick("<")), _folded(_arithmetic("add"))
