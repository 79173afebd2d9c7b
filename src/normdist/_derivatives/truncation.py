"""The rules for a truncated normal: each name stands for the function, and its body is the formula."""

from typing import Any

import numpy as np

from normdist import truncated
from normdist._derivatives.duals import constant, exp, formula_for, log, order_of, plain, product, where
from normdist._derivatives.interval import Interval, finite_limits

# In deviations. Far out the law is nearly exponential, and on a narrow interval nearly uniform. Some second
# derivatives of those laws are 0, so the true ones cancel by the square of the distance, or of the width.
FAR_FROM, NARROW_FROM = 6.0, 0.2
VERY_NARROW_FROM = 1e-2  # where first derivatives cancel too


def cancels(order: int, *arguments: Any) -> Any:
    lower, upper, loc, scale = arguments[-4:]
    if order == 1:
        return upper - lower < VERY_NARROW_FROM * scale
    return (upper - lower < NARROW_FROM * scale) | (np.maximum(lower - loc, loc - upper) > FAR_FROM * scale)


def _interval(lower: Any, upper: Any, loc: Any, scale: Any, *points: Any) -> Interval:
    return Interval(*finite_limits(lower, upper, loc, scale, *points), loc, scale)


def _is_inside(x: Any, lower: Any, upper: Any) -> Any:
    return (plain(lower) <= plain(x)) & (plain(x) <= plain(upper)) & np.isfinite(plain(x))


@formula_for(truncated.logpdf, cancels)
def logpdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    whole = _interval(lower, upper, loc, scale)
    return whole.log_kernel(x) - log(whole.mass)


@formula_for(truncated.pdf, cancels)
def pdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    whole = _interval(lower, upper, loc, scale)
    return where(_is_inside(x, lower, upper), exp(whole.log_kernel(x)) / whole.mass, 0.0)


def _side(x: Any, lower: Any, upper: Any, whole: Interval, is_below: Any) -> tuple[Any, Any]:
    """The probability below x, or else that above it, as mass·exp(exponent) over the mass of the whole."""
    part = Interval(where(is_below, lower, x), where(is_below, x, upper), whole.loc, whole.scale)
    return part.mass, whole.log_kernel(part.origin)


def _cdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any, in_logs: bool) -> Any:
    """From the smaller of the two sides of x, whose derivatives are not lost beside 1."""
    is_below = truncated.cdf(*map(plain, (x, lower, upper, loc, scale))) < 0.5
    limits = finite_limits(lower, upper, loc, scale, x)
    whole = Interval(*limits, loc, scale)
    mass, exponent = _side(x, *limits, whole, is_below)
    smaller = mass / whole.mass * exp(exponent)
    if in_logs:
        result = where(is_below, log(mass) + exponent - log(whole.mass), log(1.0 - smaller))
    else:
        result = where(is_below, smaller, 1.0 - smaller)
    return where(_is_inside(x, lower, upper), result, 0.0)  # outside, any constant has the right derivatives


@formula_for(truncated.cdf, cancels)
def cdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _cdf(x, lower, upper, loc, scale, in_logs=False)


@formula_for(truncated.sf, cancels)
def sf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _cdf(-x, -upper, -lower, -loc, scale, in_logs=False)


@formula_for(truncated.logcdf, cancels)
def logcdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _cdf(x, lower, upper, loc, scale, in_logs=True)


@formula_for(truncated.logsf, cancels)
def logsf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _cdf(-x, -upper, -lower, -loc, scale, in_logs=True)


def _quantile_cancels(order: int, q: Any, *terms: Any) -> Any:
    return cancels(order, *terms) | (order > 1) & (np.minimum(q, 1.0 - q) < 1e-3)


@formula_for(truncated.ppf, _quantile_cancels)
def ppf(q: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    """Newton's method from the true quantile. Each step makes one more order of derivatives right."""
    steps, is_below = max(map(order_of, (q, lower, upper, loc, scale))), plain(q) < 0.5
    anchor = _anchor(q, lower, upper, loc, scale)
    lower, upper, loc = lower - anchor, upper - anchor, loc - anchor
    x = truncated.ppf(*map(plain, (q, lower, upper, loc, scale)))
    lower, upper = finite_limits(lower, upper, loc, scale, x)
    whole, target = Interval(lower, upper, loc, scale), where(is_below, q, 1.0 - q)
    for _ in range(steps):
        mass, exponent = _side(x, lower, upper, whole, is_below)
        kernel = whole.log_kernel(x)
        # Both terms are over a density that is held constant, since the density itself may underflow.
        held = constant(kernel)
        residual = mass / whole.mass * exp(exponent - held) - product(target, exp(-held))
        x = x - where(is_below, residual, -residual) * (whole.mass * exp(held - kernel))
    return anchor + x


def _anchor(q: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    """Whichever of lower, upper and loc moves the quantile most. The distance from it is what is solved for.

    The quantile x moves by (1 − q)·f(lower)/f(x) with the lower limit, by q·f(upper)/f(x) with the upper,
    and by the rest of 1 with loc.
    """
    p, *terms = map(plain, (q, lower, upper, loc, scale))
    here = truncated.logpdf(truncated.ppf(p, *terms), *terms)
    by_lower = product(1.0 - p, np.exp(truncated.logpdf(terms[0], *terms) - here))
    by_upper = product(p, np.exp(truncated.logpdf(terms[1], *terms) - here))
    return where(by_lower + by_upper < 0.5, loc, where(by_lower > by_upper, lower, upper))


@formula_for(truncated.isf, _quantile_cancels)
def isf(q: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return -ppf.rule(q, -upper, -lower, -loc, scale)


@formula_for(truncated.mean, cancels)
def mean(lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _interval(lower, upper, loc, scale).mean_and_variance()[0]


@formula_for(truncated.var, cancels)
def var(lower: Any, upper: Any, loc: Any, scale: Any) -> Any:
    return _interval(lower, upper, loc, scale).mean_and_variance()[1]
