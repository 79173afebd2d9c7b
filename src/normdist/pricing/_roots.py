"""Bisection, the secant method and Brent's method."""

from collections.abc import Callable
from math import copysign, isfinite, isnan, ulp
from typing import NamedTuple

from normdist._definition.callables import checked_function
from normdist._definition.numbers import single_float
from normdist._definition.results import result_of

Function = Callable[[float], float]

MOST_SECANT_STEPS = 100
MOST_BRENT_STEPS = 10_000  # bisection alone can need 2,100 to cross the doubles


@result_of(
    "normdist.pricing.roots",
    root="The root.",
    iterations="The number of steps that it took.",
)
class Solution(NamedTuple):
    """What a root finder gives."""

    root: float
    iterations: int


class NoConvergenceError(RuntimeError, ValueError):
    """Either kind, as the cause may be the method or the starting points."""


def bisection(f: Function, a: float, b: float, *, tolerance: float = 1e-12) -> Solution:
    """A root of f between a and b, by halving the bracket.

    Parameters
    ----------
    f : function
        Of one float, and giving one.
    a, b : float
        The ends of the bracket. Finite, with f of opposite signs at them.
    tolerance : float
        The absolute error allowed in the root. At 0 it goes on to neighbouring doubles.

    Returns
    -------
    result
        With the fields ``root`` and ``iterations``.

    Raises
    ------
    ValueError
        If a and b bracket no root, or f gives NaN.

    Examples
    --------
    >>> from normdist.pricing import roots
    >>> roots.bisection(lambda x: x * x - 2, 1, 2)
    Solution(root=1.4142135623724243, iterations=40)
    """
    a, b, f_a, f_b, tolerance = _start(f, a, b, tolerance, must_bracket=True)
    if f_b == 0.0:
        return Solution(b, 0)
    iterations = 0
    while True:  # it ends at neighbouring doubles, if not before
        middle, iterations = 0.5 * a + 0.5 * b, iterations + 1
        if abs(0.5 * a - 0.5 * b) <= tolerance or not min(a, b) < middle < max(a, b):
            return Solution(middle, iterations)
        value = _value(f, middle)
        if value == 0.0:
            return Solution(middle, iterations)
        a, b = (middle, b) if (value > 0.0) == (f_a > 0.0) else (a, middle)


def secant(f: Function, a: float, b: float, *, tolerance: float = 1e-12) -> Solution:
    """A root of f, by following the line through the last two points.

    Parameters
    ----------
    f : function
        Of one float, and giving one.
    a, b : float
        Two different starting points. They need not bracket the root.
    tolerance : float
        It stops at a step this small.

    Returns
    -------
    result
        With the fields ``root`` and ``iterations``.

    Raises
    ------
    RuntimeError
        If the line is flat, or 100 steps do not converge. The error is a ValueError too.

    Examples
    --------
    >>> from normdist.pricing import roots
    >>> roots.secant(lambda x: x * x - 2, 1, 2)
    Solution(root=1.4142135623730951, iterations=7)
    """
    a, b, f_a, f_b, tolerance = _start(f, a, b, tolerance, must_bracket=False)
    for iterations in range(MOST_SECANT_STEPS):
        if f_b == 0.0:
            return Solution(b, iterations)
        step = (b - a) * (f_b / (f_b - f_a)) if f_a != f_b else float("inf")
        if not isfinite(b - step):
            raise NoConvergenceError(
                f"secant did not converge: f is flat or infinite between {a!r} and {b!r}"
            )
        close = max(tolerance, 2.0 * ulp(b))
        if abs(step) <= close:
            nudge = max(1e-7 * abs(b), 100.0 * close)
            if abs(b - a) <= 2.0 * nudge:
                return Solution(b - step, iterations + 1)
            # A distant point with a huge value also makes the step small, so take the slope nearby.
            a, f_a = b + copysign(nudge, a - b), _value(f, b + copysign(nudge, a - b))
        else:
            a, f_a, b, f_b = b, f_b, b - step, _value(f, b - step)
    raise NoConvergenceError(f"secant did not converge in {MOST_SECANT_STEPS} iterations; the last was {b!r}")


