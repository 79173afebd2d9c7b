"""The entropy, skewness and excess kurtosis of a standard normal truncated to an interval."""

from math import exp, hypot, log

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist._numerics.elementary import clamp
from normdist._numerics.rules import GAUSS_20
from normdist.truncated._moments import moments
from normdist.truncated._probabilities import deviations

PANELS = 8
NODES = [(k + node) / PANELS for k in range(PANELS) for node, _ in GAUSS_20]
WEIGHTS = [weight / PANELS for _, weight in GAUSS_20] * PANELS
DEEPEST = 60.0  # the fall in the log density past which nothing counts, even in the fourth moment


@elementwise(Condition("a < b", "a must be below b"), outputs=3, is_public=False)
def shape(a: float, b: float) -> tuple[float, float, float]:
    """The entropy, skewness and excess kurtosis on (a, b), by a Gauss rule where the density counts."""
    a, b = deviations(a, 0.0, 1.0), deviations(b, 0.0, 1.0)
    mode = clamp(0.0, a, b)
    extent = 2.0 * DEEPEST / (abs(mode) + hypot(mode, (2.0 * DEEPEST) ** 0.5))
    start, end = max(a - mode, -extent), min(b - mode, extent)
    centre = (moments(a, b, b - a)[0] - start) / (end - start)
    mass = falls = second = third = fourth = 0.0
    for i in range(len(NODES)):
        step, gap = start + (end - start) * NODES[i], NODES[i] - centre
        fall = step * (mode + 0.5 * step)
        weight = WEIGHTS[i] * exp(-fall)
        mass, falls, second = mass + weight, falls + weight * fall, second + weight * gap**2
        third, fourth = third + weight * gap**3, fourth + weight * gap**4
    variance = second / mass
    return (
        log(mass * (end - start)) + falls / mass,
        third / mass / variance**1.5,
        fourth / mass / variance**2 - 3.0,
    )
