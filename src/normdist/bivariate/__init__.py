"""Two standard normal variables with correlation rho."""

from normdist.bivariate._defaults import between, cdf, gradient, logcdf, logpdf, pdf, sf
from normdist.bivariate._published import drezner, dw1, dw2, genz

__all__ = ["between", "cdf", "drezner", "dw1", "dw2", "genz", "gradient", "logcdf", "logpdf", "pdf", "sf"]
