"""The integral of a caller's function against a truncated normal density, by adaptive quadrature."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import exp, fsum, inf, isfinite, isinf, prod

from normdist._definition.notices import warn
from normdist._numerics.elementary import clamp
from normdist._numerics.quadrature import apply_rule, integrate
from normdist._numerics.rules import KRONROD_21
from normdist.truncated._probabilities import deviations
from normdist.truncated._shape import distance_to_fall

DEEPEST = 700.0  # the fall in the log density at which it underflows
FIRST_PANELS = 32
TOLERANCE = 1e-14
WORST_ACCEPTED = 1e-8
PROBE = (
    1e-12  # of a piece: how far inside each end of a panel the function is checked. It may be singular there
)
ABOUT_TO_OVERFLOW = 1e290
NODES = KRONROD_21[0]
MARGIN = min(NODES)  # of a panel, between an end and the nearest node

Piece = tuple[float, float]  # distances from the mode, with the nearer first


def weighted_integral(
    function: Callable[[float], float],
    lower: float,
    upper: float,
    loc: float,
    scale: float,
    breaks: Sequence[float],
) -> float:
    """∫ function(x)·f(x)/f(mode) dx between the limits, for the normal density f and its mode there.

    The aim is 1e-14 of the same integral of the function's size. There is a warning past 1e-8.
    `breaks` are points where the function is not smooth.
    """
    mode = clamp(loc, lower, upper)
    depth = deviations(mode, loc, scale)
    extent = scale * distance_to_fall(depth, DEEPEST)

    def at(gap: float) -> float:
        try:
            return function(mode + gap)
        except OverflowError:
            return inf

    def integrand(gap: float) -> float:
        return at(gap) * exp(-gap / scale * (depth + 0.5 * gap / scale))

    limits = lower - mode, upper - mode
    start, end = (_before_overflow(at, clamp(limit, -extent, extent)) for limit in limits)
    ends = sorted({start, 0.0, end, *(clamp(x - mode, start, end) for x in breaks)})
    errors: dict[tuple[float, float], float] = {}  # the last estimate for the panel at each place

    def values(places: Sequence[float], piece: Piece) -> list[float]:
        near, far = piece
        return [abs(far - near) * integrand(near + (far - near) * place) for place in places]

    def panel(offset: float, fraction: float, piece: Piece) -> tuple[float, float]:
        """A step or kink between an end and the nearest node changes no node, so the ends are probed."""
        samples = values([offset + fraction * node for node in NODES], piece)
        mean, error = apply_rule(samples, KRONROD_21)
        if MARGIN * fraction > PROBE and isfinite(mean):
            probes = values([offset + PROBE, offset + fraction - PROBE], piece)
            for probe, place in zip(probes, (PROBE / fraction, 1.0 - PROBE / fraction)):
                error += MARGIN * abs(probe - _interpolated(samples, place))
        errors[piece[1], offset] = error * fraction
        return mean, error

    pieces = [(a, b) if a >= 0.0 else (b, a) for a, b in pairwise(ends)]
    width = 1.0 / FIRST_PANELS
    rows = (
        values([(k + node) * width for node in NODES], piece) for piece in pieces for k in range(FIRST_PANELS)
    )
    size = sum(width * apply_rule([*map(abs, row)], KRONROD_21)[0] for row in rows)
    total = sum(integrate(panel, piece, TOLERANCE * size, 0.0, width)[0] for piece in pieces)
    left_out = sum(scale * abs(integrand(gap)) for gap, limit in zip((start, end), limits) if gap != limit)
    if not isfinite(total):
        warn("func is not finite everywhere, so neither is its integral")
    elif left_out > WORST_ACCEPTED * size:
        warn("func grows too fast: the integral leaves out a tail that counts, but that doubles cannot hold")
    elif (error := sum(errors.values())) > WORST_ACCEPTED * size:
        warn(f"func is too rough to integrate well: the relative error may be {error / size:.2g}")
    return total


def _before_overflow(at: Callable[[float], float], gap: float) -> float:
    """The end of the range, drawn in to where the function overflows, if it does so on the way."""
    near, far = 0.0, gap * (1.0 - PROBE)
    if not isinf(at(far)):
        return gap
    while (middle := 0.5 * (near + far)) not in (near, far):
        near, far = (near, middle) if isinf(at(middle)) else (middle, far)
    return near if ABOUT_TO_OVERFLOW < abs(at(near)) < inf else gap


_BARYCENTRIC = [1.0 / prod(node - other for other in NODES if other != node) for node in NODES]


def _interpolated(samples: list[float], place: float) -> float:
    """The polynomial through a panel's samples, at a place that is no node."""
    terms = [weight / (place - node) for weight, node in zip(_BARYCENTRIC, NODES)]
    total = fsum(terms)
    return sum(term / total * sample for term, sample in zip(terms, samples))
