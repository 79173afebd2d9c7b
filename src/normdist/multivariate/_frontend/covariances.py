"""The covariances of a batch of rows, checked and standardised: as matrices, or as factor models.

The two forms have the same methods, so that a task never asks which it has.
"""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._covariance.checking import Checked, flaw_in_matrix
from normdist.multivariate._covariance.density import Densities, prepared_densities
from normdist.multivariate._covariance.model_arguments import flaw_in_model
from normdist.multivariate._covariance.observed import DenseConditioning
from normdist.multivariate._covariance.observed_factors import ModelConditioning, ModelDensities
from normdist.multivariate._covariance.structures import MOST_DENSE, Dense, Factored, OneFactor, model_of
from normdist.multivariate._drivers import gradient
from normdist.multivariate._drivers.gradient import Scores
from normdist.multivariate._factors import integrand as factor_integrand
from normdist.multivariate._few.steep_pair import STEEP, residual_variances
from normdist.multivariate._problem.answers import NESTED, ONE_FACTOR
from normdist.multivariate._problem.blocks import PERFECT_FROM
from normdist.multivariate._problem.boxes import Boxes
from normdist.multivariate._problem.effort import Effort
from normdist.multivariate._separation import integrand

# Of an observed variable, given the factors. The rounding of its derivatives is 1e-16 over that variance.
SMALL_VARIANCE = 1e-7
STAND_IN_VARIANCE = 1e-9  # for a smaller one, where there are too many variables for a matrix


class Matrices(Checked):
    """Covariances that were given by their entries. A derivative by them is an n × n matrix."""

    exact_methods = 0  # those that take the conditional variances as they were given, with no rounding
    variable_axes = 2  # the last axes of a derivative by the covariance that run over the variables

    def error_message(self, row: int) -> str:
        """What that row's covariance must be, and is not."""
        return flaw_in_matrix(self.cov[row], self.flaws[row])

    def as_matrices(self) -> "Matrices":
        return self

    def densities(self) -> Densities | ModelDensities:
        return prepared_densities(self)

    def conditioning(
        self, is_observed: Array, values: Array, is_smooth: bool
    ) -> DenseConditioning | ModelConditioning:
        """The distribution given that the observed variables have these standardised values."""
        return DenseConditioning(self, is_observed, values)

    def are_exact(self) -> Array:
        """Whether each matrix had correlations already, so that standardising it rounded nothing."""
        are: Array = (self.deviations == 1.0).all(axis=1)
        return are

    def steep_pairs(self) -> tuple[Array, Factored] | None:
        """Which matrices are of two variables whose 1 − ρ² rounding would spoil, and all as factor models."""
        if self.deviations.shape[1] != 2 or self.least_variances.min() >= STEEP:
            return None
        variances = residual_variances(self.cov)
        is_steep = (variances > 2.0 * (1.0 - PERFECT_FROM)) & (variances < STEEP) & ~self.are_exact()
        loadings = self.corr.dense()[:, :1].copy()
        return (is_steep, OneFactor(loadings, variances[:, None] * [0.0, 1.0])) if is_steep.any() else None

    def point_work(self) -> float:
        """The work of one point of the lattice that takes fixed `points`."""
        return integrand.point_work(self.deviations.shape[1])

    def scores(self, boxes: Boxes, effort: Effort) -> Scores:
        """The log probabilities and their derivatives, for boxes whose covariances have this form."""
        return gradient.by_matrix(boxes, effort)

    def in_units(self, by_cov: Array, units: Array) -> Array:
        """From the derivatives by the standardised covariance, those for the deviations 1/`units`."""
        scaled: Array = by_cov * (units[:, None] * units[:, :, None]) + 0.0  # never −0.0
        return scaled

    def by_log_scale(self, by_cov: Array) -> Array:
        """From the derivatives by these correlations, that by the log of a factor on every limit."""
        derivatives: Array = -2.0 * (by_cov * self.corr.dense()).sum(axis=(1, 2))
        return derivatives

    def gradient_fields(self, by_cov: Array) -> list[Array]:
        """The derivatives by the covariance, with an array for each that the caller gave."""
        return [by_cov]

    def derivatives_from(self, by_matrix: Array) -> Array:
        """The derivatives in this form, from those of `as_matrices`."""
        return by_matrix

    def need_matrices(self, is_observed: Array) -> Array:
        """Whether the derivatives of each row's likelihood must be taken through `as_matrices`."""
        return np.zeros(len(is_observed), bool)

    def differentiable(self, is_observed: Array) -> "Matrices":
        """These covariances, or the nearest whose likelihood this form can differentiate."""
        return self

    def stand_in_errors(self, conditioning: DenseConditioning | ModelConditioning) -> Array | float:
        """The error that `differentiable` has added to each row's derivatives."""
        return 0.0


