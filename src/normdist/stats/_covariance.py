"""A frozen distribution's `cov_object`, and the density that goes with it or with one of SciPy's."""

from functools import cached_property
from typing import Any

import numpy as np

from normdist._arrays.operands import Array
from normdist._numerics.constants import LOG_ROOT_TWO_PI
from normdist.multivariate._interface import Densities, prepared_densities, valid_matrix

ZERO_EIGENVALUE = 1e6 * 2.0**-52  # of the correlations. SciPy's is this fraction of the matrix's largest.
OFF_SUPPORT = 1e3 * ZERO_EIGENVALUE  # in standard deviations


class Covariance:
    """A covariance matrix, with the attributes of a `scipy.stats.Covariance`.

    Its rank is that of its correlations, so it does not depend on the variables' units.
    """

    def __init__(self, matrix: Array) -> None:
        self.covariance, self.shape = matrix, matrix.shape
        self._checked = valid_matrix(matrix)

    def __reduce__(self) -> tuple[Any, ...]:
        return Covariance, (self.covariance,)

    @cached_property
    def _correlations(self) -> Array:
        """The correlation matrix, with zeros for a constant."""
        corr: Array = self._checked.corr.dense()[0] * (self._checked.deviations[0] > 0.0)
        return corr

    @cached_property
    def rank(self) -> int:
        return int((np.linalg.eigvalsh(self._correlations) > ZERO_EIGENVALUE).sum())

    @cached_property
    def _densities(self) -> Densities:
        return prepared_densities(self._checked)

    @cached_property
    def _roots(self) -> tuple[Array, Array, Array]:
        """B with BBᵀ = Σ; W with BᵀW = I; and the directions off the support, divided by the deviations."""
        deviations, zeros = self._checked.deviations[0, :, None], len(self.covariance) - self.rank
        eigenvalues, vectors = np.linalg.eigh(self._correlations)
        vectors_over = vectors / np.where(deviations > 0.0, deviations, deviations.max() or 1e-300)
        roots = np.sqrt(eigenvalues[zeros:])
        return (
            deviations * vectors[:, zeros:] * roots,
            vectors_over[:, zeros:] / roots,
            vectors_over[:, :zeros],
        )

    @cached_property
    def log_pdet(self) -> Any:
        """The log of the product of the eigenvalues that are not 0."""
        if self.rank == len(self.covariance):
            return -2.0 * (self._densities.constants[0] + self.rank * LOG_ROOT_TWO_PI)
        longest_first = self._roots[0][np.argsort(-self._checked.deviations[0])]  # which keeps QR accurate
        return 2.0 * np.log(abs(np.linalg.qr(longest_first)[1].diagonal())).sum()

    def whiten(self, x: Any) -> Any:
        """Points with this covariance, as independent standard coordinates. Those past the rank are 0."""
        return np.asarray(x) @ np.pad(self._roots[1], [(0, 0), (0, len(self.covariance) - self.rank)])

    def colorize(self, x: Any) -> Any:
        """The inverse of `whiten`."""
        return np.asarray(x)[..., : self.rank] @ self._roots[0].T


def is_covariance_object(cov: Any) -> bool:
    return hasattr(cov, "whiten") and hasattr(cov, "log_pdet")


def draws_as_a_matrix(cov: Any) -> bool:
    """Whether SciPy would leave the draws to NumPy, as it does for the `cov_object` of a plain matrix."""
    return isinstance(cov, Covariance) or type(cov).__name__ == "CovViaPSD"


def log_density(cov: Any, gaps: Array) -> Array:
    """The log density at points that are `gaps` from the mean. For a singular matrix, within the support."""
    size, is_own = gaps.shape[-1], isinstance(cov, Covariance)
    if is_own and cov.rank == size:
        rows = np.ascontiguousarray(gaps.reshape(-1, size))
        densities: Densities = cov._densities
        return densities.logs(rows).reshape(gaps.shape[:-1])
    logs: Array = -0.5 * (cov.log_pdet + (cov.whiten(gaps) ** 2).sum(axis=-1)) - cov.rank * LOG_ROOT_TWO_PI
    if cov.rank == size:
        return logs
    if is_own:
        off = gaps @ cov._roots[2]
    else:  # ΣWWᵀ projects onto the support
        whitener, matrix = cov.whiten(np.eye(size)), np.asarray(cov.covariance)
        off = (gaps - cov.whiten(gaps) @ (whitener.T @ matrix)) / np.sqrt(matrix.max() or 1e-300)
    return np.where(np.linalg.norm(off, axis=-1) > OFF_SUPPORT * size, -np.inf, logs)
