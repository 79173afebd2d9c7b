"""The density, the cdf and its log, at x + low: `low` is whatever rounding has dropped from x.

In the tail an error in x is magnified x² times, so x² is carried exactly and `low` is not ignored.
"""

from math import erfc, exp, expm1, floor, inf, log, log1p

from normdist._numerics.constants import (
    LOG_ROOT_TWO_PI,
    LOG_ROOT_TWO_PI_LOW,
    ROOT_TWO_PI,
    ROOT_TWO_PI_LOW,
    UNDERFLOW_LIMIT,
)
from normdist._numerics.double_double import DoubleDouble, add, two_sum
from normdist._numerics.elementary import (
    clamp_at_underflow,
    exp_parts,
    moderate_exp_parts,
    times_power_of_two,
    vector_log,
)
from normdist._numerics.forms import compiled_as, raises_no_flags
from normdist._numerics.machine import power_of_two, two_product
from normdist.univariate._fits import tail_correction
from normdist.univariate._tail_table import ROW_INDEX_PER_UNIT, ROWS

TABLE_END = len(ROWS) / ROW_INDEX_PER_UNIT
SQUARE_OVERFLOWS = 1e150


def dd_log_density(x: float, low: float) -> DoubleDouble:
    return (-0.5 * x * x, 0.0) if abs(x) > SQUARE_OVERFLOWS else _moderate_log_density(x, low)


def _moderate_log_density(x: float, low: float) -> DoubleDouble:
    square, error = two_product(x, x)
    high, rest = two_sum(-0.5 * square, -LOG_ROOT_TWO_PI)
    return high, rest - (0.5 * error + x * low + LOG_ROOT_TWO_PI_LOW)


@raises_no_flags
def log_density(x: float, low: float = 0.0) -> float:
    # A vector lane runs both branches, and the exact square of a huge x would be invalid.
    high, rest = _moderate_log_density(min(abs(x), SQUARE_OVERFLOWS), -low if x < 0.0 else low)
    return -0.5 * x * x if abs(x) > SQUARE_OVERFLOWS else high + rest


@raises_no_flags
def density(x: float, low: float = 0.0) -> float:
    high, rest = _moderate_log_density(clamp_at_underflow(x), 0.0 if abs(x) > UNDERFLOW_LIMIT else low)
    excess, power = moderate_exp_parts(high, rest)
    return times_power_of_two(1.0 + excess, power)


def density_times(x: float, low: float, factor: float) -> float:
    """A large factor can bring back a density that would underflow on its own."""
    high, rest = dd_log_density(x, low)
    excess, power = exp_parts(high, rest)
    return times_power_of_two((0.5 + 0.5 * excess) * factor, power + 1.0) if high > -1400.0 else 0.0


def dd_log_cdf(x: DoubleDouble) -> DoubleDouble:
    """log Φ, with a small absolute error however large it is, so that it can be subtracted from another."""
    if not -SQUARE_OVERFLOWS < x[0] < 0.0:
        return log_cdf(x[0], 0.0), 0.0
    return add(dd_log_density(x[0], x[1]), (log(mills_ratio(-x[0])), 0.0))


def tail_divisor(z: float) -> DoubleDouble:
    """D(z) = exp(−z²/2)/Φ(−z), for 0 ≤ z < 1e300: 2 + z√(2π), less a fitted part of at most a fifth."""
    product, error = two_product(ROOT_TWO_PI, z)
    fit_at = min(z, 1e18)  # past this the fitted part is below rounding, and its powers would overflow
    high, low = two_sum(product, 2.0 - fit_at * tail_correction(fit_at))
    return high, low + (error + ROOT_TWO_PI_LOW * z)


def mills_ratio(z: float) -> float:
    """Φ(−z)/φ(z), for z ≥ 0."""
    return ROOT_TWO_PI / tail_divisor(min(z, 1e299))[0]


