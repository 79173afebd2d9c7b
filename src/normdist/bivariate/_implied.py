"""The correlation at which Φ₂ has a given value."""

from math import inf, log, nan

from normdist._numerics.elementary import exponential
from normdist._numerics.limits import ORTHANT_BOUNDS
from normdist.bivariate._density import dd_log_joint
from normdist.bivariate._orthant import called_orthant
from normdist.univariate._interface import cdf, probability

SLACK = ORTHANT_BOUNDS[2]  # within which a p beyond the range counts as its end
MOST_STEPS = 200


def attainable(x: float, y: float) -> tuple[float, float]:
    """Φ₂ at ρ = −1 and at ρ = 1."""
    return probability((-y, 0.0), (x, 0.0), x + y) if x + y > 0.0 else 0.0, cdf(min(x, y))


def is_attainable(p: float, x: float, y: float) -> bool:
    least, most = attainable(x, y)
    return least * (1.0 - SLACK) <= p <= most * (1.0 + SLACK)


def implied_correlation(p: float, x: float, y: float) -> float:
    """Newton's method on the log, inside a bracket that is halved whenever a step gains too little.

    It is NaN if the steps run out.
    """
    least, most = attainable(x, y)
    if not least < p < most:
        return -1.0 if p <= least else 1.0
    low, high, rho, last_step = -1.0, 1.0, 0.0, 4.0
    best, least_residual = (-1.0, p - least) if p - least < most - p else (1.0, most - p)
    for _ in range(MOST_STEPS):
        value, derivative = called_orthant(x, y, rho), exponential(dd_log_joint(x, y, rho))
        if abs(value - p) <= least_residual:
            best, least_residual = rho, abs(value - p)
        low, high = (rho, high) if value < p else (low, rho)
        ratio = p / value if value > 0.0 else inf
        step = log(ratio) * value / derivative if 0.0 < ratio < inf and derivative > 0.0 else nan
        if least_residual <= 3e-16 * p or rho + step == rho:
            return best
        is_useful = low < rho + step < high and abs(step) < 0.75 * last_step
        following = rho + step if is_useful else 0.5 * (low + high)
        if not low < following < high or (least_residual <= min(3e-15 * p, 2e-16) and not is_useful):
            return best
        rho, last_step = following, abs(following - rho) if is_useful else 4.0
    return nan
