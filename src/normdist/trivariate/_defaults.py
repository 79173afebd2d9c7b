"""The accurate functions of three normal variables."""

from math import log, nan

from normdist._calls.elementwise import elementwise
from normdist._numerics.elementary import exponential
from normdist.bivariate._interface import ordered
from normdist.trivariate._box import box_probability, log_box_probability
from normdist.trivariate._density import Gradient, cdf_gradient, dd_log_density3
from normdist.trivariate._log_gradient import log_cdf_gradient, quick_log_cdf_gradient
from normdist.trivariate._matrix import MATRIX, Triple, matrix
from normdist.trivariate._orthant import log_orthant3, orthant3
from normdist.trivariate._plackett import quick_value


@elementwise(*MATRIX)
def pdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The density.

    .. math:: φ_3 = \exp(-x^T R^{-1} x/2)/\sqrt{(2π)^3 \det R}

    R is the correlation matrix.

    Parameters
    ----------
    x1, x2, x3 : float or array
        The point, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The density. For a singular matrix it is inf on the support, and 0 off it.

    Accuracy
    --------
    Relative error 1e-14.

    See Also
    --------
    logpdf, cdf

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.pdf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    0.0763340321892724
    >>> trivariate.pdf(10.0, -10.0, 0.0, 0.5, 0.4, 0.3)
    9.929457375625872e-90
    """
    return exponential(dd_log_density3((x1, x2, x3), matrix(rho12, rho13, rho23)))


@elementwise(*MATRIX)
def logpdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The log of `pdf`, finite far past where that underflows.

    .. math:: \log φ_3

    Parameters
    ----------
    x1, x2, x3 : float or array
        The point, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The log density.

    Accuracy
    --------
    Error 1e-14: relative, or absolute between −1 and 1.

    See Also
    --------
    pdf

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logpdf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    -2.5726364088199376
    >>> trivariate.logpdf(40.0, -40.0, 0.0, 0.5, 0.4, 0.3)
    -3241.2274751184973
    """
    return dd_log_density3((x1, x2, x3), matrix(rho12, rho13, rho23))[0]


def _quick_cdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    return quick_value((x1, x2, x3), matrix(rho12, rho13, rho23))


def _quick_sf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    return _quick_cdf(-x1, -x2, -x3, rho12, rho13, rho23)


def _quick_logcdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    """Not next to 1, where the log's digits are those of the complement."""
    return log(_quick_cdf(x1, x2, x3, rho12, rho13, rho23)) if min(x1, x2, x3) < 1.0 else nan


@elementwise(*MATRIX, quick=[_quick_cdf])
def cdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The probability that all three variables are at or below their limits.

    .. math:: Φ_3 = P(X_1 ≤ x_1, X_2 ≤ x_2, X_3 ≤ x_3)

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The probability: always in [0, 1], and with the same bits on every call.

    Accuracy
    --------
    Absolute error 2e-15. Relative error 2e-12 down to 1e-300, for singular matrices too.

    See Also
    --------
    sf, logcdf, between, gradient, normdist.multivariate.cdf

    References
    ----------
    Plackett (1954).

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.cdf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    0.30090249024833005
    >>> trivariate.cdf(-6.0, -7.0, -8.0, -0.3, -0.2, 0.1)
    9.149368840777464e-49
    """
    return orthant3((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_sf])
def sf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The probability that all three variables exceed their limits. This is not 1 − cdf.

    .. math:: P(X_1 > x_1, X_2 > x_2, X_3 > x_3)

    Parameters
    ----------
    x1, x2, x3 : float or array
        The lower limits, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The probability.

    Accuracy
    --------
    That of `cdf`.

    See Also
    --------
    cdf, logsf

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.sf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    0.15615061627140905
    >>> trivariate.sf(5.0, 5.0, 5.0, 0.5, 0.5, 0.5)
    2.920327836860468e-11
    """
    return orthant3((-x1, -x2, -x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_logcdf])
