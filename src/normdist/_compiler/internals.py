"""Every use of numba's private parts. If a later numba breaks one, `native` falls back on the slow path."""

import os
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite
import numba
from numba.core import config
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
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
_unlinked: dict[Any, Any] = {}  # in order of first use, so callees are before their callers

if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compile would wait on this lock for ever.
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lambda: lock.__init__()
    )


def target() -> tuple[str, str, str]:
    """The triple, CPU and features that code is made for, which need not be the host's."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, cpu, features


def settings() -> list[str]:
    return [repr(getattr(config, name, None)) for name in SETTINGS.split()]


def is_disabled() -> bool:
    return bool(config.DISABLE_JIT)


def cache_folder() -> str:
    return str(config.CACHE_DIR)


def notice_new_overloads() -> None:
    if lock.is_locked():  # a compile is under way, and has already read the list of them
        cpu_target.typing_context.refresh()


class _KernelType(numba.types.Dispatcher):  # type: ignore[misc]
    """A function as an argument. numba's own type embeds an address, which rules out the disk cache."""


class _StandaloneType(_KernelType):
    """Called by name alone until `link` brings in its code.

    numba would copy it into every caller above it, and optimise and assemble it again in each.
    """

    def get_impl_key(self, signature: Any) -> Any:
        key = "unlinked", super().get_impl_key(signature)
        result = self.dispatcher.overloads[tuple(signature.args)]
        self.dispatcher.targetctx.insert_user_function(key, result.fndesc, libs=())
        _unlinked.setdefault(key, result.library)
        return key


for _kind in _KernelType, _StandaloneType:
    register_model(_kind)(models.OpaqueModel)
    lower_constant(_kind)(lambda context, builder, kind, value: context.get_dummy_value())


class Callee:
    """A compiled kernel, as other compiled code sees it."""

    def __init__(self, dispatcher: Any, is_standalone: bool, makes_calls: bool) -> None:
        dispatcher.makes_calls = makes_calls
        self.dispatcher = dispatcher  # the type holds it only weakly
        self._numba_type_ = (_StandaloneType if is_standalone else _KernelType)(dispatcher)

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
        context.add_linking_libs(reversed(_unlinked.values()))
        return context.get_dummy_value()

    return numba.none(), emit


link = intrinsic(_link)  # the outermost compiled function calls it last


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


def address_and_stride(unboxing: Any, array: Any) -> tuple[Any, Any]:
    """Of a one-dimensional array, which the caller keeps alive."""
    kind, builder = numba.types.Array(numba.float64, 1, "A", readonly=True), unboxing.builder
    value = unboxing.unbox(kind, array).value
    fields = unboxing.context.make_array(kind)(unboxing.context, builder, value)
    address, stride = fields.data, builder.extract_value(fields.strides, 0)
    unboxing.context.nrt.decref(builder, kind, value)
    return address, stride


def is_float(unboxing: Any, value: Any) -> Any:
    float_type = unboxing.pyapi.get_c_object("PyFloat_Type")
    return unboxing.builder.icmp_unsigned("==", unboxing.pyapi.get_type(value), float_type)


def finished(dispatcher: Any) -> Any:
    """The one result of a compile. It must hold all its kernels, or it would crash another process."""
    (result,) = dispatcher.overloads.values()
    functions = result.library._final_module.functions
    if missing := [f.name for f in functions if f.is_declaration and "normdist" in f.name]:
        raise RuntimeError(f"{missing[0]} was not linked")
    if result.library.has_dynamic_globals:
        raise RuntimeError("the code holds an address")
    return result


def entry_of(result: Any) -> Callable[..., Any]:
    """The C function itself, which skips numba's dispatch on the types of the arguments."""
    entry: Callable[..., Any] = result.entry_point
    return entry


def serialised(result: Any) -> bytes:
    return bytes(dumps(result._reduce()))


def restored(data: bytes) -> Any:
    context = cpu_target.target_context
    rtsys.initialize(context)
    context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(data))
