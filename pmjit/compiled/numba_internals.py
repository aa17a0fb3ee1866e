"""All that pmjit takes from Numba beyond `numba.extending`, and what it does when one is gone.

| group    | without it                                                   |
| REQUIRED | importing pmjit fails, with a line that says what to install |
| CACHE    | a warning, and each process compiles for itself              |
| SHORTCUT | compiling takes twice as long, and so does a process's start |
"""

import gc
import os
import pickle
import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any, Protocol

import numba
from llvmlite.binding import Linkage
from numba import types

NEWEST_TESTED = (0, 68)

# Paths in `numba.core`.
REQUIRED = (
    "base:BaseContext.cast",
    "base:BaseContext.get_abi_sizeof",
    "base:BaseContext.get_data_type",
    "base:BaseContext.get_value_type",
    "base:BaseContext.make_array",
    "base:BaseContext.make_tuple",
    "callconv:CPUCallConv.call_function",
    "callconv:CPUCallConv.get_function_type",
    "callconv:CPUCallConv.return_exc",
    "callconv:CPUCallConv.return_status_propagate",
    "callconv:CPUCallConv.return_user_exc",
    "cgutils:do_boundscheck",
    "codegen:JITCodeLibrary.get_pointer_to_function",
    "compiler_lock:global_compiler_lock",
    "cpu:CPUTargetOptions._nrt",
    "cpu:CPUTargetOptions.no_cpython_wrapper",
    "funcdesc:FunctionDescriptor.llvm_func_name",
    "registry:CPUDispatcher",
    "typing.templates:AttributeTemplate",
)
_OWN_LIBRARY = "compiler:Compiler", "codegen:JITCodeLibrary._optimize_final_module"
CACHE = (
    *_OWN_LIBRARY,
    "caching:NullCache",
    "codegen:JITCodeLibrary.enable_object_caching",
    "codegen:JITCodeLibrary.has_dynamic_globals",
    "codegen:JITCPUCodegen.magic_tuple",
    "compiler:CompileResult._rebuild",
    "compiler:CompileResult._reduce",
    "serialize:dumps",
)
SHORTCUT = (
    *_OWN_LIBRARY,
    "codegen:JITCodeLibrary._finalize_final_module",
    "registry:CPUDispatcher.get_call_template",
    "runtime:rtsys.initialize",
)

# Numba's passes for inner functions and for expressions of whole arrays. pmjit's code has neither.
_IDLE_PASSES = "inline_closure_likes", "nopython_rewrites"

_MANGLED = "_ZN"  # starts the symbol of each function that Numba compiles from Python
_REMEDY = f'pip install "numba<{NEWEST_TESTED[0]}.{NEWEST_TESTED[1] + 1}"'


def _find(path: str) -> Any:
    try:
        return pkgutil.resolve_name(f"numba.core.{path}")
    except (ImportError, AttributeError):
        return None


def _lacking(paths: Iterable[str]) -> str | None:
    return next((path for path in paths if _find(path) is None), None)


def require() -> None:
    if lost := _lacking(REQUIRED):
        raise ImportError(f"pmjit needs {lost}, which Numba {numba.__version__} lacks: {_REMEDY}")


require()
Dispatcher: Any = _find("registry:CPUDispatcher")
AttributeTemplate: Any = _find("typing.templates:AttributeTemplate")
check_index: Any = _find("cgutils:do_boundscheck")
_COMPILER_LOCK: Any = _find("compiler_lock:global_compiler_lock")

# A fork waits until no other thread is compiling or loading code. Otherwise the child would inherit
# a compiler in mid-step, and a lock that nobody is left to release.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_COMPILER_LOCK.acquire,
        after_in_parent=_COMPILER_LOCK.release,
        after_in_child=_COMPILER_LOCK.release,
    )


def machine_address(dispatcher: Any, parameters: tuple[Any, ...]) -> int:
    compiled = dispatcher.overloads[parameters]
    with _COMPILER_LOCK:
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def current_target() -> Any:
    """LLVM's triple, CPU and features for the code that this process makes."""
    dispatcher: Any = numba.njit(lambda: None)
    return dispatcher.targetctx.codegen().magic_tuple()


def target_features(context: Any) -> list[str]:
    """The features of the CPU that code is being made for, such as "+avx"; none if unknown."""
    return [] if _lacking(CACHE) else context.codegen().magic_tuple()[2].split(",")


def _may_take_shortcuts() -> bool:
    return numba.version_info.short <= NEWEST_TESTED and not _lacking(SHORTCUT)


