"""The public functions of a truncated normal."""

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition, finite, positive
from normdist._numerics.elementary import clamp, exponential
from normdist.inverse._interface import probability, quantile_of_log, quick_quantile_of_log
from normdist.truncated._moments import moments
from normdist.truncated._probabilities import (
    deviations,
    log_density,
    log_probability_below,
    probability_below,
)
from normdist.truncated._quantile import quantile

LIMITS = (
    Condition("lower < upper", "lower must be below upper"),
    *finite("loc"),
    *positive("scale"),
    Condition("upper - lower > 1e-300 * scale", "upper - lower must be above 1e-300*scale"),
)


def _moments(lower: float, upper: float, loc: float, scale: float) -> tuple[float, float]:
    width = deviations(upper, lower, scale)
    return moments(deviations(lower, loc, scale), deviations(upper, loc, scale), width)


@elementwise(*LIMITS)
def pdf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The density.

    .. math:: f(x) = φ((x - μ)/σ) / (σ P(\text{lower} < X ≤ \text{upper}))

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The density, which is 0 outside the limits.

    Accuracy
    --------
    Relative error 1e-13 down to 1e-300, for limits far out and for narrow intervals too.

    See Also
    --------
    logpdf, cdf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.pdf(2, lower=0, upper=10, loc=3, scale=2)
    0.18868186350097982
    >>> truncated.pdf(50.01, lower=50, upper=51)
    30.337137018917137
    """
    return exponential(log_density(x, lower, upper, loc, scale))


@elementwise(*LIMITS)
def logpdf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of the density.

    .. math:: \log f(x)

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log density, which is −inf outside the limits.

    Accuracy
    --------
    Error 1e-13: relative, or absolute between −1 and 1.

    See Also
    --------
    pdf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.logpdf(2, lower=0, upper=10, loc=3, scale=2)
    -1.6676929440991617
    >>> truncated.logpdf(1, lower=0, upper=1000, loc=1e6)
    -998499986.6854899
    """
    return log_density(x, lower, upper, loc, scale)[0]


@elementwise(*LIMITS)
def cdf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The probability of being at or below x.

    .. math:: P(X ≤ x \mid \text{lower} < X ≤ \text{upper})

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The probability.

    Accuracy
    --------
    Relative error 1e-13 down to 1e-300, for limits far out and for narrow intervals too.

    See Also
    --------
    sf, logcdf, ppf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.cdf(2, lower=0, upper=10, loc=3, scale=2)
    0.25910038318920753
    >>> truncated.cdf(50.01, lower=50, upper=51)
    0.39362084507558026
    """
    return probability_below(x, lower, upper, loc, scale)


@elementwise(*LIMITS)
def sf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The probability of being above x, without the cancellation of 1 − cdf.

    .. math:: P(X > x \mid \text{lower} < X ≤ \text{upper})

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The probability.

    Accuracy
    --------
    Relative error 1e-13 down to 1e-300, for limits far out and for narrow intervals too.

    See Also
    --------
    cdf, logsf, isf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.sf(2, lower=0, upper=10, loc=3, scale=2)
    0.7408996168107923
    >>> truncated.sf(52, lower=50, upper=60)
    4.8410836542803503e-45
    """
    return probability_below(-x, -upper, -lower, -loc, scale)


@elementwise(*LIMITS)
def logcdf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `cdf`, finite far past where that underflows.

    .. math:: \log P(X ≤ x \mid \text{lower} < X ≤ \text{upper})

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    Relative error 1e-13, also where the probability is next to 1.

    See Also
    --------
    cdf, logsf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.logcdf(2, lower=0, upper=10, loc=3, scale=2)
    -1.3505397124911698
    >>> truncated.logcdf(-100, lower=-200, upper=-50)
    -3750.692847554785
    """
    return log_probability_below(x, lower, upper, loc, scale)


@elementwise(*LIMITS)
def logsf(x: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `sf`, finite far past where that underflows.

    .. math:: \log P(X > x \mid \text{lower} < X ≤ \text{upper})

    Parameters
    ----------
    x : float or array
        The point.
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    Relative error 1e-13, also where the probability is next to 1.

    See Also
    --------
    sf, logcdf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.logsf(2, lower=0, upper=10, loc=3, scale=2)
    -0.299890132753893
    >>> truncated.logsf(100, lower=50, upper=200)
    -3750.692847554785
    """
    return log_probability_below(-x, -upper, -lower, -loc, scale)


