"""Hiding the floating-point flags that a kernel raises on its way to a result.

A kernel works with infinite limits, and the compiler runs cheap branches that it then discards. Both raise
flags, which NumPy would report after a user's `numba.vectorize` as if the result were invalid. So a call
notes the flags before, and puts them back after. LLVM does not know that arithmetic touches them, so the
arguments and the result pass through volatile memory, which keeps the arithmetic between the two.
"""

import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from normdist._compiler.llvm import DOUBLE, INDEX, WORD, slot, through_volatile_memory

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
REPORTED = 0b1101  # in MXCSR: overflow, division by zero, and invalid
EVERY_FLAG = -1
BYTES = ir.IntType(8).as_pointer()


def _noted(typing_context: Any) -> Any:
    return types.int32(), lambda context, builder, signature, values: _read(builder)


def _restored(typing_context: Any, flags: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (before,), room = values, slot(builder, WORD)
        changed = builder.xor(_read(builder), before)
        changed = builder.and_(changed, WORD(REPORTED)) if IS_X86 else changed
        with builder.if_then(builder.icmp_unsigned("!=", changed, WORD(0))):  # writing them is slow
            builder.store(before, room)
            _move(builder, "llvm.x86.sse.ldmxcsr", "fesetexceptflag", room)
        return context.get_dummy_value()

    return types.none(types.int32), emit


def _read(builder: Any) -> Any:
    room = slot(builder, WORD)
    builder.store(WORD(0), room)
    _move(builder, "llvm.x86.sse.stmxcsr", "fegetexceptflag", room)
    return builder.load(room)


def _move(builder: Any, on_x86: str, in_libm: str, room: Any) -> None:
    """Between the processor and `room`. On x86 libm would visit the slow x87 unit too."""
    if IS_X86:
        name, result, arguments = on_x86, ir.VoidType(), [builder.bitcast(room, BYTES)]
    elif sys.platform != "win32":
        name, result, arguments = in_libm, WORD, [builder.bitcast(room, BYTES), WORD(EVERY_FLAG)]
    else:
        return
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments)


def _pinned(typing_context: Any, value: Any) -> Any:
    """The same float, or tuple of floats, which may then be neither computed later nor used earlier."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(value, types.BaseTuple):
            return through_volatile_memory(builder, values[0])
        members = [builder.extract_value(values[0], k) for k in range(len(value))]
        return context.make_tuple(builder, value, [through_volatile_memory(builder, m) for m in members])

    return value(value), emit


def _nan_unless(typing_context: Any, is_valid: Any, result: Any) -> Any:
    """It sets the bits, since LLVM would see through a plain choice, and pass the kernel what is invalid."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        nan_bits = builder.lshr(builder.sext(builder.not_(values[0]), INDEX), INDEX(1))
        return builder.bitcast(builder.or_(builder.bitcast(values[1], INDEX), nan_bits), DOUBLE)

    return types.float64(types.boolean, types.float64), emit


def _zero_unless(typing_context: Any, is_valid: Any, x: Any) -> Any:
    """With no branch: LLVM takes code behind one to be rare, and then finds AVX2's vectors not worthwhile."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], values[1], DOUBLE(0.0))

    return types.float64(types.boolean, types.float64), emit


def _without_nan(typing_context: Any, x: Any) -> Any:
    """x, or for NaN some finite number: a bit of its exponent is cleared, for the same reason."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_nan = builder.zext(builder.fcmp_unordered("uno", values[0], values[0]), INDEX)
        bits = builder.xor(builder.bitcast(values[0], INDEX), builder.shl(is_nan, INDEX(62)))
        return builder.bitcast(bits, DOUBLE)

    return types.float64(types.float64), emit


nan_unless, zero_unless, without_nan = map(intrinsic, (_nan_unless, _zero_unless, _without_nan))
noted, restored, pinned = intrinsic(_noted), intrinsic(_restored), intrinsic(_pinned)
