"""Checking covariance matrices, and scaling them to correlations."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple, TypeVar

import numpy as np

from normdist._arrays.operands import Array
from normdist._arrays.routine import routine
from normdist._definition.layouts import Indices, Matrix, Stack, Vector
from normdist._numerics.elementary import clamp
from normdist._numerics.forms import borrows_arrays
from normdist._numerics.limits import MATRIX_SLACK, SINGLE_SLACK, is_single
from normdist.multivariate._batches import Rows
from normdist.multivariate._covariance.linear import cholesky
from normdist.multivariate._covariance.repair import repaired
from normdist.multivariate._covariance.structures import Correlations, Dense, Factored

VALID, HAS_NAN, INFINITE, NEGATIVE, ASYMMETRIC, INDEFINITE = range(6)
# A matrix that came from an inverse is asymmetric by its condition number's worth of rounding.
ASYMMETRY_SLACK = 1e-10

Kind = TypeVar("Kind", bound="Checked")


class Checked(NamedTuple):
    """Covariances as deviations and correlations, with one for each row or one that all rows share."""

    deviations: Array  # (count, n)
    corr: Correlations  # the identity for a constant, and for a matrix that is not valid
    flaws: Array
    cov: Array  # as given. For a factor model: its loadings by factor, with its variances as one more row
    least_variances: (
        Array  # about the least share of its variance that a variable has, given the earlier ones
    )
    repairs: Array  # the most that any entry of `cov` was moved, to make it valid

    def rows(self: Kind, chosen: Rows) -> Kind:
        """The covariances of some rows. One that all rows share stays so."""
        deviations, *others = (a[chosen] if len(a) > 1 else a for a in (self.deviations, *self[2:]))
        return type(self)(deviations, self.corr.rows(chosen), *others)


def checked(cov: Array) -> Checked:
    """The deviations and correlations of a stack of matrices, and the flaw of each: VALID if it has none."""
    fields = np.empty(cov.shape[:2]), np.empty(cov.shape), np.empty(len(cov), np.int64), np.empty(len(cov))
    (deviations, corr, flaws, least_variances), repairs = fields, np.zeros(len(cov))
    _check(len(cov), cov, *fields)
    if np.count_nonzero(flaws):
        for row in np.flatnonzero(flaws >= NEGATIVE):
            with np.errstate(all="ignore"):
                nearby = repaired(cov[row])
            if nearby is not None:
                _check(1, nearby[None], *(field[row : row + 1] for field in fields))
                repairs[row] = abs(nearby - cov[row]).max()
    return Checked(deviations, Dense(corr), flaws, cov, least_variances, repairs)


def standardised_model(loadings: Array, variances: Array) -> Checked:
    """The deviations, correlations and flaws of factor models, whose loadings have a row for each factor."""
    loadings, variances = np.ascontiguousarray(loadings), np.ascontiguousarray(variances)
    given = np.hstack([loadings, variances[:, None]])
    with np.errstate(all="ignore"):
        sizes = np.maximum(abs(loadings).max(axis=1), np.sqrt(variances))
        flaws = np.where((sizes < np.inf).all(axis=1), VALID, INFINITE)
        flaws[np.isnan(given).any(axis=(1, 2))] = HAS_NAN
        is_spread = (sizes > 0.0) & (flaws == VALID)[:, None]
        units = np.ldexp(
            1.0, -np.frexp(np.where(is_spread, sizes, 1.0))[1].clip(-1000, 1000)
        )  # no square overflows
        loadings = np.where(is_spread[:, None], loadings * units[:, None], 0.0)
        variances = np.where(is_spread, variances * units * units, 1.0)
        totals = variances + sum(each * each for each in loadings.transpose(1, 0, 2))
        roots = np.sqrt(totals)
        deviations = np.where(is_spread, roots / units, 1.0 * (flaws != VALID)[:, None])
    corr = Factored(loadings / roots[:, None], variances / totals)
    return Checked(deviations, corr, flaws, given, corr.least_variance(), np.zeros(len(flaws)))


def valid_matrix(matrix: Array) -> Checked:
    """`checked`, for one matrix. Any flaw is a ValueError."""
    result = checked(np.ascontiguousarray(matrix, float)[None])
    if result.flaws[0] != VALID:
        raise ValueError(flaw_in_matrix(result.cov[0], result.flaws[0]))
    return result


def flaw_in_matrix(cov: Array, flaw: int) -> str:
    """What a matrix with that flaw must be, and is not."""
    if flaw in (HAS_NAN, INFINITE):
        return "cov must be finite"
    variances = cov.diagonal()
    if flaw == NEGATIVE:
        i = int(variances.argmin())
        return f"cov must have no negative variance; got {float(variances[i])!r} for variable {i}"
    deviations = np.sqrt(np.where(variances > 0.0, variances, 1.0))
    corr = cov / deviations / deviations[:, None]
    if flaw == ASYMMETRIC:
        i, j = divmod(int(abs(corr - corr.T).argmax()), len(cov))
        entry, mirror = float(cov[i, j]), float(cov[j, i])
        return f"cov must be symmetric; got {entry!r} at [{i}, {j}] and {mirror!r} at [{j}, {i}]"
    return f"cov must be positive semidefinite; scaled to correlations, {indefiniteness(corr)}"


def indefiniteness(corr: Array | Sequence[Sequence[float]]) -> str:
    """How far a symmetric matrix is from being positive semidefinite, and what to do."""
    eigenvalues, vectors = np.linalg.eigh(np.clip(corr, -1e100, 1e100))
    change = abs((vectors * np.minimum(eigenvalues, 0.0)) @ vectors.T).max()
    return (
        f"it has the eigenvalue {eigenvalues[0]:.3g}. Clipping its eigenvalues at 0 would move an entry by "
        f'up to {change:.2g}: see "Clipping an indefinite matrix" in the recipes of the manual'
    )


@routine("the check of covariance matrices")
def _check(
    start: int,
    stop: int,
    cov: Stack,
    deviations: Matrix,
    corr: Stack,
    flaws: Indices,
    least_variances: Vector,
) -> None:
    size = cov.shape[1]
    work = np.empty((size, size))
    for row in range(start, stop):
        flaws[row], least_variances[row] = scale(cov[row], deviations[row], corr[row], work)
        if flaws[row] != VALID:
            for i in range(size):
                deviations[row, i] = 1.0
                for j in range(size):
                    corr[row, i, j] = 1.0 if i == j else 0.0


@borrows_arrays
def scale(cov: Matrix, deviations: Vector, corr: Matrix, work: Matrix) -> tuple[int, float]:
    """Fill in one matrix's deviations and correlations. Give its flaw, and about its least variance."""
    size, flaw, all_single = len(cov), VALID, True
    for i in range(size):
        for j in range(size):
            entry = cov[i, j]
            if entry != entry:
                return HAS_NAN, 1.0
            flaw = INFINITE if abs(entry) == inf else NEGATIVE if i == j and entry < 0.0 else flaw
            all_single = all_single and is_single(entry)
    if flaw != VALID:
        return flaw, 1.0
    slack, is_diagonal = SINGLE_SLACK if all_single else MATRIX_SLACK, True
    for i in range(size):
        deviations[i], corr[i, i], work[i, i] = sqrt(cov[i, i]), 1.0, 1.0 + slack * sqrt(size)
        for j in range(i):
            rho, mirror = _correlation(cov, deviations, i, j), _correlation(cov, deviations, j, i)
            if abs(rho - mirror) > max(slack, ASYMMETRY_SLACK):
                return ASYMMETRIC, 1.0
            work[i, j] = rho = 0.5 * (rho + mirror)
            corr[i, j] = corr[j, i] = clamp(rho, -1.0, 1.0)
            is_diagonal = is_diagonal and rho == 0.0
    if not (is_diagonal or cholesky(work, size, 0.0)):
        return INDEFINITE, 1.0
    least_pivot = 1.0
    for i in range(size):
        least_pivot = min(least_pivot, work[i, i])
    return VALID, least_pivot * least_pivot - slack * size * sqrt(size)  # less what the slack has added


@borrows_arrays
def _correlation(cov: Matrix, deviations: Vector, i: int, j: int) -> float:
    """The correlation of i and j. It is 2 where a constant has a covariance, which no valid matrix has."""
    if cov[i, j] == 0.0:
        return 0.0
    # With equal variances, the product of two rounded roots would move a correlation off ±1.
    unit = cov[i, i] if cov[i, i] == cov[j, j] else deviations[i] * deviations[j]
    return clamp(cov[i, j] / unit, -2.0, 2.0) if unit > 0.0 else 2.0
