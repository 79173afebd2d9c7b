"""The accurate functions of one normal variable."""

from math import inf, log

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist.univariate import _tail
from normdist.univariate._interval import log_probability, probability
from normdist.univariate._placed import placed_cdf, placed_density, placed_log_cdf, placed_log_density
from normdist.univariate._shortcut import with_shortcut
from normdist.univariate._standardise import POSITIVE_SCALE, determinate, standardise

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
    """The density: φ(z)/scale, where φ(z) = exp(−z²/2)/√(2π) and z = (x − loc)/scale.

    Parameters
    ----------
    x, loc : float or array
        The point and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 3 ULP, down through the subnormals.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.pdf(-30.0)
    1.4736461348785476e-196
    """
    return placed_density(x, loc, scale)


@elementwise(*POINT, standard=[_tail.log_density])
def logpdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """The log of the density: −z²/2 − log(scale·√(2π)), where z = (x − loc)/scale.

    Parameters
    ----------
    x, loc : float or array
        The point and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 2 ULP, or 1e-16 where a small scale brings the result near 0.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logpdf(-100.0)
    -5000.918938533205
    """
    return placed_log_density(x, loc, scale)


@elementwise(*POINT, standard=[_tail.cdf], front=with_shortcut)
def cdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """P(X ≤ x) = Φ((x − loc)/scale), where Φ(z) is the integral of φ from −∞ to z.

    Parameters
    ----------
    x, loc : float or array
        The limit and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 3 ULP, down through the subnormals. It is 0 below about z = −38.5; `logcdf` goes on.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.cdf(-30.0)
    4.906713927148187e-198
    >>> norm.cdf(130, loc=100, scale=15)
    0.9772498680518208
    """
    return placed_cdf(x, loc, scale)


@elementwise(*POINT, standard=[_tail.sf])
def sf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """P(X > x) = Φ((loc − x)/scale), without the cancellation of 1 − cdf.

    Parameters
    ----------
    x, loc : float or array
        The limit and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 3 ULP, down through the subnormals.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.sf(10.0), 1 - norm.cdf(10.0)
    (7.619853024160525e-24, 0.0)
    """
    return placed_cdf(-x, -loc, scale)


@elementwise(*POINT, standard=[_tail.log_cdf])
def logcdf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """log P(X ≤ x) = log Φ((x − loc)/scale), finite far past where `cdf` underflows.

    Parameters
    ----------
    x, loc : float or array
        The limit and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 4 ULP, on both sides of the mean.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logcdf(-100.0), norm.logcdf(10.0)
    (-5005.524208694205, -7.619853024160525e-24)
    """
    return placed_log_cdf(x, loc, scale)


@elementwise(*POINT, standard=[_tail.log_sf])
def logsf(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """log P(X > x) = log Φ((loc − x)/scale), finite far past where `sf` underflows.

    Parameters
    ----------
    x, loc : float or array
        The limit and the mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Within 4 ULP, on both sides of the mean.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.logsf(100.0)
    -5005.524208694205
    """
    return placed_log_cdf(-x, -loc, scale)


@elementwise(*INTERVAL)
def between(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """P(lower < X ≤ upper) = cdf(upper) − cdf(lower), without the cancellation.

    Parameters
    ----------
    lower, upper : float or array
        The limits, with lower ≤ upper. Either may be infinite.
    loc : float or array
        The mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Relative error 1e-14, for narrow intervals and far tails too.

    Examples
    --------
    >>> import normdist as norm
    >>> norm.between(9.0, 10.0), norm.cdf(10.0) - norm.cdf(9.0)
    (1.1285122074235991e-19, 0.0)
    """
    if lower == upper:
        return 0.0
    width = standardise(upper, lower, scale)[0]
    return probability(standardise(lower, loc, scale), standardise(upper, loc, scale), width)


@elementwise(*INTERVAL)
def logbetween(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """log P(lower < X ≤ upper), finite far past where `between` underflows.

    Parameters
    ----------
    lower, upper : float or array
        The limits, with lower ≤ upper. Either may be infinite.
    loc : float or array
        The mean.
    scale : float or array
        The standard deviation, above 0.

    Returns
    -------
    float or array
        Relative error 1e-14, also where the probability is next to 1. An empty interval gives −inf.

    Examples
    --------
    >>> import normdist as norm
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
