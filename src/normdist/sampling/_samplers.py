"""The public samplers. NumPy is loaded at the first draw."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from normdist._calls.elementwise import published_in_package
from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import NO_COV, shape_of
from normdist.inverse import ppf
from normdist.truncated import ppf as truncated_ppf

if TYPE_CHECKING:
    from collections.abc import Sequence

    from normdist._hints import Array, Values
    from normdist.multivariate import FactorModel


def _sample(method: str, rng: Any, size: int | Sequence[int]) -> Array:
    require_numpy(f"sampling.{method}")
    with no_fork:
        from normdist.sampling import _transforms, _uniforms

    if method == "inversion" and _uniforms.is_quasi_random(rng):
        return ppf(_uniforms.quasi_random(rng, shape_of(size)))
    return _uniforms.filled(rng, shape_of(size), getattr(_transforms, method))


@published_in_package
def inversion(rng: Any, size: int | Sequence[int]) -> Array:
    r"""Normal draws by the quantile of each uniform u, which keeps the even spread of quasi-random points.

    .. math:: x = Φ^{-1}(u)

    Parameters
    ----------
    rng : int, numpy.random.Generator, Lehmer or scipy.stats.qmc engine
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        The shape of the result. With an engine of d > 1 dimensions the last axis must be d, and a
        lone n means (n, d).

    Returns
    -------
    array
        Standard normal draws, all finite.

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.inversion(sampling.Lehmer(2024), 3).round(6).tolist()
    [0.524829, 0.562407, -0.376754]
    """
    return _sample("inversion", rng, size)


@published_in_package
def box_muller(rng: Any, size: int | Sequence[int]) -> Array:
    r"""Two normal draws from each pair of uniforms, by Box and Muller.

    .. math:: \sqrt{-2 \log u_1} \sin(2π u_2), \quad \sqrt{-2 \log u_1} \cos(2π u_2)

    Parameters
    ----------
    rng : int, numpy.random.Generator or Lehmer
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    Box and Muller (1958).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.box_muller(sampling.Lehmer(2024), 3).round(6).tolist()
    [-0.821732, -0.194113, 1.41995]
    """
    return _sample("box_muller", rng, size)


@published_in_package
def polar(rng: Any, size: int | Sequence[int]) -> Array:
    r"""Two normal draws from each point that is uniform in the unit disc.

    .. math:: x_i = v_i \sqrt{-2 \log(s)/s}, \quad 0 < s = v_1^2 + v_2^2 < 1

    Parameters
    ----------
    rng : int, numpy.random.Generator or Lehmer
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    Marsaglia and Bray (1964).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.polar(sampling.Lehmer(2024), 3).round(6).tolist()
    [1.003127, 1.067938, -0.634946]
    """
    return _sample("polar", rng, size)


@published_in_package
def rejection(rng: Any, size: int | Sequence[int]) -> Array:
    r"""Normal draws from Laplace ones, of which 76% are kept.

    .. math:: P(\text{keep } x) = \exp(-(|x| - 1)^2/2)

    Parameters
    ----------
    rng : int, numpy.random.Generator or Lehmer
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    von Neumann (1951).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.rejection(sampling.Lehmer(2024), 3).round(6).tolist()
    [0.511323, -0.347635, -0.106732]
    """
    return _sample("rejection", rng, size)


@published_in_package
def truncated(
    rng: Any, size: int | Sequence[int], lower: Values, upper: Values, loc: Values = 0.0, scale: Values = 1.0
) -> Array:
    """Draws from a normal that is truncated to an interval, by inversion: one uniform each, however far out.

    Parameters
    ----------
    rng : int, numpy.random.Generator, Lehmer or scipy.stats.qmc engine
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        The shape of the result, as for `inversion`. The other arguments must broadcast to it.
    lower, upper : float or array
        The limits, in the units of the draws, with lower < upper. Either may be infinite.
    loc : float or array
        The mean of the normal before it is truncated.
    scale : float or array
        Its standard deviation. Above 0.

    Returns
    -------
    array
        The draws, all finite and within their limits.

    See Also
    --------
    normdist.truncated.ppf

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.truncated(sampling.Lehmer(2024), 3, lower=0, upper=10, loc=3, scale=2).round(6).tolist()
    [4.165792, 4.23825, 2.474172]
    >>> sampling.truncated(sampling.Lehmer(2024), 3, lower=50, upper=51).round(6).tolist()
    [50.024074, 50.024955, 50.008709]
    """
    require_numpy("sampling.truncated")
    with no_fork:
        from normdist.sampling import _uniforms

    uniforms = _uniforms.uniforms(rng, shape_of(size))
    terms: dict[str, Any] = {"lower": lower, "upper": upper, "loc": loc, "scale": scale}
    if _uniforms.are_single(uniforms.shape, terms):
        truncated_ppf(0.5, **terms)  # bad limits that all draws share are an error, and not NaN
    draws: Array = truncated_ppf(uniforms, **terms)
    return draws


@published_in_package
def truncated_multivariate(
    rng: Any,
    size: int | Sequence[int],
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
) -> Array:
    """Exact and independent draws from a multivariate normal that is truncated to a box, however far out.

    Parameters
    ----------
    rng : int, numpy.random.Generator or Lehmer
        The source of uniform numbers, or a seed for NumPy's.
    size : int or tuple of ints
        How many draws. The result has one more axis, for the variables. The rows of the other arguments must
        broadcast to it, so a size of m gives one draw for each of m boxes, and (5, m) gives five.
    lower, upper : float or array
        The limits, with the variables along the last axis. Any may be infinite. A variable whose limits are
        equal is observed: it has that value, and the others are conditioned on it.
    mean : float or array
        The means before truncation.
    cov : float, array or FactorModel
        The covariance matrix before truncation, which may be singular. A vector gives the variances of
        independent variables, and a number gives them all that variance.

    Returns
    -------
    array
        The draws, with lower < x ≤ upper for every variable that is not observed. It is a `ValueError` if a
        box is empty, if `cov` cannot produce the observed values, if so few proposals are kept that the work
        would pass its cap, or if correlated variables lie over about ten million deviations out, where
        doubles cannot resolve them. If arguments have labels, the variables are in the order of the first
        that does. The array then lists them as ``draws.columns``, and ``draws["a"]`` picks one.

    See Also
    --------
    truncated, normdist.multivariate.moments

    References
    ----------
    Botev (2017).

    Examples
    --------
    >>> from normdist import sampling
    >>> draws = sampling.truncated_multivariate(1, 1000, 8, float("inf"), cov=[[1, 0.5], [0.5, 1]])
    >>> draws.shape, bool(draws.min() > 8), draws.mean(axis=0).round(1).tolist()
    ((1000, 2), True, [8.2, 8.2])
    """
    require_numpy("sampling.truncated_multivariate")
    with no_fork:
        from normdist.multivariate._interface import box_draws
        from normdist.sampling import _labelled, _uniforms

    shape, source = shape_of(size), _uniforms.generator(rng)
    draws, labels = box_draws(
        lambda count: _uniforms.inside(source.random(count)),
        shape,
        lower=lower,
        upper=upper,
        mean=mean,
        cov=cov,
    )
    return draws if labels is None else _labelled.LabelledDraws.of(draws, labels)
