"""The normal that, truncated at known limits, is likeliest to have given a sample.

The density is exp(ηx − τx²/2) over a constant, an exponential family, so the estimate has the sample's mean
and variance (Cohen 1950). For a given τ the mean rises with η. With the mean held, the variance rises as τ
falls, toward that of a truncated exponential at τ = 0. So two nested searches find it, if it exists.
"""

from __future__ import annotations

from math import frexp, fsum, inf, isfinite, ldexp, sqrt

from normdist._calls.elementwise import published_in_package
from normdist._definition.forks import no_fork
from normdist._definition.numbers import as_float, single_float
from normdist.truncated._defaults import mean, var

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from normdist._hints import Scalar, Values

LEAST_PRECISION = 1e-12  # τ, with the sample's deviation as the unit. A smaller one is lost in rounding.
FARTHEST_LIMIT = 1e4  # in that unit: the estimate has no mass beyond it
MOST_STEPS = 200


@published_in_package
def fit(data: Values, lower: Scalar, upper: Scalar) -> tuple[float, float]:
    r"""The `loc` and `scale` that give a sample from between known limits the highest likelihood.

    .. math:: \arg\max_{μ, σ} \sum_i \log f(x_i)

    Parameters
    ----------
    data : array
        The sample, of any shape. It must be finite, lie within the limits, and hold two distinct values.
    lower, upper : float
        The limits, in the units of x, with lower < upper. Either may be infinite.

    Returns
    -------
    tuple of float
        `loc` and `scale`, of the normal before it is truncated. If the data are more spread out than any
        truncated normal with their mean, as uniform data often are, there is none: that is a `ValueError`.

    Accuracy
    --------
    The estimate has the sample's mean and variance, to 1e-11 of its deviation and of its variance.

    See Also
    --------
    mean, var, logpdf

    Examples
    --------
    >>> from normdist import truncated
    >>> loc, scale = truncated.fit([0.2, 0.5, 0.9, 1.4, 2.6], lower=0, upper=4)
    >>> round(loc, 8), round(scale, 8)
    (-0.23235188, 1.53217025)
    """
    lower, upper = single_float("lower", lower), single_float("upper", upper)
    if not lower < upper:
        raise ValueError(f"lower must be below upper; got lower={lower!r}, upper={upper!r}")
    sample = _checked_sample(data, lower, upper)
    # In units of a power of two, which round nothing, and in which no sum overflows or underflows.
    exponent = frexp(max(map(abs, sample)))[1]
    sample = [ldexp(x, -exponent) for x in sample]
    centre = fsum(sample) / len(sample)
    # What rounding left of the mean matters where the sample lies far from 0 beside its spread.
    gaps = [x - centre for x in sample]
    offset = fsum(gaps) / len(gaps)
    spread = sqrt(fsum((gap - offset) ** 2 for gap in gaps) / len(gaps))
    a, b = ((_scaled(limit, -exponent) - centre - offset) / spread for limit in (lower, upper))
    loc, scale = _standard_fit(max(a, -FARTHEST_LIMIT), min(b, FARTHEST_LIMIT))
    return _scaled(centre + (offset + spread * loc), exponent), max(_scaled(spread * scale, exponent), 5e-324)


def _scaled(x: float, exponent: int) -> float:
    """x·2ᵉ, which may overflow."""
    return ldexp(x, exponent) if not x or frexp(x)[1] + exponent <= 1024 else x * inf


def _checked_sample(data: Any, lower: float, upper: float) -> list[float]:
    sample = _flat(data)
    for x in sample:
        if not isfinite(x):
            raise ValueError(f"data must be finite; got {x!r}")
        if not lower <= x <= upper:
            raise ValueError(f"data must lie between lower={lower!r} and upper={upper!r}; got {x!r}")
    if not sample or min(sample) == max(sample):
        raise ValueError("data must hold at least two distinct values")
    return sample


def _flat(data: Any) -> list[float]:
    if (number := as_float("data", data)) is not None:
        return [number]
    if not hasattr(data, "__array__"):
        return [x for item in data for x in _flat(item)]
    with no_fork:
        from normdist._arrays.operands import as_real_array

    given = data.compressed() if hasattr(data, "compressed") else data  # masked values are no part of it
    sample: list[float] = as_real_array("data", given).astype(float).ravel().tolist()
    return sample


def _standard_fit(a: float, b: float) -> tuple[float, float]:
    """The loc and scale that give a mean of 0 and a variance of 1 on (a, b)."""

    def parameters(precision: float) -> tuple[float, float]:
        scale = 1.0 / sqrt(precision)
        # A tail's mean lies within scale²/distance of its limit, which brackets η.
        least, most = 1.0 / a + a * precision, 1.0 / b + b * precision
        return _root(lambda eta: mean(a, b, eta / precision, scale), least, most) / precision, scale

    def excess_variance(precision: float) -> float:
        return float(var(a, b, *parameters(precision))) - 1.0

    if not (a < 0.0 < b and excess_variance(LEAST_PRECISION) > 1e-13):
        raise ValueError(
            "data are more spread out than any normal truncated at these limits, so the likelihood has no "
            "maximum: it goes on rising with the scale"
        )
    return parameters(_root(lambda precision: -excess_variance(precision), LEAST_PRECISION, 1.0))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root of a rising function, or else the nearer end, by the Illinois form of regula falsi."""
    below, above, moved, best = function(low), function(high), 0, (inf, low)
    if below >= 0.0 or above <= 0.0:
        return low if below >= 0.0 else high
    for _ in range(MOST_STEPS):
        x = (low * above - high * below) / (above - below)
        value = function(x)
        best = min(best, (abs(value), x))
        if abs(value) < 1e-15 or not low < x < high:
            return best[1]
        if value < 0.0:
            low, below, above, moved = x, value, above * (0.5 if moved < 0 else 1.0), -1
        else:
            high, above, below, moved = x, value, below * (0.5 if moved > 0 else 1.0), 1
    raise ValueError(f"the fit to data did not converge in {MOST_STEPS} steps")
