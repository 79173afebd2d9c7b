"""What `norm` and `truncnorm` share, the first being the second with no limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from normdist import truncated
from normdist._arrays.operands import Array
from normdist._definition.numbers import single_float
from normdist.stats._conventions import Adapter, arrays, documented, evaluated
from normdist.truncated._interface import raw_moment, weighted_integral

HIGHEST_ORDER = 1000


def valid(a: Any, b: Any, loc: Any, scale: Any) -> list[Any]:
    """The parameters broadcast together, and all NaN where any is bad."""
    a, b, loc, scale = arrays(a=a, b=b, loc=loc, scale=scale)
    is_valid = (a < b) & (scale > 0.0) & (loc == loc)
    return [np.where(is_valid, value, np.nan)[()] for value in (a, b, loc, scale)]


def moment(order: Any, *parameters: Any) -> Any:
    number = single_float("order", order)
    if not (0 <= number <= HIGHEST_ORDER and number.is_integer()):
        raise ValueError(f"order must be a whole number from 0 to {HIGHEST_ORDER}; got {order!r}")
    return evaluated(raw_moment, "order a b loc scale", number, *valid(*parameters))


def sample_of(data: Any) -> Array:
    (values,) = arrays(data=data)
    if not (values.size and np.isfinite(values).all()):
        raise ValueError("data must be finite, and not empty")
    return values


def mean_and_deviation(values: Array, centre: Any = None) -> tuple[Any, Any]:
    """A sample's mean, and its deviation about that or about `centre`, in units where no square overflows."""
    exponent = np.frexp(abs(values).max())[1]
    mean = np.ldexp(np.ldexp(values, -exponent).mean(), exponent)
    half_gaps = 0.5 * values - 0.5 * (mean if centre is None else centre)
    exponent = np.frexp(abs(half_gaps).max())[1]
    return mean, np.ldexp(np.sqrt((np.ldexp(half_gaps, -exponent) ** 2).mean()), exponent + 1)


def is_by_moments(method: Any) -> bool:
    if not (isinstance(method, str) and method.lower() in ("mle", "mm")):
        raise ValueError(f"method must be 'MLE' or 'MM'; got {method!r}")
    return method.lower() == "mm"


@documented
class Continuous(Adapter):
    """A distribution of one variable."""

    a, b, numargs = -np.inf, np.inf, 0
    logpdf: Any
    mean: Any
    std: Any

    def _limits(self, name: str, shapes: Sequence[Any], extra: int = 0) -> tuple[Any, ...]:
        """a and b, from the start of an argument that has `extra` numbers after them."""
        if len(shapes) != self.numargs + extra:
            raise ValueError(f"{name} must hold {self.numargs + extra} numbers; got {len(shapes)}")
        return tuple(shapes[: self.numargs]) or (self.a, self.b)

    def expect(
        self,
        func: Any = None,
        args: Sequence[Any] = (),
        loc: Any = 0,
        scale: Any = 1,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        *,
        points: Any = None,
        epsabs: Any = None,
        epsrel: Any = None,
        limit: Any = None,
    ) -> Any:
        given = zip(("args", "args", "loc", "scale"), (*self._limits("args", args), loc, scale))
        a, b, loc, scale = map(float, valid(*(single_float(name, value) for name, value in given)))
        lower, upper = loc + scale * a, loc + scale * b
        start = lower if lb is None else single_float("lb", lb)
        end = upper if ub is None else single_float("ub", ub)
        if np.isnan([start, end, lower, upper]).any():
            return np.float64(np.nan)
        sign = -1.0 if start > end and not conditional else 1.0
        start, end = max(min(start, end), lower), min(max(start, end), upper)
        if not start < end:
            return np.float64(np.nan if conditional else 0.0)
        breaks = [] if points is None else arrays(points=points)[0].ravel().tolist()
        with np.errstate(over="ignore"):  # far out, where the density has long made up for it
            integral = weighted_integral(
                lambda x: float(x if func is None else func(np.float64(x))), start, end, loc, scale, breaks
            )
        limits = (start, end) if conditional else (lower, upper)
        return np.float64(sign * integral * truncated.pdf(min(max(loc, start), end), *limits, loc, scale))

    def nnlf(self, theta: Sequence[Any], x: Any) -> Any:
        """The negative log likelihood of the sample x. `theta` is the shapes, loc and scale: inf if bad."""
        if np.isnan(valid(*self._limits("theta", theta, 2), *tuple(theta)[-2:])).any():
            return np.float64(np.inf)
        return -self.logpdf(x, *theta).sum(axis=0)

    def fit_loc_scale(self, data: Any, *args: Any) -> tuple[Any, Any]:
        """The loc and scale that give the mean and variance of the data, for the shapes in `args`."""
        self._limits("args", args)
        sample_mean, deviation = mean_and_deviation(sample_of(data))
        scale = deviation / self.std(*args)
        return sample_mean - scale * self.mean(*args), scale if scale != 0.0 else np.float64(1.0)
