"""`scipy.stats.norm`."""

from typing import Any

import numpy as np

from normdist import inverse, univariate
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.stats._conventions import (
    Adapter,
    Frozen,
    arrays,
    chosen_moments,
    evaluated,
    interval,
    shape_of_draws,
)


def _with_loc_scale(loc: Any, scale: Any) -> list[Any]:
    """Broadcast together, and both NaN where either is bad."""
    loc, scale = arrays(loc=loc, scale=scale)
    is_valid = (scale > 0.0) & (loc == loc)
    return [np.where(is_valid, value, np.nan)[()] for value in (loc, scale)]


def _parameters(loc: Any = 0, scale: Any = 1) -> tuple[Any, ...]:
    return loc, scale


class Norm(Adapter):
    """A normal variable with the mean `loc` and the standard deviation `scale`, as `scipy.stats.norm`."""

    name, shapes, numargs, a, b = "norm", None, 0, -np.inf, np.inf

    def __call__(self, *args: Any, **kwds: Any) -> Frozen:
        return Frozen(self, _parameters(*args, **kwds), args, kwds)

    freeze = __call__

    def pdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.pdf, "x loc scale", x, loc, scale)

    def logpdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.logpdf, "x loc scale", x, loc, scale)

    def cdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.cdf, "x loc scale", x, loc, scale)

    def logcdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.logcdf, "x loc scale", x, loc, scale)

    def sf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.sf, "x loc scale", x, loc, scale)

    def logsf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(univariate.logsf, "x loc scale", x, loc, scale)

    def ppf(self, q: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(inverse.ppf, "q loc scale", q, loc, scale)

    def isf(self, q: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return evaluated(inverse.isf, "q loc scale", q, loc, scale)

    def interval(self, confidence: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return interval(self.ppf, self.isf, confidence, loc, scale)

    def support(self, loc: Any = 0, scale: Any = 1) -> Any:
        loc, scale = _with_loc_scale(loc, scale)
        return loc - np.inf * scale, loc + np.inf * scale

    def mean(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _with_loc_scale(loc, scale)[0]

    median = mean

    def var(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _with_loc_scale(loc, scale)[1] ** 2

    def std(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _with_loc_scale(loc, scale)[1]

    def entropy(self, loc: Any = 0, scale: Any = 1) -> Any:
        return 0.5 + LOG_ROOT_TWO_PI + np.log(_with_loc_scale(loc, scale)[1])

    def stats(self, loc: Any = 0, scale: Any = 1, moments: str = "mv") -> Any:
        loc, scale = _with_loc_scale(loc, scale)
        zeros = np.where(scale > 0.0, 0.0, np.nan)[()].copy
        return chosen_moments(moments, {"m": loc.copy, "v": lambda: scale**2, "s": zeros, "k": zeros})

    def rvs(self, loc: Any = 0, scale: Any = 1, size: Any = None, random_state: Any = None) -> Any:
        loc, scale = arrays(loc=loc, scale=scale)
        shape = shape_of_draws(size, loc=loc, scale=scale)
        if not (scale >= 0.0).all():
            raise ValueError(f"scale must not be negative; got {float(scale.min())!r}")
        draws = self._source(random_state).standard_normal(shape) if scale.any() else np.zeros(shape)
        return (draws * scale + loc).reshape(shape)[()]

    def fit(
        self,
        data: Any,
        *,
        floc: Any = None,
        fscale: Any = None,
        loc: Any = None,
        scale: Any = None,
        method: str = "MLE",
        optimizer: Any = None,
    ) -> tuple[Any, Any]:
        """The estimates are in closed form, so a start, a method or an optimizer changes nothing."""
        if floc is not None and fscale is not None:
            raise ValueError("floc and fscale are both fixed, so there is nothing to fit")
        (values,) = arrays(data=data)
        if not (values.size and np.isfinite(values).all()):
            raise ValueError("data must be finite, and not empty")
        mean = values.mean() if floc is None else floc
        return mean, np.sqrt(((values - mean) ** 2).mean()) if fscale is None else fscale


norm = Norm()
