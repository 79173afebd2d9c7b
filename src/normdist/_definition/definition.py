"""The description of an elementwise function. It says nothing of how a call is run."""

from __future__ import annotations

import sys
from types import FunctionType

from normdist._definition.callables import checked_function, returning_float
from normdist._definition.forks import no_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from normdist._definition.callables import Kernel
    from normdist._definition.choices import Choices
    from normdist._definition.domain import Condition

DEFINITIONS: dict[Kernel, Definition] = {}  # by public function


def definition_of(function: object) -> Definition | None:
    return DEFINITIONS.get(function) if isinstance(function, FunctionType) else None


class Definition:
    """See `elementwise` for the meaning of the arguments."""

    def __init__(
        self,
        kernel: Kernel,
        domain: Sequence[Condition],
        *,
        name: str | None = None,
        quick: Sequence[Kernel] = (),
        standard: Sequence[Kernel] = (),
        single: Sequence[Kernel] = (),
        custom: Kernel | None = None,
        custom_compiles: bool = False,
        custom_failure: str | None = None,
        choices: dict[str, Choices] | None = None,
        groups: dict[str, int] | None = None,
        outputs: int = 1,
        compiles: bool = True,
        is_public: bool = True,
        derived: Sequence[str] = (),
    ) -> None:
        self.written, self.domain, self.outputs = kernel, domain, outputs
        self.name, self.module = name or kernel.__name__, kernel.__module__
        self.choices, self.groups = choices or {}, groups or {}
        self.is_public, self.derived = is_public, derived
        self.positional_count = kernel.__code__.co_argcount

        defaults = _defaults(kernel)
        self.functions = {k: v for k, v in _defaults(custom or kernel).items() if v is None or callable(v)}
        self.numbers = tuple(name for name in _parameters(kernel) if name not in self.functions)
        self.defaults = {name: defaults[name] for name in self.numbers if name in defaults}
        self.required = tuple(name for name in self.numbers if name not in defaults)
        self.labels = [label for name in self.numbers for label in self.members(name)]

        self._custom = custom and _by_position(custom)
        self._takes_compiled, self.custom_failure = custom_compiles or not custom, custom_failure
        functions = () if custom else tuple(self.functions.values())
        self.general = Form(self, _by_position(kernel), self.numbers, functions, quick, compiles)
        self.standard = Form(self, standard[-1], self.required, (), standard[:-1]) if standard else None
        self.forms = [form for form in (self.standard, self.general) if form]
        self.singles = {
            form: Form(self, form.kernel, form.numbers, (), [first], label="single")
            for form, first in zip(self.forms, single)
        }
        self._optional = list(enumerate(self.defaults.values(), len(self.required)))
        self._by_functions = {tuple(self.functions.values()): self.general}

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.module, self.name)

    @property
    def title(self) -> str:
        """As the user would write it: bivariate.cdf."""
        return (
            f"{self.module.removeprefix('normdist.').partition('.')[0]}.{self.written.__name__.lstrip('_')}"
        )

    def members(self, name: str) -> list[str]:
        return [f"{name}[{i}]" for i in range(self.groups[name])] if name in self.groups else [name]

    def form(self, operands: list[Any], functions: Sequence[Any] = ()) -> Form:
        """The one that serves these operands, of which there is one for each label."""
        if self.standard:
            for place, default in self._optional:
                if type(operands[place]) is not float or operands[place] != default:
                    return self.general
            return self.standard
        for function, default in zip(functions, self.functions.values()) if functions else ():
            if function is not default:
                return self._form_on(functions)
        return self.general

    def _form_on(self, given: Sequence[Any]) -> Form:
        functions = tuple(
            default if function is None else checked_function(name, function)
            for function, (name, default) in zip(given, self.functions.items())
        )
        kernel = self._custom or self.general.kernel
        if not all(map(self._can_compile, functions, self.functions.values())):
            return Form(self, kernel, self.numbers, functions, is_own=False)
        if functions not in self._by_functions:
            self._by_functions[functions] = Form(self, kernel, self.numbers, functions)
        return self._by_functions[functions]

    def _can_compile(self, function: Kernel, default: Kernel) -> bool:
        given, wanted = definition_of(function), definition_of(default)
        if function is default or not self._takes_compiled or given is None or wanted is None:
            return function is default
        return (len(given.required), given.outputs, given.groups) == (len(wanted.required), 1, {})

    def by_name(self, floats: Sequence[float]) -> dict[str, Any]:
        rest = iter(floats)
        return {
            name: tuple(next(rest) for _ in range(self.groups[name])) if name in self.groups else next(rest)
            for name in self.numbers
        }

    def error_message(self, floats: Sequence[float]) -> str | None:
        """What is wrong with these arguments, by the stated conditions."""
        values = self.by_name(floats)
        for condition in self.domain:
            if failure := condition.failure(values):
                return f"{failure}; got {self._listing(values, condition.reads(self.numbers))}"
        return None

    def no_value(self, floats: Sequence[float], reason: str) -> str:
        return f"{reason} at {self._listing(self.by_name(floats), self.numbers)}"

    def _listing(self, values: dict[str, Any], names: Sequence[str]) -> str:
        shown = [name for name in names if name not in self.choices and name not in self.derived]
        return ", ".join(f"{name}={values[name]!r}" for name in shown)


