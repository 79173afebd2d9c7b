"""Arrays of double-doubles, for the derivatives that cancel more digits than a double holds."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from normdist._numerics.constants import LOG_TWO, LOG_TWO_LOW
from normdist._numerics.double_double import add, multiply, normalised, quotient_parts

HALVINGS, TAYLOR_TERMS = 6, 11  # of exp's reduced argument, and of its series


def _arithmetic(rough: Callable[..., Any], precise: Callable[..., Any]) -> Callable[..., Any]:
    """An operator that gives the result of doubles wherever the low part is not finite."""

    def operator(a: DoubleDoubleArray, b: Any) -> Any:
        if not isinstance(b, DoubleDoubleArray):
            if not isinstance(b, (float, int, np.ndarray, np.generic)):
                return NotImplemented
            b = DoubleDoubleArray(b)
        high, low = precise((a.high, a.low), (b.high, b.low))
        if not (is_finite := np.isfinite(low)).all():
            high, low = np.where(is_finite, high, rough(a.high, b.high)), np.where(is_finite, low, 0.0)
        return DoubleDoubleArray(high, low)

    return operator


class DoubleDoubleArray:
    """The numbers high + low, good to about 31 digits."""

    __array_ufunc__ = None  # so that an array on the left defers to these methods

    def __init__(self, high: Any, low: Any = 0.0) -> None:
        self.high, self.low = np.asarray(high, float), low

    __add__ = __radd__ = _arithmetic(np.add, add)
    __mul__ = __rmul__ = _arithmetic(np.multiply, multiply)
    __truediv__ = _arithmetic(np.divide, lambda a, b: normalised(*quotient_parts(a, b)))

    def __neg__(self) -> DoubleDoubleArray:
        return DoubleDoubleArray(-self.high, -self.low)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rtruediv__(self, other: Any) -> Any:
        return DoubleDoubleArray(other) / self

    def sum(self, axis: int) -> DoubleDoubleArray:
        """The sum along an axis whose length is a power of two."""
        total = self
        while total.high.shape[axis] > 1:
            left, right = map(DoubleDoubleArray, np.split(total.high, 2, axis), np.split(total.low, 2, axis))
            total = left + right
        return DoubleDoubleArray(total.high.squeeze(axis), total.low.squeeze(axis))

    def exp(self) -> DoubleDoubleArray:
        """2ᵏ·exp(r), with exp(r) − 1 from the Taylor series at r/2⁶, squared six times."""
        is_in_range = abs(self.high) < 800.0
        x = DoubleDoubleArray(np.where(is_in_range, self.high, 0.0), np.where(is_in_range, self.low, 0.0))
        power = np.rint(x.high / LOG_TWO)
        reduced = (x - DoubleDoubleArray(LOG_TWO, LOG_TWO_LOW) * power) * 0.5**HALVINGS
        excess = reduced / TAYLOR_TERMS
        for k in range(TAYLOR_TERMS - 1, 0, -1):
            excess = (excess + 1.0) * reduced / k
        for _ in range(HALVINGS):
            excess = excess * (excess + 2.0)
        mantissa = excess + 1.0
        high, low = (np.ldexp(part, power.astype(np.int32)) for part in (mantissa.high, mantissa.low))
        return DoubleDoubleArray(np.where(is_in_range, high, np.exp(self.high)), low)

    def log(self) -> DoubleDoubleArray:
        """The log in doubles, after one Newton step."""
        rough = np.log(self.high)
        return _corrected(rough, self / DoubleDoubleArray(rough).exp() - 1.0)

    def sqrt(self) -> DoubleDoubleArray:
        """The root in doubles, after one Newton step."""
        rough = np.sqrt(self.high)
        return _corrected(rough, (self / rough - rough) * 0.5)


def _corrected(rough: Any, step: DoubleDoubleArray) -> DoubleDoubleArray:
    result: DoubleDoubleArray = DoubleDoubleArray(rough) + np.where(np.isfinite(step.high), step.high, 0.0)
    return result


@cache
def gauss_rule(count: int) -> tuple[DoubleDoubleArray, DoubleDoubleArray]:
    """The Gauss–Legendre nodes on [0, 1] and their weights, as columns, by Newton's method on Pₙ."""
    x = DoubleDoubleArray(np.polynomial.legendre.leggauss(count)[0][:, None])
    for _ in range(2):
        earlier, legendre = DoubleDoubleArray(1.0), x
        for n in range(1, count):
            earlier, legendre = legendre, (x * legendre * (2 * n + 1) - earlier * n) / (n + 1)
        derivative = (earlier - x * legendre) * count / (1.0 - x * x)
        x = x - legendre / derivative
    return (x + 1.0) * 0.5, 1.0 / ((1.0 - x * x) * derivative * derivative)
