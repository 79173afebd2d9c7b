"""The package's own names, as functions that JAX can differentiate."""

try:
    from normdist.jax._bridge import FRAMEWORK
except ModuleNotFoundError as error:
    raise ImportError("normdist.jax needs JAX: install the extra `jax`, as in normdist[jax]") from error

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
