"""A covariance matrix that is given by its factors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy

if TYPE_CHECKING:
    from normdist._hints import Values


@dataclass(frozen=True, eq=False, init=False)
class FactorModel:
    r"""The covariance of variables that share some factors. Pass it as `cov`, and no matrix is formed.

    .. math:: Σ = ΛΛ^T + \operatorname{diag}(v)

    It is immutable, and it pickles. `loadings` and `variances` give copies of its arguments back.

    Parameters
    ----------
    loadings : array
        Λ, with the shape (n, k), or (n,) for one factor. The factors are independent and standard normal.
        Earlier axes are rows. There may be a million variables, and a thousand factors.
    variances : float or array
        v, the variances given the factors: a number, or an array with the shape (n,). Any may be 0.

    Accuracy
    --------
    A probability has a relative error of 1e-9, and its gradient 1e-7, for one factor, for two, and for a
    common factor with sectors. Those are found from the loadings that are exactly 0: no variable may load on
    more than one factor beside the common one. Any other model gets `rtol`.

    See Also
    --------
    between, outside, log_gradient

    References
    ----------
    Dunnett and Sobel (1955); Gibbons and Hedeker (1992).

    Examples
    --------
    >>> from normdist import multivariate
    >>> model = multivariate.FactorModel([0.6] * 5000, 0.64)
    >>> print(f"{multivariate.outside(-6, 6, cov=model):.8e}")
    9.50144118e-06
    """

    loadings: Any
    variances: Any

    def __init__(self, loadings: Values, variances: Values) -> None:
        require_numpy("multivariate.FactorModel")
        with no_fork:
            from normdist.multivariate._covariance.model_arguments import checked_arguments

        vars(self).update(zip(("loadings", "variances"), checked_arguments(loadings, variances)))

    def __reduce__(self) -> tuple[Any, ...]:
        """It is not checked again, since a framework keeps a gradient in a model, and that has any sign."""
        return object.__new__, (FactorModel,), {"loadings": self.loadings, "variances": self.variances}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with no_fork:
            from normdist.multivariate._covariance.model_arguments import read_only

        vars(self).update({name: read_only(value) for name, value in state.items()})


FactorModel.__module__ = "normdist.multivariate"  # so that pickles name no private file
