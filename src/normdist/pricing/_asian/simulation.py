"""Monte Carlo for the arithmetic Asian option, a block of paths at a time."""

from collections.abc import Callable
from math import exp, inf, sqrt
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist.pricing._asian.importance import is_control_near, is_worth_shifting, length, likeliest_path
from normdist.pricing._common.quantities import deviation_of, log_ratio
from normdist.sampling._interface import generator, is_quasi_random

BLOCK_DRAWS = 2**15
# A regression coefficient fitted to fewer paths in the money is wild, and hides its error. Then c is 1.
FEWEST_TO_FIT = 50


def independent_generator(rng: Any) -> Any:
    if is_quasi_random(rng):
        raise TypeError("rng must give independent draws; a quasi-random engine has no honest standard error")
    return generator(rng)


class Moments:
    """Running means and centred sums of products (Chan, Golub and LeVeque), which do not cancel."""

    def __init__(self) -> None:
        self.count, self.means, self.products = 0, np.zeros(2), np.zeros((2, 2))

    def add(self, rows: Array) -> None:
        size, means = rows.shape[1], rows.mean(axis=1)
        centred, shift = rows - means[:, None], means - self.means
        weight = size / (self.count + size)
        self.products += np.einsum("ik,jk", centred, centred) + np.outer(shift, shift) * (self.count * weight)
        self.means += shift * weight
        self.count += size


def simulate(
    sign: float,
    times: list[float],
    paths: int,
    draw: Callable[[tuple[int, int]], Any],
    known: float | None,
    *,
    spot: float,
    strike: float,
    rate: float,
    vol: float,
    dividend: float,
) -> tuple[float, float]:
    """The price and its standard error. `known` is the geometric price, or None for no control."""
    unit = max(spot, strike) or 1.0  # so that no payoff's square overflows
    scale, spot, strike = unit * exp(-rate * times[-1]), spot / unit, strike / unit
    steps = np.diff(times, prepend=0.0)
    deviations = np.array([deviation_of(vol, step) for step in steps.tolist()])
    drifts = np.cumsum(rate * steps - dividend * steps - 0.5 * deviations**2)

    def payoffs(logs: Array) -> tuple[Array, Array]:
        geometric = np.exp(np.einsum("ij->i", logs) / len(times))
        arithmetic = np.einsum("ij->i", np.exp(logs, out=logs)) / len(times)
        return np.maximum(sign * (spot * arithmetic - strike), 0.0), np.maximum(
            sign * (spot * geometric - strike), 0.0
        )

    moments, in_the_money, block = Moments(), 0, max(BLOCK_DRAWS // len(times), 1)
    with np.errstate(all="ignore"):
        if not deviations.any():
            return _checked(scale * float(payoffs(drifts[None, :])[0][0]), 0.0)
        log_strike = log_ratio(strike, spot)
        shift = likeliest_path(sign, log_strike, drifts, deviations)
        if shift is None:
            return 0.0, 0.0
        if is_shifted := is_worth_shifting(length(shift), paths):
            known = known if is_control_near(shift, log_strike, drifts, deviations) else None
            drifts = drifts + np.cumsum(deviations * shift)
            scale = scale * exp(-0.25 * length(shift) ** 2) * exp(-0.25 * length(shift) ** 2)
        for start in range(0, paths, block):
            normals = _normals(draw, (min(block, paths - start), len(times)))
            logs = normals * deviations
            np.cumsum(logs, axis=1, out=logs)
            logs += drifts
            arithmetic, geometric = payoffs(logs)
            if is_shifted:
                weights = np.exp(-np.einsum("ij,j->i", normals, shift))
                arithmetic, geometric = arithmetic * weights, geometric * weights
            in_the_money += int(np.count_nonzero(geometric))
            moments.add(np.array([arithmetic if known is None else arithmetic - geometric, geometric]))

    (mean, control_mean), ((scatter, shared), (_, control_scatter)) = (
        moments.means.tolist(),
        moments.products.tolist(),
    )
    price, freedom = scale * mean + (known or 0.0), paths - 1
    if (
        known is not None
        and in_the_money >= FEWEST_TO_FIT
        and control_scatter > 1e-24 * paths * control_mean * control_mean
    ):
        coefficient = shared / control_scatter  # c − 1, as the first row already has one control taken off
        price -= coefficient * (scale * control_mean - known)
        scatter, freedom = max(scatter - coefficient * shared, 0.0), paths - 2
    return _checked(price, scale * sqrt(scatter / (freedom * paths)))


def _normals(draw: Callable[[tuple[int, int]], Any], shape: tuple[int, int]) -> Array:
    normals = np.asarray(draw(shape), np.float64)
    if normals.shape != shape:
        raise ValueError(f"sampler must return the shape it is asked for, {shape}; got {normals.shape}")
    return normals


def _checked(price: float, error: float) -> tuple[float, float]:
    if not abs(price) + error < inf:
        raise ValueError("the simulated payoffs are not finite: check spot, rate, dividend, vol and sampler")
    return max(price, 0.0), error
