"""`scipy.stats.multivariate_normal`."""

from typing import Any

import numpy as np

from normdist import multivariate
from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._interface import VALID, checked, error_message
from normdist.stats._conventions import Adapter, arrays

NEGLIGIBLE = 1e6 * 2.0**-52  # SciPy counts an eigenvalue as 0 below this share of the largest
DEFAULT_RTOL = 1e-4


def _squeezed(result: Any) -> Any:
    return np.asarray(result).squeeze()[()]


def _parameters(mean: Any, cov: Any) -> tuple[Array, Array]:
    (cov,) = arrays(cov=1.0 if cov is None else getattr(cov, "covariance", cov))
    (mean,) = [np.zeros(len(cov) if cov.ndim > 1 else 1)] if mean is None else arrays(mean=mean)
    if mean.size == 1 and cov.size == 1:
        mean, cov = mean.reshape(1), cov.reshape(1, 1)
    if mean.ndim > 1:
        raise ValueError(f"mean must be a vector; got the shape {mean.shape}")
    if cov.shape not in ((), (mean.size,), (mean.size, mean.size)):
        raise ValueError(
            f"cov must be a number, a vector or a matrix for {mean.size} variables; got the shape {cov.shape}"
        )
    return mean, np.ascontiguousarray(cov) if cov.ndim == 2 else np.diag(np.broadcast_to(cov, mean.size))


class FrozenMultivariateNormal(Adapter):
    name = "multivariate_normal"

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
        deviations, corr, flaws, _ = checked(self.cov[None])
        if flaws[0] != VALID:
            raise ValueError(f"cov {error_message(self.cov, flaws[0])}")
        if not allow_singular and (not deviations.all() or np.linalg.eigvalsh(corr[0])[0] <= NEGLIGIBLE):
            raise np.linalg.LinAlgError("cov must be positive definite, unless allow_singular is True")

    def _points(self, name: str, x: Any) -> Array:
        (points,) = arrays(**{name: x})
        if points.ndim == 0 or (self.dim == 1 and points.ndim == 1):
            points = points[..., None]
        if points.shape[-1] not in (1, self.dim):
            raise ValueError(
                f"{name} must hold {self.dim} variables in its last axis; got the shape {points.shape}"
            )
        return np.broadcast_to(points, (*points.shape[:-1], self.dim))

    def _support(self) -> tuple[Array, Array, Array] | None:
        """For a singular matrix: the variances and directions along the support, and those off it."""
        if not self.allow_singular:
            return None
        variances, directions = np.linalg.eigh(self.cov)
        counts = variances > NEGLIGIBLE * variances[-1]
        return None if counts.all() else (variances[counts], directions[:, counts], directions[:, ~counts])

    def logpdf(self, x: Any) -> Any:
        points, support = self._points("x", x), self._support()
        if support is None:
            return _squeezed(multivariate.logpdf(points, self.mean, self.cov))
        (variances, along, off), gaps = support, points - self.mean
        logs = multivariate.logpdf(gaps @ along, cov=variances) if len(variances) else 0.0
        is_off = np.linalg.norm(gaps @ off, axis=-1) > 1e3 * NEGLIGIBLE * variances.max(initial=0.0)
        return _squeezed(np.where(is_off, -np.inf, logs))

    def pdf(self, x: Any) -> Any:
        return np.exp(self.logpdf(x))

    def _box(self, x: Any, lower_limit: Any) -> tuple[Array, Array, Array]:
        """The probability, its log, and the sign that limits in the wrong order give it."""
        ends = (
            self._points("lower_limit", -np.inf if lower_limit is None else lower_limit),
            self._points("x", x),
        )
        lower, upper = (np.atleast_2d(pick(*ends)) for pick in (np.minimum, np.maximum))
        value, log, error, _ = multivariate.estimate(lower, upper, self.mean, self.cov, rtol=DEFAULT_RTOL)
        is_short = (error > self.releps) & (error * value > self.abseps)
        if is_short.any():
            rtol = min(max(self.releps, self.abseps / value[is_short].max(), 1e-12), DEFAULT_RTOL)
            better = multivariate.estimate(lower[is_short], upper[is_short], self.mean, self.cov, rtol=rtol)
            value[is_short], log[is_short] = better.value, better.log
        return value, log, (-1.0) ** (ends[0] > ends[1]).sum(axis=-1)

    def cdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        value, _, sign = self._box(x, lower_limit)
        return _squeezed(value * sign)

    def logcdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        _, log, sign = self._box(x, lower_limit)
        return _squeezed(log if (sign > 0.0).all() else log + np.log(sign + 0j))

    def rvs(self, size: Any = 1, random_state: Any = None) -> Any:
        source = self._source(random_state)
        return _squeezed(source.multivariate_normal(self.mean, self.cov, size, check_valid="ignore"))

    def entropy(self) -> Any:
        support = self._support()
        if support is None:
            return 0.5 * self.dim - self.logpdf(self.mean)
        return (0.5 + LOG_ROOT_TWO_PI + 0.5 * np.log(support[0])).sum()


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
        return self(mean, cov, allow_singular, abseps=abseps, releps=releps).cdf(x, lower_limit=lower_limit)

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
        return self(mean, cov, allow_singular, abseps=abseps, releps=releps).logcdf(
            x, lower_limit=lower_limit
        )

    def rvs(self, mean: Any = None, cov: Any = 1, size: Any = 1, random_state: Any = None) -> Any:
        return self(mean, cov, True).rvs(size, self._source(random_state))

    def entropy(self, mean: Any = None, cov: Any = 1) -> Any:
        return self(mean, cov, True).entropy()


multivariate_normal = MultivariateNormal()
