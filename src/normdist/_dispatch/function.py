"""`elementwise`: from a kernel, its domain and its docstring to a public function."""

from __future__ import annotations

import sys
from types import FunctionType

from normdist._dispatch import registry, source
from normdist._dispatch.callables import checked_function, returning_float
from normdist._dispatch.notices import require_numpy
from normdist._dispatch.scalars import as_float, split_group

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeVar

    from normdist._dispatch.domain import Condition
    from normdist._dispatch.hints import Decorator, OfTerms, P

    Kernel = Callable[..., Any]
    F = TypeVar("F", bound=Kernel)


def elementwise(
    *domain: Condition,
    standard: Kernel | None = None,
    groups: dict[str, int] | None = None,
    outputs: int = 1,
    front: Callable[[Kernel], Kernel] | None = None,
) -> Decorator:
    """Give a function of floats the input rules, arrays, threads and `@njit` callers.

    The kernel sees no NaN and nothing outside `domain`. It returns NaN where it has no value, which
    counts as outside the domain too. Its keyword-only parameters are functions.

    standard: a quicker kernel, of the required arguments, for when the others keep their defaults.
    groups: the parameters that hold several numbers, and how many.
    outputs: the length of the tuple that the kernel returns, if it returns one.
    front: wraps the public function in a hand-written shortcut.
    """

    def decorate(kernel: Any) -> Any:
        return Elementwise(kernel, domain, standard, groups or {}, outputs, front).public

    return decorate


