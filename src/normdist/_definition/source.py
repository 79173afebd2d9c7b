"""The functions that surround a kernel, written out for its own parameters.

A wrapper that takes `*args` would cost more than the cdf itself, and numba could not vectorise it.
"""

from __future__ import annotations

import sys
from math import nan

from normdist._definition.domain import names_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from types import CodeType
    from typing import Any

    from normdist._definition.callables import Kernel
    from normdist._definition.definition import Definition, Form

_guards: dict[tuple[Definition, tuple[str, ...], tuple[Kernel, ...]], Kernel] = {}


def define(
    name: str, parameters: Iterable[str], body: Iterable[str], names: dict[str, Any], home: Kernel
) -> Kernel:
    """A function from its text. Tracebacks and `inspect.getsource` show it as the function `home`."""
    text = f"def {name}({', '.join(parameters)}):\n" + "".join(f"    {line}\n" for line in body)
    scope = {"__name__": __name__, "nan": nan, **names}
    exec(compile(text, home.__code__.co_filename, "exec"), scope)
    function: Kernel = scope.pop(name)
    function.__code__ = _all_on_line(function.__code__, home.__code__.co_firstlineno)
    return function


def _all_on_line(code: CodeType, line: int) -> CodeType:
    # CPython's entry for one instruction that stays on the same line, and has no columns.
    entry = b"\xe8\x00" if sys.version_info >= (3, 11) else b"\x02\x00"
    return code.replace(co_firstlineno=line, co_linetable=entry * (len(code.co_code) // 2))


def packed(items: Iterable[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def no_result(definition: Definition) -> str:
    return ", ".join(["nan"] * definition.outputs)


def validity(form: Form, choice_suffix: str = "") -> list[str]:
    """Tests that all hold if the form's numbers are in the domain, and none is NaN. They need `helpers`.

    With a `choice_suffix`, each choice's code is read from its name with that suffix.
    """
    definition = form.definition
    conditions = [c for c in definition.domain if set(c.reads(definition.numbers)) <= set(form.numbers)]
    covered = {name for c in conditions if c.rejects_nan for name in c.reads(form.numbers)}
    covered |= set(definition.choices if choice_suffix else ())
    labels = [label for name in form.numbers if name not in covered for label in definition.members(name)]
    tests = [f"{label} == {label}" for label in labels] + [f"({c.test})" for c in conditions]
    for name in definition.choices:
        tests = [
            test.replace(name, name + choice_suffix) if name in names_in(test) else test for test in tests
        ]
    return tests


def helpers(definition: Definition) -> dict[str, Any]:
    return {name: value for condition in definition.domain for name, value in condition.helpers.items()}


def function_names(form: Form) -> list[str]:
    return list(form.definition.functions)[: len(form.functions)]


def first_result(definition: Definition) -> str:
    return "result" if definition.outputs == 1 else "result[0]"


def attempts(definition: Definition, kernels: Iterable[str], arguments: Sequence[str]) -> list[str]:
    """Lines that return the first result that is not NaN."""
    first = first_result(definition)
    check = f"if {first} == {first}: return result"
    return [line for kernel in kernels for line in (f"result = {kernel}{packed(arguments)}", check)]


def guarded(form: Form, stages: tuple[Kernel, ...] = ()) -> Kernel:
    """The form's stages, or some of them, giving NaN for NaN and outside the domain."""
    definition, stages = form.definition, stages or form.stages
    if (definition, form.numbers, stages) not in _guards:
        parameters = [*form.numbers, *function_names(form)]
        kernels = {f"stage_{k}": kernel for k, kernel in enumerate(stages)}
        *quick, last = kernels
        body = [
            f"if {' and '.join(validity(form))}:",
            *indented([*attempts(definition, quick, parameters), f"return {last}{packed(parameters)}"]),
            f"return {no_result(definition)}",
        ]
        name = f"guarded_{definition.title.replace('.', '_')}_{form.input_count}_{_label(form, stages)}"
        _guards[definition, form.numbers, stages] = define(
            name, parameters, body, helpers(definition) | kernels, stages[-1]
        )
    return _guards[definition, form.numbers, stages]


def _label(form: Form, stages: tuple[Kernel, ...]) -> str:
    """Compiled functions need names of their own."""
    return form.label + "".join(str(form.stages.index(stage)) for stage in stages)


def with_defaults(definition: Definition) -> Kernel:
    """A public function as another kernel's argument: it takes the required numbers alone."""
    form = definition.standard or definition.general
    arguments = [
        name if name in definition.required else repr(definition.defaults[name]) for name in form.numbers
    ]
    return _calling(form, form.stages, f"plain_{form.identifier}", definition.required, arguments)


def flat(form: Form, stages: tuple[Kernel, ...]) -> Kernel:
    """`guarded`, as a function of one float for each label, with the form's functions filled in."""
    parameters: list[str] = []
    arguments = []
    for name in form.numbers:
        members = [f"{name}_{k}" for k in range(len(form.definition.members(name)))]
        parameters += members
        arguments.append(packed(members) if name in form.definition.groups else members[0])
    name = f"flat_{form.identifier if form.is_own else 'custom'}_{_label(form, stages)}"
    return _calling(form, stages, name, parameters, arguments)


def _calling(
    form: Form, stages: tuple[Kernel, ...], name: str, parameters: Sequence[str], arguments: list[str]
) -> Kernel:
    functions = dict(zip(function_names(form), form.functions))
    body = [f"return guarded{packed([*arguments, *functions])}"]
    return define(name, parameters, body, {"guarded": guarded(form, stages), **functions}, stages[-1])
