"""The public functions of any number of variables. NumPy is loaded at the first call."""

from __future__ import annotations

from functools import cache
from math import inf
from typing import TYPE_CHECKING, Any

from normdist._calls.elementwise import published_in_package
from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import NO_COV
from normdist.multivariate._results import Estimate, Gradient, LogGradient, Moments

if TYPE_CHECKING:
    from normdist._hints import Seeds, Values
    from normdist.multivariate._model import FactorModel


@cache
def _calls() -> Any:
    require_numpy("normdist.multivariate")

    with no_fork:
        from normdist.multivariate._frontend import arguments

    return arguments


@published_in_package
def pdf(x: Values, mean: Values = 0.0, cov: Values | FactorModel = NO_COV, *, df: Values = inf) -> Any:
    r"""The density.

    .. math:: f(x) = \exp(-(x - μ)^T Σ^{-1} (x - μ)/2) / \sqrt{(2π)^n \det Σ}

    Parameters
    ----------
    x : array
        The point, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.

    Returns
    -------
    float or array
        The density at each point. For a singular matrix it is inf on the support, and 0 off it. So it is,
        with a warning, for a matrix that rounding has left indefinite.

    Accuracy
    --------
    That of `logpdf`, as a relative error.

    See Also
    --------
    logpdf

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.pdf([1, 0, 2, -1], cov=cov):.12e}")
    1.362246274122e-03
    """
    return _calls().density(False, x=x, mean=mean, cov=cov, df=df)


@published_in_package
def logpdf(x: Values, mean: Values = 0.0, cov: Values | FactorModel = NO_COV, *, df: Values = inf) -> Any:
    r"""The log of the density.

    .. math:: \log f(x)

    Parameters
    ----------
    x : array
        The point, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.

    Returns
    -------
    float or array
        The log density at each point.

    Accuracy
    --------
    Rounding alone: about 1e-16 of its size, times the condition number of the correlations.

    See Also
    --------
    pdf

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.logpdf([1, 0, 2, -1], cov=cov):.12f}")
    -6.598620269596
    """
    return _calls().density(True, x=x, mean=mean, cov=cov, df=df)


