"""Compiles a plain kernel, and all that it calls, without touching the originals."""

import math
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.imputils import lower_constant
from numba.extending import intrinsic, models, register_model

from normdist._dispatch import intrinsics, source
from normdist._numerics import elementary

OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
VECTOR_FORMS: dict[Callable[..., float], Callable[..., float]] = {
    math.exp: elementary.vector_exp,
    math.expm1: elementary.vector_expm1,
    math.log: elementary.vector_log,
    math.log1p: elementary.vector_log1p,
}
_unlinked: dict[Any, Any] = {}  # in order of first use, so callees are before their callers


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


class _Compiled:
    def __init__(self, function: Callable[..., Any], is_standalone: bool) -> None:
        # The type holds the dispatcher only weakly.
        self.dispatcher = numba.njit(
            rebound(function), forceinline=not is_standalone, no_cpython_wrapper=True, **OPTIONS
        )
        self._numba_type_ = (_StandaloneType if is_standalone else _KernelType)(self.dispatcher)


def _link(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # LLVM takes from each library only what is already wanted, so callers must come before callees.
        context.add_linking_libs(reversed(_unlinked.values()))
        return context.get_dummy_value()

    return numba.none(), emit


link = intrinsic(_link)  # the outermost compiled function calls it last


@cache
def translate(function: Callable[..., Any]) -> Any:
    """What stands for `function` in compiled code. Nothing is compiled until it is called there."""
    if function in intrinsics.COMPILED:
        return intrinsics.COMPILED[function]
    if function in VECTOR_FORMS:
        return translate(VECTOR_FORMS[function])
    if not isinstance(function, FunctionType):
        return function
    marks = vars(function)
    if "compiled_form" in marks:
        return translate(marks["compiled_form"])
    if "polynomials" in marks:
        return intrinsics.rational(marks["polynomials"])
    if "_elementwise" in marks:
        return translate(source.with_defaults(marks["_elementwise"]))
    return _Compiled(function, "standalone" in marks)


def rebound(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of `function` whose globals are their compiled counterparts."""
    code, scope = function.__code__, function.__globals__
    names = {name: _counterpart(scope[name]) for name in code.co_names if name in scope}
    copy = FunctionType(code, {"__name__": scope["__name__"], **names}, None, function.__defaults__)
    copy.__qualname__ = function.__qualname__
    return copy


def _counterpart(value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value)
    if isinstance(value, tuple):
        return tuple(map(_counterpart, value))
    return translate(value) if callable(value) else value
