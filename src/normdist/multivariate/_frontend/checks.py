"""The conditions on a row's arguments. Each check maps what it demands to where that fails."""

import numpy as np

from normdist._arrays.operands import Array
from normdist.multivariate._batches import Rows, broadcast_index
from normdist.multivariate._frontend.covariances import Covariances

Vectors = dict[str, Array]  # the arguments but cov, by name: (rows, n) each
FOR_ALL_VARIABLES = "alpha", "df", "seed"  # these have one number for each row, repeated


def rows_of(vectors: Vectors, chosen: Rows) -> Vectors:
    return {name: value[chosen] for name, value in vectors.items()}


def limit_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    mean = vectors["mean"]
    limits = {name: value for name, value in vectors.items() if name in ("x", "lower", "upper")}
    checks = {f"{name} - mean must have a limit": np.isnan(value - mean) for name, value in limits.items()}
    return checks | _row_checks(vectors)


def _row_checks(vectors: Vectors) -> dict[str, Array]:
    """NaN must fail too, since only a batch in which some check fails is searched for it."""
    demands = ("df", 1.0, "df must be at least 1"), ("seed", 0.0, "seed must not be negative")
    return {demand: ~(vectors[name] >= least) for name, least, demand in demands if name in vectors}


def box_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    checks = limit_checks(vectors, covariances)
    for name in {"noncentrality", "weights", "row"} & vectors.keys():
        checks[f"{name} must be finite"] = ~np.isfinite(vectors[name])
    if "noncentrality" in vectors and "df" in vectors:
        is_far = (1e-100 * abs(vectors["noncentrality"]) > covariances.deviations) & (vectors["df"] < np.inf)
        checks["noncentrality must be within 1e100 deviations"] = is_far & (covariances.deviations > 0.0)
    if "lower" in vectors and "upper" in vectors:
        checks["lower must not exceed upper"] = vectors["lower"] > vectors["upper"]
    return checks


def critical_checks(vectors: Vectors, covariances: Covariances) -> dict[str, Array]:
    alpha = vectors["alpha"]
    return _row_checks(vectors) | {
        "alpha must be in [0, 1]": ~((alpha >= 0.0) & (alpha <= 1.0)),
        "cov must have variances above 0": covariances.deviations == 0.0,
    }


def first_failure(failures: dict[str, Array], vectors: Vectors, row: int) -> str:
    """The first demand that a row fails, with the values of the arguments that it names."""
    by_demand = {demand: failed[broadcast_index(row, len(failed))] for demand, failed in failures.items()}
    demand = next(demand for demand, failed in by_demand.items() if failed.any())
    variable = int(by_demand[demand].argmax())
    shown = [f"{name}={float(v[row, variable])!r}" for name, v in vectors.items() if name in demand.split()]
    where = "" if demand.startswith(FOR_ALL_VARIABLES) else f" for variable {variable}"
    return f"{demand}; got {', '.join(shown) or 'one that is not'}{where}"
