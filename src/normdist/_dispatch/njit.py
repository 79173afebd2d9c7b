"""What a public name means inside a user's `@numba.njit` function."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numba import float64, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.extending import overload

from normdist._dispatch import source

if TYPE_CHECKING:
    from normdist._dispatch.function import Elementwise, Kernel

_REAL = (types.Float, types.Integer, types.Boolean)


def overload_public(spec: Elementwise) -> None:
    parameters = [*spec.required]
    parameters += [f"{name}={value!r}" for name, value in zip(spec.numbers[len(parameters) :], spec.defaults)]
    parameters += [f"{name}=None" for name in spec.functions]

    def choose(*given: Any) -> Kernel:
        return _implementation(spec, parameters, dict(zip([*spec.numbers, *spec.functions], given)))

    body = [f"return choose({', '.join([*spec.numbers, *spec.functions])})"]
    typer = source.define(spec.name, parameters, body, {"choose": choose})
    # Stated, since the caller's own fastmath would otherwise be inherited.
    overload(spec.public, jit_options={"fastmath": False, "forceinline": True})(typer)
    if global_compiler_lock.is_locked():  # the caller's compile is what made `normdist` load this module
        cpu_target.typing_context.refresh()


def _implementation(spec: Elementwise, parameters: list[str], given: dict[str, Any]) -> Kernel:
    from normdist._dispatch.compiler import link, translate

    is_standard = spec.standard is not None and all(
        _is_omitted(given[name]) for name in spec.numbers[len(spec.required) :]
    )
    arguments = []
    for name in spec.required if is_standard else spec.numbers:
        _check_type(spec, name, given[name])
        members = [f"float64({label})" for label in spec.members(name)]
        arguments.append(source.packed(members) if name in spec.groups else members[0])
    names = {"float64": float64, "link": link, "guarded": translate(spec.guarded(is_standard))}
    for name, default in spec.functions.items():
        names[f"default_{name}"] = translate(default)
        arguments.append(f"default_{name}" if _is_omitted(given[name]) else name)
    body = [
        f"if len({name}) != {size}: return {', '.join(['nan'] * spec.outputs)}"
        for name, size in spec.groups.items()
    ]
    body += [f"result = guarded({', '.join(arguments)})", "link()", "return result"]
    return source.define(spec.name, parameters, body, names)


def _is_omitted(kind: Any) -> bool:
    return not isinstance(kind, types.Type) or isinstance(kind, (types.Omitted, types.NoneType))


def _check_type(spec: Elementwise, name: str, kind: Any) -> None:
    if name in spec.groups:
        if not isinstance(kind, (types.BaseTuple, types.Array, types.List)):
            raise TypingError(f"{name} must hold {spec.groups[name]} numbers; got {kind}")
    elif not (_is_omitted(kind) or isinstance(kind, _REAL)):
        raise TypingError(f"{name} must be a real number in compiled code, so loop over arrays; got {kind}")
