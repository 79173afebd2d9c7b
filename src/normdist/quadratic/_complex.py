"""Complex arithmetic on pairs of floats, with no libm call, so that loops over it vectorise.

Python's own complex numbers would divide with other bits in machine code.
"""

from math import copysign, log, pi, sqrt

from normdist._numerics.polynomial import rational

Complex = tuple[float, float]

SERIES_REACH = 0.25  # the largest |t| for `log_remainder`
_ATANH_TERMS = tuple(2.0 / (2 * k + 3) for k in range(9, -1, -1))  # of (2·atanh(v) − 2v)/v³, falling in v²
_arctangent_series = rational(tuple((-1.0) ** k / (2 * k + 1) for k in range(21)))  # up to tan(π/8)


def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def modulus(z: Complex) -> float:
    larger = max(abs(z[0]), abs(z[1]))
    ratio = min(abs(z[0]), abs(z[1])) / larger if larger > 0.0 else 0.0
    return larger * sqrt(1.0 + ratio * ratio)


def moderate_reciprocal(z: Complex) -> Complex:
    """1/z, where |z|² cannot overflow."""
    unit = 1.0 / (z[0] * z[0] + z[1] * z[1])
    return z[0] * unit, -z[1] * unit


def reciprocal(z: Complex) -> Complex:
    unit = 1.0 / max(abs(z[0]), abs(z[1]))
    real, imaginary = moderate_reciprocal((z[0] * unit, z[1] * unit))
    return real * unit, imaginary * unit


def logarithm(z: Complex) -> Complex:
    """The principal log. The angle is folded into an octant, and then halved."""
    across, up = abs(z[0]), abs(z[1])
    larger = max(across, up)
    tangent = min(across, up) / larger
    secant = sqrt(1.0 + tangent * tangent)
    half_tangent = tangent / (1.0 + secant)
    angle = 2.0 * half_tangent * _arctangent_series(half_tangent * half_tangent)
    angle = 0.5 * pi - angle if up > across else angle
    return log(larger * secant), copysign(pi - angle if z[0] < 0.0 else angle, z[1])


def log_remainder(t: Complex) -> Complex:
    """−log(1 − t) − t, with no cancellation: it is tv + 2v³/3 + 2v⁵/5 + …, for v = t/(2 − t)."""
    v = times(t, moderate_reciprocal((2.0 - t[0], -t[1])))
    square = times(v, v)
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = _ATANH_TERMS
    series = _step(_step(_step((c0, 0.0), square, c1), square, c2), square, c3)
    series = _step(_step(_step(series, square, c4), square, c5), square, c6)
    series = times(_step(_step(_step(series, square, c7), square, c8), square, c9), square)
    return times(v, (t[0] + series[0], t[1] + series[1]))


def _step(total: Complex, z: Complex, coefficient: float) -> Complex:
    """One step of Horner's rule."""
    real, imaginary = times(total, z)
    return real + coefficient, imaginary
