"""Three standard normal variables with correlations rho12, rho13 and rho23."""

from normdist.trivariate._defaults import (
    between,
    cdf,
    gradient,
    log_gradient,
    logbetween,
    logcdf,
    logpdf,
    logsf,
    pdf,
    sf,
)
from normdist.trivariate._genz import genz

__all__ = [
    "between",
    "cdf",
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