@published_in_package
def cdf(
    x: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Any:
    r"""The probability that every variable is at or below its limit.

    .. math:: P(X_i ≤ x_i \text{ for each } i)

    Parameters
    ----------
    x : array
        The upper limits, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    atol : float
        An absolute error that will do instead: sampling stops once the error is within max(rtol·p, atol).
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    float or array
        The probability: a float for one point, and one for each row otherwise.

    Accuracy
    --------
    As for `estimate`.

    See Also
    --------
    logcdf, sf, between, estimate

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.cdf([1, 0, 2, -1], cov=cov):.8e}")
    1.43369602e-01
    >>> print(f"{multivariate.cdf([-10, -10, -10, -10], cov=cov):.8e}")
    8.76994302e-35
    """
    return _calls().probability(
        ("", "x"),
        False,
        rtol,
        points,
        x=x,
        mean=mean,
        cov=cov,
        atol=atol,
        df=df,
        noncentrality=noncentrality,
        seed=seed,
    )


@published_in_package
def logcdf(
    x: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Any:
    r"""The log of `cdf`, finite far past where that underflows.

    .. math:: \log P(X_i ≤ x_i \text{ for each } i)

    Parameters
    ----------
    x : array
        The upper limits, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    As for `estimate`.

    See Also
    --------
    cdf, log_gradient

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.logcdf([1, 0, 2, -1], cov=cov):.7f}")
    -1.9423294
    >>> print(f"{multivariate.logcdf([-100, -100, -100, -100], cov=cov):.7f}")
    -7073.1884218
    """
    return _calls().probability(
        ("", "x"), True, rtol, points, x=x, mean=mean, cov=cov, df=df, noncentrality=noncentrality, seed=seed
    )


@published_in_package
def sf(
    x: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Any:
    r"""The probability that every variable exceeds its limit. This is not 1 − cdf: see `outside`.

    .. math:: P(X_i > x_i \text{ for each } i)

    Parameters
    ----------
    x : array
        The lower limits, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    atol : float
        An absolute error that will do instead: sampling stops once the error is within max(rtol·p, atol).
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    float or array
        The probability: a float for one point, and one for each row otherwise.

    Accuracy
    --------
    As for `estimate`.

    See Also
    --------
    logsf, cdf, outside

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.sf([1, 0, 2, -1], cov=cov):.8e}")
    2.00727092e-02
    >>> print(f"{multivariate.sf([10, 10, 10, 10], cov=cov):.8e}")
    8.76994302e-35
    """
    return _calls().probability(
        ("x", ""),
        False,
        rtol,
        points,
        x=x,
        mean=mean,
        cov=cov,
        atol=atol,
        df=df,
        noncentrality=noncentrality,
        seed=seed,
    )


@published_in_package
def logsf(
    x: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Any:
    r"""The log of `sf`, finite far past where that underflows.

    .. math:: \log P(X_i > x_i \text{ for each } i)

    Parameters
    ----------
    x : array
        The lower limits, with the variables along the last axis.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    float or array
        The log of the probability.

    Accuracy
    --------
    As for `estimate`.

    See Also
    --------
    sf, log_gradient

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.logsf([1, 0, 2, -1], cov=cov):.7f}")
    -3.9083941
    >>> print(f"{multivariate.logsf([100, 100, 100, 100], cov=cov):.7f}")
    -7073.1884218
    """
    return _calls().probability(
        ("x", ""), True, rtol, points, x=x, mean=mean, cov=cov, df=df, noncentrality=noncentrality, seed=seed
    )


@published_in_package
def between(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Any:
    r"""The probability that every variable lies between its limits, as from `mvnun` or R's `pmvnorm`.

    .. math:: P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    atol : float
        An absolute error that will do instead: sampling stops once the error is within max(rtol·p, atol).
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    float or array
        The probability: a float for one box, and one for each row otherwise.

    Accuracy
    --------
    As for `estimate`.

    See Also
    --------
    logbetween, outside, estimate

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.between(-2, [1, 0, 2, -1], cov=cov):.8e}")
    4.14143776e-02
    >>> print(f"{multivariate.between(10, 11, cov=cov):.8e}")
    6.22177246e-39
    """
    return _calls().probability(
        ("lower", "upper"),
        False,
        rtol,
        points,
        lower=lower,
        upper=upper,
        mean=mean,
        cov=cov,
        atol=atol,
        df=df,
        noncentrality=noncentrality,
        seed=seed,
    )


@published_in_package
def logbetween(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
    density: bool = False,
) -> Any:
    r"""The log of `between`, finite far past where that underflows.

    .. math:: \log P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.
    density : bool
        Whether a variable whose limits are equal counts as observed at that value, and contributes its
        density. The result is then the log likelihood of a row with observed, censored and missing variables.

    Returns
    -------
    float or array
        The log of the probability. An empty box gives −inf. With `density`, observed values whose own
        matrix is singular give inf if it can produce them, and −inf if it cannot.

    Accuracy
    --------
    As for `estimate`. With `density`, as for the censored variables alone, plus the rounding of `logpdf`.

    See Also
    --------
    between, log_gradient

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.logbetween(-2, [1, 0, 2, -1], cov=cov):.7f}")
    -3.1841272
    >>> print(f"{multivariate.logbetween(100, 101, cov=cov):.7f}")
    -7981.2257548
    """
    return _calls().log_between(
        rtol,
        points,
        density,
        lower=lower,
        upper=upper,
        mean=mean,
        cov=cov,
        df=df,
        noncentrality=noncentrality,
        seed=seed,
    )


@published_in_package
def outside(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
    df: Values = inf,
    noncentrality: Values = 0.0,
    seed: Seeds = 0,
) -> Any:
    r"""The probability that some variable lies outside its limits: the p-value of a maximum test.

    .. math:: 1 - P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    atol : float
        An absolute error that will do instead: sampling stops once the error is within max(rtol·p, atol).
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Other seeds have independent errors.

    Returns
    -------
    float or array
        The probability, without the cancellation of 1 − between.

    Accuracy
    --------
    As for `estimate`, relative to its own small value. `estimate` with ``outside=True`` states the error.

    See Also
    --------
    between, estimate, critical_value

    References
    ----------
    Genz and Bretz (2009); Owen, Maximov and Chertkov (2019).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> print(f"{multivariate.outside(-4, 4, cov=cov):.8e}")
    8.22342828e-02
    >>> print(f"{multivariate.outside(-30, 30, cov=cov):.8e}")
    7.34193240e-51
    """
    return _calls().outside(
        rtol,
        lower=lower,
        upper=upper,
        mean=mean,
        cov=cov,
        atol=atol,
        df=df,
        noncentrality=noncentrality,
        seed=seed,
    )


@published_in_package
def estimate(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
    outside: bool = False,
) -> Estimate:
    r"""`between` or `outside`, with its log, its error and the method that gave it.

    .. math:: P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    atol : float
        An absolute error that will do instead: sampling stops once the error is within max(rtol·p, atol).
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.
    outside : bool
        Whether to describe the probability that `outside` returns instead. That takes no `points`.

    Returns
    -------
    Estimate
        With the fields ``value``, ``log``, ``error`` and ``method``.

    Accuracy
    --------
    Relative error, however far out the box lies, plus 1e-14 of the size of its log. Variables with no
    limits, perfectly correlated ones and independent blocks are taken apart first.

    - Up to three variables: that of the functions for those sizes, plus what it costs to round `cov` to
      correlations. `error` includes that.
    - Four to six, with the correlations' smallest eigenvalue at least 0.05: 1e-9.
    - One factor (to 1,000 variables) or a chain (to 252, and a random walk to 1,500): 1e-10.
    - A `FactorModel` of one factor, of two, or of a common factor with sectors: 1e-9.
    - Any other, singular ones too: `rtol` or `atol`. If the cap on work or rounding comes first, a warning
      gives the error.
    - With `df`, and any `noncentrality`: 1e-9 in the first four cases, and `rtol` in the last. A loosened
      `rtol` or `atol` is all that
      a model of several factors gets if a variable has some variance beside them, but under 0.1% of its own.
    - With `points`, from four variables: the error that is stated, whatever `rtol` is.

    A sampled result is within its stated error in 99% of problems, and has never been seen ten times past it.
    With `df`, a mean shifts the t. For a power calculation, pass the effect as `noncentrality` instead.

    See Also
    --------
    between, log_gradient

    References
    ----------
    Genz (1992); Botev (2017); Plackett (1954); Dunnett and Sobel (1955);
    Armitage, McPherson and Rowe (1969); Minka (2001); Genz and Bretz (2009).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> found = multivariate.estimate(-2, [1, 0, 2, -1], cov=cov)
    >>> round(found.value, 9), found.error < 1e-9, found.method
    (0.041414378, True, "Plackett's identity")
    """
    return Estimate(
        *_calls().estimate(
            rtol,
            points,
            outside,
            lower=lower,
            upper=upper,
            mean=mean,
            cov=cov,
            atol=atol,
            df=df,
            noncentrality=noncentrality,
            seed=seed,
        )
    )


@published_in_package
def gradient(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
) -> Gradient:
    r"""`between` and its derivatives by the limits, `mean` and `cov`, from which a price takes its greeks.

    .. math:: ∇ P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.

    Returns
    -------
    Gradient
        With the fields ``value``, ``lower``, ``upper``, ``mean`` and ``cov``. Where the probability is 0 the
        derivatives are their limits: 0, but for those by one variable's equal limits.

    Accuracy
    --------
    As for `log_gradient`, plus the relative error of the probability.

    See Also
    --------
    between, log_gradient

    References
    ----------
    Plackett (1954); Murray (2016).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> found = multivariate.gradient(-2, [1, 0, 2, -1], cov=cov)
    >>> found.mean.round(6).tolist()
    [-0.001795, -0.004677, -0.002568, -0.019454]
    """
    return Gradient(
        *_calls().gradient(
            False,
            rtol,
            points,
            False,
            lower=lower,
            upper=upper,
            mean=mean,
            cov=cov,
            df=df,
            noncentrality=noncentrality,
            seed=seed,
        )
    )


@published_in_package
def log_gradient(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-4,
    df: Values = inf,
    noncentrality: Values = 0.0,
    points: int | None = None,
    seed: Seeds = 0,
    density: bool = False,
) -> LogGradient:
    r"""`logbetween` and its derivatives by the limits, `mean` and `cov`: the score of a likelihood.

    .. math:: ∇ \log P(a_i < X_i ≤ b_i \text{ for each } i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    rtol : float
        The relative error to aim for when the result is sampled. Quadratures always give nine digits.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    noncentrality : float or array
        δ, along the last axis. Then X = mean + (Z + δ)/√(χ²/df), where Z has the covariance `cov`: test
        statistics under an alternative. With no `df` it adds to the mean.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser or a bumped greek needs. Up to three variables keep their closed forms.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.
    density : bool
        Whether a variable whose limits are equal counts as observed at that value, and contributes its
        density. The derivative by that value is split equally between `lower` and `upper`.

    Returns
    -------
    LogGradient
        With the fields ``log``, ``lower``, ``upper``, ``mean`` and ``cov``. The derivatives are 0 by an
        infinite limit, and NaN where the probability is 0.

    Accuracy
    --------
    Beside the largest derivative, in standardised units: 1e-7 up to six variables, for one factor, for a
    Markov chain, or for a `FactorModel` of two factors or of sectors, and 10·rtol otherwise. Rounding adds
    1e-15 of the log's size. With `density`, the bound is that for the variables that remain.

    The bounds hold with `df` too, and a `noncentrality` of δ deviations adds 2e-12·δ. With both, and two or
    more observed values, the derivatives by `cov` keep only about four digits. There is no derivative by
    `df`, and that by `noncentrality` comes through `normdist.jax` or `normdist.torch`.

    With `points`, the result is the slope of `logbetween` with the same arguments, to a relative 1e-6. Its
    error, beside the largest derivative or else 1, is at most ten times the error that `estimate` states.
    If a variable has a share v < 5e-4 of its variance given all the others, a warning says that it may not
    be. Below about v = 4e-7, or a log of −5,000, it estimates the true gradient, and is not the exact slope.

    See Also
    --------
    logbetween, gradient, normdist.bivariate.log_gradient

    References
    ----------
    Plackett (1954); Murray (2016).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> found = multivariate.log_gradient(-2, [1, 0, 2, -1], cov=cov)
    >>> found.mean.round(6).tolist()
    [-0.043353, -0.112939, -0.062011, -0.469741]
    """
    return LogGradient(
        *_calls().gradient(
            True,
            rtol,
            points,
            density,
            lower=lower,
            upper=upper,
            mean=mean,
            cov=cov,
            df=df,
            noncentrality=noncentrality,
            seed=seed,
        )
    )


@published_in_package
def moments(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    rtol: float = 1e-3,
    points: int | None = None,
    seed: Seeds = 0,
    density: bool = False,
) -> Moments:
    r"""The mean and covariance given that the point lies in the box: those of the truncated normal.

    A variable whose limits are equal is observed, and the others are conditioned on it. With no other limits,
    that gives the conditional normal distribution.

    .. math:: E[X \mid a < X ≤ b], \quad \operatorname{Cov}[X \mid a < X ≤ b]

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means before truncation, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix before truncation, in the last two axes. A vector gives the variances of
        independent variables, and a number gives them all that variance.
    rtol : float
        The most error to accept, in units of the truncated standard deviations: σᵢ for a mean, and σᵢσⱼ for
        a covariance.
    points : int, optional
        Use a lattice of about this many points, whatever error that gives. The result is then smooth in every
        argument, as an optimiser needs.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Rows with one seed share their errors,
        as bumped greeks need. Rows with different seeds have independent errors, as a summed likelihood
        needs.
    density : bool
        Whether a variable whose limits are equal counts as observed at that value, and contributes its
        density. That makes ``log`` the log likelihood. The moments are the same either way.

    Returns
    -------
    Moments
        With the fields ``mean``, ``cov``, ``log`` and ``error``. All but the log are NaN for an empty box,
        and for observed values that a singular matrix cannot produce. A warning then names the row, unless a
        lower limit is ∞ or an upper one is −∞.

    Accuracy
    --------
    `rtol`, plus the rounding of the mean: down to 1e-8 in up to three variables, 1e-5 in up to six, and
    1e-3 in 50. From four variables, one factor or a Markov chain gets 1e-9 whatever `rtol` is. Rounding adds
    about 1e-14·x² for a box that is x deviations out, and observed values add about 1e-16 over the least
    conditional variance. If those or the cap on work come before `rtol`, a warning gives the error.

    See Also
    --------
    logbetween, normdist.sampling.truncated_multivariate, normdist.truncated.mean

    References
    ----------
    Tallis (1961); Botev (2017).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> found = multivariate.moments(6, float("inf"), cov=cov, rtol=1e-7)
    >>> found.mean.round(6).tolist(), found.cov[0].round(6).tolist()
    ([6.28619, 6.28619, 6.28619], [0.068691, 0.002559, 0.002559])
    """
    return Moments(
        *_calls().moments(rtol, points, density, lower=lower, upper=upper, mean=mean, cov=cov, seed=seed)
    )


@published_in_package
def critical_value(
    alpha: Values,
    cov: Values | FactorModel,
    *,
    two_sided: bool = False,
    df: Values = inf,
    rtol: float = 1e-4,
    seed: Seeds = 0,
) -> Any:
    r"""The limit c that some standardised variable exceeds with probability alpha, as from R's `qmvnorm`.

    .. math:: P(\max_i Z_i > c) = α

    Parameters
    ----------
    alpha : float or array
        The probability, in [0, 1]: 0.05 for a test at the 5% level.
    cov : array or FactorModel
        The covariance matrix, in the last two axes. Only its correlations count.
    two_sided : bool
        Whether it is the size of a variable that must exceed c.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    rtol : float
        The relative error to aim for in the probability, when that is sampled.
    seed : int or array of ints
        Chooses the lattice's random shifts, and broadcasts over rows. Other seeds have independent errors.

    Returns
    -------
    float or array
        The limit, in standard deviations.

    Accuracy
    --------
    The probability at that limit is alpha, within the bound of `outside`. For an alpha above ½ the bound is
    that of `between`, and holds for 1 − alpha.

    See Also
    --------
    outside

    References
    ----------
    Dunnett (1955); Genz and Bretz (2009).

    Examples
    --------
    >>> from normdist import multivariate
    >>> cov = [[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, -1], [0, 1, -1, 3]]
    >>> round(multivariate.critical_value(0.05, cov, two_sided=True), 8)
    2.45950718
    """
    return _calls().critical_value(alpha, cov, two_sided, df, rtol, seed)
