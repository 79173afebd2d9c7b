"""Φ₂ and its log, as the rest of the library calls them."""

from math import log

from normdist._numerics.double_double import Wide
from normdist._numerics.forms import compiled_as, standalone
from normdist._numerics.rules import GAUSS_6, GAUSS_8, GAUSS_10, GAUSS_12, GAUSS_16, GAUSS_20
from normdist.bivariate._genz import arcsine_integral
from normdist.bivariate._wedge import wedge_cdf, wedge_log_cdf
from normdist.univariate._tail import cdf

_RULES = ()

@compiled_as(wedge_cdf)
def orthant(x: float, y: float, rho: float) -> float:
    return wedge_cdf(x, y, rho)


@standalone
def wide_log_orthant(x: Wide, y: Wide, rho: Wide) -> float:
    return wedge_log_cdf(x, y, rho)


def log_orthant(x: float, y: float, rho: float) -> float:
    return wide_log_orthant((x, 0.0), (y, 0.0), (rho, 0.0))
