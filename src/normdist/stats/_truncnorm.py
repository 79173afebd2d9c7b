"""`scipy.stats.truncnorm`."""

from typing import Any

import numpy as np

from normdist import truncated
from normdist._arrays.silently import silently
from normdist._definition.callables import Kernel
from normdist._definition.numbers import single_float
from normdist.sampling._interface import inside
from normdist.stats._continuous import Continuous, is_by_moments, moment, sample_of, valid
from normdist.stats._conventions import (
    Frozen,
    arrays,
    chosen_moments,
    documented,
    evaluated,
    interval,
    shape_of_draws,
)
from normdist.stats._truncnorm_fit import fitted
from normdist.truncated._interface import shape

FIXES = {"f0": 0, "fa": 0, "fix_a": 0, "f1": 1, "fb": 1, "fix_b": 1, "floc": 2, "fscale": 3}


def _at_point(function: Kernel, x: Any, *parameters: Any) -> tuple[Any, Any]:
    """The function of the standardised point, and the scale."""
    (x,), (a, b, loc, scale) = arrays(x=x), valid(*parameters)
    with np.errstate(all="ignore"):
        return evaluated(function, "x a b", (x - loc) / scale, a, b), scale


def _quantile(function: Kernel, q: Any, *parameters: Any) -> Any:
    a, b, loc, scale = valid(*parameters)
    return loc + scale * evaluated(function, "q a b", q, a, b)


def _shape(a: Any, b: Any) -> Any:
    return silently(shape, a, b) if np.ndim(a) else [np.float64(value) for value in shape(a, b)]


def _deviation(a: Any, b: Any) -> Any:
    """The deviation of a standard normal in the interval, even where its square underflows.

    It is then a uniform in a narrow interval, or else an exponential far out.
    """
    with np.errstate(all="ignore"):
        variance = evaluated(truncated.var, "a b", a, b)
        tiny = np.where(b - a < 1e-100, (b - a) / np.sqrt(12.0), 1.0 / np.maximum(a, -b))
        return np.where(variance < 1e-280, tiny, np.sqrt(variance))[()]


def _fixed_parameters(options: dict[str, Any]) -> list[float | None]:
    """a, b, loc and scale, with None for each that is free, from any of SciPy's names for them."""
    fixed: list[float | None] = [None] * 4
    for name, value in options.items():
        if name not in FIXES and name not in ("loc", "scale"):
            raise TypeError(f"fit got the unknown argument {name!r}")
        if name in FIXES and value is not None:
            if fixed[FIXES[name]] is not None:
                raise ValueError(f"{name} fixes a parameter that another argument has fixed")
            fixed[FIXES[name]] = single_float(name, value)
    return fixed


@documented
class TruncNorm(Continuous):
    """A normal variable truncated at `a` and `b` deviations from `loc`, as `scipy.stats.truncnorm`."""

    name, shapes, numargs = "truncnorm", "a, b", 2

    def __call__(self, *args: Any, **kwds: Any) -> Frozen:
        """The frozen distribution with these a, b, loc and scale."""
        return Frozen(self, args, kwds)

    freeze = __call__

    def _in_order(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> tuple[Any, ...]:
        return a, b, loc, scale

    def pdf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        density, scale = _at_point(truncated.pdf, x, a, b, loc, scale)
        return density / scale

    def logpdf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        logged, scale = _at_point(truncated.logpdf, x, a, b, loc, scale)
        return logged - np.log(scale)

    def cdf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(truncated.cdf, x, a, b, loc, scale)[0]

    def logcdf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(truncated.logcdf, x, a, b, loc, scale)[0]

    def sf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(truncated.sf, x, a, b, loc, scale)[0]

    def logsf(self, x: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _at_point(truncated.logsf, x, a, b, loc, scale)[0]

    def ppf(self, q: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _quantile(truncated.ppf, q, a, b, loc, scale)

    def isf(self, q: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return _quantile(truncated.isf, q, a, b, loc, scale)

    def interval(self, confidence: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return interval(self.ppf, self.isf, confidence, a, b, loc, scale)

    def support(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        a, b, loc, scale = valid(a, b, loc, scale)
        return loc + scale * a, loc + scale * b

    def mean(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return moment(1, a, b, loc, scale)

    def median(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return self.ppf(0.5, a, b, loc, scale)

    def var(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        a, b, loc, scale = valid(a, b, loc, scale)
        with np.errstate(over="ignore", under="ignore"):
            return (scale * _deviation(a, b)) ** 2

    def std(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        a, b, loc, scale = valid(a, b, loc, scale)
        return scale * _deviation(a, b)

    def entropy(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        a, b, loc, scale = valid(a, b, loc, scale)
        return _shape(a, b)[0] + np.log(scale)

    def stats(self, a: Any, b: Any, loc: Any = 0, scale: Any = 1, moments: str = "mv") -> Any:
        given = valid(a, b, loc, scale)
        first_two = {"m": lambda: self.mean(*given), "v": lambda: self.var(*given)}
        return chosen_moments(
            moments, first_two | {"s": lambda: _shape(*given[:2])[1], "k": lambda: _shape(*given[:2])[2]}
        )

    def moment(self, order: Any, a: Any, b: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return moment(order, a, b, loc, scale)

    def fit(
        self, data: Any, *starts: Any, method: str = "MLE", optimizer: Any = None, **fixed: Any
    ) -> tuple[Any, ...]:
        """The a, b, loc and scale that fit the data, by maximum likelihood or, with "MM", by their moments.

        `fa`, `fb`, `floc` and `fscale` fix a parameter. Starts and an optimizer change nothing. The estimates
        have about six digits, with a warning if there is no best fit. Since a and b move with loc and scale,
        limits that are known in the units of the data need `normdist.truncated.fit`.
        """
        if len(starts) > self.numargs:
            raise TypeError(f"fit takes starts for a and b only; got {len(starts)}")
        values, by_moments = sample_of(data).ravel(), is_by_moments(method)
        return tuple(map(np.float64, fitted(values, _fixed_parameters(fixed), by_moments)))

    def rvs(
        self, a: Any, b: Any, loc: Any = 0, scale: Any = 1, size: Any = None, random_state: Any = None
    ) -> Any:
        a, b, loc, scale = arrays(a=a, b=b, loc=loc, scale=scale)
        size = shape_of_draws(size, a=a, b=b, loc=loc, scale=scale)
        if not ((scale >= 0.0).all() and (a < b).all()):
            raise ValueError("a must be below b, and scale must not be negative")
        uniforms = inside(self._source(random_state).uniform(size=size))
        return (loc + scale * evaluated(truncated.ppf, "q a b", uniforms, a, b)).reshape(size)[()]


truncnorm = TruncNorm()
