"""Conditioning on observed variables, in standardised units. Every row may have its own.

With o the observed variables and r the rest, the rest have the mean ΣᵣₒΣₒₒ⁻¹z and the covariance
Σᵣᵣ − ΣᵣₒΣₒₒ⁻¹Σₒᵣ. Every array keeps all n variables, and an observed one becomes a constant.

An observed variable that the earlier ones determine says nothing more. It makes the density infinite if it
has the value that they give it, and 0 if it has another.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.conditioning import VARIANCE_ROUNDING
from normdist.multivariate._covariance.density import ON_SUPPORT
from normdist.multivariate._covariance.linear import inverse_factors, lower_factors, products
from normdist.multivariate._covariance.structures import Correlations, Dense

UNRESOLVED = 1e-6  # a miss that a deviation which was taken for 0 could explain


class Given(NamedTuple):
    """The distribution given the observed values. A field with one row is shared by all."""

    half_squares: Array  # zᵀΣₒₒ⁻¹z/2, which is infinite off the support
    log_determinants: Array  # log det Σₒₒ, halved
    means: Array
    deviations: Array
    corr: Correlations


def distinct_patterns(is_observed: Array, matrices: int) -> Array:
    """One row of `is_observed`, if all rows have that one and one matrix."""
    return is_observed[:1] if matrices == 1 and (is_observed == is_observed[0]).all() else is_observed


class DenseConditioning:
    """A matrix conditioned on its observed variables, by M = L⁻¹ for the Cholesky factor L of Σₒₒ.

    `values` are z, with 0 for a variable that is not observed.
    """

    def __init__(self, corr: Array, is_observed: Array, values: Array) -> None:
        patterns, each = distinct_patterns(is_observed, len(corr)), np.arange(corr.shape[1])
        identity = np.eye(len(each))
        factors = lower_factors(
            np.where(patterns[:, None] & patterns[..., None], corr, identity), VARIANCE_ROUNDING
        )
        self.pivots = pivots = factors[:, each, each]
        factors[:, each, each] = np.where(pivots > 0.0, pivots, 1.0)
        inverse = inverse_factors(factors)

        residuals = _applied(inverse, values)
        misses = np.where(pivots > 0.0, 0.0, abs(residuals)).max(axis=1)
        is_possible = misses <= UNRESOLVED + ON_SUPPORT * abs(values).sum(axis=1)
        self.residuals = np.where(pivots > 0.0, residuals, 0.0)
        self.inverse = inverse * (patterns & (pivots > 0.0))[..., None]
        loadings = products(self.inverse, corr).transpose(0, 2, 1)  # on the residuals
        self.slopes = products(loadings, self.inverse)

        cov = corr - products(loadings, loadings.transpose(0, 2, 1))
        roundings = 0.1 * VARIANCE_ROUNDING * (1.0 + abs(self.slopes).sum(axis=2)) ** 2
        is_constant = patterns | (
            cov[:, each, each] <= np.where(patterns.any(axis=1, keepdims=True), roundings, 0.0)
        )
        deviations = np.sqrt(np.where(is_constant, 0.0, cov[:, each, each]))
        units = np.where(is_constant, 0.0, 1.0 / deviations)
        entries = np.clip(cov * (units[:, None] * units[..., None]), -1.0, 1.0)
        # What rounding leaves of a perfect correlation would be a singular matrix with a limit too many.
        slack = roundings * units * units
        is_perfect = (abs(entries) > 0.999999) & (1.0 - abs(entries) <= slack[:, None] + slack[..., None])
        entries = np.where(is_perfect, np.sign(entries), entries)
        entries[:, each, each] = 1.0
        half_squares = np.where(is_possible, 0.5 * (self.residuals**2).sum(axis=1), np.inf)
        self.given = Given(
            half_squares,
            np.log(pivots).sum(axis=1),
            _applied(loadings, self.residuals),
            deviations,
            Dense(entries),
        )

    def chained(self, by_mean: Array, by_cov: Array) -> tuple[Array, Array]:
        """From the derivatives d and G of log P by the conditional mean and covariance, those of the whole
        log likelihood by the mean and the matrix. With J = I − ΣᵣₒΣₒₒ⁻¹ and w = Σₒₒ⁻¹z, they are

            Jᵀd + w    and    JᵀGJ + (Jᵀd·wᵀ + w·dᵀJ + wwᵀ − Σₒₒ⁻¹)/2
        """
        transposed = self.inverse.transpose(0, 2, 1)
        to_rest, by_values = np.eye(by_mean.shape[1]) - self.slopes, _applied(transposed, self.residuals)
        through_rest = products(by_mean[:, None], to_rest)[:, 0]
        half = 0.5 * (through_rest + 0.5 * by_values)[..., None] * by_values[:, None] - 0.25 * products(
            transposed, self.inverse
        )
        if np.count_nonzero(by_cov):
            half += 0.5 * products(to_rest.transpose(0, 2, 1), products(by_cov, to_rest))
        return through_rest + by_values, half + half.transpose(0, 2, 1)


def _applied(matrices: Array, vectors: Array) -> Array:
    """Each row's matrix times its vector."""
    return products(vectors[:, None], matrices.transpose(0, 2, 1))[:, 0]