def _pipeline(library_class: Any, prepare: Callable[[Any], None] = lambda _: None) -> Any:
    """A compiler that puts a function's code into a new library of `library_class`."""

    skipped = _IDLE_PASSES if _may_take_shortcuts() else ()

    class Pipeline(_find("compiler:Compiler")):  # type: ignore[misc]
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self.state.library = library_class(self.state.targetctx.codegen(), "pmjit")
            prepare(self.state.library)

        def define_pipelines(self) -> Any:
            managers = super().define_pipelines()
            if skipped and self.state.func_id.modname.startswith("pmjit."):
                for each in managers:
                    each.passes = [step for step in each.passes if step[0].name() not in skipped]
            return managers

    return Pipeline


@cache
def _link_only_pipeline() -> Any:
    class LinkOnlyLibrary(_find("codegen:JITCodeLibrary")):  # type: ignore[misc]
        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    return _pipeline(LinkOnlyLibrary) if _may_take_shortcuts() else None


def _plain(given: Any) -> Any:
    given = types.unliteral(given)
    return types.int64 if given in types.signed_domain else given


def for_compiled_callers(function: Any, options: dict[str, Any]) -> Any:
    """A dispatcher that Python cannot call, and that makes no machine code of its own.

    Numba optimises a function once for itself, and again for each caller up the chain. Doing so for
    the outermost alone halves the time to a first answer.
    """
    options = options | {"no_cpython_wrapper": True}
    if not (pipeline := _link_only_pipeline()):
        return numba.njit(**options)(function)
    dispatcher: Any = numba.njit(pipeline_class=pipeline, **options)(function)
    # Compile once for int64, and not again for each int32 or constant that a caller passes.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: resolve(tuple(map(_plain, args)), named)
    return dispatcher


class Files(Protocol):
    """Where one function's code is kept. `target` is LLVM's triple, CPU and features."""

    def turn(self, signature: Any, target: Any) -> AbstractContextManager[object]: ...
    def read(self, signature: Any, target: Any) -> bytes | None: ...
    def write(self, signature: Any, target: Any, content: bytes) -> None: ...


@cache
def _warn_of_no_cache(reason: str) -> None:
    warnings.warn(
        f"pmjit compiles in each process, since Numba {numba.__version__} {reason}: {_REMEDY}",
        stacklevel=1,
    )


@cache
def _sealing_pipeline() -> Any:
    class SealedLibrary(_find("codegen:JITCodeLibrary")):  # type: ignore[misc]
        """Machine code that calls its own copy of each callee.

        Numba leaves callees as weak symbols, for which the first of that name to be loaded stands
        in. But names are unique only within a process, so that one may be another closure. Or it
        may be made for another CPU, and expect lanes in other registers.
        """

        def _optimize_final_module(self) -> None:
            super()._optimize_final_module()
            for function in self._final_module.functions:
                if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                    function.linkage = Linkage.internal
            self.is_sealed = True

    if lost := _lacking(CACHE):
        return _warn_of_no_cache(f"lacks {lost}")
    return _pipeline(SealedLibrary, lambda library: library.enable_object_caching())


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause Python's collector, which would spend a tenth of the time on the compiler's objects.

    Hold the compiler's lock around this, or one thread may restore what another has switched off.
    """
    was_enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_enabled:
            gc.enable()


def kept_in(files: Files, function: Any, options: dict[str, Any]) -> Any:
    """A dispatcher whose code outlives the process."""
    if not (pipeline := _sealing_pipeline()):
        return numba.njit(**options)(function)
    dispatcher: Any = numba.njit(pipeline_class=pipeline, **options)(function)
    target, load_or_compile = dispatcher.targetctx.codegen().magic_tuple, dispatcher.compile

    def load_overload(signature: Any, context: Any) -> Any:
        if _may_take_shortcuts():  # Stored code needs Numba's runtime, but not its whole library.
            _find("runtime:rtsys.initialize")(context)
        else:
            context.refresh()
        hook.is_used, content = True, files.read(signature, target())
        rebuild = _find("compiler:CompileResult._rebuild")
        return content and rebuild(context, *pickle.loads(content))

    def save_overload(signature: Any, compiled: Any) -> None:
        if not hasattr(compiled.library, "is_sealed"):
            _warn_of_no_cache("does not let it seal its code")
        elif compiled.library.has_dynamic_globals:
            _warn_of_no_cache(f"leaves an address in {function.__qualname__}")
        else:
            files.write(signature, target(), _find("serialize:dumps")(compiled._reduce()))

    def compile_in_turn(signature: Any) -> Any:
        with _COMPILER_LOCK, files.turn(signature, target()), _without_collection():
            compiled = load_or_compile(signature)
        if not hook.is_used:
            _warn_of_no_cache("does not ask its cache")
        return compiled

    hook = dispatcher._cache = _find("caching:NullCache")()
    hook.load_overload, hook.save_overload, hook.is_used = load_overload, save_overload, False
    dispatcher.compile = compile_in_turn
    return dispatcher
