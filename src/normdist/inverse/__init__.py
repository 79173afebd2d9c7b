"""The inverse of the normal cdf."""

from normdist.inverse._defaults import ilogcdf, isf, ppf
from normdist.inverse._published import halley, moro, moro_halley

__all__ = ["halley", "ilogcdf", "isf", "moro", "moro_halley", "ppf"]
