"""Quantities in every formula, with their limits at 0 and infinity."""

from math import copysign, exp, inf, log, log1p, sqrt

from normdist._numerics.elementary import LARGEST_EXPONENT

# Within these, a deviation's square neither overflows nor underflows. Past them, every price is at its limit.
SMALLEST_DEVIATION, LARGEST_DEVIATION = 1e-100, 1e100


def product(a: float, b: float) -> float:
    """a·b, with 0·∞ as 0."""
    return a * b if a != 0.0 and b != 0.0 else 0.0


def discounted(amount: float, rate: float, time: float) -> float:
    """amount·exp(−rate·time)."""
    if amount == 0.0 or rate == 0.0 or time == 0.0:
        return amount
    growth = -rate * time
    return product(amount, inf if growth > LARGEST_EXPONENT else exp(growth))


def deviation_of(vol: float, time: float) -> float:
    """σ√t, for formulas that square it or divide by its square."""
    deviation = product(vol, sqrt(time))
    return min(deviation, LARGEST_DEVIATION) if deviation > SMALLEST_DEVIATION else 0.0


def log_ratio(a: float, b: float) -> float:
    """log(a/b), right in relative terms when they are close. Equal values give 0, even at 0 or infinity."""
    if a == b:
        return 0.0
    larger, smaller = (a, b) if a > b else (b, a)
    if smaller == 0.0 or larger == inf:
        return copysign(inf, a - b)
    excess = (larger - smaller) / smaller
    return copysign(log1p(excess) if excess < inf else log(larger) - log(smaller), a - b)


def log_moneyness_of(spot: float, strike: float, expiry: float, rate: float, dividend: float) -> float:
    """log(F/K) = log(S/K) + (r − q)T."""
    return log_ratio(spot, strike) + product(rate - dividend, expiry)


def in_deviations(distance: float, deviation: float) -> float:
    """distance/deviation. With no deviation a tie counts as above: any one rule keeps events consistent."""
    return distance / deviation if deviation > 0.0 else inf if distance >= 0.0 else -inf


def d1_d2(log_moneyness: float, deviation: float) -> tuple[float, float]:
    """Black's d₁ and d₂: log(F/K)/s ± s/2, for the deviation s = σ√T."""
    centre = in_deviations(log_moneyness, deviation)
    return centre + 0.5 * deviation, centre - 0.5 * deviation
