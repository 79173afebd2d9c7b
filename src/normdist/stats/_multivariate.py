"""`scipy.stats.multivariate_normal`."""

from functools import partial
from typing import Any

import numpy as np

from normdist._arrays.operands import DOUBLE, Array
from normdist._definition.notices import warn
from normdist._definition.numbers import shape_of, single_float
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate import FactorModel
from normdist.multivariate._interface import matrix_of, of_one_box, put, with_errors
from normdist.stats._conventions import Adapter, arrays, documented
from normdist.stats._covariance import Covariance, draws_as_a_matrix, is_covariance_object, log_density

DEFAULT_RTOL, DEFAULT_ABSEPS = 1e-4, 1e-5
QUADRATURE_ERROR = 1e-9
FULL_RANK = 1e-3  # four variables have it, if each has this share of its variance given the earlier ones


def _squeezed(result: Any) -> Any:
    return np.asarray(result).squeeze()[()]


def _parameters(mean: Any, cov: Any) -> tuple[Array, Array]:
    """The mean as a vector, and the covariance as a matrix."""
    if is_covariance_object(cov):
        (mean,), size = arrays(mean=0.0 if mean is None else mean), cov.shape[-1]
        if mean.shape not in ((), (1,), (size,)):
            raise ValueError(
                f"mean must be a number or a vector of {size}, like cov; got the shape {mean.shape}"
            )
        return np.broadcast_to(mean, size), np.ascontiguousarray(cov.covariance, float)
    if isinstance(cov, FactorModel):  # SciPy's interface holds the whole matrix
        cov = matrix_of(cov)
    (cov,) = arrays(cov=1.0 if cov is None else cov)
    (mean,) = [np.zeros(len(cov) if cov.ndim > 1 else 1)] if mean is None else arrays(mean=mean)
    if mean.size == 1 and cov.size == 1:
        mean, cov = mean.reshape(1), cov.reshape(1, 1)
    if mean.ndim > 1:
        raise ValueError(f"mean must be a vector; got the shape {mean.shape}")
    if cov.shape not in ((), (mean.size,), (mean.size, mean.size)):
        raise ValueError(
            f"cov must be a number, a vector or a matrix of the size of mean, which is {mean.size}; "
            f"got the shape {cov.shape}"
        )
    return mean, np.ascontiguousarray(cov) if cov.ndim == 2 else np.diag(np.broadcast_to(cov, mean.size))


