"""The public forms. NumPy is loaded when the first is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from normdist._calls.elementwise import published_in_package
from normdist._definition.forks import no_fork
from normdist._definition.notices import require_numpy

if TYPE_CHECKING:
    from normdist._hints import Values
    from normdist.multivariate import FactorModel
    from normdist.quadratic._calls import Forms


def _forms_class() -> type[Forms]:
    require_numpy("normdist.quadratic")
    with no_fork:
        from normdist.quadratic._calls import Forms

    return Forms


class Form:
    r"""The distribution of a quadratic form in normal variables X ~ N(mean, cov).

    .. math:: Q = X^T A X + b^T X + c

    The matrix is reduced once, when the form is made. Earlier axes of the arguments are rows, and the
    argument of a method broadcasts against them. A form is immutable, and it pickles.

    Parameters
    ----------
    matrix : float or array
        A, in the last two axes, for up to 2,000 variables. A vector gives its diagonal, and a number gives
        that multiple of the identity. It may be indefinite, and only its symmetric part counts.
    vector : float or array
        b, along the last axis.
    constant : float or array
        c, with one for each row.
    mean : float or array
        The means of X, along the last axis.
    cov : float, array or FactorModel
        The covariance of X, which is read as `matrix` is. It may be singular.

    Accuracy
    --------
    That of `chi_squares`, for the weights that the reduction gives. Those are eigenvalues from NumPy's
    LAPACK, so their last bits depend on it. Each may be out by about 2e-15·√n of the largest, and a smaller
    one counts as 0, unless `matrix` and `cov` are both diagonal. In an unbounded tail that adds about as much
    times the size of the log. Next to an end of the support, it adds the relative error of the smallest
    weight. The form may also be shifted by 1e-16 of the sizes of the parts of Q at the mean.

    See Also
    --------
    chi_squares

    References
    ----------
    Imhof (1961); Rice (1980); Helstrom (1983).

    Examples
    --------
    The probability that a correlated position lies within 0.1 of the origin:

    >>> from normdist import quadratic
    >>> distance_squared = quadratic.Form(mean=[6, -5], cov=[[1, 0.5], [0.5, 2]])
    >>> print(f"{distance_squared.cdf(0.1**2):.9e}")
    7.336890932e-19
    """

    __slots__ = ("_forms",)
    _forms: Forms

    def __init__(
        self,
        matrix: Values = 1.0,
        vector: Values = 0.0,
        constant: Values = 0.0,
        *,
        mean: Values = 0.0,
        cov: Values | FactorModel = 1.0,
    ) -> None:
        forms = _forms_class().of_matrix(cov, matrix=matrix, vector=vector, constant=constant, mean=mean)
        object.__setattr__(self, "_forms", forms)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Form is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Form is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self._forms.stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_forms", _forms_class().restored(**state))

    def __repr__(self) -> str:
        shape, size = self._forms.rows.shape, self._forms.terms.weights.shape[1]
        return f"<Form of {size:,} term{'s' * (size > 1)}" + (
            f", in rows of shape {shape}>" if shape else ">"
        )

    def pdf(self, x: Values) -> Any:
        """The density of Q at x. It is inf where it has a spike, as a constant form has."""
        return self._forms.at("pdf", "x", x)

    def logpdf(self, x: Values) -> Any:
        """The log of `pdf`, finite far past where that underflows."""
        return self._forms.at("logpdf", "x", x)

    def cdf(self, x: Values) -> Any:
        """P(Q ≤ x)."""
        return self._forms.at("cdf", "x", x)

    def sf(self, x: Values) -> Any:
        """P(Q > x), without the cancellation of 1 − cdf."""
        return self._forms.at("sf", "x", x)

    def logcdf(self, x: Values) -> Any:
        """The log of `cdf`, finite far past where that underflows."""
        return self._forms.at("logcdf", "x", x)

    def logsf(self, x: Values) -> Any:
        """The log of `sf`, finite far past where that underflows."""
        return self._forms.at("logsf", "x", x)

    def ppf(self, q: Values) -> Any:
        """The x with P(Q ≤ x) = q. For q of 0 or 1 it is that end of the support."""
        return self._forms.at("ppf", "q", q)

    def isf(self, q: Values) -> Any:
        """The x with P(Q > x) = q. For q of 0 or 1 it is that end of the support."""
        return self._forms.at("isf", "q", q)

    def excess(self, x: Values) -> Any:
        """E[max(Q − x, 0)]."""
        return self._forms.at("excess", "x", x)

    def shortfall(self, q: Values) -> Any:
        """The mean of the highest 1 − q of the distribution: ppf(q) + excess(ppf(q))/(1 − q)."""
        return self._forms.at("shortfall", "q", q)

    def mean(self) -> Any:
        """E[Q]."""
        return self._forms.mean()

    def var(self) -> Any:
        """The variance of Q."""
        return self._forms.var()


Form.__module__ = "normdist.quadratic"  # so that pickles name no private file


@published_in_package
def chi_squares(
    weights: Values, df: Values = 1.0, noncentrality: Values = 0.0, *, loc: Values = 0.0, scale: Values = 0.0
) -> Form:
    r"""A weighted sum of independent chi-squares and a normal: the generalised chi-square distribution.

    .. math:: Q = \sum_j w_j χ^2(\mathrm{df}_j, \mathrm{nc}_j) + N(\mathrm{loc}, \mathrm{scale}^2)

    Parameters
    ----------
    weights : float or array
        The weights, of either sign, along the last axis: up to a million. Earlier axes are rows. A weight
        of 0 adds nothing, so a short row may be padded with zeros.
    df : float or array
        Each term's degrees of freedom: any positive number.
    noncentrality : float or array
        Each term's sum of squared means, as in SciPy's ``nc``. At least 0.
    loc, scale : float or array
        The mean and the standard deviation of the normal term, with one for each row.

    Returns
    -------
    Form
        The distribution, with the methods of that class.

    Accuracy
    --------
    `cdf`, `sf` and `pdf` have a relative error of 1e-12 down to 1e-20, and beyond that their logs have 2e-14.
    `excess` has 1e-11 as far, and `shortfall` 1e-11 of its size plus the standard deviation. The probability
    at a quantile is right within the same bounds, or else the quantile is within two doubles of the truth.
    `mean` and `var` have 1e-15 of the sum of their terms' sizes.

    That holds for `df` from 0.01 to 1e6, and `noncentrality` up to 1e6. A smaller `df` can cancel, and a
    warning then gives the error. With larger ones the error grows as their root. A weight or `scale` below
    1e-200 of the largest counts as 0. With weights of both signs, a point or a quantile that is within 1e-290
    of them from `loc`, but not on it, may be out of reach, and a point then warns.

    See Also
    --------
    Form

    References
    ----------
    Imhof (1961); Rice (1980); Helstrom (1983).

    Examples
    --------
    >>> from normdist import quadratic
    >>> form = quadratic.chi_squares([3, 1, 0.5, -2])
    >>> print(f"{form.sf(400):.11e}, {form.isf(1e-8):.9f}")
    7.95259662719e-31, 98.775142403
    """
    form = object.__new__(Form)
    forms = _forms_class().of_chi_squares(
        weights=weights, df=df, noncentrality=noncentrality, loc=loc, scale=scale
    )
    object.__setattr__(form, "_forms", forms)
    return form
