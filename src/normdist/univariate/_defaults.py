"""The accurate functions of one normal variable."""

from math import inf, log

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist.univariate import _tail
from normdist.univariate._interval import log_probability, probability
from normdist.univariate._loc_scale import (
    loc_scale_cdf,
    loc_scale_density,
    loc_scale_log_cdf,
    loc_scale_log_density,
)
from normdist.univariate._shortcut import with_shortcut
from normdist.univariate._standardise import POSITIVE_SCALE, determinate, standardise
from normdist.univariate._ten_digits import single_cdf, single_log_cdf, single_log_sf, single_sf

POINT = (*POSITIVE_SCALE, determinate("x"))
INTERVAL = (
    Condition("lower <= upper", "lower must not exceed upper"),
    *POSITIVE_SCALE,
    determinate("lower"),
    determinate("upper"),
)
SMALLEST_WIDTH = 1e-300


@elementwise(*POINT, standard=[_tail.density])
def pdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The density.

    .. math:: f(x) = φ(z)/σ, \quad φ(z) = \exp(-z^2/2)/\sqrt{2π}, \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The point.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The density, per unit of x.

    Accuracy
    --------
    Within 3 ULP, down through the subnormals.

    See Also
    --------
    logpdf, cdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.pdf(130, loc=100, scale=15)
    0.00359939776754587
    >>> norm.pdf(-30.0)
    1.4736461348785476e-196
    """
    return loc_scale_density(x, loc, scale)


@elementwise(*POINT, standard=[_tail.log_density])
def logpdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of the density.

    .. math:: \log f(x) = -z^2/2 - \log(σ \sqrt{2π}), \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The point.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log density.

    Accuracy
    --------
    Within 2 ULP, or 1e-16 where a small scale brings the result near 0.

    See Also
    --------
    pdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logpdf(130, loc=100, scale=15)
    -5.626988734306883
    >>> norm.logpdf(-100.0)
    -5000.918938533205
    """
    return loc_scale_log_density(x, loc, scale)


@elementwise(*POINT, standard=[_tail.cdf], single=[single_cdf] * 2, front=with_shortcut)
def cdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The probability of being at or below x: the cumulative distribution function.

    .. math:: P(X ≤ x) = Φ(z) = \int_{-∞}^z φ(t) dt, \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The limit.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The probability. It is 0 below about z = −38.5, where `logcdf` goes on.

    Accuracy
    --------
    Within 3 ULP, down through the subnormals.

    See Also
    --------
    sf, logcdf, between, normdist.inverse.ppf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.cdf(130, loc=100, scale=15)
    0.9772498680518208
    >>> norm.cdf(-30.0)
    4.906713927148187e-198
    """
    return loc_scale_cdf(x, loc, scale)


@elementwise(*POINT, standard=[_tail.sf], single=[single_sf] * 2)
def sf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The probability of being above x, without the cancellation of 1 − cdf.

    .. math:: P(X > x) = Φ(-z), \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The limit.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The probability.

    Accuracy
    --------
    Within 3 ULP, down through the subnormals.

    See Also
    --------
    cdf, logsf, normdist.inverse.isf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.sf(130, loc=100, scale=15)
    0.022750131948179205
    >>> norm.sf(10.0), 1 - norm.cdf(10.0)
    (7.619853024160525e-24, 0.0)
    """
    return loc_scale_cdf(-x, -loc, scale)


@elementwise(*POINT, standard=[_tail.log_cdf], single=[single_log_cdf] * 2)
def logcdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `cdf`, finite far past where that underflows.

    .. math:: \log P(X ≤ x) = \log Φ(z), \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The limit.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    Within 4 ULP, on both sides of the mean.

    See Also
    --------
    cdf, hazard, normdist.inverse.ilogcdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logcdf(130, loc=100, scale=15)
    -0.023012909328963486
    >>> norm.logcdf(-100.0), norm.logcdf(10.0)
    (-5005.524208694205, -7.619853024160525e-24)
    """
    return loc_scale_log_cdf(x, loc, scale)


@elementwise(*POINT, standard=[_tail.log_sf], single=[single_log_sf] * 2)
def logsf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `sf`, finite far past where that underflows.

    .. math:: \log P(X > x) = \log Φ(-z), \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The limit.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    Within 4 ULP, on both sides of the mean.

    See Also
    --------
    sf, hazard

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logsf(130, loc=100, scale=15)
    -3.783184333682032
    >>> norm.logsf(100.0)
    -5005.524208694205
    """
    return loc_scale_log_cdf(-x, -loc, scale)


@elementwise(*INTERVAL)
def between(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The probability of lying between two limits, without the cancellation of two cdfs.

    .. math:: P(a < X ≤ b) = Φ((b - μ)/σ) - Φ((a - μ)/σ)

    Parameters
    ----------
    lower, upper : float or array
        The limits a and b, with lower ≤ upper. Either may be infinite.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The probability.

    Accuracy
    --------
    Relative error 1e-14, for narrow intervals and far tails too.

    See Also
    --------
    logbetween, normdist.truncated.cdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.between(85, 115, loc=100, scale=15)
    0.682689492137086
    >>> norm.between(9.0, 10.0), norm.cdf(10.0) - norm.cdf(9.0)
    (1.1285122074235991e-19, 0.0)
    """
    if lower == upper:
        return 0.0
    width = standardise(upper, lower, scale)[0]
    return probability(standardise(lower, loc, scale), standardise(upper, loc, scale), width)


@elementwise(*INTERVAL)
def logbetween(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `between`, finite far past where that underflows.

    .. math:: \log P(a < X ≤ b)

    Parameters
    ----------
    lower, upper : float or array
        The limits a and b, with lower ≤ upper. Either may be infinite.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log of the probability. An empty interval gives −inf.

    Accuracy
    --------
    Relative error 1e-14, also where the probability is next to 1.

    See Also
    --------
    between

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logbetween(85, 115, loc=100, scale=15)
    -0.38171514630212605
    >>> norm.logbetween(50.0, 51.0), norm.logbetween(-10.0, 10.0)
    (-1254.8313611394199, -1.523970604832105e-23)
    """
    if lower == upper:
        return -inf
    width = standardise(upper, lower, scale)[0]
    shortfall = 0.0
    if width < SMALLEST_WIDTH:  # the probability is then in proportion to the width, which may underflow
        width, shortfall = SMALLEST_WIDTH, log(min(upper - lower, 1e308)) - log(scale) - log(SMALLEST_WIDTH)
    return log_probability(standardise(lower, loc, scale), standardise(upper, loc, scale), width) + shortfall
