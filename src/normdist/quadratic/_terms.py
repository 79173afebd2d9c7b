"""A form as a sum of independent terms, and reading those of `chi_squares`."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from normdist._arrays.operands import Array, common_shape, place_of

MOST_TERMS = 1_000_000


class Terms(NamedTuple):
    """Q = loc + Σ wⱼχ²(dfⱼ, ncⱼ) + scale·Z, for each row. A matrix with one row serves them all."""

    weights: Array  # (rows, n)
    dfs: Array
    noncentralities: Array
    scales: Array  # (rows,)
    locs: Array  # NaN for a row that has any
    centres: Array  # loc + Σ wⱼncⱼ, where that is known apart from loc, and else NaN

    @staticmethod
    def of_rows(shape: tuple[int, ...], *fields: Array) -> "Terms":
        """From arrays whose rows broadcast to the shape. The first three have a last axis for the terms."""
        size = max(field.shape[-1] for field in fields[:3])
        matrices = [
            np.array(
                np.broadcast_to(field, (*(shape if prod(field.shape[:-1]) != 1 else field.shape[:-1]), size)),
                float,
            )
            for field in fields[:3]
        ]
        matrices = [np.ascontiguousarray(matrix.reshape(-1, size)) for matrix in matrices]
        scales, locs, centres = (
            np.array(np.broadcast_to(field, shape), float).ravel() for field in fields[3:]
        )
        for matrix in (*matrices, scales[:, None]):
            locs[np.broadcast_to(np.isnan(matrix).any(axis=1), len(locs))] = np.nan
        return Terms(matrices[0], matrices[1], matrices[2], scales, locs, centres)


class Summary(NamedTuple):
    """What is known of each row without an integral."""

    origins: Array
    offsets: Array  # the mean less the origin, which may be far larger
    deviations: Array
    extremes: Array  # (2, rows): the largest weight of −Q and of Q, or 0
    ends: Array  # (2, rows): of the support

    @staticmethod
    def of(terms: Terms) -> "Summary":
        weights, dfs, noncentralities, scales, locs, centres = terms
        has_centre = centres == centres
        offsets = (weights * dfs).sum(axis=1) + np.where(
            has_centre, 0.0, (weights * noncentralities).sum(axis=1)
        )
        sizes = abs(weights) * np.sqrt(2.0 * dfs + 4.0 * noncentralities)
        units = np.maximum(sizes.max(axis=1), 5e-324)  # so that no square overflows
        deviations = np.hypot(units * np.sqrt(((sizes / units[:, None]) ** 2).sum(axis=1)), scales)
        extremes = np.maximum([-weights.min(axis=1), weights.max(axis=1)], 0.0) + 0.0 * locs
        ends = np.where((extremes > 0.0) | (scales > 0.0), [[-np.inf], [np.inf]], locs)
        return Summary(
            np.where(has_centre, centres, locs) + 0.0 * locs, offsets, deviations + 0.0 * locs, extremes, ends
        )


def require(name: str, values: Array, is_wrong: Array, demand: str) -> None:
    """A ValueError for the first value that is wrong. NaN is none, and gives NaN."""
    if is_wrong.any():
        first = int(is_wrong.argmax())
        where = place_of(first, values.shape).replace("in row", "at the index") if values.size > 1 else ""
        raise ValueError(f"{name} must {demand}; got {float(values.flat[first])!r}{where}")


def of_chi_squares(arrays: dict[str, Any]) -> tuple[Terms, tuple[int, ...]]:
    """The terms and the shape of the rows, from the arguments of `chi_squares` as arrays."""
    by_term = {name: np.atleast_1d(arrays[name]) for name in ("weights", "df", "noncentrality")}
    sizes = {name: array.shape[-1] for name, array in by_term.items() if array.shape[-1] != 1}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} in {name}" for name, size in sizes.items())
        raise ValueError(f"the last axis holds the terms, and their counts must agree; got {listed}")
    for name, size in sizes.items():
        if not 0 < size <= MOST_TERMS:
            raise ValueError(
                f"{name} must hold from 1 to {MOST_TERMS:,} terms in its last axis; got {size:,}"
            )
    shapes = {name: array.shape[:-1] for name, array in by_term.items()}
    shape = common_shape(shapes | {name: arrays[name].shape for name in ("loc", "scale")})
    for name, array in arrays.items():
        require(name, array, np.isinf(array), "be finite")
    for name in "df", "noncentrality", "scale":
        require(name, arrays[name], arrays[name] < 0.0, "not be negative")
    # A row may be padded with zeros in every argument.
    weights, dfs, noncentralities = by_term.values()
    if (dfs == 0.0).any():
        is_wrong = (dfs == 0.0) & (abs(weights) > 0.0)
        require("df", np.broadcast_to(dfs, is_wrong.shape), is_wrong, "be positive")
    fields = weights, dfs, noncentralities, arrays["scale"], arrays["loc"], np.array(np.nan)
    return Terms.of_rows(shape, *fields), shape
