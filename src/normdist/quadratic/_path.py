"""The inversion integrals, along a path of steepest descent from the saddle point (Rice 1980; Helstrom 1983).

With K the cumulant generating function, the density, P(Q > x) and E[max(Q − x, 0)] are

    (1/π)·Im ∫ exp(K(s) − sx)·ds/sᵏ,    k = 0, 1, 2

from the saddle point ŝ upward to infinity. The integrand hardly oscillates along that path, so the error is
relative however small the result. With s = ŝ(1 + δ), the path in δ is made of straight pieces, each with a
Gauss rule. A piece follows the descent at its start, but rises at 30° or more, to clear the singularities.
"""

from math import copysign, cos, exp, inf, log, sin, sqrt

from normdist._definition.layouts import Matrix
from normdist._numerics.forms import borrows_arrays, noinline, takes_whole_rows
from normdist._numerics.machine import map_into
from normdist._numerics.rules import GAUSS_16
from normdist.quadratic._complex import (
    Complex,
    log_remainder,
    logarithm,
    moderate_reciprocal,
    modulus,
    reciprocal,
    times,
)
from normdist.quadratic._saddle import Problem, Tilted, is_centred, linear_part

NODES, WEIGHTS = [node for node, _ in GAUSS_16], [weight for _, weight in GAUSS_16]
DENSITY, TAIL, EXCESS = range(3)  # k
# A piece's most deviations, fall in the log, and fraction of the way to the nearest singularity.
DEVIATIONS, FALL, CLEARANCE = 2.0, 12.0, 0.8
LEAST_RISE = 0.5
NEGLIGIBLE = 1e-17
FARTHEST = 1e300  # for any aⱼδ. From there the integrand is a pure power
MOST_PIECES = 4000
BLOCK = 256  # terms that are added up before they join the rest, so that a million of them lose no digits
DEEPEST_DIP = 800.0  # of the log of the integrand, from which it could still come back

Term = tuple[float, float, float]  # a, h and n


@takes_whole_rows
def _plus_centred(x: float, y: float, real: float, imaginary: float, term: Term) -> Complex:
    """Add h·(−log(1 − t) − t) + n·t²/(1 − t), where t = a(x + iy)."""
    rate, half_df, strength = term
    t = rate * x, rate * y
    central, noncentral = log_remainder(t), times(times(t, t), moderate_reciprocal((1.0 - t[0], -t[1])))
    return (
        real + (half_df * central[0] + strength * noncentral[0]),
        imaginary + (half_df * central[1] + strength * noncentral[1]),
    )


def _plus_whole(x: float, y: float, real: float, imaginary: float, term: Term) -> Complex:
    """Add −h·log(1 − t) + n·t/(1 − t)."""
    rate, half_df, strength = term
    u = 1.0 - rate * x, -rate * y
    central, noncentral = logarithm(u), times((rate * x, rate * y), reciprocal(u))
    return (
        real + (strength * noncentral[0] - half_df * central[0]),
        imaginary + (strength * noncentral[1] - half_df * central[1]),
    )


@noinline
@borrows_arrays
def _fill_exponents(problem: Problem, tilted: Tilted, reach: float, slope: float, nodes: Matrix) -> None:
    """From δ in the first two rows, the change in K(s) − sx in the next two. The last two are room."""
    x, y, real, imaginary = nodes[0], nodes[1], nodes[4], nodes[5]
    normal = problem.scale * tilted.point
    for i in range(len(x)):
        square = times((normal * x[i], normal * y[i]), (normal * x[i], normal * y[i]))
        nodes[2, i], nodes[3, i] = slope * x[i] + 0.5 * square[0], slope * y[i] + 0.5 * square[1]
    for first in range(0, len(problem.dfs), BLOCK):
        real.fill(0.0)
        imaginary.fill(0.0)
        for j in range(first, min(first + BLOCK, len(problem.dfs))):
            term = tilted.rates[j], 0.5 * problem.dfs[j], tilted.strengths[j]
            if is_centred(tilted, j, reach):
                map_into(_plus_centred, term, (x, y, real, imaginary), (real, imaginary))
            else:
                map_into(_plus_whole, term, (x, y, real, imaginary), (real, imaginary))
        for i in range(len(x)):
            nodes[2, i] += real[i]
            nodes[3, i] += imaginary[i]


