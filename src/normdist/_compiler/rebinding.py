"""Copies of kernels that call compiled forms, for numba or for CPython. The originals are not touched."""

import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import definition_of
from normdist._numerics import elementary

VECTOR_FORMS: dict[Kernel, Kernel] = {
    math.exp: elementary.vector_exp,
    math.expm1: elementary.vector_expm1,
    math.log: elementary.vector_log,
    math.log1p: elementary.vector_log1p,
}


def compiled_form(function: Kernel) -> Kernel | None:
    """The kernel that stands for `function` in machine code, if that is another one."""
    if definition := definition_of(function):
        return source.with_defaults(definition)
    return VECTOR_FORMS.get(function) or getattr(function, "compiled_form", None)


def rebound(function: Kernel, counterpart: Callable[[Any], Any]) -> Kernel:
    """A copy of `function` with the `counterpart` of each global that it reads, inside tuples too."""

    def replaced(value: Any) -> Any:
        return tuple(map(replaced, value)) if type(value) is tuple else counterpart(value)

    code, scope = function.__code__, function.__globals__
    names = {name: replaced(scope[name]) for name in code.co_names if name in scope}
    names |= {"__name__": scope["__name__"], "__builtins__": __builtins__}  # which an import from C looks for
    copy = FunctionType(code, names, None, function.__defaults__)
    copy.__qualname__ = function.__qualname__
    return copy
