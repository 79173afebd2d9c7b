"""The rules for two and three variables.

The derivative of a box's probability by a limit is the density there times the probability of that face,
a box of one variable fewer. The derivative by ρᵢⱼ is a signed sum over the edges where variables i and j
are both at a limit (Plackett 1954). Every term is taken in logs.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from normdist import bivariate, trivariate
from normdist._derivatives import one_variable
from normdist._derivatives.duals import (
    Differentiable,
    Gradient,
    constant,
    exp,
    has_dual,
    log,
    plain,
    product,
    sqrt,
    where,
)
from normdist._numerics.constants import LOG_ROOT_TWO_PI

MODULES: dict[int, Any] = {2: bivariate, 3: trivariate}
LEAST_VARIANCE = 1e-32  # at a correlation of ±1, the derivatives are their limits from inside
# Doubles serve unless the edges of a narrow side cancel, or a residual beside a strong correlation does.
NARROW_FROM, STRONG_FROM = 0.05, 0.999

LogTerms = list[tuple[float, Any]]  # the sign and the log of each term of a sum


class Box(NamedTuple):
    lower: Sequence[Any] | None  # None for an orthant
    upper: Sequence[Any]
    rhos: Sequence[Any]

    def rho(self, i: int, j: int) -> Any:
        return self.rhos[i + j - 1]

    def sides(self, i: int) -> list[tuple[float, Any]]:
        return [(1.0, self.upper[i])] + ([] if self.lower is None else [(-1.0, self.lower[i])])

    def log(self) -> Any:
        """The log of the box's probability."""
        size = len(self.upper)
        if size > 1:
            if self.lower is None:
                return FUNCTIONS[size]["logcdf"](*self.upper, *self.rhos)
            logged = FUNCTIONS[size]["logbetween"](*self.lower, *self.upper, *self.rhos)
            return logged + sum(map(_log_width_correction, self.lower, self.upper))
        if size == 0:
            return 0.0
        if self.lower is None:
            return one_variable.logcdf(self.upper[0], 0.0, 1.0)
        logged = one_variable.logbetween.rule(self.lower[0], self.upper[0], 0.0, 1.0)
        return where(plain(self.upper[0] - self.lower[0]) > 0.0, logged, -np.inf)

    def given(self, i: int, x: Any) -> tuple[Any, "Box", list[Any]]:
        """The log density of variable i at x, the box of the others given that, and their deviations."""
        is_finite = ~np.isinf(plain(x))
        x, others = where(is_finite, x, 0.0), [j for j in range(len(self.upper)) if j != i]
        rhos_with = [self.rho(i, j) for j in others]
        variances = [(1.0 - rho) * (1.0 + rho) for rho in rhos_with]
        deviations = [sqrt(where(plain(v) > LEAST_VARIANCE, v, LEAST_VARIANCE)) for v in variances]

        def moved(limits: Sequence[Any]) -> list[Any]:
            return [(limits[j] - rho * x) / s for j, rho, s in zip(others, rhos_with, deviations)]

        rhos = []
        if len(others) == 2:
            partial = (self.rho(*others) - rhos_with[0] * rhos_with[1]) / (deviations[0] * deviations[1])
            rhos = [where(abs(plain(partial)) > 1.0, np.sign(plain(partial)), partial)]
        rest = Box(None if self.lower is None else moved(self.lower), moved(self.upper), rhos)
        return where(is_finite, -0.5 * x * x - LOG_ROOT_TWO_PI, -np.inf), rest, deviations


def _log_width_correction(lower: Any, upper: Any) -> Any:
    """The log of a narrow side's width over that between its limits as doubles, which the library takes."""
    ratio = plain(constant(upper) - constant(lower)) / (plain(upper) - plain(lower))
    return np.where((plain(upper) - plain(lower) < 1e-3) & (ratio < np.inf), np.log(ratio), 0.0)


def _log_terms(box: Box) -> list[LogTerms]:
    """The terms of the probability's derivative by each argument."""
    size = len(box.upper)
    by_limit: dict[tuple[float, int], LogTerms] = {}
    by_rho: dict[tuple[int, ...], LogTerms] = {pair: [] for pair in combinations(range(size), 2)}
    for i in range(size):
        for sign, x in box.sides(i):
            log_density, face, deviations = box.given(i, x)
            by_limit[sign, i] = [(sign, log_density + face.log())]
            for j in range(i, size - 1):  # the later variables, by their places in the face
                for other_sign, y in face.sides(j):
                    log_other, edge, _ = face.given(j, y)
                    logged = log_density + log_other + edge.log() - log(deviations[j])
                    by_rho[i, j + 1].append((sign * other_sign, logged))
    return [by_limit[key] for key in sorted(by_limit)] + list(by_rho.values())


def _is_strong(rhos: Sequence[Any]) -> Any:
    """Whether some correlation, or the partial one, is next to ±1."""
    if len(rhos) == 1:
        return abs(rhos[0]) > STRONG_FROM
    a, b, c = rhos
    return (1.0 - a * a) * (1.0 - b * b) - (c - a * b) ** 2 < 1.0 - STRONG_FROM**2


def _orthant(size: int, name: str) -> Differentiable:
    """The rule for cdf, sf or their logs, in two or three variables."""
    in_logs, sign = name.startswith("log"), -1.0 if name.endswith("sf") else 1.0
    kernel = MODULES[size].log_gradient if in_logs else MODULES[size].gradient

    def rule(*arguments: Any) -> Gradient:
        """The library gives the gradient's values, and the logs of its terms give their relative changes."""
        box = Box(None, [x if sign > 0.0 else -x for x in arguments[:size]], arguments[size:])
        gradient = kernel(*(np.atleast_1d(plain(x)) for x in (*box.upper, *box.rhos)))
        if has_dual(arguments):
            log_whole = box.log() if in_logs else 0.0
            logs = [logged - log_whole for ((_, logged),) in _log_terms(box)]
            gradient = [product(value, exp(x - constant(x))) for value, x in zip(gradient, logs)]
        return gradient if sign > 0.0 else [-partial for partial in gradient[:size]] + list(gradient[size:])

    def cancels(order: int, *arguments: Any) -> Any:
        return _is_strong(arguments[size:]) if order > 1 else None

    return Differentiable(getattr(MODULES[size], name), rule, cancels)


def _box(size: int, name: str) -> Differentiable:
    """The rule for between or logbetween: each derivative is a signed sum over faces or edges."""
    public = getattr(MODULES[size], name)

    def parts(arguments: Sequence[Any]) -> Box:
        return Box(arguments[:size], arguments[size : 2 * size], arguments[2 * size :])

    def rule(*arguments: Any) -> Gradient:
        box = parts(arguments)
        log_whole = box.log() if name.startswith("log") else 0.0
        return [sum(sign * exp(logged - log_whole) for sign, logged in terms) for terms in _log_terms(box)]

    def cancels(order: int, *arguments: Any) -> Any:
        is_narrow = sum(arguments[size + i] - arguments[i] < NARROW_FROM for i in range(size)) > 0
        return is_narrow | _is_strong(arguments[2 * size :])

    return Differentiable(public, rule, cancels, lambda *a: public(*parts(a)[:2], *parts(a).rhos))


FUNCTIONS: dict[int, dict[str, Differentiable]] = {
    size: {name: _orthant(size, name) for name in ("cdf", "sf", "logcdf", "logsf")}
    | {name: _box(size, name) for name in ("between", "logbetween")}
    for size in MODULES
}
