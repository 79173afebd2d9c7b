"""Φ⁻¹ to nine or ten digits, in machine code: for float32, and for lattices."""

from math import nan, sqrt

from normdist._numerics.forms import compiled_as
from normdist.inverse._quantile import quantile
from normdist.univariate._interface import depth, quantile_ratio, ten_digit_log

LEAST_KEPT = 0.1  # of scale·z, after adding `loc`: less would leave an error of over half a ULP of float32


def _fitted_quantile(q: float) -> float:
    size = depth(sqrt(-ten_digit_log(min(q, 1.0 - q))))
    return size if q > 0.5 else -size


@compiled_as(_fitted_quantile)
def ten_digit_quantile(q: float) -> float:
    """Φ⁻¹(q) for any q in (0, 1), with an absolute error."""
    return quantile(q)


def single_ppf(q: float, loc: float = 0.0, scale: float = 1.0) -> float:
    """loc + scale·Φ⁻¹(q) with a relative error, as (q − ½) times a fit (Giles 2010). NaN where that fails."""
    product = q * (1.0 - q)
    step = scale * ((q - 0.5) * quantile_ratio(sqrt(-ten_digit_log(product)))) if product > 1e-45 else nan
    return loc + step if not loc or abs(loc + step) >= LEAST_KEPT * abs(step) else nan


def single_isf(q: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return 0.0 - single_ppf(q, -loc, scale)
