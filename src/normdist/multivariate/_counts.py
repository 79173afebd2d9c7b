"""`exceedances` and its result. NumPy is loaded at the first call."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from normdist._calls.elementwise import published_in_package
from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy
from normdist._definition.numbers import NO_COV
from normdist.multivariate._results import Gradient

if TYPE_CHECKING:
    from normdist._hints import Seeds, Values
    from normdist.multivariate._frontend.loss_tables import LossTables
    from normdist.multivariate._model import FactorModel


def _tables_class() -> type[LossTables]:
    require_numpy("multivariate.exceedances")
    with no_fork:
        from normdist.multivariate._frontend.loss_tables import LossTables

    return LossTables


class Exceedances:
    """The distribution of L that `exceedances` returns. It is immutable, and it pickles.

    The argument of a method broadcasts against the rows.

    Examples
    --------
    >>> from normdist import multivariate
    >>> found = multivariate.exceedances(-1, 1, cov=[1, 1, 1], weights=[1, 2, 4])
    >>> found.ppf(0.9), round(found.pmf(7), 9), found.method
    (6.0, 0.031948713, 'one factor')
    """

    __slots__ = ("_tables",)
    _tables: LossTables

    def __init__(self) -> None:
        raise TypeError("call multivariate.exceedances to make one")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("the result of exceedances is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("the result of exceedances is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self._tables.stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_tables", _tables_class()(**state))

    def __repr__(self) -> str:
        shape, most = self._tables.rows.shape, self._tables.pmfs.shape[1] - 1
        return f"<Exceedances from 0 to {most:,}, " + (
            f"in rows of shape {shape}>" if shape else f"by {self.method}>"
        )

    @property
    def method(self) -> Any:
        """The method that gave each row, as text for people to read. "line sampling" is not exact."""
        return self._tables.method()

    def pmf(self, k: Values) -> Any:
        """P(L = k)."""
        return self._tables.at("pmf", "k", k)

    def cdf(self, k: Values) -> Any:
        """P(L ≤ k)."""
        return self._tables.at("cdf", "k", k)

    def sf(self, k: Values) -> Any:
        """P(L > k), without the cancellation of 1 − cdf. So at least k are outside with ``sf(k - 1)``."""
        return self._tables.at("sf", "k", k)

    def error(self, k: Values) -> Any:
        """A bound on the error of `sf`, over that value. For a sampled result it holds in 99% of problems."""
        return self._tables.at("error", "k", k)

    def ppf(self, q: Values) -> Any:
        """The least k with P(L ≤ k) ≥ q: the value at risk. As in SciPy, q = 0 gives −1."""
        return self._tables.at("ppf", "q", q)

    def isf(self, q: Values) -> Any:
        """The least k with P(L > k) ≤ q. As in SciPy, q = 1 gives −1."""
        return self._tables.at("isf", "q", q)

    def excess(self, k: Values) -> Any:
        """E[max(L − k, 0)]. The expected loss of a tranche is the difference of two."""
        return self._tables.at("excess", "k", k)

    def shortfall(self, q: Values) -> Any:
        """The mean of the highest 1 − q of the distribution: ppf(q) + excess(ppf(q))/(1 − q)."""
        return self._tables.at("shortfall", "q", q)

    def mean(self) -> Any:
        """E[L]. It has nine digits for a sampled result too."""
        return self._tables.mean()

    def contributions(self, k: Values) -> Any:
        """E[wᵢ·(Xᵢ is outside) | L > k] for each variable, along the last axis. They add up to E[L | L > k].

        Beside the largest, they have seven digits where ``sf(k)`` has nine. For a sampled result each is
        within `rtol` times its weight, in 99% of problems. They are NaN, with a warning, where ``sf(k)`` is
        0.
        """
        return self._tables.contributions(k)

    def gradient(self, payoff: Values) -> Gradient:
        """E[payoff[L]] and its derivatives, with the fields of `multivariate.gradient`'s result.

        The last axis of `payoff` has its value at each loss, from 0 to the sum of the weights. Beside the
        largest, the derivatives have seven digits where the value has nine. A sampled result refuses.
        """
        return Gradient(*self._tables.gradient(payoff))


Exceedances.__module__ = "normdist.multivariate"  # so that pickles name no private file


@published_in_package
def exceedances(
    lower: Values,
    upper: Values,
    mean: Values = 0.0,
    cov: Values | FactorModel = NO_COV,
    *,
    weights: Values = 1,
    df: Values = inf,
    rtol: float = 1e-2,
    atol: float = 1e-6,
    seed: Seeds = 0,
) -> Exceedances:
    r"""The distribution of how many variables are outside their limits, or of a portfolio's loss.

    .. math:: L = \sum_i w_i \, 1(X_i ≤ a_i \text{ or } X_i > b_i)

    Parameters
    ----------
    lower, upper : array
        The limits a and b, with the variables along the last axis, and lower ≤ upper. Any may be infinite.
    mean : float or array
        The means, along the last axis.
    cov : float, array or FactorModel
        The covariance matrix, in the last two axes. A vector gives the variances of independent
        variables, and a number gives them all that variance.
    weights : int or array
        What each variable adds when it is outside: whole numbers from 0, which sum to at most a million.
    df : float or array
        Degrees of freedom, from 1, for the multivariate t with `cov` as its shape. It broadcasts over rows.
    rtol, atol : float
        If the result is sampled, that stops once every P(L > k) is within max(rtol·p, atol).
    seed : int or array of ints
        Chooses the random draws, and broadcasts over rows. Other seeds have independent errors.

    Returns
    -------
    Exceedances
        The distribution of L for each row. With no weight of 0, its ``pmf(0)`` is `between`, and its
        ``sf(0)`` is `outside`.

    Accuracy
    --------
    The result's ``error(k)`` states that of each ``sf(k)``.

    - One factor, as a `FactorModel` or a matrix: a relative 1e-9 in every pmf, cdf and sf, down to 1e-30.
    - A `FactorModel` of two factors, or of a common factor with sectors: a relative 1e-9 in sf down to 1e-6,
      and an absolute 1e-13 in the pmf and the cdf.
    - Any other matrix of up to six variables: that of `between`.
    - Any other, or where those would pass the cap on work: sampled, to `rtol` or `atol`. If the cap comes
      first there too, a warning gives the error.

    See Also
    --------
    outside, between, FactorModel

    References
    ----------
    Andersen, Sidenius and Basu (2003); Koutsourelakis, Pradlwarter and Schuëller (2004).

    Examples
    --------
    More than 20 of 125 borrowers default, where each does so with a probability of 1%:

    >>> from normdist import multivariate, ppf
    >>> model = multivariate.FactorModel([0.3**0.5] * 125, 0.7)
    >>> defaults = multivariate.exceedances(ppf(0.01), float("inf"), cov=model)
    >>> print(f"{defaults.sf(20):.8e}, {defaults.ppf(0.999)}")
    3.46463284e-03, 29.0
    """
    tables = _tables_class().of(
        cov, rtol, atol, df, seed, lower=lower, upper=upper, mean=mean, weights=weights
    )
    result = object.__new__(Exceedances)
    object.__setattr__(result, "_tables", tables)
    return result
