"""Compiles a plain kernel, and all that it calls, without touching the originals."""

import math
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from normdist._compiler import intrinsics, target
from normdist._compiler.internals import COUNTS_REFERENCES, Callee
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import definition_of
from normdist._numerics import elementary, machine

OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
VECTOR_FORMS: dict[Kernel, Kernel] = {
    math.exp: elementary.vector_exp,
    math.expm1: elementary.vector_expm1,
    math.log: elementary.vector_log,
    math.log1p: elementary.vector_log1p,
}
# How many vector registers of elements a loop should carry through each kernel at once. Several hide the
# latency of a long chain; a rule's nodes do that already; and a real call rules vectors out.
CHAIN, NODES, SERIAL = 4, 1, 0
_registers: dict[int, int] = {}  # by id, as `translate` keeps them all alive


@cache
def translate(function: Kernel) -> Any:
    """What stands for `function` in compiled code. Nothing is compiled until it is called there."""
    if intrinsic := intrinsics.for_target().get(function):
        _registers[id(intrinsic)] = (
            NODES if function in (machine.weighted_sum, machine.weighted_sums) else CHAIN
        )
        return intrinsic
    if function in VECTOR_FORMS:
        return translate(VECTOR_FORMS[function])
    if not isinstance(function, FunctionType):
        return function
    if definition := definition_of(function):
        return translate(source.with_defaults(definition))
    marks = vars(function)
    if "polynomials" in marks:
        return intrinsics.rational(marks["polynomials"])
    if "compiled_form" in marks:
        return translate(marks["compiled_form"])
    bound, is_standalone = rebound(function), "standalone" in marks
    options = OPTIONS | {COUNTS_REFERENCES: not _only_borrows_arrays(function)}
    dispatcher = numba.njit(bound, forceinline=not is_standalone, no_cpython_wrapper=True, **options)
    called = [_registers.get(id(value), CHAIN) for value in bound.__globals__.values()]
    registers = SERIAL if is_standalone else min(called)
    callee = Callee(dispatcher, is_standalone, registers == SERIAL)
    _registers[id(callee)] = registers
    return callee


def _only_borrows_arrays(function: Kernel) -> bool:
    """Counting references is atomic, and would cost a small kernel more than its arithmetic."""
    arrays = {name for name, kind in function.__annotations__.items() if hasattr(kind, "__metadata__")}
    return bool(arrays) and "return" not in arrays and "np" not in function.__code__.co_names


def vector_width(callee: Callee) -> int:
    return max(_registers[id(callee)] * target.lanes(), 1)


def rebound(function: Kernel) -> Kernel:
    """A copy of `function` whose globals are their compiled counterparts."""
    code, scope = function.__code__, function.__globals__
    names = {name: _counterpart(scope[name]) for name in code.co_names if name in scope}
    copy = FunctionType(code, {"__name__": scope["__name__"], **names}, None, function.__defaults__)
    copy.__qualname__ = function.__qualname__
    return copy


def _counterpart(value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value)
    if type(value) is tuple:
        return tuple(map(_counterpart, value))
    return translate(value) if callable(value) else value
