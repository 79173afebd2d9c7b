"""The log of the integral of a log-concave function, which may be far below the smallest double.

Concavity is what makes this safe. The peak lies next to the highest sample, so zooming in cannot lose
it. And a step or a kink changes every sample beyond it, so a rule that includes its panel's ends cannot
miss one. Nodes are double-doubles, so that a narrow peak far from 0 is still sampled smoothly.
"""

from collections.abc import Callable
from math import inf, log, nan, sqrt

from normdist._numerics.double_double import DoubleDouble, add, difference
from normdist._numerics.elementary import exp_difference, log_or_minus_inf
from normdist._numerics.forms import noinline
from normdist._numerics.machine import transform, two_product
from normdist._numerics.quadrature import AdaptiveRule, Terms, apply_rule, integrate, sample
from normdist._numerics.rules import LOBATTO_32, LOBATTO_40

LogFunction = Callable[[DoubleDouble, Terms], float]
# The function is last because numba warns about a tuple that starts with one.
Integrand = tuple[DoubleDouble, Terms, LogFunction[Terms]]

ONE_NODE = [0.0]
NEGLIGIBLE_LOG_DROP = 38.0  # exp(−38) is below rounding
PROBES = [0.0, 0.1, 0.3, 0.7, 1.5, 3.0, 6.0, 12.0]
QUICK_LOG_DROP = 32.0
QUICK_FROM = -1e4  # below this the rounding of the logs would pass for the rule's error
LAST_COEFFICIENTS = 1e-11  # for a smooth function, the rule's error is under a tenth of these
MOST_ZOOMS = 200
LOG_NOISE = 3e-16  # the relative rounding error of a log that a panel's error estimate must allow for
PEAK_SUFFICES = -1e17  # below this, the log of the peak's width is lost in rounding


@noinline
def log_integral(
    log_function: LogFunction[Terms], terms: Terms, start: DoubleDouble, end: DoubleDouble, tolerance: float
) -> float:
    """NaN if the panels run out before the relative `tolerance`, or the level of rounding, is reached."""
    nodes = LOBATTO_32[0]
    peak, mean = -inf, 0.0
    for _ in range(MOST_ZOOMS):
        width = difference(end, start)
        logs = sample(_log_at, (start, terms, log_function), 0.0, width, nodes)
        peak, first, last = _significant(logs)
        if peak == -inf:
            return peak
        fraction = nodes[last] - nodes[first]
        mean = _mean_and_error(logs, peak, LOBATTO_32)[0] / fraction
        start, end = add(start, (width * nodes[first], 0.0)), add(end, (width * (nodes[last] - 1.0), 0.0))
        if fraction > 0.2:
            break
    if peak < PEAK_SUFFICES:
        return peak
    width, tolerance = difference(end, start), max(tolerance, LOG_NOISE * (2.0 + abs(peak)))
    problem = width, peak, (start, terms, log_function)
    total, converged = integrate(_panel, problem, tolerance * mean, tolerance, 0.5)
    return peak + (log_or_minus_inf(total) + log_or_minus_inf(width)) if converged else nan


@noinline
def quick_log_integral(log_function: LogFunction[Terms], terms: Terms, end: DoubleDouble) -> float:
    """From −∞, by one panel, for a smooth function that falls at least as fast as φ. NaN if that is too few.

    A few probes find how far back the panel must reach.
    """
    integrand = end, terms, log_function
    logs = sample(_log_at, integrand, 0.0, -1.0, PROBES)
    peak, _, last = _significant(logs)
    floor = peak - QUICK_LOG_DROP
    while last > 1 and logs[last - 1] < floor:
        last -= 1
    if not (last > 1 and logs[last] < floor and peak > QUICK_FROM):
        return nan
    # A concave function lies below its chords beyond their ends, and above them between.
    fall = (logs[last - 2] - logs[last - 1]) / (PROBES[last - 1] - PROBES[last - 2])
    at_most = (
        min(PROBES[last - 1] + (logs[last - 1] - floor) / fall, PROBES[last]) if fall > 0.0 else PROBES[last]
    )
    fraction = (logs[last - 1] - floor) / (logs[last - 1] - logs[last])
    width = min(at_most, PROBES[last - 1] + sqrt(fraction) * (PROBES[last] - PROBES[last - 1]))
    logs = sample(_log_at, integrand, 0.0, -width, LOBATTO_40[0])
    is_whole = logs[len(logs) - 1] < floor + 1.5
    mean, error = _mean_and_error(logs, peak, LOBATTO_40)
    return peak + log(mean * width) if is_whole and error < LAST_COEFFICIENTS * mean else nan


def log_value(log_function: LogFunction[Terms], terms: Terms, point: DoubleDouble) -> float:
    """By way of `sample`, so that the function is compiled in one place only."""
    return sample(_log_at, (point, terms, log_function), 0.0, 0.0, ONE_NODE)[0]


def _log_at(offset: float, integrand: Integrand[Terms]) -> float:
    start, terms, log_function = integrand
    return log_function(add(start, (offset, 0.0)), terms)


def _significant(logs: list[float]) -> tuple[float, int, int]:
    """The highest sample, and the nearest samples on each side of it that are negligible."""
    top = 0
    for i in range(len(logs)):
        if logs[i] > logs[top]:
            top = i
    floor = logs[top] - NEGLIGIBLE_LOG_DROP - 1e-14 * abs(logs[top])
    first = last = top
    while first > 0 and logs[first] > floor:
        first -= 1
    while last < len(logs) - 1 and logs[last] > floor:
        last += 1
    return logs[top], first, last


@noinline
def _mean_and_error(logs: list[float], peak: float, rule: AdaptiveRule) -> tuple[float, float]:
    transform(exp_difference, peak, logs)
    return apply_rule(logs, rule)


def _panel(
    offset: float, fraction: float, problem: tuple[float, float, Integrand[Terms]]
) -> tuple[float, float]:
    width, peak, (start, terms, log_function) = problem
    integrand = add(start, two_product(width, offset)), terms, log_function
    return _mean_and_error(sample(_log_at, integrand, 0.0, width * fraction, LOBATTO_32[0]), peak, LOBATTO_32)