class Models(Checked):
    """Factor models. A derivative by them has a row for each factor, and a last row for the variances."""

    exact_methods = ONE_FACTOR | NESTED
    variable_axes = 1

    def error_message(self, row: int) -> str:
        return flaw_in_model(self.cov[row, :-1], self.cov[row, -1]) or "cov must be finite"

    def as_matrices(self) -> Matrices:
        return Matrices(*self._replace(corr=Dense(self.corr.dense())))

    def densities(self) -> Densities | ModelDensities:
        return ModelDensities.of(self)

    def conditioning(
        self, is_observed: Array, values: Array, is_smooth: bool
    ) -> DenseConditioning | ModelConditioning:
        return ModelConditioning(model_of(self.corr), is_observed, values, is_smooth)

    def are_exact(self) -> Array:
        return np.zeros(len(self.deviations), bool)

    def steep_pairs(self) -> None:
        """A model has the digits of its conditional variances already."""

    def point_work(self) -> float:
        """That of the matrix, unless the model is too large ever to be taken as one."""
        factors, size = model_of(self.corr).loadings.shape[1:]
        return factor_integrand.point_work(size, factors) if size > MOST_DENSE else integrand.point_work(size)

    def scores(self, boxes: Boxes, effort: Effort) -> Scores:
        return gradient.by_model(boxes, effort)

    def in_units(self, by_cov: Array, units: Array) -> Array:
        scaled: Array = by_cov * units[:, None] + 0.0
        scaled[:, -1] *= units
        return scaled

    def by_log_scale(self, by_cov: Array) -> Array:
        loadings, variances = model_of(self.corr)
        derivatives: Array = -(by_cov * np.hstack([loadings, 2.0 * variances[:, None]])).sum(axis=(1, 2))
        return derivatives

    def gradient_fields(self, by_cov: Array) -> list[Array]:
        return [by_cov[:, :-1].transpose(0, 2, 1), by_cov[:, -1]]

    def derivatives_from(self, by_matrix: Array) -> Array:
        return model_of(self.corr).derivatives_from(by_matrix)

    def need_matrices(self, is_observed: Array) -> Array:
        """They must where the factors all but determine an observed variable, if a matrix can be held."""
        is_determined = is_observed & (model_of(self.corr).variances < SMALL_VARIANCE)
        need: Array = is_determined.any(axis=1) & (is_observed.shape[1] <= MOST_DENSE)
        return need

    def differentiable(self, is_observed: Array) -> "Models":
        loadings, variances = model_of(self.corr)
        is_raised = is_observed & (variances < STAND_IN_VARIANCE)
        if not is_raised.any():
            return self
        loadings = np.broadcast_to(loadings, (len(is_raised), *loadings.shape[1:]))
        return self._replace(corr=Factored(loadings, np.where(is_raised, STAND_IN_VARIANCE, variances)))

    def stand_in_errors(self, conditioning: DenseConditioning | ModelConditioning) -> Array | float:
        is_raised = model_of(self.corr).variances == STAND_IN_VARIANCE
        errors: Array = np.where(is_raised, STAND_IN_VARIANCE / conditioning.pivots**2, 0.0).max(axis=1)
        return errors


Covariances = Matrices | Models
