"""What SciPy's distributions have in common: result types, seeds and freezing."""

from copy import copy
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import numpy.random  # which NumPy would load at its first use, where a fork could catch it halfway

from normdist._arrays.operands import Array, as_real_array, common_shape
from normdist._arrays.silently import doubles, silently
from normdist._definition.callables import Kernel
from normdist._definition.numbers import shape_of

Kind = TypeVar("Kind", bound=type)

SUMMARIES = {
    "pdf": "The density at x.",
    "logpdf": "The log of the density at x.",
    "cdf": "The probability of being at or below x.",
    "logcdf": "The log of `cdf`, finite far past where that underflows.",
    "sf": "The probability of being above x, without the cancellation of 1 − cdf.",
    "logsf": "The log of `sf`, finite far past where that underflows.",
    "ppf": "The quantile: the x whose `cdf` is q.",
    "isf": "The x whose `sf` is q.",
    "interval": "The ends of the central interval that has the probability `confidence`.",
    "support": "The least and the greatest possible value.",
    "mean": "The mean.",
    "median": "The median.",
    "var": "The variance.",
    "std": "The standard deviation.",
    "entropy": "The differential entropy, in nats.",
    "stats": "The mean, variance, skewness and excess kurtosis, as far as `moments` has their letters, mvsk.",
    "moment": "E[Xⁿ] for the whole number n = `order`, to 1e-12 of E[abs(X)ⁿ].",
    "expect": "The integral of func(x), or of x, times the density from `lb` to `ub`. `conditional` divides "
    "it by their probability. For a smooth function the error is 1e-13 of the integral of its size.",
    "rvs": "Random draws, in an array of the shape `size`: SciPy's own for the same `random_state`.",
    "marginal": "The frozen distribution of the variables whose indices are in `dimensions`.",
}
_SCALARS = {float, int, np.float64}


def documented(kind: Kind) -> Kind:
    """Give each method that has no docstring the one that all distributions share."""
    for name in SUMMARIES.keys() & vars(kind).keys():
        vars(kind)[name].__doc__ = vars(kind)[name].__doc__ or SUMMARIES[name]
    return kind


def arrays(**arguments: Any) -> list[Array]:
    return [doubles(as_real_array(name, value)) for name, value in arguments.items()]


def evaluated(function: Kernel, names: str, *arguments: Any) -> Any:
    """NaN outside the domain, and a NumPy scalar for scalars."""
    if not _SCALARS.issuperset(map(type, arguments)):
        given = arrays(**dict(zip(names.split(), arguments)))
        if any(array.ndim for array in given):
            return silently(function, *given)
        arguments = tuple(map(float, given))
    try:
        return np.float64(function(*arguments))
    except ValueError:
        return np.float64(np.nan)


def source_of(random_state: Any) -> Any:
    if random_state is None or random_state is np.random:
        return np.random.random_sample.__self__  # type: ignore[attr-defined]  # NumPy's global RandomState
    if isinstance(random_state, Integral):
        return np.random.RandomState(int(random_state))
    if not isinstance(random_state, (np.random.RandomState, np.random.Generator)):
        raise ValueError(
            f"random_state must be None, a seed, a RandomState or a Generator; got {random_state!r}"
        )
    return random_state


def shape_of_draws(size: Any, **parameters: Array) -> tuple[int, ...]:
    of_parameters = common_shape({name: value.shape for name, value in parameters.items()})
    shape = (
        of_parameters if size is None else shape_of(size.tolist() if isinstance(size, np.ndarray) else size)
    )
    if any(n not in (1, m) for n, m in zip(of_parameters[::-1], [*shape[::-1], *[1] * len(of_parameters)])):
        raise ValueError(f"size, {shape}, does not match the shape of the parameters, {of_parameters}")
    return shape


