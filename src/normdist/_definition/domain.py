"""Conditions on arguments."""

from __future__ import annotations

from math import inf

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SPACED = str.maketrans("()[],+-*/", " " * 9)


def names_in(test: str) -> list[str]:
    return list(dict.fromkeys(test.translate(_SPACED).split()))


class Condition:
    """A test of some arguments, and the error message for its failure.

    The test is an expression in the arguments' names, `inf` and the `helpers`. It is text so that it can be
    written into the public function, where a call for each condition would cost more than most kernels.
    `demand` may be a function of the same arguments, for a message that holds a computed bound.
    """

    def __init__(self, test: str, demand: str | Callable[..., str], **helpers: Any) -> None:
        self.test, self.demand, self.helpers = test, demand, {"inf": inf, **helpers}
        self.rejects_nan, self._names = False, names_in(test)

    def reads(self, parameters: tuple[str, ...]) -> list[str]:
        return [name for name in self._names if name in parameters]

    def failure(self, values: dict[str, Any]) -> str | None:
        if eval(self.test, dict(self.helpers), values):
            return None
        if isinstance(self.demand, str):
            return self.demand
        return self.demand(*(values[name] for name in self.reads(tuple(values))))


def each(names: str, test: str, demand: str, **helpers: Any) -> list[Condition]:
    """The same condition on each of several arguments. In `test`, {0} stands for one, and NaN must fail."""
    conditions = [Condition(test.format(name), f"{name} must {demand}", **helpers) for name in names.split()]
    for condition in conditions:
        condition.rejects_nan = True
    return conditions


def finite(names: str) -> list[Condition]:
    return each(names, "-inf < {0} < inf", "be finite")


def positive(names: str) -> list[Condition]:
    return each(names, "0.0 < {0} < inf", "be finite and positive")
