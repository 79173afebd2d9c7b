"""Normal probabilities in one variable or thousands: fast, and right far into the tails.

>>> import normdist as norm
>>> print(f"{norm.cdf(-30.0):.14e}")
4.90671392714819e-198
"""

from normdist import univariate
from normdist._definition.forks import no_fork as _no_fork
from normdist.univariate import between, cdf, logbetween, logcdf, logpdf, logsf, pdf, sf

__version__ = "0.5.0"
__all__ = [
    "between",
    "bivariate",
    "cdf",
    "compiled",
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
    "quadratic",
    "sf",
    "trivariate",
    "truncated",
    "univariate",
]

TYPE_CHECKING = False  # importing `typing` would take longer than importing this package
if TYPE_CHECKING:
    from normdist import bivariate, inverse, multivariate, quadratic, trivariate, truncated
    from normdist import pricing as pricing
    from normdist import sampling as sampling
    from normdist import stats as stats
    from normdist._calls.compiled import compiled
    from normdist.inverse import ilogcdf, isf, ppf
else:

    def __getattr__(name: str) -> object:
        """Loads the rest at first use."""
        if name in ("ilogcdf", "isf", "ppf"):
            globals()[name] = getattr(__getattr__("inverse"), name)
        elif name in (
            "inverse",
            "bivariate",
            "trivariate",
            "truncated",
            "multivariate",
            "quadratic",
            "pricing",
            "sampling",
            "stats",
        ):
            with _no_fork:
                __import__(f"normdist.{name}")
        elif name == "compiled" or name.startswith("_compiled_"):
            with _no_fork:
                from normdist._calls import compiled

            globals()[name] = compiled.compiled if name == "compiled" else compiled.unpickled(name)
        else:
            raise AttributeError(f"module 'normdist' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


del TYPE_CHECKING
