"""One normal variable: its density, its cdf and the probability of an interval."""

from normdist.univariate._beyond import excess, hazard, hazard_slope, logexcess
from normdist.univariate._defaults import between, cdf, logbetween, logcdf, logpdf, logsf, pdf, sf
from normdist.univariate._published import abramowitz_stegun, abramowitz_stegun_fixed, hart, zelen_erf

__all__ = [
    "abramowitz_stegun",
    "abramowitz_stegun_fixed",
    "between",
    "cdf",
    "excess",
    "hart",
    "hazard",
    "hazard_slope",
    "logbetween",
    "logcdf",
    "logexcess",
    "logpdf",
    "logsf",
    "pdf",
    "sf",
    "zelen_erf",
]
