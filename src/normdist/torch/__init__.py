"""The package's own names, as functions that PyTorch can differentiate."""

try:
    from normdist.torch._bridge import FRAMEWORK
except ModuleNotFoundError as error:
    raise ImportError(
        "normdist.torch needs PyTorch: install the extra `torch`, as in normdist[torch]"
    ) from error

from normdist._derivatives.interface import modules

univariate, inverse, bivariate, trivariate, truncated, multivariate = modules(FRAMEWORK)
pdf, logpdf, cdf, sf = univariate.pdf, univariate.logpdf, univariate.cdf, univariate.sf
logcdf, logsf, between, logbetween = (
    univariate.logcdf,
    univariate.logsf,
    univariate.between,
    univariate.logbetween,
)
ppf, isf, ilogcdf = inverse.ppf, inverse.isf, inverse.ilogcdf

__all__ = [
    "between",
    "bivariate",
    "cdf",
    "ilogcdf",
    "inverse",
    "isf",
    "logbetween",
    "logcdf",
    "logpdf",
    "logsf",
    "multivariate",
    "pdf",
    "ppf",
    "sf",
    "trivariate",
    "truncated",
    "univariate",
]