def _gaussian_over(z: float, low: float, divisor: DoubleDouble) -> float:
    """exp(−z²/2)/D(z), for 0 ≤ z ≤ UNDERFLOW_LIMIT, with one rounding that counts."""
    square, square_error = two_product(z, z)
    # Where `low` is known to be 0, the exponential need not wait for the divisor.
    shift = low * divisor[0] * (1.0 / ROOT_TWO_PI) if low else 0.0
    excess, power = moderate_exp_parts(-0.5 * square, -0.5 * square_error - shift)
    reciprocal = 1.0 / divisor[0]
    dividend = 1.0 + excess
    quotient = dividend * reciprocal
    product, product_error = two_product(quotient, divisor[0])
    remainder = ((1.0 - product) + excess) - (product_error + quotient * divisor[1])
    return (quotient + remainder * reciprocal) * power_of_two(power + 256.0) * 2.0**-256


def fitted_cdf(x: float, low: float = 0.0) -> float:
    """Φ by one formula for all x, so that it vectorises."""
    z, low = (UNDERFLOW_LIMIT, 0.0) if abs(x) > UNDERFLOW_LIMIT else (abs(x), low)
    tail = _gaussian_over(z, low if x > 0.0 else -low, tail_divisor(z))
    return 1.0 - tail if x > 0.0 else tail


def tabulated_cdf(x: float, rest: float) -> float:
    """A step from the nearest row of a table, for TABLE_END < x ≤ 0. It does not compile."""
    centre, value, c1, c2, c3, c4, c5 = ROWS[floor(ROW_INDEX_PER_UNIT * x)]
    d = (x - centre) + rest
    return value + value * expm1(d * (c1 + d * (c2 + d * (c3 + d * (c4 + d * c5)))))


@raises_no_flags
@compiled_as(fitted_cdf)
def cdf(x: float) -> float:
    """The form with the fewest bytecodes.

    x > −1.14        erfc; below Φ = ⅛, libm's own error and the rounding of x/√2 pass 3 ULP
    x > TABLE_END    the table
    beyond           the fitted form
    """
    if x > -1.14:
        return 0.5 * erfc(-0.7071067811865476 * x)
    return tabulated_cdf(x, 0.0) if x > TABLE_END else fitted_cdf(x)


def _rough_fitted_cdf(x: float) -> float:
    z = min(abs(x), UNDERFLOW_LIMIT)
    tail = exp(-0.5 * z * z) / (2.0 + z * (ROOT_TWO_PI - tail_correction(z)))
    return 1.0 - tail if x > 0.0 else tail


@compiled_as(_rough_fitted_cdf)
def rough_cdf(x: float) -> float:
    """Φ with an error of x² roundings in the lower tail, for callers whose x has been rounded anyway."""
    return 0.5 * erfc(-0.7071067811865476 * x)


@compiled_as(fitted_cdf)
def shifted_cdf(x: float, low: float) -> float:
    if x < -UNDERFLOW_LIMIT:
        return 0.0
    if TABLE_END < x < 0.0:
        return tabulated_cdf(x, low)
    return fitted_cdf(x, low) if x < 0.0 else 0.5 * erfc(-0.7071067811865476 * x)


def fitted_log_cdf(x: float, low: float = 0.0) -> float:
    """log1p of the upper tail for x > 0, and otherwise −x²/2 − log D(−x), which cannot underflow."""
    z = min(abs(x), SQUARE_OVERFLOWS)
    divisor = tail_divisor(z)
    # Both sides share one log, since a vector lane pays for every branch.
    if x > 0.0:
        tail = _gaussian_over(min(z, UNDERFLOW_LIMIT), 0.0 if z > UNDERFLOW_LIMIT else low, divisor)
        high, rest = two_sum(1.0, -tail)
    else:
        high, rest = divisor
    logged = vector_log(high) + rest / high
    if x > 0.0:
        return logged
    if x < -SQUARE_OVERFLOWS:
        half = min(0.5 * x, 1.0)  # a vector lane runs this for a positive x too, and must not overflow
        return -2.0 * half * half
    square, error = two_product(z, z)
    return -0.5 * square - (logged + (0.5 * error - low * high * (1.0 / ROOT_TWO_PI)))


@raises_no_flags
@compiled_as(fitted_log_cdf)
def log_cdf(x: float, low: float = 0.0) -> float:
    if x > 0.0:
        return log1p(-shifted_cdf(-x, -low)) if x < inf else 0.0
    return log(tabulated_cdf(x, low)) if x > TABLE_END else fitted_log_cdf(x, low)


@raises_no_flags
def sf(x: float) -> float:
    return cdf(-x)


@raises_no_flags
def log_sf(x: float) -> float:
    return log_cdf(-x)
