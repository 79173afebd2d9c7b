"""The integral of a caller's function against a truncated normal density, by adaptive quadrature."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import exp, fsum

from normdist._definition.notices import warn
from normdist._numerics.elementary import clamp
from normdist._numerics.quadrature import apply_rule, integrate
from normdist._numerics.rules import KRONROD_21
from normdist.truncated._probabilities import deviations
from normdist.truncated._shape import distance_to_fall

DEEPEST = 700.0  # the fall in the log density at which it underflows
FIRST_PANELS = 32
TOLERANCE, WORST_ACCEPTED = 1e-14, 1e-8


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
    start, end = max(lower - mode, -extent), min(upper - mode, extent)
    ends = sorted({start, 0.0, end, *(clamp(x - mode, start, end) for x in breaks)})
    errors: dict[tuple[float, float], float] = {}  # the last estimate for the panel at each place

    def values(offset: float, fraction: float, piece: tuple[float, float]) -> list[float]:
        near, far = piece
        gaps = [near + (far - near) * (offset + fraction * node) for node in KRONROD_21[0]]
        weights = [abs(far - near) * exp(-gap / scale * (depth + 0.5 * gap / scale)) for gap in gaps]
        return [function(mode + gap) * weight for gap, weight in zip(gaps, weights)]

    def panel(offset: float, fraction: float, piece: tuple[float, float]) -> tuple[float, float]:
        mean, error = apply_rule(values(offset, fraction, piece), KRONROD_21)
        errors[piece[1], offset] = error * fraction
        return mean, error

    pieces = [(a, b) if a >= 0.0 else (b, a) for a, b in pairwise(ends)]  # each from its end nearer the mode
    width = 1.0 / FIRST_PANELS
    sizes = (map(abs, values(k * width, width, piece)) for piece in pieces for k in range(FIRST_PANELS))
    size = sum(width * apply_rule(list(row), KRONROD_21)[0] for row in sizes)
    total = fsum(integrate(panel, piece, TOLERANCE * size, 0.0, width)[0] for piece in pieces)
    if (error := sum(errors.values())) > WORST_ACCEPTED * size:
        warn(f"func is too rough to integrate well: the relative error may be {error / size:.2g}")
    return total