class Elementwise:
    """One function's description, and the route that every call but the quickest takes."""

    def __init__(
        self,
        kernel: Kernel,
        domain: Sequence[Condition],
        standard: Kernel | None,
        groups: dict[str, int],
        outputs: int,
        front: Callable[[Kernel], Kernel] | None,
    ) -> None:
        code = kernel.__code__
        self.name = kernel.__name__
        self.domain, self.standard, self.groups, self.outputs = domain, standard, groups, outputs
        self.numbers = code.co_varnames[: code.co_argcount]
        self.defaults: tuple[float, ...] = kernel.__defaults__ or ()
        self.required = self.numbers[: len(self.numbers) - len(self.defaults)]
        self.functions: dict[str, Kernel] = kernel.__kwdefaults__ or {}
        self.labels = [label for name in self.numbers for label in self.members(name)]
        # numba takes no keyword-only parameters.
        positional = code.replace(co_argcount=code.co_argcount + len(self.functions), co_kwonlyargcount=0)
        self.kernel = FunctionType(positional, kernel.__globals__, self.name)
        self.short_arrays: Kernel | None = None  # set by the first array call
        self._guarded: dict[bool, Kernel] = {}

        self.public = source.entry_point(self)
        if front is not None:
            general, self.public = self.public, front(self.public)
            self.public.__qualname__ = self.name
            vars(self.public)["__wrapped__"] = general
        self.public.__doc__ = kernel.__doc__
        self.public.__module__ = kernel.__module__
        vars(self.public)["_elementwise"] = self
        if not self.name.startswith("_"):
            published_in_package(self.public)
            registry.register(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.public, "_elementwise")

    def members(self, name: str) -> list[str]:
        return [f"{name}[{i}]" for i in range(self.groups[name])] if name in self.groups else [name]

    def guarded(self, is_standard: bool) -> Kernel:
        """The kernel, giving NaN for NaN and outside the domain."""
        if is_standard not in self._guarded:
            self._guarded[is_standard] = source.guarded(self, is_standard)
        return self._guarded[is_standard]

    def call(self, arguments: Sequence[Any], functions: Sequence[Any], out: Any) -> Any:
        if self.short_arrays and out is None and (result := self.short_arrays(arguments)) is not None:
            return result
        if self.groups:
            arguments = self._flattened(arguments)
        if functions:
            functions = tuple(map(self._checked_function, self.functions, functions))
        floats = list(map(as_float, self.labels, arguments))
        if out is None and None not in floats:
            return self._call_on_floats(floats, functions)
        operands = [value if number is None else number for value, number in zip(arguments, floats)]
        route = _array_route(self.labels[floats.index(None)] if None in floats else "out")
        return route(self, operands, functions, out)

    def is_standard(self, operands: Sequence[Any]) -> bool:
        optional = operands[len(self.required) :]
        return self.standard is not None and all(
            type(value) is float and value == default for value, default in zip(optional, self.defaults)
        )

    def is_own(self, functions: Sequence[Kernel]) -> bool:
        """Whether all of these function arguments are the library's, and so can be compiled."""
        return all(
            function is default or _same_shape(function, default)
            for function, default in zip(functions, self.functions.values())
        )

    def interpreted(self, functions: Sequence[Kernel]) -> list[Kernel]:
        """The function arguments as a kernel may call them: a user's might return a NumPy scalar."""
        return list(functions) if self.is_own(functions) else list(map(returning_float, functions))

    def complaint(self, floats: Sequence[Any]) -> str | None:
        """What is wrong with these arguments, by the stated conditions."""
        values = self._by_name(floats)
        for condition in self.domain:
            if not condition.test(*(values[name] for name in condition.names)):
                return f"{condition.demand}; got {_listing(values, condition.names)}"
        return None

    def no_value(self, floats: Sequence[Any]) -> str:
        return f"there is no finite value or limit at {_listing(self._by_name(floats), self.numbers)}"

    def _flattened(self, arguments: Sequence[Any]) -> list[Any]:
        flat = []
        for name, value in zip(self.numbers, arguments):
            flat += split_group(name, value, self.groups[name]) if name in self.groups else [value]
        return flat

    def _by_name(self, floats: Sequence[Any]) -> dict[str, Any]:
        rest = iter(floats)
        return {
            name: tuple(next(rest) for _ in range(self.groups[name])) if name in self.groups else next(rest)
            for name in self.numbers
        }

    def _call_on_floats(self, floats: Sequence[Any], functions: Sequence[Kernel]) -> Any:
        count = len(self.required)
        if self.standard is not None and tuple(floats[count:]) == self.defaults:
            result = self.guarded(True)(*floats[:count])
        else:
            arguments = self._by_name(floats).values() if self.groups else floats
            result = self.guarded(False)(*arguments, *(self.interpreted(functions) if functions else ()))
        first = result if self.outputs == 1 else result[0]
        if first == first or any(value != value for value in floats):
            return result
        complaint = self.complaint(floats)
        if complaint is None and not self.is_own(functions):
            return result  # the NaN is the user's own
        raise ValueError(complaint or self.no_value(floats))

    def _checked_function(self, name: str, function: object) -> Kernel:
        if function is None:
            return self.functions[name]
        return checked_function(name, function)


def published_in_package(function: F) -> F:
    """Name the public package as the function's home, so that pickles do not depend on a private file."""
    function.__module__ = function.__module__.rpartition(".")[0]
    return function


def priced(function: Callable[P, float]) -> OfTerms[P]:
    """For a public function that reads its text arguments and then calls an elementwise one.

    Its annotations describe the scalar call, as a kernel's do. The returned type adds arrays and `out`.
    """
    public: Any = published_in_package(function)
    return public  # type: ignore[no-any-return]


def _array_route(label: str) -> Kernel:
    module = sys.modules.get("normdist._dispatch.containers")
    if not hasattr(module, "apply"):  # another thread may be halfway through importing it
        require_numpy(f"an array for {label}")
        from normdist._dispatch import containers as module
    route: Kernel = vars(module)["apply"]
    return route


def _same_shape(function: Kernel, default: Kernel) -> bool:
    given, wanted = (getattr(f, "_elementwise", None) for f in (function, default))
    return (
        isinstance(given, Elementwise)
        and isinstance(wanted, Elementwise)
        and given.public is function  # functools.wraps copies the attribute to a user's wrapper
        and (len(given.required), given.outputs, given.groups) == (len(wanted.required), 1, {})
    )


def _listing(values: dict[str, Any], names: Sequence[str]) -> str:
    return ", ".join(f"{name}={values[name]!r}" for name in names if not name.startswith("_"))