class Form:
    """One way to evaluate a definition: a kernel, the numbers that it takes, and the functions after them.

    Its stages are tried in turn until one gives a number. A form that holds a user's function, or that
    calls NumPy, is not wholly the library's own, and cannot be compiled.
    """

    def __init__(
        self,
        definition: Definition,
        kernel: Kernel,
        numbers: tuple[str, ...],
        functions: tuple[Kernel, ...],
        quick: Sequence[Kernel] = (),
        is_own: bool = True,
        label: str = "",
    ) -> None:
        self.definition, self.numbers, self.is_own = definition, numbers, is_own
        self.kernel, self.stages, self.label = kernel, (*quick, kernel), label
        self.functions = (
            functions if is_own else tuple(map(_safe_to_call, functions, definition.functions.values()))
        )
        self.input_count = sum(len(definition.members(name)) for name in numbers)

    @property
    def identifier(self) -> str:
        """A name that is the same in every process, and unlike any other form's."""
        parts = [self.definition.module, self.definition.name, f"{self.input_count}{self.label}"]
        parts += [DEFINITIONS[function].title for function in self.functions if function in DEFINITIONS]
        return "_".join(parts).replace("normdist.", "").replace(".", "_")

    def error_message(self, floats: Sequence[float]) -> str | None:
        """Why these numbers gave NaN. None if a user's function may have given it."""
        definition = self.definition
        if message := definition.error_message(floats):
            return message
        if self.functions and definition.custom_failure:
            return definition.no_value(floats, definition.custom_failure)
        return definition.no_value(floats, "there is no finite value or limit") if self.is_own else None


def _safe_to_call(function: Kernel, default: Kernel | None) -> Kernel:
    """A user's cdf might return a NumPy scalar, whose arithmetic warns."""
    return function if function is default or default is None else returning_float(function)


def _find(module: str, name: str) -> Definition:
    with no_fork:
        __import__(module)
    return DEFINITIONS[getattr(sys.modules[module], name)]


def _parameters(kernel: Kernel) -> tuple[str, ...]:
    code = kernel.__code__
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _defaults(kernel: Kernel) -> dict[str, Any]:
    values, count = kernel.__defaults__ or (), kernel.__code__.co_argcount
    return dict(zip(_parameters(kernel)[count - len(values) :], values)) | (kernel.__kwdefaults__ or {})


def _by_position(kernel: Kernel) -> Kernel:
    """numba takes no keyword-only parameters, and CPython is slower with them."""
    if not kernel.__code__.co_kwonlyargcount:
        return kernel
    code = kernel.__code__.replace(co_argcount=len(_parameters(kernel)), co_kwonlyargcount=0)
    copy = FunctionType(code, kernel.__globals__, kernel.__name__)
    vars(copy).update(vars(kernel))
    return copy
