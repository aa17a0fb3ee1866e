"""Compiling the function that implements a part, and putting its address where it is declared."""

from functools import cache
from typing import Any

import numpy as np

from pmjit.compiled.cache import idle_first
from pmjit.compiled.jit import standalone
from pmjit.compiled.numba_internals import machine_address
from pmjit.compiled.parts import PartType
from pmjit.compiled.records import Handle, compiled_type, part_type

_CODE: list[Any] = []  # An address is good for as long as its dispatcher lives.


@cache
def _address(declared: PartType, function: Any, allocates: bool, cached: bool) -> int:
    if (found := part_type(function)) != declared:
        raise TypeError(f"{function.__qualname__} is {found}, but its part is {declared}")
    source = getattr(function, "py_func", function)
    dispatcher = standalone(source, cached, _nrt=allocates, no_cpython_wrapper=True)
    dispatcher.compile(declared.result(*declared.parameters))
    _CODE.append(dispatcher)
    return machine_address(dispatcher, declared.parameters)


def link(declaration: type, function: Any, *, allocates: bool = False, cached: bool = True) -> Any:
    """Compile `function`, and return its address for a field whose class declares `__call__`.

    With `allocates`, the function may make arrays as NumPy does, and so may a user's inside it.
    """
    return _address(compiled_type(declaration), function, allocates, cached)


def link_all(declarations: type, **functions: Any) -> Handle:
    """Compile the parts of a record that holds nothing else. Parts may be left out, or None."""
    declared = compiled_type(declarations).fields
    addresses = dict.fromkeys(declared, 0)
    given = {name: function for name, function in functions.items() if function is not None}
    for name, function in idle_first(given.items()):
        addresses[name] = _address(declared[name], function, False, True)
    table = np.array(list(addresses.values()), np.int64)
    return Handle(declarations, table.ctypes.data, table)
