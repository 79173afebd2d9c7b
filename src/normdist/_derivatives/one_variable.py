"""The rules for one variable. Each name here stands for the function, and its body gives the gradient."""

from typing import Any

import numpy as np

from normdist import inverse, univariate
from normdist._derivatives import truncation
from normdist._derivatives.duals import Gradient, expm1, formula_for, gradient_of, plain, product, where
from normdist._derivatives.interval import Interval, finite_limits, log_density_ratio, tail_integrals

FAR = 1e30  # stands for an infinite limit where it meets a density of 0
TAIL_FROM = 2.0  # from here, the hazard is too close to z for their difference to serve


def _z(x: Any, loc: Any, scale: Any) -> Any:
    return where(np.isinf(plain(x)), np.copysign(FAR, plain(x)), (x - loc) / scale)


def _with_loc_and_scale(x: Any, by_x: Any, loc: Any, scale: Any, by_scale: Any = 0.0) -> Gradient:
    """The gradient by x, loc and scale of a function of z. `by_scale` is the derivative with z held."""
    by_x = where(np.isinf(plain(x)), 0.0, by_x)
    return by_x, -by_x, by_scale - by_x * _z(x, loc, scale)


@gradient_of(univariate.logpdf)
def logpdf(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, -_z(x, loc, scale) / scale, loc, scale, -1.0 / scale)


@gradient_of(univariate.pdf)
def pdf(x: Any, loc: Any, scale: Any) -> Gradient:
    density = pdf(x, loc, scale)
    partials = logpdf.rule(x, loc, scale)
    # With a small scale, the derivatives can be normal numbers where the density has underflowed. In
    # smaller units it has not.
    if (has_underflowed := (plain(density) < 1e-300) & (plain(scale) < 1e-3) & (plain(scale) > 1e-200)).any():
        unit = np.where(has_underflowed, 2.0**-300, 1.0)
        density, partials = pdf(x * unit, loc * unit, scale * unit), [partial * unit for partial in partials]
    return [product(density, partial) for partial in partials]


@gradient_of(univariate.cdf)
def cdf(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, pdf(x, loc, scale), loc, scale)


@gradient_of(univariate.sf)
def sf(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, -pdf(x, loc, scale), loc, scale)


@gradient_of(univariate.logcdf)
def logcdf(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, hazard(-x, -loc, scale), loc, scale)


@gradient_of(univariate.logsf)
def logsf(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, -hazard(x, loc, scale), loc, scale)


@gradient_of(univariate.between)
def between(lower: Any, upper: Any, loc: Any, scale: Any) -> Gradient:
    """The two densities' difference is taken from their ratio, since it cancels on a narrow interval."""
    at_lower, at_upper = pdf(lower, loc, scale), pdf(upper, loc, scale)
    a, b, log_ratio = (
        _z(lower, loc, scale),
        _z(upper, loc, scale),
        log_density_ratio(upper, lower, loc, scale),
    )
    is_close = (abs(plain(log_ratio)) < 0.5) & (plain(b - a) < 1.0)
    by_loc = where(is_close, -at_lower * expm1(log_ratio), at_lower - at_upper)
    by_scale = where(is_close, a * by_loc - (upper - lower) / scale * at_upper, a * at_lower - b * at_upper)
    return -at_lower, at_upper, by_loc, by_scale


@formula_for(univariate.logbetween, truncation.cancels)
def logbetween(lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return Interval(*finite_limits(lower, upper, loc, scale), loc, scale).log_probability()


@gradient_of(univariate.hazard)
def hazard(x: Any, loc: Any, scale: Any) -> Gradient:
    return _with_loc_and_scale(x, hazard_slope(x, loc, scale), loc, scale, -hazard(x, loc, scale) / scale)


def _excess_moments(z: Any, count: int) -> list[Any]:
    """E[(X − z)ᵏ given X > z] for k from 1 to `count`, where z is at least TAIL_FROM."""
    if not (plain(z) > TAIL_FROM).any():
        return [np.nan] * count
    integral, unit = tail_integrals(z, FAR)
    return [integral(k) / integral(0) * unit**k for k in range(1, count + 1)]


def _is_far(order: int, x: Any, loc: Any, scale: Any) -> Any:
    """The derivative of `hazard_slope` by x and scale cancels by z²."""
    return (order > 1) & (x - loc > truncation.FAR_FROM * scale)


@gradient_of(univariate.hazard_slope, _is_far)
def hazard_slope(x: Any, loc: Any, scale: Any) -> Gradient:
    """The hazard's second derivative is the third central moment of X given X > z."""
    z = _z(x, loc, scale)
    rate, first = hazard(z, 0.0, 1.0), hazard_slope(z, 0.0, 1.0)
    m1, m2, m3 = _excess_moments(z, 3)
    second = where(
        plain(z) > TAIL_FROM, m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1), first * (2.0 * rate - z) - rate
    )
    cube = scale * scale * scale
    return _with_loc_and_scale(x, second / cube, loc, scale, -2.0 * first / cube)


@gradient_of(univariate.excess)
def excess(x: Any, loc: Any, scale: Any) -> Gradient:
    tail = sf(x, loc, scale)
    return -tail, tail, pdf(_z(x, loc, scale), 0.0, 1.0)


@gradient_of(univariate.logexcess)
def logexcess(x: Any, loc: Any, scale: Any) -> Gradient:
    z = _z(x, loc, scale)
    rate = hazard(z, 0.0, 1.0)
    mean_excess = where(plain(z) > TAIL_FROM, scale * _excess_moments(z, 1)[0], scale * rate - (x - loc))
    return -1.0 / mean_excess, 1.0 / mean_excess, rate / mean_excess


@gradient_of(inverse.ppf)
def ppf(q: Any, loc: Any, scale: Any) -> Gradient:
    z = ppf(q, 0.0, 1.0)
    return scale / pdf(z, 0.0, 1.0), 1.0, z


@gradient_of(inverse.isf)
def isf(q: Any, loc: Any, scale: Any) -> Gradient:
    by_q, by_loc, z = ppf.rule(q, loc, scale)
    return -by_q, by_loc, -z


@gradient_of(inverse.ilogcdf)
def ilogcdf(logp: Any, loc: Any, scale: Any) -> Gradient:
    z = ilogcdf(logp, 0.0, 1.0)
    return scale / hazard(-z, 0.0, 1.0), 1.0, z
