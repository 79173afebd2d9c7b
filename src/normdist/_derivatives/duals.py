"""Dual numbers over arrays. A rule that is written in them gives every higher derivative too.

They nest: each order wraps every argument once more, so two duals that meet always have the same depth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from normdist._definition.callables import Kernel

Rule = Callable[..., Sequence[Any]]  # from the arguments to the slope by each


class Dual:
    __array_ufunc__ = None  # so that an array on the left defers to these methods

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: Any) -> Dual:
        return Dual(self.value + value_of(other), self.slope + slope_of(other))

    def __mul__(self, other: Any) -> Dual:
        slope = self.slope * value_of(other)
        return Dual(
            self.value * value_of(other),
            slope + self.value * other.slope if isinstance(other, Dual) else slope,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slope)

    def __sub__(self, other: Any) -> Dual:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Dual:
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> Dual:
        ratio = self.value / value_of(other)
        return Dual(
            ratio,
            (self.slope - ratio * other.slope if isinstance(other, Dual) else self.slope) / value_of(other),
        )

    def __rtruediv__(self, other: Any) -> Dual:
        return Dual(other, 0.0) / self


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x


def slope_of(x: Any) -> Any:
    return x.slope if isinstance(x, Dual) else 0.0


def plain(x: Any) -> Any:
    return plain(x.value) if isinstance(x, Dual) else x


def where(condition: Any, a: Any, b: Any) -> Any:
    """The branch that is not taken may hold NaN."""
    if not (isinstance(a, Dual) or isinstance(b, Dual)):
        return np.where(condition, a, b)
    return Dual(where(condition, value_of(a), value_of(b)), where(condition, slope_of(a), slope_of(b)))


def exp(x: Any) -> Any:
    if not isinstance(x, Dual):
        return np.exp(x)
    value = exp(x.value)
    return Dual(value, where(plain(value) == 0.0, 0.0, value * x.slope))


def sqrt(x: Any) -> Any:
    if not isinstance(x, Dual):
        return np.sqrt(x)
    root = sqrt(x.value)
    return Dual(root, 0.5 * x.slope / root)


class Differentiable:
    """A function of the library, which takes duals too. `flat` takes each member of a group on its own."""

    def __init__(self, public: Kernel, rule: Rule, flat: Kernel | None = None) -> None:
        self.public, self.rule, self.flat = public, rule, flat or public

    def __call__(self, *arguments: Any) -> Any:
        if not any(isinstance(argument, Dual) for argument in arguments):
            return self.flat(*map(np.atleast_1d, arguments))
        values, total = [value_of(argument) for argument in arguments], 0.0
        for argument, slope in zip(arguments, self.rule(*values)):
            if isinstance(argument, Dual):
                total = total + where(np.isinf(plain(argument)), 0.0, slope * argument.slope)
        return Dual(self(*values), total)


def derivative_of(public: Kernel, flat: Kernel | None = None) -> Callable[[Rule], Differentiable]:
    return lambda rule: Differentiable(public, rule, flat)
