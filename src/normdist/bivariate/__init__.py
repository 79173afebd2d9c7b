"""Two standard normal variables with correlation rho."""

from normdist.bivariate._defaults import (
    between,
    cdf,
    correlation,
    gradient,
    log_gradient,
    logbetween,
    logcdf,
    logpdf,
    logsf,
    pdf,
    sf,
)
from normdist.bivariate._published import drezner, dw1, dw2, genz

__all__ = [
    "between",
    "cdf",
    "correlation",
    "drezner",
    "dw1",
    "dw2",
    "genz",
    "gradient",
    "log_gradient",
    "logbetween",
    "logcdf",
    "logpdf",
    "logsf",
    "pdf",
    "sf",
]
