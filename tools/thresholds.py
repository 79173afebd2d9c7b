"""How far each short Gauss rule of the bivariate cdf can be trusted, by its truncation error in mpmath."""

import functools
import itertools
import math

from mpmath import mp, mpf

from tools import rules

DIGITS = 25
ARC_ERROR, ARCSINE_ERROR = 1e-15, 2e-15
LARGEST_SQUARES = 32
RADII = 0.5, 2, 4, 8, 16, 40


@functools.cache
def _rule(count):
    with mp.workdps(60):
        return rules.gauss(count)


def _sum(function, count):
    return mp.fdot((weight, function(node)) for node, weight in _rule(count))


def _largest(holds, high, steps):
    low = 0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def arc_error(count, radius, start, length, crowding):
    """Of the node map in bivariate/_wedge.py."""
    offset = start + min(mpf(crowding) / radius, 1)
    rate = 1 - 1 / mp.sqrt(1 + length / offset)

    def integrand(u):
        t = start + offset * ((1 - rate * u) ** -2 - 1)
        z = 2 * radius * t / (1 + t * t)
        return (1 - z * mp.ncdf(-z) / mp.npdf(z)) / ((1 + t * t) * (1 - rate * u) ** 3)

    return abs(_sum(integrand, count) / _sum(integrand, count + 6) - 1)


def best_crowding():
    """The constant over R that serves 15 nodes best, on the longest arcs."""
    return min((2, 3, 4, 5, 6, 8), key=lambda c: max(arc_error(15, radius, 0, 1, c) for radius in RADII))


def largest_growth(count, crowding):
    def holds(growth):
        for radius, start in itertools.product((*RADII, crowding), (0, 0.1, 0.3)):
            length = min(growth * (start + min(crowding / radius, 1)), 1 - start)
            if arc_error(count, radius, start, length, crowding) > ARC_ERROR:
                return False
        return True

    return math.floor(100 * _largest(holds, 2.56, 8)) / 100


def arcsine_error(count, x, y, rho):
    """Of Genz's smooth branch. 0 where it cancels too much to be used."""
    angle = mp.asin(rho)

    def integrand(u):
        r = mp.sin(angle * u)
        return mp.exp((r * x * y - (x * x + y * y) / 2) / (1 - r * r)) * angle / (2 * mp.pi)

    independent, change = mp.ncdf(x) * mp.ncdf(y), _sum(integrand, count + 8)
    is_used = 4 * independent + 3 * abs(change) < 40 * (independent + change)
    return abs(_sum(integrand, count) - change) / (independent + change) if is_used else 0


def reach_and_decline(count):
    """Of the highest line, at x² + y² = 8, that stays below the largest |ρ| at each of several radii."""

    def largest_rho(squares):
        radius = mp.sqrt(squares)
        points = [(radius * mp.cospi(k / 8), radius * mp.sinpi(k / 8)) for k in range(6, 11)][
            : 5 if squares else 1
        ]

        def holds(size):
            return all(
                arcsine_error(count, *p, sign * size) <= ARCSINE_ERROR for p in points for sign in (1, -1)
            )

        return _largest(holds, 1, 9)

    limits = {squares: largest_rho(squares) for squares in (0, 1, 2, 4, 8, 13, 20, LARGEST_SQUARES)}
    lines = [
        (math.floor(1000 * min(rho + k / 5000 * squares for squares, rho in limits.items())) / 1000, k / 5000)
        for k in range(60)
    ]
    return max(lines, key=lambda line: line[0] - 8 * line[1])


def tables():
    with mp.workdps(DIGITS):
        crowding = best_crowding()
        arcs = [f"({largest_growth(count, crowding)}, GAUSS_{count})" for count in (6, 8, 10, 12)]
        arcsines = ["({}, {}, GAUSS_{})".format(*reach_and_decline(n), n) for n in (6, 8, 10, 12, 16, 20)]
    yield (
        "from normdist._numerics.machine import Rule\n"
        "from normdist._numerics.rules import GAUSS_6, GAUSS_8, GAUSS_10, GAUSS_12, GAUSS_16, GAUSS_20"
    )
    yield f"# An arc's nodes crowd toward its start on the scale CROWDING/R.\nCROWDING = {crowding}.0"
    yield (
        f"# The largest growth of an arc for which each rule is good to {ARC_ERROR}.\n"
        "ARC_RULES: tuple[tuple[float, Rule], ...] = (\n" + "".join(f"    {row},\n" for row in arcs) + ")"
    )
    yield (
        f"# Genz's smooth branch is good to {ARCSINE_ERROR} while |ρ| < largest_rho − decline·(x² + y²).\n"
        f"LARGEST_SQUARES = {LARGEST_SQUARES}.0\n"
        "ARCSINE_RULES: tuple[tuple[float, float, Rule], ...] = (\n"
        + "".join(f"    {row},\n" for row in arcsines)
        + ")"
    )
