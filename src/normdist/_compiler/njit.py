"""What a public name means inside a user's `@numba.njit` function."""

from typing import Any

from numba import TypingError, float64, types
from numba.extending import overload

from normdist._compiler import internals
from normdist._definition import source
from normdist._definition.definition import DEFINITIONS, Definition

_REAL = (types.Float, types.Integer, types.Boolean)


def overload_public(public: Any) -> None:
    """Let users' `@njit` functions call this public function."""
    definition = DEFINITIONS[public]
    if definition.choices:
        return
    names = [*definition.numbers, *definition.functions]
    parameters = [*definition.required, *(f"{name}={value!r}" for name, value in definition.defaults.items())]
    parameters += [f"{name}=None" for name in definition.functions]

    def choose(*given: Any) -> Any:
        return _implementation(definition, parameters, dict(zip(names, given)))

    body = [f"return choose{source.packed(names)}"]
    typer = source.define(definition.name, parameters, body, {"choose": choose}, definition.written)
    # Stated, since the caller's own fastmath would otherwise be inherited.
    overload(public, jit_options={"fastmath": False, "forceinline": True})(typer)
    internals.notice_new_overloads()


def _implementation(definition: Definition, parameters: list[str], given: dict[str, Any]) -> Any:
    """The compiled body for the argument types `given`."""
    from normdist._compiler.translation import translate

    keeps_defaults = all(_is_omitted(given[name]) for name in definition.defaults)
    form = (definition.standard if keeps_defaults else None) or definition.general
    arguments = []
    for name in form.numbers:
        _check_type(definition, name, given[name])
        members = [f"float64({label})" for label in definition.members(name)]
        arguments.append(source.packed(members) if name in definition.groups else members[0])
    names = {"float64": float64, "link": internals.link, "guarded": translate(source.guarded(form))}
    for name, default in definition.functions.items():
        names[f"default_{name}"] = translate(default)
        arguments.append(f"default_{name}" if _is_omitted(given[name]) else name)
    body = [
        f"if len({name}) != {size}: return {source.no_result(definition)}"
        for name, size in definition.groups.items()
    ]
    body += [f"result = guarded({', '.join(arguments)})", "link()", "return result"]
    return source.define(definition.name, parameters, body, names, definition.written)


def _is_omitted(kind: Any) -> bool:
    return not isinstance(kind, types.Type) or isinstance(kind, (types.Omitted, types.NoneType))


def _check_type(definition: Definition, name: str, kind: Any) -> None:
    if name in definition.groups:
        if not isinstance(kind, (types.BaseTuple, types.Array, types.List)):
            raise TypingError(f"{name} must hold {definition.groups[name]} numbers; got {kind}")
    elif not (_is_omitted(kind) or isinstance(kind, _REAL)):
        raise TypingError(f"{name} must be a real number in compiled code, so loop over arrays; got {kind}")
