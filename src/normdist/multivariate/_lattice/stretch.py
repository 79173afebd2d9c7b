"""Stretching the ends of a coordinate, so that the lattice reaches farther into the tails of its draws.

A draw that looks ahead to a deep limit is much narrower than the tail of its target, so the weight grows
without bound toward one end of its coordinate t. Few points fall there, and the spread of the shifts does not
show what they miss. So the uniform variate is taken as

    u = h(t)/(h(t) + h(1 − t)),    h(t) = t³/(t² + δ²)

which is cubic within about δ of each end. The weight gains the factor J = du/dt. The mean weight is divided
by the mean of J, whose own noise then cancels.
"""

from math import log

from normdist._definition.layouts import Matrix, Vector
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays, noinline
from normdist._numerics.machine import map_into
from normdist.multivariate._covariance.linear import row_sum

LEAST_STRETCH = 1e-9  # a smaller δ moves no point
NEAREST_END = 1e-15  # of a uniform variate. Next to 1, a smaller distance would be lost to rounding


@noinline
@borrows_arrays
def stretch(stretches: Vector, uniforms: Matrix, jacobians: Vector) -> None:
    """Replace each t by its u, with one δ for each row, and fill in each point's product of the J."""
    jacobians.fill(1.0)
    for k in range(len(stretches)):
        if stretches[k] > LEAST_STRETCH:
            map_into(_stretched, stretches[k], (uniforms[k], jacobians), (uniforms[k], jacobians))


@noinline
@borrows_arrays
def add_jacobians(jacobians: Vector, count: int, stretched: int, log_weights: Vector) -> float:
    """Multiply the weights by their J, if any row is `stretched`. Give the sum of the first `count` J."""
    if stretched:
        map_into(_plus_log, 0.0, (jacobians, log_weights), (log_weights,))
    for p in range(count, len(jacobians)):
        jacobians[p] = 0.0
    return row_sum(jacobians)


def _plus_log(jacobian: float, total: float, _: float) -> tuple[float]:
    return (total + log(max(jacobian, 1e-300)),)


def _stretched(t: float, product: float, delta: float) -> tuple[float, float]:
    (near, near_slope), (far, far_slope) = _cubic(t, delta), _cubic(1.0 - t, delta)
    unit = 1.0 / (near + far)
    jacobian = (near_slope * far + near * far_slope) * unit * unit
    return clamp(near * unit, NEAREST_END, 1.0 - NEAREST_END), product * jacobian


def _cubic(t: float, delta: float) -> tuple[float, float]:
    """h and its derivative. With r = t²/(t² + δ²), they are tr and r·(3 − 2r)."""
    ratio = t * t / (t * t + delta * delta)
    return t * ratio, ratio * (3.0 - 2.0 * ratio)


def by_log_stretch(t: float, delta: float) -> tuple[float, float]:
    """The derivatives of u and of log J by log δ.

    The log of the odds of u is log h(t) − log h(1 − t), and its derivative by t is q = (3 − 2r)/t plus the
    same at 1 − t. So J = u(1 − u)·q, and r has the derivative −2r(1 − r).
    """
    t = clamp(t, NEAREST_END, 1.0 - NEAREST_END)
    rest, square = 1.0 - t, delta * delta
    near, far = t * t / (t * t + square), rest * rest / (rest * rest + square)
    unit = 1.0 / (t * near + rest * far)
    u, complement, by_odds = t * near * unit, rest * far * unit, 2.0 * (near - far)
    by_q = 4.0 * (near * (1.0 - near) * rest + far * (1.0 - far) * t)
    q = (3.0 - 2.0 * near) * rest + (3.0 - 2.0 * far) * t
    return u * complement * by_odds, (complement - u) * by_odds + by_q / q
