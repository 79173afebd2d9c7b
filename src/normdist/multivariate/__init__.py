"""Any number of normal variables, with a mean and a covariance matrix. It needs NumPy.

The last axis of an argument holds the variables. Any axes before it are rows, which broadcast.
"""

from normdist.multivariate._counts import Exceedances, exceedances
from normdist.multivariate._defaults import (
    between,
    cdf,
    critical_value,
    estimate,
    gradient,
    log_gradient,
    logbetween,
    logcdf,
    logpdf,
    logsf,
    moments,
    outside,
    pdf,
    sf,
)
from normdist.multivariate._model import FactorModel
from normdist.multivariate._results import Estimate, FactorGradient, Gradient, LogGradient, Moments

__all__ = [
    "Estimate",
    "Exceedances",
    "FactorGradient",
    "FactorModel",
    "Gradient",
    "LogGradient",
    "Moments",
    "between",
    "cdf",
    "critical_value",
    "estimate",
    "exceedances",
    "gradient",
    "log_gradient",
    "logbetween",
    "logcdf",
    "logpdf",
    "logsf",
    "moments",
    "outside",
    "pdf",
    "sf",
]
