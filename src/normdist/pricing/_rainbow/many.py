"""Johnson's formula for four or more assets, on the cdf in that many dimensions.

Under each asset's own measure, its lead over the strike and over each rival is normal. Those leads are
written as loadings on independent factors, so their covariance is valid however alike two assets are.
"""

from collections.abc import Sequence

import numpy as np

from normdist._arrays.operands import Array
from normdist._definition.notices import warn
from normdist.multivariate._interface import VALID, checked, smooth_step, with_errors
from normdist.pricing._rainbow.formula import Asset, Contract, price_from

NO_FACTOR = 1e-14  # an eigenvalue that is only rounding
RARE = 0.01  # the price's bound is absolute, so a smaller probability needs fewer digits
LOSES_TIES = -5e-324
UNBOUNDED, CENTRED = np.array(-np.inf), np.array(0.0)  # the lower limits, and the means
FEWEST_SAMPLED = 7  # assets. With fewer, or with a structure, quadratures give the price
QUADRATURE_ERROR = 1e-9
POINTS = 10_240, 40_960, 163_840, 655_360, 2_621_440
MOST_DRAWS = 2e8  # of a fixed lattice, in all the terms


def is_matrix(corr: Sequence[float], count: int) -> bool:
    return bool(checked(np.reshape(corr, (1, count, count))).flaws[0] == VALID)


def on_many(contract: Contract, assets: Sequence[Asset], corr: Sequence[float]) -> float:
    """The price, with a warning if it could not reach its bound."""
    terms, rtol = _Terms(contract, assets, corr), 2e-5 if len(assets) <= 12 else 1e-4
    bound = rtol * (terms.values.sum() + contract.strike.value)
    price, error = terms.adaptively(rtol if len(assets) < FEWEST_SAMPLED else 0.5)
    if len(assets) >= FEWEST_SAMPLED and error > QUADRATURE_ERROR * bound / rtol:
        price, error = _smoothly(terms, bound, rtol)
    if error > 2.0 * bound:
        warn(f"the price did not reach its error bound: the absolute error reached is {error:.2g}")
    return price


def _smoothly(terms: "_Terms", bound: float, rtol: float) -> tuple[float, float]:
    """The price on the first fixed lattice that meets the bound, and its error.

    A lattice's error is smooth in the arguments too. So as that grows from half of the bound to all of it,
    the next lattice takes over by degrees, and the price does not jump. The last resort is adaptive.
    """
    price, error, rest = 0.0, 0.0, 1.0
    for points in POINTS:
        if points * len(terms.values) ** 2 > MOST_DRAWS:
            break
        estimate, its_error = terms.on_fixed_points(points)
        share = (
            rest * float(smooth_step(np.array(2.0 - 2.0 * its_error / bound))) if its_error < bound else 0.0
        )
        price, error, rest = price + share * estimate, error + share * its_error, rest - share
        if not rest:
            return price, error
    estimate, its_error = terms.adaptively(rtol)
    return price + rest * estimate, error + rest * its_error


class _Terms:
    """The probabilities in the formula. Row i is for asset i, with the strike as its rival in place i."""

    def __init__(self, contract: Contract, assets: Sequence[Asset], corr: Sequence[float]) -> None:
        (sign, extreme, strike), count = contract, len(assets)
        self.contract, self.assets = contract, assets
        self.values, self.logs, self.deviations = np.array(assets).T
        self.loadings = self.deviations[:, None] * _loadings(np.reshape(corr, (count, count)))
        is_strike = np.eye(count, dtype=bool)
        signs, rivals = np.where(is_strike, sign, extreme), np.where(is_strike, strike.log_value, self.logs)
        spreads = signs[..., None] * (
            self.loadings[:, None] - np.where(is_strike[..., None], 0.0, self.loadings)
        )
        self.cov, leads = _covariance(spreads), _lead(self.logs[:, None], rivals)
        loses_ties = np.where(is_strike, sign < 0.0, np.tri(count, dtype=bool))
        # The mean leads under each asset's own measure, and then under the risk-neutral one.
        variances = self.deviations * self.deviations
        drifts = np.array(
            [(spreads * spreads).sum(axis=-1), np.where(is_strike, 0.0, variances) - variances[:, None]]
        )
        leads = signs * (leads + 0.5 * drifts)
        self.leads = np.where((leads == 0.0) & loses_ties, LOSES_TIES, leads)

    def adaptively(self, rtol: float) -> tuple[float, float]:
        """The price and its error, with each probability to that tolerance."""
        sign, extreme, strike = self.contract
        deliveries, errors = _below(self.leads[0], self.cov, rtol)
        limits = sign * (_lead(self.logs, strike.log_value) - 0.5 * self.deviations * self.deviations)
        limits, cov = np.where(limits == 0.0, -sign * LOSES_TIES, limits), _covariance(self.loadings)
        exercised, error = _below(-limits if sign == extreme else limits, cov, rtol, sign == extreme)
        return self._price(deliveries, exercised), float((self.values * errors).sum() + strike.value * error)

    def on_fixed_points(self, points: int) -> tuple[float, float]:
        """The price and its error. Exercise is a sum over the asset delivered, so nothing cancels.

        Each asset has a seed of its own, so their random errors add in squares.
        """
        seeds = np.arange(len(self.values), dtype=float)
        answers, _ = with_errors(
            UNBOUNDED, self.leads, CENTRED, self.cov, rtol=0.5, atol=0.0, points=points, seeds=seeds
        )
        amounts = np.array([self.values * answers.value[0], self.contract.strike.value * answers.value[1]])
        random_errors = (amounts * answers.random_error).sum(axis=0)
        error = np.hypot.reduce(random_errors) + (amounts * (answers.error - answers.random_error)).sum()
        return self._price(answers.value[0], answers.value[1].sum()), float(error)

    def _price(self, deliveries: Array, exercised: Array) -> float:
        return float(price_from(self.contract, self.assets, deliveries, float(exercised)))


def _below(limits: Array, cov: Array, rtol: float, is_outside: bool = False) -> tuple[Array, Array]:
    """The probability that all variables are below their limits, or that some is not; and its error."""
    answers, _ = with_errors(
        UNBOUNDED, limits, CENTRED, cov, rtol=rtol, atol=RARE * rtol, is_outside=is_outside
    )
    return answers.value, answers.value * answers.error


def _loadings(corr: Array) -> Array:
    """Each asset's loadings on independent factors: of length 1, and the very same for twins."""
    variances, directions = np.linalg.eigh(corr)
    loadings = directions * np.sqrt(np.where(variances > NO_FACTOR * len(corr), variances, 0.0))
    loadings /= np.sqrt((loadings * loadings).sum(axis=1, keepdims=True))
    firsts = ((corr >= 1.0) | np.eye(len(corr), dtype=bool)).argmax(axis=1)
    same: Array = loadings[firsts]
    return same


def _lead(log: Array, other: Array | float) -> Array:
    """log − other. Equal logs give 0, even infinite ones."""
    with np.errstate(invalid="ignore"):
        return np.where(log == other, 0.0, log - other)


def _covariance(loadings: Array) -> Array:
    cov: Array = np.einsum("...ik,...jk->...ij", loadings, loadings)
    return cov
