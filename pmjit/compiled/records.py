"""Named fields that compiled code reads and writes through a pointer, as C does with a struct.

Numba passes a named tuple by value, and cannot assign to its fields. A record is one machine word
whatever it holds, which makes calls cheap to compile, to run, and to make by address. It owns
nothing: its arrays must outlive it. The types of its fields come from a class's annotations, and
each method that the class declares is a field that holds a part.
"""

import inspect
from functools import cache
from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from pmjit.compiled.emit import INT32, POINTER, WORD, is_null
from pmjit.compiled.jit import intrinsic, njit
from pmjit.compiled.numba_internals import AttributeTemplate
from pmjit.compiled.parts import PartType

PINNED_WORDS = 1024  # enough for a tree
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class _RecordClass(type):
    """Lets compiled code name a class of records, and an annotation name one that it precedes."""

    by_name: ClassVar[dict[str, type]] = {}

    def __init__(cls, *definition: Any) -> None:
        super().__init__(*definition)
        cls.by_name[cls.__name__] = cls


class Record(metaclass=_RecordClass):
    """A subclass lists its fields as annotations. Instances exist in compiled code only."""


class RecordType(types.Type):
    def __init__(self, record_class: type) -> None:
        self.record_class = record_class
        super().__init__(record_class.__name__)

    @property
    def key(self) -> Any:
        return self.record_class

    @property
    def fields(self) -> dict[str, Any]:
        return _fields(self.record_class)

    def layout(self, context: Any) -> Any:
        return ir.LiteralStructType([context.get_value_type(t) for t in self.fields.values()])

    def place(self, context: Any, builder: Any, record: Any, name: str) -> Any:
        fields = builder.bitcast(record, self.layout(context).as_pointer())
        return builder.gep(fields, [INT32(0), INT32(list(self.fields).index(name))], inbounds=True)


extending.register_model(RecordType)(extending.models.OpaqueModel)


def _annotated(thing: Any) -> dict[str, Any]:
    hints = get_type_hints(thing, localns=_RecordClass.by_name, include_extras=True)
    return {name: compiled_type(hint) for name, hint in hints.items()}


def part_type(function: Any) -> PartType:
    """That of a declaration, or of an implementation, by its annotations."""
    *parameters, result = _annotated(getattr(function, "py_func", function)).values()
    return PartType(result, tuple(parameters))


@cache
def _fields(record_class: type) -> dict[str, Any]:
    members = vars(record_class).items() if issubclass(record_class, Record) else ()
    parts = {name: part_type(member) for name, member in members if inspect.isfunction(member)}
    return _annotated(record_class) | parts


@cache
def compiled_type(hint: Any) -> Any:
    """Numba's type for an annotation.

    A named tuple's class stands for a record of its fields, and one with `__call__` for a part.
    """
    if get_origin(hint) is Annotated:
        _, dtype, dimensions = get_args(hint)
        return types.Array(numba.from_dtype(dtype), dimensions, "C")
    if hint in _SCALARS:
        return _SCALARS[hint]
    return part_type(hint.__call__) if "__call__" in vars(hint) else RecordType(hint)


@extending.typeof_impl.register(_RecordClass)
def _type_of_class(record_class: Any, _: Any) -> Any:
    return types.TypeRef(compiled_type(record_class))


class Handle:
    """Python's hold on a record. A compiled function that is passed one sees the record."""

    def __init__(self, record_class: type, address: int, owner: object = None) -> None:
        self._numba_type_ = compiled_type(record_class)  # Numba finds this without calling Python.
        self.address, self._owner = address, owner


extending.typeof_impl.register(Handle)(lambda handle, _: handle._numba_type_)


@extending.unbox(RecordType)
def _from_handle(kind: RecordType, handle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(handle, "address")
    record = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return extending.NativeValue(record)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.fields.get(name)


@extending.lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    return builder.load(kind.place(context, builder, record, name))


@extending.lower_setattr_generic(RecordType)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, args[1], given, kind.fields[name])
    builder.store(value, kind.place(context, builder, args[0], name))


def _emit_copy(context: Any, builder: Any, kind: Any, given: Any, value: Any, allocate: Any) -> Any:
    """Make a record of `kind` from a tuple of its fields, and likewise for the tuples in that."""
    record = builder.bitcast(allocate(kind.layout(context)), POINTER)
    for number, (name, field) in enumerate(zip(kind.fields, given.types, strict=True)):
        item, declared = builder.extract_value(value, number), kind.fields[name]
        if isinstance(field, types.BaseTuple):
            item = _emit_copy(context, builder, declared, field, item, allocate)
        elif isinstance(declared, PartType):  # Python holds its address.
            item = builder.inttoptr(item, POINTER)
        elif field != declared:
            raise TypeError(f"{kind}.{name} is {field}, not {declared}")
        builder.store(item, kind.place(context, builder, record, name))
    return record


def converter_to(named_tuple: type) -> Any:
    """A compiled function that makes a record from a tuple, which lasts until its caller returns.

    The tuple may be a plain one with the same fields. Numba types that in a fraction of the time,
    since it reads all the names of a named tuple at every call from Python.
    """
    kind = compiled_type(named_tuple)

    @intrinsic
    def convert(_: Any, fields: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def on_the_stack(layout: Any) -> Any:
                with builder.goto_entry_block():
                    return builder.alloca(layout)

            return _emit_copy(context, builder, kind, fields, args[0], on_the_stack)

        return kind(fields), emit

    return convert


@intrinsic
def _copy_to(_: Any, address: Any, fields: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sizes: list[int] = []

        def in_turn(layout: Any) -> Any:
            start = sum(sizes)
            sizes.append(-(-context.get_abi_sizeof(layout) // 8) * 8)
            assert sum(sizes) <= 8 * PINNED_WORDS
            return builder.inttoptr(builder.add(args[0], WORD(start)), POINTER)

        _emit_copy(context, builder, compiled_type(fields.instance_class), fields, args[1], in_turn)

    return types.none(types.int64, fields), emit


@intrinsic
def present(_: Any, field: Any) -> Any:
    """Whether a field of a record has been given its record or its part."""
    return types.boolean(field), lambda context, builder, _, args: builder.not_(
        is_null(builder, args[0])
    )


@intrinsic
def address_of(_: Any, record: Any) -> Any:
    """Of a record, or of an array's values."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_array = isinstance(record, types.Array)
        pointer = (
            context.make_array(record)(context, builder, args[0]).data if is_array else args[0]
        )
        return builder.ptrtoint(pointer, WORD)

    return types.int64(record), emit


@njit(cache=True)
def _pin_in(words: Any, fields: Any) -> int:
    if words.size * words.itemsize < 8 * PINNED_WORDS:
        raise ValueError("there is too little room for the record")
    _copy_to(address_of(words), fields)
    return address_of(words)


class Pinned(Handle):
    """A named tuple as a record. Passing that saves unpacking every array.

    It has no `__del__`, in which Python would swallow a Ctrl-C.
    """

    def __init__(self, fields: Any) -> None:
        self.fields, words = fields, np.empty(PINNED_WORDS, np.int64)
        super().__init__(type(fields), _pin_in(words, fields), words)


def pin(fields: Any) -> Any:
    """Typed as compiled code will see it."""
    return Pinned(fields)
