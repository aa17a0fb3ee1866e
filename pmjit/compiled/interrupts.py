"""Letting Ctrl-C into a long compiled loop. Python handles signals only while its own code runs."""

import sys
from typing import Any

from llvmlite import ir
from numba import types

from pmjit.compiled.arena import Arena
from pmjit.compiled.emit import INT32, POINTER, WORD, call_named, is_null, items
from pmjit.compiled.jit import intrinsic, njit

# Reading the clock costs a little, and taking the GIL from a busy thread costs milliseconds.
WORK_BETWEEN_CLOCKS = 50_000.0  # rough nanoseconds
MILLISECONDS_BETWEEN_CHECKS = 100
TIME_UTC = 1  # as C names it


@intrinsic
def _milliseconds(_: Any) -> Any:
    """From a clock that needs no system call. Windows exports only `clock`, which is one there."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if sys.platform == "win32":
            return builder.zext(call_named(builder, "clock", INT32), WORD)
        with builder.goto_entry_block():
            time = builder.alloca(ir.ArrayType(WORD, 2))
        call_named(builder, "timespec_get", INT32, time, INT32(TIME_UTC))
        seconds, nanoseconds = items(builder, builder.load(time))
        return builder.add(builder.mul(seconds, WORD(1000)), builder.udiv(nanoseconds, WORD(10**6)))

    return types.int64(), emit


@intrinsic
def _call_python(_: Any, function: Any) -> Any:
    """`function` is the `id` of one that returns None. Its exception reaches the caller."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        state = call_named(builder, "PyGILState_Ensure", INT32)
        callee = builder.inttoptr(args[0], POINTER)
        result = call_named(builder, "PyObject_CallObject", POINTER, callee, POINTER(None))
        call_named(builder, "Py_DecRef", ir.VoidType(), result)
        call_named(builder, "PyGILState_Release", ir.VoidType(), state)
        with builder.if_then(is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)

    return types.none(types.int64), emit


@njit(forceinline=True)
def spend(arena: Arena, work: float) -> None:
    """Add `work`, in rough nanoseconds. Now and then, this raises KeyboardInterrupt."""
    arena.unchecked_work += work
    if arena.unchecked_work > WORK_BETWEEN_CLOCKS:
        arena.unchecked_work, now = 0.0, _milliseconds()
        if abs(now - arena.last_check) > MILLISECONDS_BETWEEN_CHECKS:
            if arena.last_check:
                _call_python(arena.stop_check)
            arena.last_check = now
