"""A normal variable that is known to lie between two limits.

The limits are in the units of x. `loc` and `scale` are those of the normal before it is truncated.
"""

from normdist.truncated._defaults import cdf, isf, logcdf, logpdf, logsf, mean, pdf, ppf, sf, var
from normdist.truncated._fit import fit

__all__ = ["cdf", "fit", "isf", "logcdf", "logpdf", "logsf", "mean", "pdf", "ppf", "sf", "var"]
