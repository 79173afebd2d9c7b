"""The rules for two and three variables.

The slope by a limit is a density times a box of one variable fewer, and that by a correlation is the slope
of such a face by another limit. Both are taken in logs. For an orthant's first derivatives, the library's
own gradients are quicker.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from normdist import bivariate, trivariate
from normdist._derivatives import one_variable
from normdist._derivatives.duals import Differentiable, Dual, exp, plain, sqrt, where
from normdist._derivatives.one_variable import Slopes
from normdist._numerics.constants import LOG_ROOT_TWO_PI

MODULES: dict[int, Any] = {2: bivariate, 3: trivariate}
LEAST_VARIANCE = 1e-32  # at a correlation of ±1, the slopes are their limits from inside


class Box(NamedTuple):
    lower: Sequence[Any] | None  # None for an orthant
    upper: Sequence[Any]
    rhos: Sequence[Any]

    def rho(self, i: int, j: int) -> Any:
        return self.rhos[i + j - 1]

    def sides(self, i: int) -> list[tuple[float, Any]]:
        return [(1.0, self.upper[i])] + ([] if self.lower is None else [(-1.0, self.lower[i])])

    def log(self) -> Any:
        size = len(self.upper)
        if size > 1:
            name = "logcdf" if self.lower is None else "logbetween"
            return FUNCTIONS[size][name](*(self.lower or ()), *self.upper, *self.rhos)
        if size == 0:
            return 0.0
        if self.lower is None:
            return one_variable.logcdf(self.upper[0], 0.0, 1.0)
        return one_variable.logbetween(self.lower[0], self.upper[0], 0.0, 1.0)

    def given(self, i: int, x: Any) -> tuple[Any, "Box", list[Any]]:
        """The log density of variable i at x, the box of the others given that, and their deviations."""
        is_finite = ~np.isinf(plain(x))
        x, others = where(is_finite, x, 0.0), [j for j in range(len(self.upper)) if j != i]
        links = [self.rho(i, j) for j in others]
        variances = [(1.0 - link) * (1.0 + link) for link in links]
        deviations = [sqrt(where(plain(v) > LEAST_VARIANCE, v, LEAST_VARIANCE)) for v in variances]

        def moved(limits: Sequence[Any]) -> list[Any]:
            return [(limits[j] - link * x) / s for j, link, s in zip(others, links, deviations)]

        rhos = []
        if len(others) == 2:
            partial = (self.rho(*others) - links[0] * links[1]) / (deviations[0] * deviations[1])
            rhos = [where(abs(plain(partial)) > 1.0, np.sign(plain(partial)), partial)]
        rest = Box(None if self.lower is None else moved(self.lower), moved(self.upper), rhos)
        return where(is_finite, -0.5 * x * x - LOG_ROOT_TWO_PI, -np.inf), rest, deviations


def _slopes(box: Box, in_logs: bool) -> Slopes:
    size, log_whole = len(box.upper), box.log() if in_logs else 0.0
    by_limit: dict[tuple[float, int], Any] = {}
    by_rho: dict[tuple[int, ...], Any] = dict.fromkeys(combinations(range(size), 2), 0.0)
    for i in range(size):
        for sign, x in box.sides(i):
            log_density, face, deviations = box.given(i, x)
            by_limit[sign, i] = sign * exp(log_density + face.log() - log_whole)
            for j in range(i, size - 1):  # the later variables, by their places in the face
                for other_sign, y in face.sides(j):
                    log_other, edge, _ = face.given(j, y)
                    term = exp(log_density + log_other + edge.log() - log_whole) / deviations[j]
                    by_rho[i, j + 1] = by_rho[i, j + 1] + sign * other_sign * term
    return [by_limit[key] for key in sorted(by_limit)] + list(by_rho.values())


def _orthant(size: int, name: str) -> Differentiable:
    in_logs, sign = name.startswith("log"), -1.0 if name.endswith("sf") else 1.0

    def rule(*arguments: Any) -> Slopes:
        upper, rhos = [x if sign > 0.0 else -x for x in arguments[:size]], arguments[size:]
        if any(isinstance(argument, Dual) for argument in arguments):
            slopes = _slopes(Box(None, upper, rhos), in_logs)
        else:
            gradient = MODULES[size].log_gradient if in_logs else MODULES[size].gradient
            slopes = gradient(*map(np.atleast_1d, (*upper, *rhos)))
        return slopes if sign > 0.0 else [-slope for slope in slopes[:size]] + list(slopes[size:])

    return Differentiable(getattr(MODULES[size], name), rule)


def _cuboid(size: int, name: str) -> Differentiable:
    def parts(arguments: Sequence[Any]) -> Box:
        return Box(arguments[:size], arguments[size : 2 * size], arguments[2 * size :])

    public = getattr(MODULES[size], name)
    return Differentiable(
        public,
        lambda *arguments: _slopes(parts(arguments), name.startswith("log")),
        lambda *arguments: public(*parts(arguments)[:2], *parts(arguments).rhos),
    )


FUNCTIONS: dict[int, dict[str, Differentiable]] = {
    size: {name: _orthant(size, name) for name in ("cdf", "sf", "logcdf", "logsf")}
    | {name: _cuboid(size, name) for name in ("between", "logbetween")}
    for size in MODULES
}