def brent(f: Function, a: float, b: float, *, tolerance: float = 1e-12) -> Solution:
    """A root of f between a and b, by interpolation that falls back on bisection.

    Parameters
    ----------
    f : function
        Of one float, and giving one.
    a, b : float
        The ends of the bracket. Finite, with f of opposite signs at them.
    tolerance : float
        The absolute error allowed in the root, beside its rounding.

    Returns
    -------
    result
        With the fields ``root`` and ``iterations``.

    Raises
    ------
    ValueError
        If a and b bracket no root, or f gives NaN.
    RuntimeError
        If 10,000 steps do not converge.

    References
    ----------
    Brent (1973).

    Examples
    --------
    >>> from normdist.pricing import roots
    >>> roots.brent(lambda x: x * x - 2, 1, 2)
    Solution(root=1.4142135623731364, iterations=6)
    """
    a, b, f_a, f_b, tolerance = _start(f, a, b, tolerance, must_bracket=True)
    best, across, former = (b, f_b), (a, f_a), (a, f_a)  # `across` has the other sign
    last_step = earlier_step = b - a
    for iterations in range(MOST_BRENT_STEPS):
        if abs(across[1]) < abs(best[1]):
            former, best, across = best, across, best
        close, half = max(0.5 * tolerance, ulp(best[0])), 0.5 * across[0] - 0.5 * best[0]
        if best[1] == 0.0 or abs(half) <= close:
            return Solution(best[0], iterations)
        step = _interpolated_step(best, across, former) if abs(best[1]) < abs(former[1]) else 0.0
        if 0.0 < step / half < 1.5 and close <= abs(earlier_step) > 2.0 * abs(step):
            earlier_step, last_step = last_step, step
        else:
            earlier_step = last_step = step = half
        x = best[0] + copysign(max(abs(step), close), half)
        former, best = best, (x, _value(f, x))
        if (best[1] > 0.0) == (across[1] > 0.0):
            across = former
            earlier_step = last_step = best[0] - former[0]
    raise NoConvergenceError(f"brent did not converge in {MOST_BRENT_STEPS} iterations")


def _interpolated_step(
    best: tuple[float, float], across: tuple[float, float], former: tuple[float, float]
) -> float:
    """To where x, as a line or a parabola in f, has f = 0: Newton's divided differences."""
    slope = (former[0] - best[0]) / (former[1] - best[1])
    if across[1] == former[1]:
        return -best[1] * slope
    curvature = ((across[0] - former[0]) / (across[1] - former[1]) - slope) / (across[1] - best[1])
    return -best[1] * (slope - former[1] * curvature)


def _start(
    f: Function, a: float, b: float, tolerance: float, must_bracket: bool
) -> tuple[float, float, float, float, float]:
    """The checked arguments and f at both points. If one is a root already, it is b."""
    checked_function("f", f)
    a, b, tolerance = single_float("a", a), single_float("b", b), single_float("tolerance", tolerance)
    if not (isfinite(a) and isfinite(b)):
        raise ValueError(f"a and b must be finite; got a={a!r}, b={b!r}")
    if not tolerance >= 0.0:
        raise ValueError(f"tolerance must not be negative; got {tolerance!r}")
    f_a, f_b = _value(f, a), _value(f, b)
    if f_a == 0.0:
        return b, a, f_b, f_a, tolerance
    if must_bracket and f_b != 0.0 and (f_a > 0.0) == (f_b > 0.0):
        raise ValueError(
            f"a and b must bracket a root, with f changing sign; got f({a!r})={f_a!r}, f({b!r})={f_b!r}"
        )
    return a, b, f_a, f_b, tolerance


def _value(f: Function, x: float) -> float:
    value = float(f(x))
    if isnan(value):
        raise ValueError(f"f gave NaN at {x!r}")
    return value


for _solver in bisection, secant, brent:
    _solver.__module__ = "normdist.pricing.roots"