@noinline
@borrows_arrays
def _next_piece(problem: Problem, tilted: Tilted, start: Complex, reach: float, slope: float) -> Complex:
    """The step from `start`. The derivatives are by δ/|start|, whose squares cannot underflow."""
    unit, normal = modulus(start) or 1.0, problem.scale * tilted.point
    pole = reciprocal(((1.0 + start[0]) / unit, start[1] / unit))
    real = slope * unit + (normal * unit) * (normal * start[0]) - pole[0]
    imaginary = (normal * unit) * (normal * start[1]) - pole[1]
    nearest = pole[0] * pole[0] + pole[1] * pole[1]  # 1/distance², for the nearest singularity
    curvature = nearest + (normal * unit) * (normal * unit)
    for j in range(len(problem.dfs)):
        rate, half_df, strength = tilted.rates[j], 0.5 * problem.dfs[j], tilted.strengths[j]
        inverse = reciprocal((1.0 - rate * start[0], -rate * start[1]))
        ratio = rate * unit * inverse[0], rate * unit * inverse[1]
        factor = half_df + strength * inverse[0], strength * inverse[1]
        if is_centred(tilted, j, reach):
            factor = times((rate * start[0], rate * start[1]), (factor[0] + strength, factor[1]))
        change, square = times(ratio, factor), ratio[0] * ratio[0] + ratio[1] * ratio[1]
        real, imaginary, nearest = real + change[0], imaginary + change[1], max(nearest, square)
        curvature += square * (half_df + 2.0 * strength * (abs(inverse[0]) + abs(inverse[1])))
    steepness = modulus((real, imaginary))
    length = unit / max(sqrt(curvature) / DEVIATIONS, steepness / FALL, sqrt(nearest) / CLEARANCE)
    if start[1] == 0.0 or steepness == 0.0:
        return 0.0, length
    if imaginary < LEAST_RISE * steepness:
        return copysign(length * sqrt(1.0 - LEAST_RISE * LEAST_RISE), -real), length * LEAST_RISE
    return -real / steepness * length, imaginary / steepness * length


@borrows_arrays
def _add_node(delta: Complex, exponent: Complex, step: Complex, sums: Matrix) -> None:
    """Add exp(exponent)·step/(1 + δ)ᵏ for each k: its imaginary part, its size, and the size of the last."""
    size, pole = exp(min(exponent[0], 700.0)), reciprocal((1.0 + delta[0], delta[1]))
    term = times((size * cos(exponent[1]), size * sin(exponent[1])), step)
    for k in range(3):
        sums[0, k] += term[1]
        sums[2, k] = abs(term[0]) + abs(term[1])
        sums[1, k] += sums[2, k]
        term = times(term, pole)


@noinline
@borrows_arrays
def integrate(problem: Problem, tilted: Tilted, least_power: int, nodes: Matrix, sums: Matrix) -> bool:
    """Fill in Im ∫ and ∫|·| for each k, in the first two rows of `sums`. Whether it came to an end.

    Only those from `least_power` up are taken to the end. Where x is the singular point, the integrand falls
    only as δ^−(H + k), with H = Σ hⱼ, and what is left beyond FARTHEST is added in closed form.
    """
    fastest, half_dfs, strengths = 1.0, 0.0, 0.0
    for j in range(len(problem.dfs)):
        fastest = max(fastest, abs(tilted.rates[j]))
        half_dfs, strengths = half_dfs + 0.5 * problem.dfs[j], strengths + tilted.strengths[j]
    # A density may have a spike at the singular point, which shows only far along the path.
    may_come_back = half_dfs + least_power <= 1.0 and strengths < DEEPEST_DIP
    decay = tilted.point * (abs(problem.past_loc[0]) / 50.0 + problem.scale / 10.0)
    sums.fill(0.0)
    start, reach, slope = (0.0, 0.0), 0.0, linear_part(problem, tilted, 0.0)
    for _ in range(MOST_PIECES):
        step = _next_piece(problem, tilted, start, reach, slope)
        end = start[0] + step[0], start[1] + step[1]
        reach = max(reach, modulus(end))
        slope = linear_part(problem, tilted, reach)
        for i in range(len(NODES)):
            nodes[0, i], nodes[1, i] = start[0] + NODES[i] * step[0], start[1] + NODES[i] * step[1]
        _fill_exponents(problem, tilted, reach, slope, nodes)
        length, start = modulus(step), end
        for i in range(len(NODES)):
            direction = WEIGHTS[i] * step[0] / length, WEIGHTS[i] * step[1] / length
            _add_node((nodes[0, i], nodes[1, i]), (nodes[2, i] + log(length), nodes[3, i]), direction, sums)
        if reach * fastest > FARTHEST:
            _add_remainder(nodes, end, half_dfs, sums)
            return problem.past_loc[0] == 0.0 and problem.scale == 0.0
        # The last node's integrand times |δ| stands for all that is left.
        last, is_done = reach / (length * WEIGHTS[-1]), decay * reach > 1.0 or not may_come_back
        for k in range(least_power, 3):
            is_done = is_done and sums[2, k] * last <= NEGLIGIBLE * sums[1, k]
        if is_done:
            return True
    return False


@borrows_arrays
def _add_remainder(nodes: Matrix, end: Complex, half_dfs: float, sums: Matrix) -> None:
    """∫ from `end` on, of the power of δ that passes through the last node."""
    log_last, log_end = logarithm((nodes[0, -1], nodes[1, -1])), logarithm(end)
    for k in range(3):
        real = nodes[2, -1] + half_dfs * log_last[0] - (half_dfs + k - 1.0) * log_end[0]
        angle = nodes[3, -1] + half_dfs * log_last[1] - (half_dfs + k - 1.0) * log_end[1]
        size = exp(min(real, 700.0)) / (half_dfs + (k - 1.0)) if half_dfs + (k - 1.0) > 0.0 else inf
        sums[0, k] += size * sin(angle) if size < inf else inf
        sums[1, k] += size
