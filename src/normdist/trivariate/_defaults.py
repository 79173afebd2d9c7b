"""The accurate functions of three normal variables."""

from math import log, nan

from normdist._calls.elementwise import elementwise
from normdist._numerics.elementary import exponential
from normdist.bivariate._correlation import ordered
from normdist.trivariate._box import box_probability, log_box_probability
from normdist.trivariate._density import Slopes, slopes, wide_log_density3
from normdist.trivariate._log_slopes import log_slopes, quick_log_slopes
from normdist.trivariate._matrix import MATRIX, Triple, matrix
from normdist.trivariate._orthant import log_orthant3, orthant3
from normdist.trivariate._plackett import quick_value


@elementwise(*MATRIX)
def pdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """The density: exp(−xᵀR⁻¹x/2)/√((2π)³ det R), where R is the correlation matrix.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The point.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        Relative error 1e-14. For a singular matrix it is inf on the support, and 0 off it.

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.pdf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    0.0763340321892724
    """
    return exponential(wide_log_density3((x1, x2, x3), matrix(rho12, rho13, rho23)))


@elementwise(*MATRIX)
def logpdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """The log of the density, −xᵀR⁻¹x/2 − log((2π)³ det R)/2, finite far past where `pdf` underflows.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The point.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        Error 1e-14: relative, or absolute between −1 and 1.

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logpdf(40.0, -40.0, 0.0, 0.5, 0.4, 0.3)
    -3241.2274751184973
    """
    return wide_log_density3((x1, x2, x3), matrix(rho12, rho13, rho23))[0]


def _quick_cdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    return quick_value((x1, x2, x3), matrix(rho12, rho13, rho23))


def _quick_sf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    return _quick_cdf(-x1, -x2, -x3, rho12, rho13, rho23)


def _quick_logcdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """Not next to 1, where the log's digits are those of the complement."""
    return log(_quick_cdf(x1, x2, x3, rho12, rho13, rho23)) if min(x1, x2, x3) < 1.0 else nan


@elementwise(*MATRIX, quick=[_quick_cdf])
def cdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """P(X₁ ≤ x1, X₂ ≤ x2, X₃ ≤ x3) = Φ₃, the integral of the density over that octant.

    An infinite limit drops a dimension, and a singular matrix gives the exact limit.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        Absolute error 2e-15. Relative error 2e-12 down to 1e-300, for singular matrices too.
        Always in [0, 1], and the same bits on every call.

    References
    ----------
    Plackett, *A reduction formula for normal multivariate integrals* (1954).

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.cdf(1, 4, 2, 3 / 5, 1 / 3, 11 / 15)
    0.8279848974568337
    >>> trivariate.cdf(-6.0, -7.0, -8.0, -0.3, -0.2, 0.1)
    9.149368840777464e-49
    """
    return orthant3((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_sf])
def sf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """P(X₁ > x1, X₂ > x2, X₃ > x3) = Φ₃(−x1, −x2, −x3). This is not 1 − cdf.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The lower limits.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        With the bounds of `cdf`.

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.sf(5.0, 5.0, 5.0, 0.5, 0.5, 0.5)
    2.92032783686047e-11
    """
    return orthant3((-x1, -x2, -x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_logcdf])
def logcdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """log Φ₃, finite far past where `cdf` underflows.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        As the bounds of `cdf` imply, and with relative error 1e-12 where `cdf` underflows.

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logcdf(-40.0, -50.0, -60.0, 0.5, 0.4, 0.3)
    -2379.0822201216297
    """
    return log_orthant3((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, ordered(3), groups={"lower": 3, "upper": 3})
def between(lower: Triple, upper: Triple, rho12: float, rho13: float, rho23: float) -> float:
    """P(lower[i] < Xᵢ ≤ upper[i] for each i).

    Where the eight corner values of Φ₃ would cancel, the box is integrated directly.

    Parameters
    ----------
    lower, upper : three floats or arrays
        One limit for each variable, with lower ≤ upper. An array is read along its first axis.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        Relative error 1e-10 down to 1e-300, and never negative.

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.between((-1, -1, 6), (1, 1, 6.001), 0.5, 0.4, 0.3)
    1.888759930557207e-13
    """
    return box_probability(lower, upper, matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, outputs=6)
def gradient(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> Slopes:
    """The derivatives of `cdf` by x1, x2, x3, rho12, rho13 and rho23.

    ∂Φ₃/∂x₁ = φ(x₁)·P(X₂ ≤ x₂, X₃ ≤ x₃ given X₁ = x₁), and
    ∂Φ₃/∂ρ₁₂ = φ₂(x₁, x₂, ρ₁₂)·P(X₃ ≤ x₃ given X₁ = x₁, X₂ = x₂). The others are alike.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    tuple of six floats or arrays
        Relative error 1e-12. At a singular matrix each is its limit from inside.

    References
    ----------
    Plackett, *A reduction formula for normal multivariate integrals* (1954).

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.gradient(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)[:3]
    (0.14566998745196175, 0.135698237361122, 0.12936240245995506)
    """
    return slopes((x1, x2, x3), matrix(rho12, rho13, rho23))


def _quick_logsf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    return _quick_logcdf(-x1, -x2, -x3, rho12, rho13, rho23)


@elementwise(*MATRIX, quick=[_quick_logsf])
def logsf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The log of `sf`, finite far past where that underflows.

    .. math:: \log P(X_1 > x_1, X_2 > x_2, X_3 > x_3)

    Parameters
    ----------
    x1, x2, x3 : float or array
        The lower limits, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    That of `logcdf`.

    See Also
    --------
    sf, logcdf

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logsf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    0.0
    >>> trivariate.logsf(40.0, 50.0, 60.0, 0.5, 0.4, 0.3)
    0.0
    """
    return log_orthant3((-x1, -x2, -x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, ordered(3), groups={"lower": 3, "upper": 3})
def logbetween(lower: Triple, upper: Triple, rho12: float, rho13: float, rho23: float) -> float:
    r"""The log of `between`, finite far past where that underflows.

    .. math:: \log P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : three floats or arrays
        The limits a and b, one for each variable, with lower ≤ upper. An array is read along its first axis.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The log of the probability. An empty box gives −inf.

    Accuracy
    --------
    Absolute error 1e-10, plus 2e-14 of its size. Next to probability 1, relative error 1e-10.

    See Also
    --------
    between, normdist.multivariate.logbetween

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logbetween((-1, -1, 0), (1, 1, 2), 0.5, 0.4, 0.3)
    0.0
    >>> trivariate.logbetween((-1, -1, 60), (1, 1, 61), 0.5, 0.4, 0.3)
    0.0
    """
    return log_box_probability(lower, upper, matrix(rho12, rho13, rho23))


def _quick_log_gradient(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> Slopes:
    return quick_log_slopes((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_log_gradient], outputs=6)
def log_gradient(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> Slopes:
    r"""The derivatives of `logcdf` by each argument: the score of a trivariate probit.

    .. math:: ∇ \log Φ_3 = ∇Φ_3 / Φ_3

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits, in standard deviations. The log of the probability must be above −1e19.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    tuple of six floats or arrays
        The derivatives, in the order of the arguments.

    Accuracy
    --------
    Relative error 1e-11, far past where `cdf` underflows.

    See Also
    --------
    logcdf, gradient

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.log_gradient(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)[:3]
    0.0
    >>> trivariate.log_gradient(-800.0, -900.0, -1000.0, 0.5, 0.4, 0.3)[:3]
    0.0
    """
    return log_slopes((x1, x2, x3), matrix(rho12, rho13, rho23))
