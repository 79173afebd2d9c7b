"""`scipy.stats.norm`."""

from typing import Any

import numpy as np

from normdist import inverse, univariate
from normdist._definition.callables import Kernel
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.stats._continuous import Continuous, is_by_moments, mean_and_deviation, moment, sample_of, valid
from normdist.stats._conventions import (
    Frozen,
    arrays,
    chosen_moments,
    documented,
    evaluated,
    interval,
    shape_of_draws,
)

LONGEST_STEP = 1e-7  # its square is lost in rounding


def _with_loc_scale(loc: Any, scale: Any) -> list[Any]:
    return valid(-np.inf, np.inf, loc, scale)[2:]


def _at_point(function: Kernel, x: Any, loc: Any, scale: Any) -> Any:
    try:
        return evaluated(function, "x loc scale", x, loc, scale)
    except TypeError:
        if not any(map(np.iscomplexobj, (x, loc, scale))):
            raise
    return _complex_step(function, *map(np.asarray, (x, loc, scale)))


def _complex_step(function: Kernel, x: Any, loc: Any, scale: Any) -> Any:
    """f(z + ih) = f(z) + ih·f′(z), for the tiny h with which statsmodels and others take derivatives."""
    z, stretch = (x - loc) / scale, scale.imag / scale.real
    value, z, step = evaluated(function, "x loc scale", x.real, loc.real, scale.real), z.real, z.imag
    if (abs(step) * (1.0 + abs(z)) > LONGEST_STEP).any() or (abs(stretch) > LONGEST_STEP).any():
        raise TypeError("x, loc and scale must be real, but for the tiny steps of complex differentiation")
    sign = -1.0 if function in (univariate.sf, univariate.logsf) else 1.0
    if function in (univariate.pdf, univariate.logpdf):
        of_log = -z * step - stretch
    else:
        of_log = sign * evaluated(univariate.hazard, "x", -sign * z) * step
    return value + 1j * (of_log if function.__name__.startswith("log") else of_log * value)


@documented
class Norm(Continuous):
    """A normal variable with the mean `loc` and the standard deviation `scale`, as `scipy.stats.norm`."""

    name, shapes = "norm", None

    def __call__(self, *args: Any, **kwds: Any) -> Frozen:
        """The frozen distribution with this loc and scale."""
        return Frozen(self, args, kwds)

    freeze = __call__

    def _in_order(self, loc: Any = 0, scale: Any = 1) -> tuple[Any, ...]:
        return loc, scale

    def pdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.pdf, x, loc, scale)

    def logpdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.logpdf, x, loc, scale)

    def cdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.cdf, x, loc, scale)

    def logcdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.logcdf, x, loc, scale)

    def sf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.sf, x, loc, scale)

    def logsf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(univariate.logsf, x, loc, scale)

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

    def median(self, loc: Any = 0, scale: Any = 1) -> Any:
        return self.mean(loc, scale)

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

    def moment(self, order: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return moment(order, self.a, self.b, loc, scale)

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
        """The loc and scale that fit the data, by maximum likelihood or, with "MM", by their moments.

        The two differ only with `floc`. Both are in closed form, so a start or an optimizer changes nothing.
        """
        values, by_moments = sample_of(data), is_by_moments(method)
        if floc is not None and fscale is not None:
            raise ValueError("floc and fscale are both fixed, so there is nothing to fit")
        mean, deviation = mean_and_deviation(values, None if by_moments else floc)
        mean = mean if floc is None else floc
        return mean, deviation if fscale is None else fscale


norm = Norm()
