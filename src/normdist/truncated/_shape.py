"""The entropy and the higher moments of a truncated normal, by Gauss rules where its density counts."""

from math import copysign, exp, hypot, inf, log, sqrt

from normdist._calls.elementwise import elementwise
from normdist._definition.domain import Condition
from normdist._numerics.constants import ROOT_TWO_PI
from normdist._numerics.double_double import two_sum
from normdist._numerics.elementary import clamp, clamp_at_underflow, exp_or_inf, log_or_minus_inf
from normdist._numerics.machine import two_product
from normdist._numerics.rules import GAUSS_20
from normdist.truncated._moments import moments
from normdist.truncated._probabilities import deviations

NODES, WEIGHTS = [node for node, _ in GAUSS_20], [weight for _, weight in GAUSS_20]
PANELS = 8
DEEPEST = 60.0  # the fall in the log density past which nothing counts, even in the fourth moment
IN_ORDER = Condition("a < b", "a must be below b")


def distance_to_fall(mode: float, fall: float) -> float:
    """How far beyond the mode the log of the standard density has fallen by this much."""
    return 2.0 * fall / (abs(mode) + hypot(mode, sqrt(2.0 * fall)))


def _window(a: float, b: float, fall: float) -> tuple[float, float, float]:
    """The mode, and the least and greatest steps from it that count."""
    mode = clamp(0.0, a, b)
    return mode, max(a - mode, -distance_to_fall(mode, fall)), min(b - mode, distance_to_fall(mode, fall))


@elementwise(IN_ORDER, outputs=3, is_public=False)
def shape(a: float, b: float) -> tuple[float, float, float]:
    """The entropy, skewness and excess kurtosis of a standard normal on (a, b)."""
    a, b = deviations(a, 0.0, 1.0), deviations(b, 0.0, 1.0)
    mode, start, end = _window(a, b, DEEPEST)
    centre = (moments(a, b, b - a)[0] - start) / (end - start)
    mass = falls = second = third = fourth = 0.0
    for panel in range(PANELS):
        for i in range(len(NODES)):
            node = (panel + NODES[i]) / PANELS
            step, gap = start + (end - start) * node, node - centre
            fall = step * (mode + 0.5 * step)
            weight = WEIGHTS[i] / PANELS * exp(-fall)
            mass, falls, second = mass + weight, falls + weight * fall, second + weight * gap**2
            third, fourth = third + weight * gap**3, fourth + weight * gap**4
    variance = second / mass
    skewness, kurtosis = third / mass / variance**1.5, fourth / mass / variance**2 - 3.0
    if a < -1.0 and b > 1.0:
        skewness, kurtosis = _nearly_normal(a, b, mass * (end - start) / ROOT_TWO_PI)
    return log(mass * (end - start)) + falls / mass, 0.0 if a == -b else skewness, kurtosis


def _nearly_normal(a: float, b: float, probability: float) -> tuple[float, float]:
    """The skewness and excess kurtosis of a wide interval, which keep their digits as they fall to 0.

    They come from the means of the Hermite polynomials: hₖ = (Heₖ₋₁(a)φ(a) − Heₖ₋₁(b)φ(b))/P.
    """
    a, b = clamp_at_underflow(a), clamp_at_underflow(b)
    at_a, at_b = (
        exp(-0.5 * a * a) / (ROOT_TWO_PI * probability),
        exp(-0.5 * b * b) / (ROOT_TWO_PI * probability),
    )
    h1, h2 = at_a - at_b, a * at_a - b * at_b
    h3, h4 = (a * a - 1.0) * at_a - (b * b - 1.0) * at_b, a * (a * a - 3.0) * at_a - b * (b * b - 3.0) * at_b
    variance, third = 1.0 + h2 - h1 * h1, h3 - h1 * (3.0 * h2 - 2.0 * h1 * h1)
    fourth = h4 - 4.0 * h1 * h3 - 3.0 * h2 * h2 + h1 * h1 * (12.0 * h2 - 6.0 * h1 * h1)
    return third / variance**1.5, fourth / variance**2


@elementwise(IN_ORDER, is_public=False)
def raw_moment(order: float, a: float, b: float, loc: float, scale: float) -> float:
    """E[Xⁿ] for X = loc + scale·Z and a < Z < b, to 1e-12 of E[|X|ⁿ]. The order n is a whole number."""
    if a == -inf and b == inf:  # Mₙ = μMₙ₋₁ + (n − 1)σ²Mₙ₋₂, whose terms have one sign
        earlier, moment = 0.0, 1.0
        for k in range(int(order)):
            earlier, moment = (
                moment,
                (loc * moment if loc else 0.0) + (k * earlier * scale * scale if earlier else 0.0),
            )
        return moment
    if order == 0.0 or (order % 2.0 == 1.0 and a == -b and loc == 0.0):
        return 1.0 if order == 0.0 else 0.0
    a, b = deviations(a, 0.0, 1.0), deviations(b, 0.0, 1.0)
    mode, start, end = _window(a, b, DEEPEST + 2.0 * order)
    # X at the mode, as a double-double: far out, loc and scale·mode may cancel.
    product, product_error = two_product(scale, mode)
    high, low = two_sum(loc, product)
    low = low + product_error if abs(low + product_error) < inf else 0.0
    if order == 1.0:
        return high + (low + scale * moments(a, b, b - a)[0])
    panels, mass, total = PANELS + int(order) // 2, 0.0, 0.0
    for panel in range(panels):
        for i in range(len(NODES)):
            step = start + (end - start) * (panel + NODES[i]) / panels
            x, fall = high + (low + scale * step), step * (mode + 0.5 * step)
            term = WEIGHTS[i] * exp_or_inf(order * log_or_minus_inf(abs(x)) - fall)
            mass, total = mass + WEIGHTS[i] * exp(-fall), total + (copysign(term, x) if order % 2.0 else term)
    return total / mass
