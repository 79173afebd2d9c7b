"""Numbers held as high + low, good to about 31 digits. All must be finite and below 1e300.

Every result is normalised, so callers may judge a number's sign and size by its high part.
"""

from math import sqrt

from normdist._numerics.machine import two_product

DoubleDouble = tuple[float, float]


def two_sum(a: float, b: float) -> DoubleDouble:
    """The sum and its rounding error (Knuth)."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def normalised(high: float, low: float) -> DoubleDouble:
    """For |low| ≤ |high|. The first part is then the nearest double, so it can be compared on its own."""
    total = high + low
    return total, low - (total - high)


def negate(a: DoubleDouble) -> DoubleDouble:
    return -a[0], -a[1]


def add(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = two_sum(a[0], b[0])
    return two_sum(high, low + (a[1] + b[1]))


def difference(a: DoubleDouble, b: DoubleDouble) -> float:
    """a − b as a double, which is right in relative terms however close they are."""
    return (a[0] - b[0]) + (a[1] - b[1])


def multiply(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = two_product(a[0], b[0])
    return normalised(high, low + (a[0] * b[1] + a[1] * b[0]))


def subtract_product(a: DoubleDouble, b: DoubleDouble, c: DoubleDouble) -> DoubleDouble:
    """a − bc."""
    product, product_low = two_product(b[0], c[0])
    high, low = two_sum(a[0], -product)
    return two_sum(high, low + (a[1] - (product_low + (b[0] * c[1] + b[1] * c[0]))))


def quotient_parts(a: DoubleDouble, b: DoubleDouble) -> tuple[float, float]:
    """The quotient of the high parts, which survives an overflow, and what that leaves out."""
    high = a[0] / b[0]
    product, error = two_product(high, b[0])
    return high, ((a[0] - product) - error + (a[1] - high * b[1])) / b[0]


def divide(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = quotient_parts(a, b)
    return normalised(high, low) if abs(high) < 1e300 else (high, 0.0)


def square_root(a: DoubleDouble) -> DoubleDouble:
    """√a, for a > 0."""
    high = sqrt(a[0])
    square, error = two_product(high, high)
    return normalised(high, ((a[0] - square) - error + a[1]) / (2.0 * high))


def one_minus_square(a: DoubleDouble) -> DoubleDouble:
    """1 − a²."""
    return subtract_product((1.0, 0.0), a, a)
