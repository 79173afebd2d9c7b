"""Every use of numba's private parts. If a later numba breaks one, `native` falls back on the slow path."""

import pickle
from collections.abc import Callable, Sequence
from functools import cache
from traceback import walk_stack
from typing import Any

import llvmlite
import numba
from numba.core import config, entrypoints
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_constant
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import intrinsic, models, register_model

VERSIONS = f"numba {numba.__version__}, llvmlite {llvmlite.__version__}"
# The settings that change the machine code, beside the target.
SETTINGS = (
    "OPT LOOP_VECTORIZE SLP_VECTORIZE ENABLE_AVX USING_SVML BOUNDSCHECK DEBUGINFO_DEFAULT DEBUG_JIT "
    "DEBUG_NRT EXTEND_VARIABLE_LIFETIMES ENABLE_PROFILING LLVM_REFPRUNE_PASS LLVM_REFPRUNE_FLAGS"
)

COUNTS_REFERENCES = "_nrt"  # an option of `njit`

lock = global_compiler_lock
_noinline_libraries: dict[
    str, Any
] = {}  # the library of each, by its symbol. Callees are before their callers.


def target() -> tuple[str, str, str]:
    """The triple, CPU and features that code is made for, which need not be the host's."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, cpu, features


def settings() -> list[str]:
    return [repr(getattr(config, name, None)) for name in SETTINGS.split()]


def is_disabled() -> bool:
    return bool(config.DISABLE_JIT)


@cache
def lanes() -> int:
    """The doubles in a vector register: AVX-512, AVX, or SSE2 and NEON."""
    features = target()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def load_extensions() -> None:
    entrypoints.init_all()


def notice_new_overloads() -> None:
    if lock.is_locked():  # a compile is under way, and has already read the list of them
        cpu_target.typing_context.refresh()


class _KernelType(numba.types.Dispatcher):  # type: ignore[misc]
    """A function as an argument. numba's own type embeds an address, which rules out the disk cache."""

    def get_impl_key(self, signature: Any) -> Any:
        result = self.dispatcher.overloads[tuple(signature.args)]
        key = "normdist", result.fndesc.mangled_name
        self.dispatcher.targetctx.insert_user_function(key, result.fndesc, self.libraries(result))
        return key

    def libraries(self, result: Any) -> list[Any]:
        return [result.library]


class _NoinlineType(_KernelType):
    """Called by its symbol, so that all its callers share one copy of its machine code.

    numba would copy it into every caller above it, and optimise and assemble it again in each.
    """

    def libraries(self, result: Any) -> list[Any]:
        _noinline_libraries.setdefault(result.fndesc.mangled_name, result.library)
        return []


class _InlinedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """For a kernel that only ever runs inside its callers. numba would optimise and assemble it alone too."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InlinedCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _InlinedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Python never calls a kernel, so it needs no entry point."""

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


for _kind in _KernelType, _NoinlineType:
    register_model(_kind)(models.OpaqueModel)
    lower_constant(_kind)(lambda context, builder, kind, value: context.get_dummy_value())


class Callee:
    """A compiled kernel, as other compiled code sees it."""

    def __init__(self, function: Any, options: dict[str, Any], is_noinline: bool, makes_calls: bool) -> None:
        options = options | {"nopython": True, "no_cpython_wrapper": True, "forceinline": not is_noinline}
        compiler = Compiler if is_noinline else _InlinedCompiler
        dispatcher = _KernelDispatcher(function, targetoptions=options, pipeline_class=compiler)
        dispatcher.makes_calls = makes_calls
        self.dispatcher = dispatcher  # the type holds it only weakly
        self._numba_type_ = (_NoinlineType if is_noinline else _KernelType)(dispatcher)

    def result_type(self, argument_types: tuple[Any, ...]) -> Any:
        self.dispatcher.compile(argument_types)
        return self.dispatcher.overloads[argument_types].signature.return_type

    def call(
        self, context: Any, builder: Any, types: tuple[Any, ...], values: Sequence[Any]
    ) -> tuple[Any, Any]:
        """From a plain LLVM function, which cannot pass an exception on: whether it returned, and what."""
        result = self.dispatcher.overloads[types]
        context.add_linking_libs([result.library])
        status, value = context.call_internal_no_propagate(builder, result.fndesc, result.signature, values)
        return status.is_ok, value


