"""The functions that surround a kernel, written out for its own parameters.

A wrapper that takes `*args` would cost more than the cdf itself, and numba could not vectorise it.
"""

from __future__ import annotations

from math import nan

from normdist._numerics.machine import likely

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from normdist._dispatch.function import Elementwise, Kernel


def define(name: str, parameters: Sequence[str], body: Sequence[str], names: dict[str, Any]) -> Kernel:
    text = f"def {name}({', '.join(parameters)}):\n" + "".join(f"    {line}\n" for line in body)
    scope = {"__name__": __name__, "nan": nan, **names}
    # numba caches only a function that has a real file.
    exec(compile(text, __file__, "exec"), scope)
    function: Kernel = scope.pop(name)
    return function


def packed(items: Sequence[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def entry_point(spec: Elementwise) -> Kernel:
    """The public function. Valid floats go straight to the kernel, and all else to `spec.call`."""
    optional = spec.numbers[len(spec.required) :]
    defaults = dict(zip(optional, spec.defaults)) | spec.functions
    kept = {name: f"{name} is default_{name}" for name in defaults}
    body = []
    if not spec.groups:
        given = spec.required if spec.standard else spec.numbers
        tests = [f"type({name}) is float" for name in given] + ["out is None"]
        tests += [test for name, test in kept.items() if name not in given]
        body.append(f"if {' and '.join(tests + _validity(spec, given))}:")
        if spec.standard:
            body.append(f"    return standard({', '.join(given)})")
        else:
            first = "result" if spec.outputs == 1 else "result[0]"
            body.append(f"    result = kernel({', '.join([*given, *spec.functions])})")
            body.append(f"    if {first} == {first}: return result")
    body.append(f"return call({packed(spec.numbers)}, {packed(list(spec.functions))}, out)")
    parameters = [*spec.required, *(f"{name}=default_{name}" for name in optional), "*"]
    parameters += [*(f"{name}=default_{name}" for name in spec.functions), "out=None"]
    names = {f"default_{name}": value for name, value in defaults.items()}
    return define(spec.name, parameters, body, {**names, **_kernels(spec), "call": spec.call})


def guarded(spec: Elementwise, is_standard: bool) -> Kernel:
    parameters = [*(spec.required if is_standard else spec.numbers), *spec.functions]
    body = _guarded_call(spec, is_standard, "return")
    return define(f"guarded_{_identifier(spec)}", parameters, body, _kernels(spec))


def with_defaults(spec: Elementwise) -> Kernel:
    """A public function as another kernel's argument: it takes the required numbers alone."""
    is_standard = spec.standard is not None
    arguments = [*spec.required, *(() if is_standard else map(repr, spec.defaults)), *spec.functions]
    body = [f"return guarded({', '.join(arguments)})"]
    names = {"guarded": spec.guarded(is_standard), **spec.functions}
    return define(f"plain_{_identifier(spec)}", spec.required, body, names)


def loop(spec: Elementwise, is_standard: bool, functions: Sequence[Kernel], suffix: str = "") -> Kernel:
    """Fill the outputs from inputs of the same length, and count the elements outside the domain.

    `link` does nothing until the compiler replaces it.
    """
    numbers = spec.required if is_standard else spec.numbers
    columns = {name: [f"{name}_{k}" for k in range(len(spec.members(name)))] for name in numbers}
    inputs = [column for name in numbers for column in columns[name]]
    outputs = [f"out_{k}" for k in range(spec.outputs)]
    results = [f"result_{k}" for k in range(spec.outputs)]
    body = ["faults = 0", "for i in range(len(out_0)):"]
    for name in numbers:
        items = [f"{column}[i]" for column in columns[name]]
        body.append(f"    {name} = {packed(items) if name in spec.groups else items[0]}")
    body += [f"    {line}" for line in _guarded_call(spec, is_standard, f"{', '.join(results)} =")]
    body.append(f"    faults += {_all(_are_numbers(spec, numbers))} & (result_0 != result_0)")
    body += [f"    {output}[i] = {result}" for output, result in zip(outputs, results)]
    names = {"link": lambda: None, **_kernels(spec), **dict(zip(spec.functions, functions))}
    return define(
        f"loop_{_identifier(spec)}{suffix}", inputs + outputs, [*body, "link()", "return faults"], names
    )


def _guarded_call(spec: Elementwise, is_standard: bool, action: str) -> list[str]:
    numbers = spec.required if is_standard else spec.numbers
    return [
        f"if likely({_all(_validity(spec, numbers))}):",
        f"    {action} {'standard' if is_standard else 'kernel'}({', '.join([*numbers, *spec.functions])})",
        "else:",
        f"    {action} {', '.join(['nan'] * spec.outputs)}",
    ]


def _all(tests: Sequence[str]) -> str:
    """With no short circuit, which would be a branch."""
    return " & ".join(f"({test})" for test in tests)


def _are_numbers(spec: Elementwise, numbers: Sequence[str]) -> list[str]:
    return [f"{label} == {label}" for name in numbers for label in spec.members(name)]


def _validity(spec: Elementwise, numbers: Sequence[str]) -> list[str]:
    return _are_numbers(spec, numbers) + [
        f"condition_{k}({', '.join(condition.names)})"
        for k, condition in enumerate(spec.domain)
        if set(condition.names) <= set(numbers)
    ]


def _kernels(spec: Elementwise) -> dict[str, Any]:
    conditions = {f"condition_{k}": condition.test for k, condition in enumerate(spec.domain)}
    return {"kernel": spec.kernel, "standard": spec.standard, "likely": likely, **conditions}


def _identifier(spec: Elementwise) -> str:
    return f"{spec.kernel.__module__}.{spec.name}".replace(".", "_")
