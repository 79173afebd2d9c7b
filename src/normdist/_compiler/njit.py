"""What a public name means inside a user's `@numba.njit` function."""

from functools import cache
from typing import Any

from numba import TypingError, float64, types
from numba.extending import overload

from normdist._compiler import internals
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import DEFINITIONS, Definition, Form

_REAL = (types.Float, types.Integer, types.Boolean)


def overload_public(public: Any) -> None:
    """Let users' `@njit` functions call this public function."""
    definition = DEFINITIONS[public]
    if definition.choices:
        return
    if _is_bare(definition.forms[0]):
        # numba cannot copy in a call that has keywords. For one of those it goes on to the second overload.
        _overload(public, list(definition.required), internals.is_worth_copying)
    optional = [f"{name}={value!r}" for name, value in definition.defaults.items()]
    _overload(
        public, [*definition.required, *optional, *(f"{name}=None" for name in definition.functions)], "never"
    )
    internals.notice_new_overloads()


def _overload(public: Any, parameters: list[str], inline: Any) -> None:
    definition, names = DEFINITIONS[public], [parameter.partition("=")[0] for parameter in parameters]

    def choose(*given: Any) -> Any:
        return _implementation(definition, parameters, dict(zip(names, given)))

    body = [f"return choose{source.packed(names)}"]
    typer = source.define(definition.name, parameters, body, {"choose": choose}, definition.written)
    # Stated, since the caller's own fastmath would otherwise be inherited.
    overload(public, jit_options={"fastmath": False, "forceinline": True}, inline=inline)(typer)


def _implementation(definition: Definition, parameters: list[str], given: dict[str, Any]) -> Any:
    """The compiled body for the argument types `given`."""
    from normdist._compiler import flags
    from normdist._compiler.translation import translate, translate_alone

    keeps_defaults = all(_is_omitted(given.get(name)) for name in definition.defaults)
    form = (definition.standard if keeps_defaults else None) or definition.general
    is_bare = _is_bare(form)
    pinned, arguments = "" if is_bare else "pinned", []
    for name in form.numbers:
        _check_type(definition, name, given[name])
        members = [f"{pinned}(float64({label}))" for label in definition.members(name)]
        arguments.append(source.packed(members) if name in definition.groups else members[0])
    names = {"float64": float64, "link": internals.link, "pinned": flags.pinned}
    names |= {
        "noted": flags.noted,
        "restored": flags.restored,
        "inline_the_caller": internals.inline_the_caller,
    }
    names["guarded"] = translate(_branch_free(form)) if is_bare else translate_alone(source.guarded(form))
    for name, default in definition.functions.items():
        names[f"default_{name}"] = translate(default)
        arguments.append(f"default_{name}" if _is_omitted(given[name]) else name)
    body = [
        f"if len({name}) != {size}: return {source.no_result(definition)}"
        for name, size in definition.groups.items()
    ]
    call = f"result = {pinned}(guarded({', '.join(arguments)}))"
    body += ["inline_the_caller()", call] if is_bare else ["before = noted()", call, "restored(before)"]
    return source.define(
        definition.name, parameters, [*body, "link()", "return result"], names, definition.written
    )


@cache
def _branch_free(form: Form) -> Kernel:
    """A bare form's kernel, which is given 0 in place of NaN or of a number outside its domain.

    Every lane of a vector runs the kernel, and those would raise the invalid flag.
    """
    from normdist._compiler.flags import nan_unless, without_nan, zero_unless

    (x,), tests = form.numbers, " & ".join(f"({test})" for test in source.validity(form))
    body = [
        f"is_number = {x} == {x}",
        f"{x} = without_nan({x})",
        f"is_valid = is_number & {tests}",
        f"return nan_unless(is_valid, kernel(zero_unless(is_valid, {x})))",
    ]
    names = source.helpers(form.definition) | {"nan_unless": nan_unless, "without_nan": without_nan}
    names |= {"zero_unless": zero_unless, "kernel": form.kernel}
    return source.define(f"branch_free_{form.identifier}", [x], body, names, form.kernel)


def _is_bare(form: Form) -> bool:
    """Hiding the flags stops the caller's loop from vectorising, so a kernel that raises none is spared."""
    return len(form.stages) == 1 and "raises_no_flags" in vars(form.kernel)


def _is_omitted(kind: Any) -> bool:
    return not isinstance(kind, types.Type) or isinstance(kind, (types.Omitted, types.NoneType))


def _check_type(definition: Definition, name: str, kind: Any) -> None:
    if name in definition.groups:
        if not isinstance(kind, (types.BaseTuple, types.Array, types.List)):
            raise TypingError(f"{name} must hold {definition.groups[name]} numbers; got {kind}")
    elif not (_is_omitted(kind) or isinstance(kind, _REAL)):
        raise TypingError(f"{name} must be a real number in compiled code, so loop over arrays; got {kind}")
