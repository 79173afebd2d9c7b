"""The public samplers. NumPy is loaded at the first draw."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from normdist._calls.elementwise import published_in_package
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import shape_of
from normdist.inverse import ppf

if TYPE_CHECKING:
    from collections.abc import Sequence

    from normdist._hints import Array


def _sample(method: str, rng: Any, size: int | Sequence[int]) -> Array:
    require_numpy(f"sampling.{method}")
    from normdist.sampling import _transforms, _uniforms

    if method == "inversion" and _uniforms.is_quasi_random(rng):
        return ppf(_uniforms.quasi_random(rng, shape_of(size)))
    return _uniforms.filled(rng, shape_of(size), getattr(_transforms, method))


@published_in_package
def inversion(rng: Any, size: int | Sequence[int]) -> Array:
    """Φ⁻¹(u) of each uniform u. It is monotone, so it keeps the even spread of quasi-random points.

    Parameters
    ----------
    rng : numpy.random.Generator, Lehmer or scipy.stats.qmc engine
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
    """√(−2 log u₁) times the sine and then the cosine of 2πu₂, for each pair of uniforms.

    Parameters
    ----------
    rng : numpy.random.Generator or Lehmer
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    Box and Muller, *A note on the generation of random normal deviates* (1958).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.box_muller(sampling.Lehmer(2024), 3).round(6).tolist()
    [-0.821732, -0.194113, 1.41995]
    """
    return _sample("box_muller", rng, size)


@published_in_package
def polar(rng: Any, size: int | Sequence[int]) -> Array:
    """vᵢ·√(−2 log s/s), for v₁ and v₂ uniform on (−1, 1) and kept if 0 < s = v₁² + v₂² < 1.

    Parameters
    ----------
    rng : numpy.random.Generator or Lehmer
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    Marsaglia and Bray, *A convenient method for generating normal variables* (1964).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.polar(sampling.Lehmer(2024), 3).round(6).tolist()
    [1.003127, 1.067938, -0.634946]
    """
    return _sample("polar", rng, size)


@published_in_package
def rejection(rng: Any, size: int | Sequence[int]) -> Array:
    """Laplace draws x, each kept with chance exp(−(abs(x) − 1)²/2), which is 76% of the time.

    Parameters
    ----------
    rng : numpy.random.Generator or Lehmer
    size : int or tuple of ints
        The shape of the result.

    Returns
    -------
    array
        Standard normal draws, all finite.

    References
    ----------
    von Neumann, *Various techniques used in connection with random digits* (1951).

    Examples
    --------
    >>> from normdist import sampling
    >>> sampling.rejection(sampling.Lehmer(2024), 3).round(6).tolist()
    [0.511323, -0.347635, -0.106732]
    """
    return _sample("rejection", rng, size)
