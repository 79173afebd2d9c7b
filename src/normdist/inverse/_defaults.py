"""The accurate inverses."""

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition, each
from normdist.inverse._quantile import quantile, quantile_of_log, quick_quantile_of_log, upper_quantile
from normdist.inverse._ten_digits import single_isf, single_ppf
from normdist.univariate._interface import POSITIVE_SCALE


def probability(name: str) -> list[Condition]:
    return each(name, "0.0 <= {0} <= 1.0", "be in [0, 1]")


def _with_loc_scale(z: float, loc: float, scale: float) -> float:
    if z == 0.0:
        return loc  # even for an infinite scale
    if scale > 1.0 and (scale > 1e300 or abs(loc) > 1e300):  # the product alone may overflow
        return 2.0 * (0.5 * loc + 0.5 * scale * z)
    return loc + scale * z


def _quick_ilogcdf(logp: float, loc: float, scale: float) -> float:
    return _with_loc_scale(quick_quantile_of_log(logp), loc, scale)


@elementwise(*probability("q"), *POSITIVE_SCALE, standard=[quantile], single=[single_ppf] * 2)
def ppf(q: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The point with the probability q at or below it: the quantile, or inverse of `cdf`.

    .. math:: x = μ + σ Φ^{-1}(q)

    Parameters
    ----------
    q : float or array
        A probability, in [0, 1]. The ends give infinite points.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The quantile x.

    Accuracy
    --------
    The standard quantile is within 2 ULP, for q from 5e-324 to 1 − 2⁻⁵³.

    See Also
    --------
    isf, ilogcdf, normdist.univariate.cdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.ppf(0.975)
    1.9599639845400538
    >>> norm.ppf(5e-324)
    -38.467405617144344
    """
    return _with_loc_scale(quantile(q), loc, scale)


@elementwise(*probability("q"), *POSITIVE_SCALE, standard=[upper_quantile], single=[single_isf] * 2)
def isf(q: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The point with the probability q above it, without the rounding of 1 − q.

    .. math:: x = μ - σ Φ^{-1}(q)

    Parameters
    ----------
    q : float or array
        A probability, in [0, 1]. The ends give infinite points.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The quantile x.

    Accuracy
    --------
    The standard quantile is within 2 ULP, for q from 5e-324 to 1 − 2⁻⁵³.

    See Also
    --------
    ppf, normdist.univariate.sf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.isf(0.05, loc=100, scale=15)
    124.67280440427209
    >>> norm.isf(1e-20)
    9.262340089798407
    """
    return _with_loc_scale(-quantile(q), loc, scale)


@elementwise(
    *each("logp", "{0} <= 0.0", "be at most 0"),
    *POSITIVE_SCALE,
    quick=[_quick_ilogcdf],
    standard=[quick_quantile_of_log, quantile_of_log],
)
def ilogcdf(logp: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The inverse of `logcdf`, for probabilities that may be far below the smallest double.

    .. math:: x = μ + σ Φ^{-1}(\exp(\text{logp}))

    Parameters
    ----------
    logp : float or array
        The log of a probability. At most 0.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The quantile x.

    Accuracy
    --------
    The standard quantile has relative error 2e-15.

    See Also
    --------
    ppf, normdist.univariate.logcdf

    Examples
    --------
    >>> import normdist as norm
    >>> norm.ilogcdf(-3.0)
    -1.6469217205277147
    >>> norm.ilogcdf(-1e6)
    -1414.2077829910174
    """
    return _with_loc_scale(quantile_of_log(logp), loc, scale)
