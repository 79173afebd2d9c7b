"""The route of every call but the quickest: read the arguments, then go to the scalar kernel or to arrays."""

from __future__ import annotations

from normdist._definition import source
from normdist._definition.choices import is_column
from normdist._definition.forks import no_fork
from normdist._definition.groups import Matcher
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import as_float

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from normdist._definition.callables import Kernel
    from normdist._definition.definition import Definition, Form

# Both are filled by the first array call, since NumPy must not load before it.
_ndarray: type | None = None
_apply_to_arrays: Kernel | None = None


def route_for(definition: Definition, native: Callable[[Form], Kernel | None] | None = None) -> Kernel:
    """`native` gives a form's compiled kernel, where scalars are to run one."""
    labels, needs_reading = definition.labels, bool(definition.choices or definition.groups)

    def route(arguments: Sequence[Any], functions: Sequence[Any], out: Any) -> Any:
        operands = _coded_and_flat(definition, arguments) if needs_reading else [*arguments]
        array_label = None if out is None else "out"
        i = 0
        for value in operands:  # `enumerate` would add a tenth to a short array's time
            if type(value) is not float:
                if type(value) is _ndarray or (number := as_float(labels[i], value)) is None:
                    array_label = array_label or labels[i]
                else:
                    operands[i] = number
            i += 1  # noqa: SIM113
        if array_label is not None:
            return (_apply_to_arrays or _load_arrays(array_label))(definition, operands, functions, out)
        form = definition.form(operands, functions)
        return _on_floats(form, operands, native(form) if native and form.is_own else None)

    return route


def _coded_and_flat(definition: Definition, arguments: Sequence[Any]) -> list[Any]:
    """One operand for each label: choices as their codes, and groups as their members."""
    operands, matcher = [], Matcher()
    for name, value in zip(definition.numbers, arguments):
        if name in definition.groups:
            operands += matcher.members(name, value, definition.groups[name])
        elif name not in definition.choices:
            operands.append(value)
        elif type(value) is str or not is_column(value):
            operands.append(definition.choices[name].code(name, value))
        else:
            require_numpy(f"an array for {name}")
            with no_fork:
                from normdist._arrays.containers.choices import coded

            operands.append(coded(definition.choices[name], name, value))
    return operands


def _on_floats(form: Form, floats: list[float], native: Kernel | None) -> Any:
    """The scalar result, or a ValueError that says why there is none."""
    definition = form.definition
    if native:
        result = native(*floats[: form.input_count])
    else:
        arguments = definition.by_name(floats).values() if definition.groups else floats[: form.input_count]
        result = source.guarded(form)(*arguments, *form.functions)
    first = result if definition.outputs == 1 else result[0]
    if (
        first != first
        and all(value == value for value in floats)
        and (error_message := form.error_message(floats))
    ):
        raise ValueError(error_message)
    return result


def _load_arrays(label: str) -> Kernel:
    global _ndarray, _apply_to_arrays
    require_numpy(f"an array for {label}")
    with no_fork:
        from numpy import ndarray

        from normdist._arrays.containers import apply

    _ndarray, _apply_to_arrays = ndarray, apply
    return apply