def _fixed(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = np.array(arrays(**{name: value})[0], ndmin=len(shape))
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, to match x; got {array.shape}")
    return array


def _tolerance(name: str, value: Any) -> float:
    if not (number := single_float(name, value)) >= 0.0:
        raise ValueError(f"{name} must not be negative; got {value!r}")
    return number


def _of_small_box(
    x: Any, lower_limit: Any, mean: Any, cov: Any, tolerances: Any, in_logs: bool, least_variance: float = 0.0
) -> Any:
    """The result for one box of a few variables, whose quadrature meets the tolerances. Else None."""
    maxpts, abseps, releps = tolerances
    if maxpts:
        _tolerance("maxpts", maxpts)
    if max(_tolerance("abseps", abseps), _tolerance("releps", releps)) < QUADRATURE_ERROR:
        return None
    lower = -np.inf if lower_limit is None else lower_limit
    found = of_one_box(lower, x, mean, cov, in_logs, DEFAULT_RTOL, least_variance)
    return None if found is None else np.float64(found)


def _warn_of_misses(errors: Array, is_spent: Array) -> None:
    """One warning for the errors that the cap on work left, and one for those that rounding did."""
    for cause, has_cause, remedy in (
        ("the cap on work", is_spent, "Pass a larger releps to accept that, or maxpts to stop sooner"),
        ("rounding", ~is_spent, "More work would not lessen it. Pass a larger releps to accept that"),
    ):
        if has_cause.any():
            warn(f"{cause} came first: the relative error reached is {errors[has_cause].max():.2g}. {remedy}")


@documented
class FrozenMultivariateNormal(Adapter):
    """A multivariate normal with its `mean` and `cov` fixed. The matrix is checked and factored only once."""

    name = "multivariate_normal"
    _prepared: tuple[Any, Any] = None, None  # `cov`, and the object that goes with it

    def __init__(
        self,
        mean: Any = None,
        cov: Any = 1,
        allow_singular: bool = False,
        seed: Any = None,
        maxpts: Any = None,
        abseps: float = 1e-5,
        releps: float = 1e-5,
    ) -> None:
        self.mean, self.cov = _parameters(mean, cov)
        self.dim, self.allow_singular, self.random_state = len(self.mean), allow_singular, seed
        self.maxpts, self.abseps, self.releps = maxpts, abseps, releps
        if is_covariance_object(cov):
            self._prepared = self.cov, cov
            self.allow_singular = bool(allow_singular or cov.rank < self.dim)
        elif self.cov_object.rank < self.dim and not allow_singular:
            raise np.linalg.LinAlgError("cov must be positive definite, unless allow_singular is True")

    @property
    def cov_object(self) -> Any:
        """The `scipy.stats.Covariance` that was given, or else an object with the same attributes."""
        if self._prepared[0] is not self.cov:
            self._prepared = self.cov, Covariance(np.asarray(self.cov, float))
        return self._prepared[1]

    def __getstate__(self) -> dict[str, Any]:
        is_derived = isinstance(self._prepared[1], Covariance)
        return {name: value for name, value in vars(self).items() if name != "_prepared" or not is_derived}

    def _points(self, name: str, x: Any) -> Array:
        if type(x) is np.ndarray and x.dtype is DOUBLE and x.shape[-1:] == (self.dim,) and self.dim > 1:
            return x
        (points,) = arrays(**{name: x})
        if points.ndim == 0 or (self.dim == 1 and points.ndim == 1):
            points = points[..., None]
        if points.shape[-1] not in (1, self.dim):
            raise ValueError(
                f"{name} must hold {self.dim} variables in its last axis; got the shape {points.shape}"
            )
        return np.broadcast_to(points, (*points.shape[:-1], self.dim))

    def logpdf(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return _squeezed(log_density(self.cov_object, self._points("x", x) - self.mean))

    def pdf(self, x: Any) -> Any:
        return np.exp(self.logpdf(x))

    def _of_small_box(self, x: Any, lower_limit: Any, in_logs: bool) -> Any:
        return _of_small_box(
            x, lower_limit, self.mean, self.cov, (self.maxpts, self.abseps, self.releps), in_logs
        )

    def _box(self, x: Any, lower_limit: Any) -> tuple[Array, Array, Array]:
        """The probability, its log, and the sign that limits in the wrong order give it."""
        ends = (
            self._points("lower_limit", -np.inf if lower_limit is None else lower_limit),
            self._points("x", x),
        )
        lower, upper = (np.atleast_2d(pick(*ends)) for pick in (np.minimum, np.maximum))
        abseps, releps = _tolerance("abseps", self.abseps), _tolerance("releps", self.releps)
        most_points = _tolerance("maxpts", self.maxpts) if self.maxpts else np.inf
        solve = partial(with_errors, mean=self.mean, cov=np.asarray(self.cov, float), most_points=most_points)
        # The default abseps would leave a small probability no digits, so only a looser one can stop this.
        loosest = max(releps, DEFAULT_RTOL)
        answers, is_spent = solve(lower, upper, rtol=loosest, atol=abseps if abseps > DEFAULT_ABSEPS else 0.0)
        value, log, error = answers[:3]
        if (again := (error > releps) & (error * value > abseps) & (error <= loosest)).any():
            closer, is_spent[again] = solve(lower[again], upper[again], rtol=max(releps, 1e-12), atol=abseps)
            put(answers, again, closer)
        is_short = answers.falls_short(releps) & (error * value > abseps)
        is_short |= answers.falls_short(loosest) & (abseps <= DEFAULT_ABSEPS)
        if is_short.any() and not self.maxpts:
            _warn_of_misses(error[is_short], is_spent[is_short])
        return value, log, (-1.0) ** (ends[0] > ends[1]).sum(axis=-1)

    def cdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        if (found := self._of_small_box(x, lower_limit, False)) is not None:
            return found
        value, _, sign = self._box(x, lower_limit)
        return _squeezed(value * sign)

    def logcdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        if (found := self._of_small_box(x, lower_limit, True)) is not None:
            return found
        _, log, sign = self._box(x, lower_limit)
        return _squeezed(log if (sign > 0.0).all() else log + np.log(sign + 0j))

    def rvs(self, size: Any = 1, random_state: Any = None) -> Any:
        source = self._source(random_state)
        if draws_as_a_matrix(self.cov_object):
            return _squeezed(source.multivariate_normal(self.mean, self.cov, size, check_valid="ignore"))
        shape = () if size is None else shape_of(np.asarray(size).tolist())
        return self.mean + self.cov_object.colorize(source.normal(size=(*shape, self.dim)))

    def entropy(self) -> Any:
        return self.cov_object.rank * (0.5 + LOG_ROOT_TWO_PI) + 0.5 * self.cov_object.log_pdet

    def marginal(self, dimensions: Any) -> "FrozenMultivariateNormal":
        indices = np.atleast_1d(dimensions)
        is_valid = indices.ndim == 1 and indices.size > 0 and indices.dtype.kind in "iu"
        is_valid = is_valid and -self.dim <= indices.min() and indices.max() < self.dim
        if not is_valid or len(set(indices % self.dim)) < len(indices):
            raise ValueError(
                f"dimensions must be distinct indices among {self.dim} variables; got {dimensions!r}"
            )
        cov = self.cov[np.ix_(indices, indices)]
        return FrozenMultivariateNormal(self.mean[indices], cov, self.allow_singular)


def _probability(
    x: Any, lower_limit: Any, mean: Any, cov: Any, allow_singular: bool, tolerances: Any, in_logs: bool
) -> Any:
    """The `cdf` or `logcdf` of a distribution that is not frozen. A small box is not worth freezing one."""
    if not is_covariance_object(cov):
        mean, cov = _parameters(mean, cov)
        if (found := _of_small_box(x, lower_limit, mean, cov, tolerances, in_logs, FULL_RANK)) is not None:
            return found
    frozen = FrozenMultivariateNormal(mean, cov, allow_singular, None, *tolerances)
    return (frozen.logcdf if in_logs else frozen.cdf)(x, lower_limit=lower_limit)


@documented
class MultivariateNormal(Adapter):
    """Normal variables with a `mean` and a covariance `cov`, as `scipy.stats.multivariate_normal`."""

    name = "multivariate_normal"

    def __call__(
        self,
        mean: Any = None,
        cov: Any = 1,
        allow_singular: bool = False,
        seed: Any = None,
        **tolerances: Any,
    ) -> FrozenMultivariateNormal:
        """The frozen distribution. It takes `maxpts`, `abseps` and `releps` too."""
        return FrozenMultivariateNormal(mean, cov, allow_singular, seed, **tolerances)

    def pdf(self, x: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False) -> Any:
        return self(mean, cov, allow_singular).pdf(x)

    def logpdf(self, x: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False) -> Any:
        return self(mean, cov, allow_singular).logpdf(x)

    def cdf(
        self,
        x: Any,
        mean: Any = None,
        cov: Any = 1,
        allow_singular: bool = False,
        maxpts: Any = None,
        abseps: float = 1e-5,
        releps: float = 1e-5,
        *,
        lower_limit: Any = None,
        rng: Any = None,
    ) -> Any:
        return _probability(x, lower_limit, mean, cov, allow_singular, (maxpts, abseps, releps), False)

    def logcdf(
        self,
        x: Any,
        mean: Any = None,
        cov: Any = 1,
        allow_singular: bool = False,
        maxpts: Any = None,
        abseps: float = 1e-5,
        releps: float = 1e-5,
        *,
        lower_limit: Any = None,
        rng: Any = None,
    ) -> Any:
        return _probability(x, lower_limit, mean, cov, allow_singular, (maxpts, abseps, releps), True)

    def rvs(self, mean: Any = None, cov: Any = 1, size: Any = 1, random_state: Any = None) -> Any:
        return self(mean, cov, True).rvs(size, self._source(random_state))

    def entropy(self, mean: Any = None, cov: Any = 1) -> Any:
        return self(mean, cov, True).entropy()

    def marginal(
        self, dimensions: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False
    ) -> FrozenMultivariateNormal:
        return self(mean, cov, allow_singular).marginal(dimensions)

    def fit(self, x: Any, fix_mean: Any = None, fix_cov: Any = None) -> tuple[Array, Array]:
        """The likeliest mean and covariance for the points in the rows of x. Either may be fixed."""
        (points,) = arrays(x=x)
        if points.ndim != 2 or not points.size or not np.isfinite(points).all():
            raise ValueError(
                f"x must be a finite matrix, with a point in each row; got the shape {points.shape}"
            )
        mean = points.mean(axis=0) if fix_mean is None else _fixed("fix_mean", fix_mean, points.shape[1:])
        if fix_cov is None:
            gaps = points - mean
            return mean, gaps.T @ gaps / len(points)
        cov = _fixed("fix_cov", fix_cov, points.shape[1:] * 2)
        try:
            return mean, Covariance(cov).covariance
        except ValueError as error:
            raise ValueError(f"fix_{error}") from None


multivariate_normal = MultivariateNormal()
