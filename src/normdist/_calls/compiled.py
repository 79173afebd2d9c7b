"""`compiled`: a public function whose scalar calls run machine code."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from types import FunctionType

from normdist._calls.entry import entry_point
from normdist._calls.route import route_for
from normdist._compiler import native, registry
from normdist._definition import source
from normdist._definition.definition import DEFINITIONS, Definition, Form, definition_of
from normdist._definition.forks import no_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    from normdist._definition.callables import Kernel

    F = TypeVar("F", bound=Kernel)

PICKLED_PREFIX = "_compiled_"


def compiled(function: F) -> F:
    """The same function, with scalar calls that run machine code: for loops that cannot become arrays.

    It compiles now, or loads from the cache. Without numba it warns once, and gives `function` back.

    Parameters
    ----------
    function : function
        Any of normdist's elementwise functions, which are those that take ``out=``.

    Returns
    -------
    function
        With the same signature and errors. Each result has the bits that an array call gives, which may
        differ from the plain scalar call's within the error bound.

    Examples
    --------
    >>> import normdist
    >>> from normdist import pricing
    >>> price = normdist.compiled(pricing.black_scholes)
    >>> price("call", spot=100, strike=95, expiry=1, rate=0.05, vol=0.2)
    13.34646494587958
    """
    if getattr(function, "__qualname__", "").startswith(PICKLED_PREFIX):
        return function
    if not definitions_behind(function):
        raise TypeError(f"function must be one of normdist's elementwise functions; got {function!r}")
    result: Any = _compiled(function)
    return result  # type: ignore[no-any-return]


compiled.__module__ = "normdist"


def definitions_behind(function: Any) -> list[Definition]:
    """The function's definition, or those of the private functions that it hands its arguments to."""
    if definition := definition_of(function):
        return [definition]
    return [DEFINITIONS[inner] for inner in getattr(function, "inner_functions", ())]


@cache
def _scalar_code(form: Form) -> Kernel | None:
    piece = native.scalar(form)
    code = native.machine_code(piece)
    if native.is_withheld(piece):
        native.advise(piece, "compiled() runs slowly")
        with no_fork:
            from normdist._compiler.emulation import as_scalar_code

        return as_scalar_code(source.flat(form, form.stages))
    if code is None:
        native.advise(piece, "compiled() gives the plain function")
    return code


@cache
def _compiled(function: Kernel) -> Kernel:
    """A new public function on the compiled kernels, or a copy that calls compiled inner functions."""
    definition = definition_of(function)
    if definition is None:
        scope = function.__globals__ | {f.__name__: _compiled(f) for f in vars(function)["inner_functions"]}
        result: Kernel = FunctionType(function.__code__, scope, None, function.__defaults__)
        result.__kwdefaults__ = function.__kwdefaults__
    else:
        natives = {form: kernel for form in definition.forms if (kernel := _scalar_code(form))}
        if len(natives) < len(definition.forms):
            return function
        result = entry_point(definition, route_for(definition, _scalar_code), natives)
        DEFINITIONS[result] = definition
        registry.register(result)
    result.__doc__, result.__module__ = function.__doc__, "normdist"
    result.__qualname__ = f"{PICKLED_PREFIX}{function.__module__.rpartition('.')[2]}_{function.__name__}"
    return result


def unpickled(name: str) -> Kernel:
    """A function pickles as its name, so the package answers to the names given above."""
    package, _, function = name.removeprefix(PICKLED_PREFIX).partition("_")
    with no_fork:
        module = import_module(f"normdist.{package}")
    return compiled(getattr(module, function))  # type: ignore[no-any-return]
