"""Forward differentiation by dual numbers, over arrays of doubles or of double-doubles.

A dual holds a value and its derivative by each argument that it depends on. Duals nest, so a rule that is
written in them gives every higher derivative too. Each order wraps every dual once more, so two duals that
meet always belong to the same order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from normdist._definition.callables import Kernel
from normdist._derivatives.double_doubles import DoubleDoubleArray

Gradient = Sequence[Any]  # the derivative by each argument
# From the order and the arguments to whether each element cancels too much for doubles.
Cancels = Callable[..., Any]


class Dual:
    __array_ufunc__ = None  # so that an array on the left defers to these methods

    def __init__(self, value: Any, derivatives: dict[int, Any]) -> None:
        self.value, self.derivatives = value, derivatives

    def __add__(self, other: Any) -> Dual:
        derivatives = dict(self.derivatives)
        for by, term in other.derivatives.items() if isinstance(other, Dual) else ():
            derivatives[by] = derivatives[by] + term if by in derivatives else term
        return Dual(self.value + value_of(other), derivatives)

    def __mul__(self, other: Any) -> Dual:
        a, b = self.value, value_of(other)
        return by_chain_rule(product(a, b), (self, other), (b, a))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return Dual(-self.value, {by: -term for by, term in self.derivatives.items()})

    def __sub__(self, other: Any) -> Dual:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Dual:
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> Dual:
        divisor = value_of(other)
        ratio = self.value / divisor
        dividends = self - by_chain_rule(0.0, [other], [ratio])  # d(a/b) = (da − ratio·db)/b
        return Dual(ratio, {by: term / divisor for by, term in dividends.derivatives.items()})

    def __rtruediv__(self, other: Any) -> Dual:
        return Dual(other, {}) / self


def by_chain_rule(value: Any, arguments: Iterable[Any], gradient: Iterable[Any]) -> Dual:
    """A function's result, from its value and its gradient at the values of its arguments."""
    derivatives: dict[int, Any] = {}
    for argument, partial in zip(arguments, gradient):
        for by, inner in argument.derivatives.items() if isinstance(argument, Dual) else ():
            term = product(partial, inner)
            derivatives[by] = derivatives[by] + term if by in derivatives else term
    return Dual(value, derivatives)


def product(a: Any, b: Any) -> Any:
    """a·b, with 0·∞ as 0: a density that has underflowed outweighs any power of its limit."""
    if type(b) is float and b == 1.0:
        return a
    result = a * b
    if isinstance(result, Dual) or not (is_nan := np.isnan(plain(result))).any():
        return result
    return where(is_nan & ((plain(a) == 0.0) | (plain(b) == 0.0)), 0.0, result)


def seeded(arguments: Sequence[Any], moving: Sequence[int]) -> list[Any]:
    """The arguments as duals of one more order, with derivatives by those at the places in `moving`."""
    return [
        Dual(x, {k: 1.0}) if k in moving else Dual(x, {}) if isinstance(x, Dual) else x
        for k, x in enumerate(arguments)
    ]


def has_dual(arguments: Iterable[Any]) -> bool:
    return any(isinstance(argument, Dual) for argument in arguments)


def order_of(x: Any) -> int:
    return 1 + order_of(x.value) if isinstance(x, Dual) else 0


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x


def derivative_by(x: Any, place: int) -> Any:
    return x.derivatives.get(place, 0.0) if isinstance(x, Dual) else 0.0


def constant(x: Any) -> Any:
    """The value, without the derivatives of any order."""
    return constant(x.value) if isinstance(x, Dual) else x


def plain(x: Any) -> Any:
    """The value, in doubles."""
    return x.high if isinstance(x := constant(x), DoubleDoubleArray) else x


def where(condition: Any, a: Any, b: Any) -> Any:
    """As `numpy.where`. The branch that is not taken may hold NaN."""
    if has_dual((a, b)):
        places = {by for x in (a, b) if isinstance(x, Dual) for by in x.derivatives}
        derivatives = {by: where(condition, derivative_by(a, by), derivative_by(b, by)) for by in places}
        return Dual(where(condition, value_of(a), value_of(b)), derivatives)
    high = np.where(condition, plain(a), plain(b))
    if isinstance(a, DoubleDoubleArray) or isinstance(b, DoubleDoubleArray):
        return DoubleDoubleArray(high, np.where(condition, getattr(a, "low", 0.0), getattr(b, "low", 0.0)))
    return high


def exp(x: Any) -> Any:
    if isinstance(x, Dual):
        value = exp(x.value)
        return by_chain_rule(value, [x], [value])
    return x.exp() if isinstance(x, DoubleDoubleArray) else np.exp(x)


def expm1(x: Any) -> Any:
    """exp(x) − 1, whose value is in doubles."""
    return by_chain_rule(expm1(x.value), [x], [exp(x.value)]) if isinstance(x, Dual) else np.expm1(plain(x))


def log(x: Any) -> Any:
    if isinstance(x, Dual):
        return Dual(log(x.value), {by: term / x.value for by, term in x.derivatives.items()})
    return x.log() if isinstance(x, DoubleDoubleArray) else np.log(x)


def sqrt(x: Any) -> Any:
    if isinstance(x, Dual):
        root = sqrt(x.value)
        return by_chain_rule(root, [x], [0.5 / root])
    return x.sqrt() if isinstance(x, DoubleDoubleArray) else np.sqrt(x)


class Differentiable:
    """A function of the library with the rule for its gradient. It takes duals too.

    `flat` is the function with each member of a group as an argument of its own.
    """

    def __init__(
        self, public: Kernel, rule: Kernel, cancels: Cancels | None = None, flat: Kernel | None = None
    ) -> None:
        self.public, self.rule, self.cancels, self.flat = public, rule, cancels, flat or public

    def __call__(self, *arguments: Any) -> Any:
        if not has_dual(arguments):
            return self.flat(*(np.atleast_1d(plain(argument)) for argument in arguments))
        values = [value_of(argument) for argument in arguments]
        moving = [k for k, argument in enumerate(arguments) if isinstance(argument, Dual)]
        gradient = [
            where(np.isinf(plain(values[k])), 0.0, partial)
            for k, partial in zip(moving, self.gradient(values, moving))
        ]
        return by_chain_rule(self(*values), [arguments[k] for k in moving], gradient)

    def gradient(self, arguments: Sequence[Any], moving: Sequence[int]) -> Gradient:
        """The derivatives by the arguments at the places in `moving`."""
        gradient = self.rule(*arguments)
        return [gradient[k] for k in moving]


class ByFormula(Differentiable):
    """A function whose rule is a formula for its value, which the duals differentiate."""

    def gradient(self, arguments: Sequence[Any], moving: Sequence[int]) -> Gradient:
        result = self.rule(*seeded(arguments, moving))
        return [derivative_by(result, k) for k in moving]


def gradient_of(public: Kernel, cancels: Cancels | None = None) -> Callable[[Kernel], Differentiable]:
    return lambda rule: Differentiable(public, rule, cancels)


def formula_for(public: Kernel, cancels: Cancels) -> Callable[[Kernel], Differentiable]:
    return lambda formula: ByFormula(public, formula, cancels)
