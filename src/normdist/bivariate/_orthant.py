"""Φ₂ and its log, as the rest of the library calls them."""

from normdist._numerics.double_double import DoubleDouble
from normdist._numerics.forms import compiled_as, noinline
from normdist.bivariate._genz import arcsine_integral
from normdist.bivariate._thresholds import ARCSINE_RULES, LARGEST_SQUARES
from normdist.bivariate._wedge import wedge_cdf, wedge_log_cdf
from normdist.univariate._interface import cdf

ROUNDING_BUDGET = 40.0  # of the 90 roundings that make 1e-14


@compiled_as(wedge_cdf)
def orthant(x: float, y: float, rho: float) -> float:
    """In CPython, Genz's smooth branch is several times quicker, and serves wherever it is as good."""
    squares, size = x * x + y * y, abs(rho)
    if squares < LARGEST_SQUARES:
        for largest_rho, decline, rule in ARCSINE_RULES:
            if size < largest_rho - decline * squares:
                independent, change = cdf(x) * cdf(y), arcsine_integral(x, y, rho, rule)
                roundings = 4.0 * independent + abs(change) * (3.0 + 0.5 * squares / (1.0 - size * size))
                if roundings < ROUNDING_BUDGET * (independent + change):
                    return independent + change
                break
    return wedge_cdf(x, y, rho)


@noinline
def dd_log_orthant(x: DoubleDouble, y: DoubleDouble, rho: DoubleDouble) -> float:
    return wedge_log_cdf(x, y, rho)


def log_orthant(x: float, y: float, rho: float) -> float:
    return dd_log_orthant((x, 0.0), (y, 0.0), (rho, 0.0))


@noinline
def called_orthant(x: float, y: float, rho: float) -> float:
    """For loops that cannot vectorise anyway, where inlining would only lengthen the compile."""
    return orthant(x, y, rho)