class Adapter:
    """It holds the source of draws that `rvs` uses when it is given none."""

    name = ""
    _seed: Any = None

    @property
    def random_state(self) -> Any:
        """The source of draws. It may be set to a seed, a RandomState or a Generator."""
        return source_of(self._seed)

    @random_state.setter
    def random_state(self, seed: Any) -> None:
        source = source_of(seed)
        self._seed = None if source is source_of(None) else source  # so that a pickle follows the global one

    def _source(self, random_state: Any) -> Any:
        return source_of(self._seed if random_state is None else random_state)


def chosen_moments(moments: str, values: dict[str, Any]) -> Any:
    """Always in the order mean, variance, skewness, kurtosis. Each value is a function to call."""
    found = tuple(value() for letter, value in values.items() if letter in moments)
    return found[0] if len(found) == 1 else found


def interval(ppf: Kernel, isf: Kernel, confidence: Any, *parameters: Any) -> tuple[Any, Any]:
    (level,) = arrays(confidence=confidence)
    if ((level < 0.0) | (level > 1.0)).any():
        raise ValueError(f"confidence must be in [0, 1]; got {confidence!r}")
    return ppf(0.5 * (1.0 - level), *parameters), isf(0.5 * (1.0 - level), *parameters)


@documented
class Frozen(Adapter):
    """A distribution of one variable, with the parameters in `args` and `kwds`.

    `dist` is its own copy of the distribution, and holds its source of draws.
    """

    a: Any
    b: Any

    def __init__(self, dist: Any, args: tuple[Any, ...], kwds: dict[str, Any]) -> None:
        self.dist, self.args, self.kwds, self.name = copy(dist), args, kwds, dist.name
        self.a, self.b = self._parameters[:-2] or (-np.inf, np.inf)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before version 0.4 holds the source of draws itself, and may share its `dist`."""
        vars(self).update(
            {name: value for name, value in state.items() if name not in ("_parameters", "_seed")}
        )
        if "_seed" in state:
            self.dist = copy(self.dist)
            self._seed = state["_seed"]

    @property
    def _parameters(self) -> Any:
        return self.dist._in_order(*self.args, **self.kwds)

    @property
    def _seed(self) -> Any:
        return self.dist._seed

    @_seed.setter
    def _seed(self, source: Any) -> None:
        self.dist._seed = source

    def pdf(self, x: Any) -> Any:
        return self.dist.pdf(x, *self._parameters)

    def logpdf(self, x: Any) -> Any:
        return self.dist.logpdf(x, *self._parameters)

    def cdf(self, x: Any) -> Any:
        return self.dist.cdf(x, *self._parameters)

    def logcdf(self, x: Any) -> Any:
        return self.dist.logcdf(x, *self._parameters)

    def sf(self, x: Any) -> Any:
        return self.dist.sf(x, *self._parameters)

    def logsf(self, x: Any) -> Any:
        return self.dist.logsf(x, *self._parameters)

    def ppf(self, q: Any) -> Any:
        return self.dist.ppf(q, *self._parameters)

    def isf(self, q: Any) -> Any:
        return self.dist.isf(q, *self._parameters)

    def interval(self, confidence: Any) -> Any:
        return self.dist.interval(confidence, *self._parameters)

    def support(self) -> Any:
        return self.dist.support(*self._parameters)

    def mean(self) -> Any:
        return self.dist.mean(*self._parameters)

    def median(self) -> Any:
        return self.dist.median(*self._parameters)

    def var(self) -> Any:
        return self.dist.var(*self._parameters)

    def std(self) -> Any:
        return self.dist.std(*self._parameters)

    def entropy(self) -> Any:
        return self.dist.entropy(*self._parameters)

    def stats(self, moments: str = "mv") -> Any:
        return self.dist.stats(*self._parameters, moments)

    def moment(self, order: Any) -> Any:
        return self.dist.moment(order, *self._parameters)

    def expect(
        self, func: Any = None, lb: Any = None, ub: Any = None, conditional: bool = False, **options: Any
    ) -> Any:
        *shapes, loc, scale = self._parameters
        return self.dist.expect(func, shapes, loc, scale, lb, ub, conditional, **options)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.dist.rvs(*self._parameters, size, self._source(random_state))