def _link(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # LLVM takes from each library only what is already wanted, so callers must come before callees.
        context.add_linking_libs(reversed(_noinline_libraries.values()))
        return context.get_dummy_value()

    return numba.none(), emit


link = intrinsic(_link)  # copies in the noinline kernels, since numba caches a user's function as one object


def is_worth_copying(call: Any, *_: Any) -> bool:
    """Whether numba should copy our text into the caller's: in a `vectorize`, unless the call has `*args`."""
    return call.vararg is None and any(
        frame.f_code.co_name == "_compile_element_wise_function" for frame, _ in walk_stack(None)
    )


def _inline_the_caller(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if "noinline" not in builder.function.attributes:
            builder.function.attributes.add("alwaysinline")
        return context.get_dummy_value()

    return numba.none(), emit


# A ufunc's loop vectorises only if the function is inlined in it, and LLVM would find ours too long for that.
inline_the_caller = intrinsic(_inline_the_caller)


def makes_calls(kind: Any) -> bool:
    """Whether a kernel of this type, or one in a tuple of this type, holds a call that is not inlined."""
    if isinstance(kind, numba.types.BaseTuple):
        return any(map(makes_calls, kind))
    return isinstance(kind, _KernelType) and kind.dispatcher.makes_calls


def call_argument(context: Any, builder: Any, kind: Any, signature: Any, values: Sequence[Any]) -> Any:
    """Call a function that an intrinsic was passed."""
    implementation = context.get_function(kind, signature)
    result = implementation(builder, values)
    context.add_linking_libs(getattr(implementation, "libs", ()))
    return result


def row_layout(unboxing: Any, array: Any) -> tuple[Any, Any, Any]:
    """The address, stride and item size of a one-dimensional array, which the caller keeps alive."""
    kind, builder = numba.types.Array(numba.float64, 1, "A", readonly=True), unboxing.builder
    fields = unboxing.context.make_array(kind)(unboxing.context, builder)
    pointer = builder.bitcast(fields._getpointer(), unboxing.pyapi.voidptr)
    unboxing.pyapi.nrt_adapt_ndarray_from_python(array, pointer)
    layout = fields.data, builder.extract_value(fields.strides, 0), fields.itemsize
    unboxing.context.nrt.decref(builder, kind, fields._getvalue())
    return layout


def is_float(unboxing: Any, value: Any) -> Any:
    float_type = unboxing.pyapi.get_c_object("PyFloat_Type")
    return unboxing.builder.icmp_unsigned("==", unboxing.pyapi.get_type(value), float_type)


def finished(dispatcher: Any) -> Any:
    """The one result of a compile."""
    (result,) = dispatcher.overloads.values()
    return result


def _called_by(library: Any, found: dict[str, Any]) -> dict[str, Any]:
    """The libraries of the noinline kernels that it needs, by symbol, with callees before their callers.

    Code that lacked one, or that held an address, would crash another process.
    """
    if library.has_dynamic_globals:
        raise RuntimeError("the code holds an address")
    for symbol in (f.name for f in library._final_module.functions if f.is_declaration):
        if "normdist" in symbol and symbol not in found:
            if symbol not in _noinline_libraries:
                raise RuntimeError(f"{symbol} was not linked")
            _called_by(_noinline_libraries[symbol], found)
            found[symbol] = _noinline_libraries[symbol]
    return found


def entry_of(result: Any) -> Callable[..., Any]:
    """The C function itself, which skips numba's dispatch on the types of the arguments."""
    entry: Callable[..., Any] = result.entry_point
    return entry


def serialised(result: Any) -> bytes:
    callees = [callee.serialize_using_object_code() for callee in _called_by(result.library, {}).values()]
    return bytes(dumps((callees, result._reduce())))


_restored: list[Any] = []  # libraries, which own their machine code


def restored(data: bytes) -> Any:
    context, (callees, state) = cpu_target.target_context, pickle.loads(data)
    rtsys.initialize(context)
    context.refresh()
    _restored.extend(map(context.codegen().unserialize_library, callees))
    return CompileResult._rebuild(context, *state)
