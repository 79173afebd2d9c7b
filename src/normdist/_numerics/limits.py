"""Thresholds and error bounds that the functions of every dimension share."""

from math import inf

from normdist._numerics.machine import power_of_two, split_exponent

# The promised relative errors, by the number of variables.
ORTHANT_BOUNDS, BOX_BOUNDS = {1: 1e-15, 2: 1e-14, 3: 2e-12}, {1: 1e-14, 2: 1e-10, 3: 1e-10}
LOG_ROUNDING = 2e-15  # the relative error that the log of a probability may have on top of those
SMALLEST_TRUSTED = 1e-290  # below this, underflow may have taken digits from the terms
NEXT_TO_ONE = -0.01  # above this, a log's digits are those of the complement
HUGE_LIMIT = 1e20
NEVER_BINDS = 1e40  # in any box whose log is asked for

# How far rounding may take a correlation past ±1, in doubles and in float32.
ROUNDING_SLACK, SINGLE_SLACK = 1e-15, 2e-6
# On long samples with a dependent column, corrcoef leaves an eigenvalue of −2e-15, and pandas −3e-14.
MATRIX_SLACK = 1e-13


def is_single(x: float) -> bool:
    """Whether 24 bits hold it. Such a number may have come from float32, with that much rounding."""
    spread = 536870913.0 * x
    return spread - (spread - x) == x


def shrinkage(distance: float) -> float:
    """The power of two by which to divide limits that are this far out, or 1 for nearer ones.

    Beyond HUGE_LIMIT the log of a probability is a quadratic form in the limits, so it scales by the square.
    """
    return power_of_two(split_exponent(distance / HUGE_LIMIT)[1]) if HUGE_LIMIT < distance < inf else 1.0
