"""Conditioning on observed variables, in standardised units. Every row may have its own.

With o the observed variables and r the rest, the rest have the mean ΣᵣₒΣₒₒ⁻¹z and the covariance
Σᵣᵣ − ΣᵣₒΣₒₒ⁻¹Σₒᵣ. Every array keeps all n variables, and an observed one becomes a constant.

An observed variable that the others determine says nothing more. It makes the density infinite if it
has the value that they give it, and 0 if it has another.
"""

from typing import NamedTuple

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.checking import Checked
from normdist.multivariate._covariance.conditioning import VARIANCE_ROUNDING
from normdist.multivariate._covariance.linear import products
from normdist.multivariate._covariance.pivoted import PivotedFactor, applied
from normdist.multivariate._covariance.structures import Correlations, Dense

ENTRY_ROUNDING = 4e-16  # of a correlation, with what eliminating a few variables adds
CLEAR_GAP = 1e5  # between the least pivot's variance and the rounding, if the rank is beyond doubt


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
    """A matrix conditioned on its observed variables, by the pivoted Cholesky factor of Σₒₒ.

    `values` are z, with 0 for a variable that is not observed.
    """

    def __init__(self, covariances: Checked, is_observed: Array, values: Array) -> None:
        corr = covariances.corr.dense()
        patterns, each = distinct_patterns(is_observed, len(corr)), np.arange(corr.shape[1])
        self.factor = factor = PivotedFactor(covariances, patterns)
        self.patterns, self.values, self.residuals = patterns, values, factor.residuals(values)
        self.inverse, self.slopes, self.pivots = factor.inverse, factor.slopes, factor.pivots

        cov = corr - products(factor.loadings, factor.loadings.transpose(0, 2, 1))
        self.gains = 1.0 + abs(self.slopes).sum(axis=2)  # by which a variable magnifies the others' rounding
        roundings = 0.1 * VARIANCE_ROUNDING * self.gains**2 + factor.noise[:, None]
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
        self.given = Given(
            np.where(factor.can_produce(values), 0.5 * (self.residuals**2).sum(axis=1), np.inf),
            np.where(factor.is_determined.any(axis=1), -np.inf, np.log(self.pivots).sum(axis=1)),
            applied(factor.loadings, self.residuals),
            deviations,
            Dense(entries),
        )

    def precision_weighted(self) -> Array:
        """w = Σₒₒ⁻¹z."""
        return applied(self.inverse.transpose(0, 2, 1), self.residuals)

    def errors(self) -> Array:
        """What rounding adds to each row's conditional moments, in its conditional deviations.

        An error ε in each entry moves a variance by up to ε(1 + |s|)², and a mean by ε(1 + |s|)|w|, where |s|
        and |w| are the sums of the sizes of the slopes and of w. If the pivots fade into the rounding, a
        variable that seems determined may not be, and no digit of a variance can be trusted.
        """
        deviations, counts = self.given.deviations, self.patterns.sum(axis=1)
        reach = abs(self.precision_weighted()).sum(axis=1) + abs(self.values).max(axis=1)
        ratios = np.where(deviations > 0.0, self.gains / deviations, 0.0).max(axis=1)
        errors = ENTRY_ROUNDING * (1.0 + 0.125 * np.sqrt(counts)) * ratios * (ratios + reach)
        has_constant = (self.factor.is_determined | (~self.patterns & (deviations == 0.0))).any(axis=1)
        is_faded = self.pivots.min(axis=1) ** 2 < CLEAR_GAP * np.maximum(VARIANCE_ROUNDING, self.factor.noise)
        is_lost = is_faded & has_constant & ~self.patterns.all(axis=1)
        return np.asarray(np.where(is_lost, np.maximum(errors, 1.0), errors))

    def chained(self, by_mean: Array, by_cov: Array, weights: Array | float = 1.0) -> tuple[Array, Array]:
        """From the derivatives d and G of log P by the conditional mean and covariance, those of the whole
        log likelihood by the mean and the matrix. With J = I − ΣᵣₒΣₒₒ⁻¹ and w = Σₒₒ⁻¹z, they are

            Jᵀd + κw    and    JᵀGJ + (Jᵀd·wᵀ + w·dᵀJ + κwwᵀ − Σₒₒ⁻¹)/2

        The `weights` κ are the derivatives by −zᵀΣₒₒ⁻¹z/2, which are 1 for the normal.
        """
        transposed = self.inverse.transpose(0, 2, 1)
        to_rest, by_values = np.eye(by_mean.shape[1]) - self.slopes, self.precision_weighted()
        through_rest = products(by_mean[:, None], to_rest)[:, 0]
        weighted = np.reshape(weights, (-1, 1)) * by_values
        half = 0.5 * (through_rest + 0.5 * weighted)[..., None] * by_values[:, None] - 0.25 * products(
            transposed, self.inverse
        )
        if np.count_nonzero(by_cov):
            half += 0.5 * products(to_rest.transpose(0, 2, 1), products(by_cov, to_rest))
        return through_rest + weighted, half + half.transpose(0, 2, 1)
