"""The rules for one variable. Each name here stands for the function, and its body gives the slopes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from normdist import inverse, univariate
from normdist._derivatives.duals import derivative_of, exp, plain, where
from normdist.truncated import cdf as cut_cdf
from normdist.truncated import logpdf as cut_logpdf
from normdist.truncated import pdf as cut_pdf
from normdist.truncated import ppf as cut_ppf
from normdist.truncated import sf as cut_sf

Slopes = Sequence[Any]
FAR = 1e30  # stands for an infinite limit where it meets a density of 0
# The hazard is z + Σ SERIES[k]/z²ᵏ⁺¹. From SERIES_FROM on, that is better than subtracting z.
SERIES, SERIES_FROM = (1, -2, 10, -74, 706, -8162, 110410, -1708394), 20.0


def _z(x: Any, loc: Any, scale: Any) -> Any:
    return where(np.isinf(plain(x)), np.copysign(FAR, plain(x)), (x - loc) / scale)


def _placed(points: Slopes, slopes: Slopes, loc: Any, scale: Any, by_scale: Any = 0.0) -> Slopes:
    """Add the slopes by loc and scale to those by some points. `by_scale` is the part with every z held."""
    slopes = [where(np.isinf(plain(x)), 0.0, slope) for x, slope in zip(points, slopes)]
    return (
        *slopes,
        -sum(slopes),
        by_scale - sum(slope * _z(x, loc, scale) for x, slope in zip(points, slopes)),
    )


@derivative_of(univariate.logpdf)
def logpdf(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [-_z(x, loc, scale) / scale], loc, scale, -1.0 / scale)


@derivative_of(univariate.pdf)
def pdf(x: Any, loc: Any, scale: Any) -> Slopes:
    density = pdf(x, loc, scale)
    return [density * slope for slope in logpdf.rule(x, loc, scale)]


@derivative_of(univariate.cdf)
def cdf(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [pdf(x, loc, scale)], loc, scale)


@derivative_of(univariate.sf)
def sf(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [-pdf(x, loc, scale)], loc, scale)


@derivative_of(univariate.logcdf)
def logcdf(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [hazard(-x, -loc, scale)], loc, scale)


@derivative_of(univariate.logsf)
def logsf(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [-hazard(x, loc, scale)], loc, scale)


@derivative_of(univariate.between)
def between(lower: Any, upper: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([lower, upper], [-pdf(lower, loc, scale), pdf(upper, loc, scale)], loc, scale)


@derivative_of(univariate.logbetween)
def logbetween(lower: Any, upper: Any, loc: Any, scale: Any) -> Slopes:
    terms = lower, upper, loc, scale
    return _placed([lower, upper], [-truncated_pdf(lower, *terms), truncated_pdf(upper, *terms)], loc, scale)


@derivative_of(univariate.hazard)
def hazard(x: Any, loc: Any, scale: Any) -> Slopes:
    return _placed([x], [hazard_slope(x, loc, scale)], loc, scale, -hazard(x, loc, scale) / scale)


def _series(z: Any, coefficients: Sequence[float]) -> Any:
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = total / z / z + coefficient
    return total / z


@derivative_of(univariate.hazard_slope)
def hazard_slope(x: Any, loc: Any, scale: Any) -> Slopes:
    z = _z(x, loc, scale)
    rate, slope = hazard(z, 0.0, 1.0), hazard_slope(z, 0.0, 1.0)
    far = _series(z, [c * (2 * k + 1) * (2 * k + 2) for k, c in enumerate(SERIES)]) / z / z
    bend, cube = where(plain(z) > SERIES_FROM, far, slope * (2.0 * rate - z) - rate), scale * scale * scale
    return _placed([x], [bend / cube], loc, scale, -2.0 * slope / cube)


@derivative_of(univariate.excess)
def excess(x: Any, loc: Any, scale: Any) -> Slopes:
    tail = sf(x, loc, scale)
    return -tail, tail, scale * pdf(x, loc, scale)


@derivative_of(univariate.logexcess)
def logexcess(x: Any, loc: Any, scale: Any) -> Slopes:
    z = _z(x, loc, scale)
    rate = hazard(z, 0.0, 1.0)
    mean_excess = scale * where(plain(z) > SERIES_FROM, _series(z, SERIES), rate - z)
    return -1.0 / mean_excess, 1.0 / mean_excess, rate / mean_excess


@derivative_of(inverse.ppf)
def ppf(q: Any, loc: Any, scale: Any) -> Slopes:
    z = ppf(q, 0.0, 1.0)
    return scale / pdf(z, 0.0, 1.0), 1.0, z


@derivative_of(inverse.isf)
def isf(q: Any, loc: Any, scale: Any) -> Slopes:
    by_q, by_loc, z = ppf.rule(q, loc, scale)
    return -by_q, by_loc, -z


@derivative_of(inverse.ilogcdf)
def ilogcdf(logp: Any, loc: Any, scale: Any) -> Slopes:
    z = ilogcdf(logp, 0.0, 1.0)
    return scale / hazard(-z, 0.0, 1.0), 1.0, z


@derivative_of(cut_logpdf)
def truncated_logpdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Slopes:
    by_x, by_loc, by_scale = logpdf.rule(x, loc, scale)
    by_lower, by_upper, mass_by_loc, mass_by_scale = logbetween.rule(lower, upper, loc, scale)
    return by_x, -by_lower, -by_upper, by_loc - mass_by_loc, by_scale - mass_by_scale


@derivative_of(cut_pdf)
def truncated_pdf(*arguments: Any) -> Slopes:
    density = truncated_pdf(*arguments)
    return [density * slope for slope in truncated_logpdf.rule(*arguments)]


@derivative_of(cut_cdf)
def truncated_cdf(x: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Slopes:
    terms, is_inside = (lower, upper, loc, scale), (plain(lower) <= plain(x)) & (plain(x) <= plain(upper))
    by_lower = -truncated_pdf(lower, *terms) * truncated_sf(x, *terms)
    by_upper = -truncated_pdf(upper, *terms) * truncated_cdf(x, *terms)
    slopes = [where(is_inside, slope, 0.0) for slope in (truncated_pdf(x, *terms), by_lower, by_upper)]
    return _placed([x, lower, upper], slopes, loc, scale)


@derivative_of(cut_sf)
def truncated_sf(*arguments: Any) -> Slopes:
    return [-slope for slope in truncated_cdf.rule(*arguments)]


@derivative_of(cut_ppf)
def truncated_ppf(q: Any, lower: Any, upper: Any, loc: Any, scale: Any) -> Slopes:
    terms = lower, upper, loc, scale
    x = truncated_ppf(q, *terms)
    logged = truncated_logpdf(x, *terms)
    by_lower = (1.0 - q) * exp(truncated_logpdf(lower, *terms) - logged)
    by_upper = q * exp(truncated_logpdf(upper, *terms) - logged)
    *by_limits, by_loc, by_scale = _placed(
        [lower, upper], [by_lower, by_upper], loc, scale, _z(x, loc, scale)
    )
    return exp(-logged), *by_limits, 1.0 + by_loc, by_scale
