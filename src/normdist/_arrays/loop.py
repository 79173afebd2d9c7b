"""A form's loop over rows: its stages in turn, each in CPython or in machine code."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from normdist._compiler import native
from normdist._compiler.emulation import on_numbers
from normdist._compiler.switch import Switch
from normdist._definition import source
from normdist._definition.callables import Kernel
from normdist._definition.definition import Form

SLOW_FROM = 10_000  # elements

_stages: dict[Form, list[Switch]] = {}
_finished: dict[Form, Kernel] = {}  # the loops that have one stage, once it is compiled


def stages_of(form: Form) -> list[Switch]:
    if form not in _stages:
        kernels = [source.flat(form, (stage,)) for stage in form.stages]
        stages = [Switch(kernel, native.loop(form, k)) for k, kernel in enumerate(kernels)]
        for stage in stages if native.mode() != "auto" else ():
            stage.compile()
        _stages.setdefault(form, stages)
    return _stages[form]


def loop_for(form: Form, size: int) -> Kernel:
    """`loop(start, stop, *inputs, *outputs)` for a call of `size` elements. It counts the domain errors."""
    if form in _finished:
        return _finished[form]
    if not form.is_own:
        return partial(_on_users_functions, source.flat(form, form.stages), form.input_count)
    stages = stages_of(form)
    if len(stages) == 1 and stages[0].code:
        return _finished.setdefault(form, stages[0].code)
    return partial(_in_stages, stages, form.input_count, size)


def releases_the_gil(form: Form) -> bool:
    return form.is_own and native.may_compile(stages_of(form)[0].piece)


def _in_stages(
    stages: list[Switch], input_count: int, size: int, start: int, stop: int, *operands: Any
) -> int:
    """Each stage takes the elements that those before it left NaN, so a rare one may never be compiled."""
    for stage in stages:
        domain_errors: int | None = None
        if not stage.code:
            elements = _Elements(operands, input_count, start, stop, stage is stages[0])
            to_come = len(elements.places) * size // (stop - start)
            if stage.interpret(partial(elements.evaluate, on_numbers), len(elements.places), to_come):
                domain_errors = elements.finish()
                if size >= SLOW_FROM and not native.may_compile(stage.piece):
                    native.advise(stage.piece, "this array runs slowly, one element at a time")
        if domain_errors is None and stage.code:
            domain_errors = stage.code(start, stop, *operands)
        if not domain_errors:
            return 0
    return domain_errors or 0


def _on_users_functions(kernel: Kernel, input_count: int, start: int, stop: int, *operands: Any) -> int:
    elements = _Elements(operands, input_count, start, stop, True)
    for number in range(stop - start):
        elements.evaluate(lambda kernel, *numbers: kernel(*numbers), kernel, number)
    return elements.finish()


class _Elements:
    """The elements that one stage takes, as Python floats, which are quicker than NumPy's and never warn."""

    def __init__(
        self, operands: Sequence[Any], input_count: int, start: int, stop: int, is_first: bool
    ) -> None:
        inputs = np.empty((input_count, stop - start))
        with np.errstate(all="ignore"):  # a signalling NaN in float32
            for row, value in zip(inputs, operands):
                row[:] = value if type(value) is float else value[start:stop]
        self.outputs = [output[start:stop] for output in operands[input_count:]]
        self.has_no_nan = (inputs == inputs).all(axis=0)
        self.places = np.arange(stop - start) if is_first else np.flatnonzero(self._is_unsettled())
        self.rows = inputs.T[self.places].tolist()
        self.results = [None] * len(self.rows)

    def _is_unsettled(self) -> Any:
        return np.isnan(self.outputs[0]) & self.has_no_nan

    def evaluate(self, call: Kernel, kernel: Kernel, number: int) -> None:
        self.results[number] = call(kernel, *self.rows[number])

    def finish(self) -> int:
        """Store the results, and count the elements that are NaN though no input is."""
        results = np.array(self.results, float).reshape(-1, len(self.outputs))
        with np.errstate(all="ignore"):  # float32 may overflow or underflow
            for output, column in zip(self.outputs, results.T):
                output[self.places] = column
        return int(np.count_nonzero(self._is_unsettled()))
