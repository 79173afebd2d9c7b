"""The text of a public function. Valid numbers go straight to a kernel, and all else to the general route.

For `ppf` it is, in short:

    def ppf(q, loc=0.0, scale=1.0, *, out=None):
        while out is None:
            if type(q) is not float:
                if type(q) not in REALS: break
                q = float(q)
            ...
            if loc == 0.0 and scale == 1.0: result = standard(q) if 0.0 <= q <= 1.0 ...
            else: result = general(q, loc, scale) if 0.0 <= q <= 1.0 and scale > 0.0 ...
            if result == result: return result
            break
        return route((q, loc, scale), (), out)
"""

from __future__ import annotations

from normdist._definition import source
from normdist._definition.numbers import REALS
from normdist._definition.source import indented, packed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from normdist._definition.callables import Kernel
    from normdist._definition.definition import Definition, Form


def entry_point(definition: Definition, route: Kernel, natives: dict[Form, Kernel] | None = None) -> Kernel:
    """`natives` are compiled kernels, which hold their own guards, stages and functions.

    The full text takes half a millisecond to compile, so it waits for the first call.
    """
    defaults = definition.defaults | definition.functions
    declared = [f"{name}=default_{name}" if name in defaults else name for name in definition.numbers]
    if definition.is_public:  # CPython calls a function sooner if it has no keyword-only part
        declared.insert(definition.positional_count, "*")
    declared += [*(f"{name}=default_{name}" for name in definition.functions), "out=None"]
    names = {f"default_{name}": value for name, value in defaults.items()} | {"route": route}

    def completed() -> Kernel:
        body, needed = ([], {}) if definition.groups else _on_numbers(definition, natives)
        body.append(f"return route({packed(definition.numbers)}, {packed(definition.functions)}, out)")
        entry.__globals__.update(needed)
        entry.__code__ = source.define(definition.name, declared, body, names, definition.written).__code__
        return entry

    again = ", ".join(f"{name}={name}" for name in (*definition.numbers, *definition.functions, "out"))
    first_call = [f"return completed()({again})"]
    entry = source.define(
        definition.name, declared, first_call, names | {"completed": completed}, definition.written
    )
    return entry


def _on_numbers(
    definition: Definition, natives: dict[Form, Kernel] | None
) -> tuple[list[str], dict[str, Any]]:
    """The loop that the text above shows, and the names that it needs."""
    names: dict[str, Any] = {"REALS": REALS, **source.helpers(definition)}
    names |= {f"{name}_codes": choices.codes for name, choices in definition.choices.items()}

    def attempt(form: Form) -> list[str]:
        prefix = "standard" if form is definition.standard else "general"
        kernels = {f"{prefix}_{k}": f for k, f in enumerate([natives[form]] if natives else form.stages)}
        names.update(kernels)
        numbers = [f"{name}_code" if name in definition.choices else name for name in form.numbers]
        if natives:
            return [*source.attempts(definition, kernels, numbers), "break"]
        calls = source.attempts(definition, kernels, [*numbers, *source.function_names(form)])
        return [_if(source.validity(form, "_code")), *indented(calls), "break"]

    steps, optional = (
        _conversions(definition, definition.required),
        _conversions(definition, definition.defaults),
    )
    if definition.standard:
        standard = indented(attempt(definition.standard))
        optional = [_if(f"{name} is default_{name}" for name in definition.defaults), *standard, *optional]
        optional += [_if(f"{name} == {value!r}" for name, value in definition.defaults.items()), *standard]
    is_plain = " and ".join(["out is None", *(f"{name} is default_{name}" for name in definition.functions)])
    return [f"while {is_plain}:", *indented(steps + optional + attempt(definition.general))], names


def _if(tests: Iterable[str]) -> str:
    return f"if {' and '.join(tests)}:"


def _conversions(definition: Definition, names: Iterable[str]) -> list[str]:
    lines = []
    for name in names:
        if name in definition.choices:
            lines.append(f"{name}_code = {name}_codes[{name}]")
        else:
            lines += [f"if type({name}) is not float:", f"    if type({name}) not in REALS: break"]
            lines.append(f"    {name} = float({name})")
    return ["try:", *indented(lines), "except (OverflowError, KeyError, TypeError): break"] if lines else []
