"""Calling a compiled function by address, with its signature checked.

Numba would copy a callee into each caller, and compile all that a query might need. A *part* is
compiled once, by itself, when `linking.py` first needs its address. It is declared as a method of
a record, and called as one.
"""

from typing import Any

from numba import extending, types

from pmjit.compiled.emit import is_null


class PartType(types.Callable):
    def __init__(self, result: Any, parameters: tuple[Any, ...]) -> None:
        self.result, self.parameters = result, parameters
        super().__init__(f"({', '.join(map(str, parameters))}) -> {result}")

    @property
    def key(self) -> Any:
        return self.result, self.parameters

    def get_call_type(self, context: Any, args: Any, named: Any) -> Any:
        """None makes Numba refuse the call."""
        fits = not named and len(args) == len(self.parameters)
        if fits and all(map(_fits, map(types.unliteral, args), self.parameters)):
            return self.result(*self.parameters).replace(recvr=self)
        return None

    def get_call_signatures(self) -> Any:
        return [self.result(*self.parameters)], False

    def get_impl_key(self, signature: Any) -> Any:
        return PartType


def _fits(given: Any, declared: Any) -> bool:
    """Stricter than Numba, which would cut a float to an integer."""
    return given == declared or (declared == types.int64 and isinstance(given, types.Integer))


extending.register_model(PartType)(extending.models.OpaqueModel)


@extending.lower_builtin(PartType, PartType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # Numba's own calling convention, unlike C's, lets a metric's exception through.
    convention, result, parameters = context.call_conv, signature.return_type, signature.args[1:]
    with builder.if_then(is_null(builder, args[0]), likely=False):
        convention.return_user_exc(builder, RuntimeError, ("pmjit called an absent part",))
    pointer = convention.get_function_type(result, parameters).as_pointer()
    function = builder.bitcast(args[0], pointer)
    status, value = convention.call_function(builder, function, result, parameters, args[1:])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return value
