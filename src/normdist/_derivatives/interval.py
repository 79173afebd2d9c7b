"""The mass and moments of a normal on an interval, in forms whose derivatives do not cancel.

With c the limit nearer to the mean and y the distance from c, the density is in proportion to
exp(−αy − βy²/2), where α = |c − μ|/σ² and β = 1/σ². Everything follows from the integrals

    Iₖ = ∫ yᵏ exp(−αy − βy²/2) dy,  from 0 to the width

whose derivatives are −Iₖ₊₁ by α, −Iₖ₊₂/2 by β, and the integrand by the width. A wide interval about the
mean takes c = μ and the textbook formulas instead, which keep the tiny derivatives by its far limits.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from normdist import univariate
from normdist._derivatives.double_doubles import DoubleDoubleArray, gauss_rule
from normdist._derivatives.duals import (
    by_chain_rule,
    constant,
    exp,
    has_dual,
    log,
    plain,
    product,
    value_of,
    where,
)
from normdist._numerics.constants import ROOT_TWO_PI, ROOT_TWO_PI_LOW

# The nodes of the Gauss rule, and the exponent at which the integrals stop: in doubles, and double-doubles.
RULES = {False: (32, 55.0), True: (64, 90.0)}
FAR = 1e4  # deviations, which stand for an infinite limit


def moment_integrals(alpha: Any, beta: Any, width: Any) -> Callable[[int], Any]:
    """The function that gives Iₖ for each k."""
    if not has_dual((alpha, beta, width)):
        return _by_quadrature(alpha, beta, width)
    a, b, w = map(value_of, (alpha, beta, width))
    values = moment_integrals(a, b, w)

    @cache
    def at_end(k: int) -> Any:
        return product(at_end(k - 1), w) if k else exp(-w * (a + 0.5 * b * w))

    @cache
    def integral(k: int) -> Any:
        gradient = -values(k + 1), -0.5 * values(k + 2), at_end(k)
        return by_chain_rule(values(k), (alpha, beta, width), gradient)

    return integral


def _by_quadrature(alpha: Any, beta: Any, width: Any) -> Callable[[int], Any]:
    """The function k → Iₖ, by a Gauss rule over the part of the interval where the integrand counts."""
    is_precise = any(isinstance(x, DoubleDoubleArray) for x in (alpha, beta, width))
    count, exponent = RULES[is_precise]
    nodes, weights = (part if is_precise else plain(part) for part in gauss_rule(count))
    cutoff = 2.0 * exponent / (plain(alpha) + np.sqrt(plain(alpha) ** 2 + 2.0 * exponent * plain(beta)))
    end = where(plain(width) < cutoff, width, cutoff)
    y = nodes * end
    terms = [weights * exp(y * (y * (-0.5 * beta) - alpha))]

    @cache
    def integral(k: int) -> Any:
        while len(terms) <= k:
            terms.append(terms[-1] * y)
        return terms[k].sum(axis=0) * end

    return integral


def tail_integrals(z: Any, width: Any) -> tuple[Callable[[int], Any], Any]:
    """The Iₖ of a standard normal from z on, with y in units that keep them near 1; and that unit."""
    unit = _power_of_two_near(1.0 / (1.0 + abs(plain(z))))
    return moment_integrals(z * unit, unit * unit, width / unit), unit


def _power_of_two_near(x: Any) -> Any:
    return np.ldexp(1.0, np.frexp(x)[1])


def log_density_ratio(x: Any, reference: Any, loc: Any, scale: Any) -> Any:
    """log(f(x)/f(reference)), whose derivative by each point does not depend on the other."""
    arguments = x, reference, loc, scale
    x, reference, loc, scale = map(value_of, arguments)
    z, start, step = (x - loc) / scale, (reference - loc) / scale, (x - reference) / scale
    if not has_dual(arguments):
        return -step * (start + 0.5 * step)
    value = log_density_ratio(x, reference, loc, scale)
    return by_chain_rule(value, arguments, (-z / scale, start / scale, step / scale, -2.0 * value / scale))


def finite_limits(lower: Any, upper: Any, loc: Any, scale: Any, *points: Any) -> tuple[Any, Any]:
    """The limits, with an infinite one moved in to where it still has no effect on these points."""
    size = FAR * plain(scale)
    for x in map(plain, (lower, upper, loc, *points)):
        size = size + np.where(np.isinf(x), 0.0, 2.0 * abs(x))
    low, high = (where(np.isinf(plain(x)), np.copysign(size, plain(x)), x) for x in (lower, upper))
    return low, high


class Interval:
    """A normal on a finite interval. `mass` is its probability over the density at `origin`, which is c."""

    def __init__(self, lower: Any, upper: Any, loc: Any, scale: Any) -> None:
        self.loc, self.scale = loc, scale
        a, b = plain(lower - loc) / plain(scale), plain(upper - loc) / plain(scale)
        self.is_wide = (a < 0.0) & (b > 0.0) & (b - a > 1.0)
        self.sign = np.where(a + b < 0.0, -1.0, 1.0)
        nearer = where(self.sign < 0.0, upper, lower)
        self.origin = where(self.is_wide, loc, nearer)
        self._integral: Callable[[int], Any] = lambda k: np.nan
        self._unit = _power_of_two_near(plain(scale) / (1.0 + np.minimum(abs(a), abs(b))))
        if not self.is_wide.all():
            ratio = self._unit / scale
            alpha = (nearer - loc) / scale * ratio * self.sign
            self._integral = moment_integrals(alpha, ratio * ratio, (upper - lower) / self._unit)
        self._ends, self._wide_mass = ((lower - loc) / scale, (upper - loc) / scale), np.nan
        if self.is_wide.any():
            tails = _tail(-self._ends[0]) + _tail(self._ends[1])
            whole = DoubleDoubleArray(ROOT_TWO_PI, ROOT_TWO_PI_LOW)
            self._wide_mass = (
                whole if isinstance(constant(tails), DoubleDoubleArray) else ROOT_TWO_PI
            ) - tails
        self.mass = where(self.is_wide, self._wide_mass * scale, self._integral(0) * self._unit)

    def log_probability(self) -> Any:
        mass = where(self.is_wide, self._wide_mass, self.mass / self.scale)
        return log(mass / ROOT_TWO_PI) + log_density_ratio(self.origin, self.loc, self.loc, self.scale)

    def log_kernel(self, x: Any) -> Any:
        """The log of the density at x over that at the origin."""
        return log_density_ratio(x, self.origin, self.loc, self.scale)

    def mean_and_variance(self) -> tuple[Any, Any]:
        (a, b), scale, unit = self._ends, self.scale, self._unit
        at_a, at_b = (exp(-0.5 * z * z) / self._wide_mass for z in (a, b))
        dd_mean = at_a - at_b
        dd_variance = 1.0 + (product(at_a, a) - product(at_b, b) - dd_mean * dd_mean)
        first, second = (self._integral(k) / self._integral(0) for k in (1, 2))
        return (
            self.origin + where(self.is_wide, scale * dd_mean, first * (self.sign * unit)),
            where(self.is_wide, scale * scale * dd_variance, (second - first * first) * (unit * unit)),
        )


def _tail(z: Any) -> Any:
    """√(2π)·Φ(−z), for z ≥ 0."""
    if has_dual([z]):
        return by_chain_rule(_tail(z.value), [z], [-exp(-0.5 * z.value * z.value)])
    if not isinstance(z, DoubleDoubleArray):
        return ROOT_TWO_PI * univariate.sf(z)
    integral, unit = tail_integrals(z, np.inf)
    return product(exp(-0.5 * z * z), integral(0) * unit)
