"""What lies beyond a point: the hazard h = φ(z)/Φ(−z), and the expected excess φ(z) − zΦ(−z)."""

from math import inf, log

from normdist._calls.elementwise import elementwise
from normdist._numerics.constants import ROOT_TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.double_double import add
from normdist._numerics.elementary import dd_log
from normdist.univariate._defaults import POINT
from normdist.univariate._fits import scaled_loss, tail_variance
from normdist.univariate._standardise import standardise
from normdist.univariate._tail import cdf, dd_log_density, density, density_times, tail_divisor

ASYMPTOTIC = 1e9  # from here, a series in 1/z² is its first term


def standard_hazard(z: float, low: float = 0.0) -> float:
    return _hazard_times(z, low, 1.0)


def _hazard_times(z: float, low: float, factor: float) -> float:
    if z < 0.0:
        return density_times(z, low, factor / cdf(-z))
    return factor * (z if z > ASYMPTOTIC else tail_divisor(z)[0] / ROOT_TWO_PI)


def loss_over_density(z: float) -> float:
    """g(z) = 1 − zΦ(−z)/φ(z), for z ≥ 0."""
    return scaled_loss(z) if z < ASYMPTOTIC else 1.0 / z / z


def variance_beyond(z: float) -> float:
    """The variance of X given X > z, for z ≥ 0."""
    return tail_variance(z) if z < ASYMPTOTIC else 1.0 / z / z


def _hazard_slope_times(z: float, low: float, factor: float) -> float:
    if z < -2.0 * UNDERFLOW_LIMIT:
        return 0.0
    if z < 0.0:
        return _hazard_times(z, low, factor * (standard_hazard(z) - z))
    return factor * (1.0 - variance_beyond(z))


def _standard_hazard_slope(z: float) -> float:
    return _hazard_slope_times(z, 0.0, 1.0)


def excess_over(x: float, loc: float, scale: float) -> float:
    z, low = standardise(x, loc, scale)
    return max(loc - x, 0.0) + density_times(z, low, scale * loss_over_density(abs(z)))


@elementwise(*POINT, standard=[standard_hazard])
def hazard(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The density over the probability of exceeding x: the inverse Mills ratio.

    .. math:: h(x) = φ(z) / (σ Φ(-z)), \quad z = (x - μ)/σ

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
        The hazard rate, per unit of x. For pdf/cdf, as in Heckman's correction, use ``hazard(-z)``.

    Accuracy
    --------
    Relative error 4e-15.

    See Also
    --------
    hazard_slope, excess, logsf

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.hazard(1.0)
    1.525135276160981
    >>> univariate.hazard(40.0)  # where pdf and sf are both 0
    40.02496884720727
    """
    z, low = standardise(x, loc, scale)
    return _hazard_times(z, low, 1.0 / scale) if scale > 1e-300 else standard_hazard(z, low) / scale


@elementwise(*POINT, standard=[_standard_hazard_slope])
def hazard_slope(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The derivative of `hazard` by x, which is minus the second derivative of `logsf`.

    .. math:: h'(x) = h(x) (h(x) - z/σ), \quad z = (x - μ)/σ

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
        The derivative, which rises from 0 to 1/σ².

    Accuracy
    --------
    Relative error 4e-15.

    See Also
    --------
    hazard

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.hazard_slope(1.0)
    0.8009023344296512
    >>> univariate.hazard_slope(1e6)  # the formula above would keep four digits
    0.999999999999
    """
    z, low = standardise(x, loc, scale)
    if scale > 1e-150:
        return _hazard_slope_times(z, low, 1.0 / scale / scale)
    return _hazard_slope_times(z, low, 1.0) / scale / scale


@elementwise(*POINT)
def excess(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The expected excess over x: the loss function of inventories, and expected improvement.

    .. math:: E \max(X - x, 0) = σ (φ(z) - z Φ(-z)), \quad z = (x - μ)/σ

    Parameters
    ----------
    x : float or array
        The threshold.
    loc : float or array
        The mean, μ.
    scale : float or array
        The standard deviation, σ. Above 0.

    Returns
    -------
    float or array
        The expected excess, in the units of x.

    Accuracy
    --------
    Relative error 4e-15, down to 1e-300.

    See Also
    --------
    logexcess, normdist.pricing.bachelier

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.excess(110, loc=100, scale=15)
    2.2667947073660537
    >>> univariate.excess(30.0)
    1.6319567340914008e-199
    """
    return excess_over(x, loc, scale)


@elementwise(*POINT)
def logexcess(x: float, loc: float = 0.0, scale: float = 1.0) -> float:
    r"""The log of `excess`, finite far past where that underflows.

    .. math:: \log E \max(X - x, 0)

    Parameters
    ----------
    x : float or array
        The threshold.
    loc : float or array
        The mean.
    scale : float or array
        The standard deviation. Above 0.

    Returns
    -------
    float or array
        The log of the expected excess.

    Accuracy
    --------
    Error 4e-15: relative, or absolute between −1 and 1.

    See Also
    --------
    excess

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.logexcess(1.0)
    -2.4851210257126413
    >>> univariate.logexcess(100.0)
    -5010.12957880025
    """
    z, low = standardise(x, loc, scale)
    if scale == inf or abs(z) > 1e150:
        return inf if scale == inf else log(loc - x) if z < 0.0 else -0.5 * z * z
    ratio = loss_over_density(abs(z))
    if z < 0.0:
        return add(dd_log(scale), dd_log(ratio * density(z) - z))[0]
    return add(add(dd_log_density(z, low), dd_log(scale)), dd_log(ratio))[0]