def logcdf(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> float:
    r"""The log of `cdf`, finite far past where that underflows.

    .. math:: \log Φ_3

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    As the bounds of `cdf` imply, and relative error 1e-12 where `cdf` underflows.

    See Also
    --------
    cdf, log_gradient

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.logcdf(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)
    -1.200969019380616
    >>> trivariate.logcdf(-40.0, -50.0, -60.0, 0.5, 0.4, 0.3)
    -2379.0822201216297
    """
    return log_orthant3((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, ordered(3), groups={"lower": 3, "upper": 3})
def between(lower: Triple, upper: Triple, rho12: float, rho13: float, rho23: float) -> float:
    r"""The probability of lying in a box.

    .. math:: P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : three floats or arrays
        The limits a and b, one for each variable, with lower ≤ upper. An array is read along its first axis.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    float or array
        The probability, which is never negative.

    Accuracy
    --------
    Relative error 1e-10 down to 1e-300. Where the values at the corners would cancel, it integrates directly.

    See Also
    --------
    logbetween, normdist.multivariate.between

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.between((-1, -1, 0), (1, 1, 2), 0.5, 0.4, 0.3)
    0.24107609508870737
    >>> trivariate.between((-1, -1, 6), (1, 1, 6.001), 0.5, 0.4, 0.3)
    1.888759930557207e-13
    """
    return box_probability(lower, upper, matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, outputs=6)
def gradient(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> Gradient:
    r"""The derivatives of `cdf` by each argument.

    .. math:: ∂Φ_3/∂x_1 = φ(x_1) P(X_2 ≤ x_2, X_3 ≤ x_3 \mid X_1 = x_1)

    .. math:: ∂Φ_3/∂ρ_{12} = φ_2(x_1, x_2, ρ_{12}) P(X_3 ≤ x_3 \mid X_1 = x_1, X_2 = x_2)

    Parameters
    ----------
    x1, x2, x3 : float or array
        The upper limits, in standard deviations.
    rho12, rho13, rho23 : float or array
        The correlations, which must form a positive semidefinite matrix.

    Returns
    -------
    tuple of six floats or arrays
        The derivatives, in the order of the arguments. At a singular matrix each is its limit from inside.

    Accuracy
    --------
    Relative error 1e-12.

    See Also
    --------
    cdf, log_gradient

    References
    ----------
    Plackett (1954).

    Examples
    --------
    >>> from normdist import trivariate
    >>> trivariate.gradient(0.1, 0.2, 0.3, 0.5, 0.4, 0.3)[:3]
    (0.14566998745196175, 0.135698237361122, 0.12936240245995506)
    >>> trivariate.gradient(-6.0, -7.0, -8.0, 0.5, 0.4, 0.3)[:3]
    (1.7193421635342982e-22, 4.401661343818496e-22, 5.972699881123151e-22)
    """
    return cdf_gradient((x1, x2, x3), matrix(rho12, rho13, rho23))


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
    -1.8569342485979554
    >>> trivariate.logsf(40.0, 50.0, 60.0, 0.5, 0.4, 0.3)
    -2379.0822201216297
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
    -1.4226426480731094
    >>> trivariate.logbetween((-1, -1, 60), (1, 1, 61), 0.5, 0.4, 0.3)
    -2156.4984571419595
    """
    return log_box_probability(lower, upper, matrix(rho12, rho13, rho23))


def _quick_log_gradient(
    x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float
) -> Gradient:
    return quick_log_cdf_gradient((x1, x2, x3), matrix(rho12, rho13, rho23))


@elementwise(*MATRIX, quick=[_quick_log_gradient], outputs=6)
def log_gradient(x1: float, x2: float, x3: float, rho12: float, rho13: float, rho23: float) -> Gradient:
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
    (0.48411027549736335, 0.45097080203335105, 0.4299146954656119)
    >>> trivariate.log_gradient(-800.0, -900.0, -1000.0, 0.5, 0.4, 0.3)[:3]
    (219.35990650796353, 567.7413104812509, 741.9349920764556)
    """
    return log_cdf_gradient((x1, x2, x3), matrix(rho12, rho13, rho23))