def _quick_ppf(q: float, lower: float, upper: float, loc: float, scale: float) -> float:
    return quantile(q, 1.0 - q, lower, upper, loc, scale, quick_quantile_of_log)


@elementwise(*probability("q"), *LIMITS, quick=[_quick_ppf])
def ppf(q: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The point with the probability q below it: the inverse of `cdf`.

    .. math:: P(X ≤ x \mid \text{lower} < X ≤ \text{upper}) = q

    Parameters
    ----------
    q : float or array
        A probability, in [0, 1].
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The quantile x, always within the limits.

    Accuracy
    --------
    2 ULP, plus 1e-13 of the distance to the nearer limit, or of σ + abs(x − μ) if that is less.

    See Also
    --------
    isf, cdf, normdist.sampling.truncated

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.ppf(0.5, lower=0, upper=10, loc=3, scale=2)
    3.167071813214192
    >>> truncated.ppf(0.5, lower=0, upper=1, loc=-1e6)
    6.931471805590119e-07
    """
    return quantile(q, 1.0 - q, lower, upper, loc, scale, quantile_of_log)


def _quick_isf(q: float, lower: float, upper: float, loc: float, scale: float) -> float:
    return quantile(1.0 - q, q, lower, upper, loc, scale, quick_quantile_of_log)


@elementwise(*probability("q"), *LIMITS, quick=[_quick_isf])
def isf(q: float, lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The point with the probability q above it, without the rounding of 1 − q.

    .. math:: P(X > x \mid \text{lower} < X ≤ \text{upper}) = q

    Parameters
    ----------
    q : float or array
        A probability, in [0, 1].
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The quantile x, always within the limits.

    Accuracy
    --------
    2 ULP, plus 1e-13 of the distance to the nearer limit, or of σ + abs(x − μ) if that is less.

    See Also
    --------
    ppf, sf

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.isf(0.05, lower=0, upper=10, loc=3, scale=2)
    6.35176433693876
    >>> truncated.isf(1e-30, lower=50, upper=60)
    51.36245105741685
    """
    return quantile(1.0 - q, q, lower, upper, loc, scale, quantile_of_log)


@elementwise(*LIMITS)
def mean(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The mean.

    .. math:: E[X \mid \text{lower} < X ≤ \text{upper}]

    Parameters
    ----------
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The mean x, always within the limits.

    Accuracy
    --------
    2 ULP, plus 1e-13 of the distance to the nearer limit, or of σ + abs(x − μ) if that is less.

    See Also
    --------
    var, normdist.univariate.hazard

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.mean(lower=0, upper=10, loc=3, scale=2)
    3.275777931696305
    >>> truncated.mean(lower=0, upper=1000, loc=1e6)
    999.999998998999
    """
    return clamp(clamp(loc, lower, upper) + scale * _moments(lower, upper, loc, scale)[0], lower, upper)


@elementwise(*LIMITS)
def var(lower: float, upper: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The variance.

    .. math:: \mathrm{Var}[X \mid \text{lower} < X ≤ \text{upper}]

    Parameters
    ----------
    lower, upper : float or array
        The limits, in the units of x, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated, μ.
    scale : float or array
        Its standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The variance, in the units of x².

    Accuracy
    --------
    Relative error 1e-12, while the result is above 1e-300·σ².

    See Also
    --------
    mean

    Examples
    --------
    >>> from normdist import truncated
    >>> truncated.var(lower=0, upper=10, loc=3, scale=2)
    3.0779049141063717
    >>> truncated.var(lower=0, upper=1000, loc=1e6)  # the textbook formula is negative here
    1.0020030039989821e-12
    """
    return scale * (scale * _moments(lower, upper, loc, scale)[1])
