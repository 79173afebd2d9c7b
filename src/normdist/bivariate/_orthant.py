"""Φ₂ and its log, as the rest of the library calls them."""

from normdist._numerics.double_double import Wide
from normdist._numerics.forms import compiled_as, standalone
from normdist._numerics.machine import Rule
from normdist._numerics.rules import GAUSS_6, GAUSS_8, GAUSS_10, GAUSS_12, GAUSS_16, GAUSS_20
from normdist.bivariate._genz import arcsine_integral
from normdist.bivariate._wedge import wedge_cdf, wedge_log_cdf
from normdist.univariate._tail import cdf

# Each rule is good to 2e-15 while |ρ| < reach − decline·(x² + y²), up to LARGEST_SQUARES.
_RULES: tuple[tuple[float, float, Rule], ...] = (
    (0.23, 0.0050, GAUSS_6),
    (0.40, 0.0050, GAUSS_8),
    (0.61, 0.0058, GAUSS_10),
    (0.745, 0.0056, GAUSS_12),
    (0.87, 0.0034, GAUSS_16),
    (0.928, 0.0018, GAUSS_20),
)
LARGEST_SQUARES = 32.0
ROUNDING_BUDGET = 40.0  # of the 90 roundings that make 1e-14


@compiled_as(wedge_cdf)
def orthant(x: float, y: float, rho: float) -> float:
    """In CPython, Genz's smooth branch is several times quicker, and serves wherever it is as good."""
    squares, size = x * x + y * y, abs(rho)
    if squares < LARGEST_SQUARES:
        for reach, decline, rule in _RULES:
            if size < reach - decline * squares:
                independent, change = cdf(x) * cdf(y), arcsine_integral(x, y, rho, rule)
                roundings = 4.0 * independent + abs(change) * (3.0 + 0.5 * squares / (1.0 - size * size))
                if roundings < ROUNDING_BUDGET * (independent + change):
                    return independent + change
                break
    return wedge_cdf(x, y, rho)


@standalone
def wide_log_orthant(x: Wide, y: Wide, rho: Wide) -> float:
    return wedge_log_cdf(x, y, rho)


def log_orthant(x: float, y: float, rho: float) -> float:
    return wide_log_orthant((x, 0.0), (y, 0.0), (rho, 0.0))


@standalone
def called_orthant(x: float, y: float, rho: float) -> float:
    """For loops that cannot vectorise anyway, where inlining would only lengthen the compile."""
    return orthant(x, y, rho)
