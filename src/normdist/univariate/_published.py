"""The classic approximations to Φ, each with its own error."""

from math import exp

from normdist._calls.elementwise import elementwise
from normdist._numerics.constants import ROOT_HALF, ROOT_TWO_PI, UNDERFLOW_LIMIT
from normdist._numerics.forms import raises_no_flags
from normdist._numerics.polynomial import rational

_abramowitz_stegun_series = rational((0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429))
_hastings_series = rational((1.0, 0.278393, 0.230389, 0.000972, 0.078108))
# fmt: off
_hart_ratio = rational(
    (220.206867912376, 221.213596169931, 112.079291497871, 33.912866078383, 6.37396220353165,
     0.700383064443688, 0.0352624965998911),
    (440.413735824752, 793.826512519948, 637.333633378831, 296.564248779674, 86.7807322029461,
     16.064177579207, 1.75566716318264, 0.0883883476483184),
)
# fmt: on


def _abramowitz_stegun(x: float) -> float:
    z = min(abs(x), UNDERFLOW_LIMIT)
    t = 1.0 / (1.0 + 0.2316419 * z)
    tail = exp(-0.5 * z * z) / ROOT_TWO_PI * t * _abramowitz_stegun_series(t)
    return tail if x < 0.0 else 1.0 - tail


@elementwise()
@raises_no_flags
def abramowitz_stegun(x: float) -> float:
    r"""Φ(x) by formula 26.2.17, with which many exchanges margin.

    .. math:: Φ(-x) = φ(x) t P(t), \quad t = 1/(1 + 0.2316419 x), \quad x > 0

    P is a quartic.

    Parameters
    ----------
    x : float or array
        The limit, in standard deviations.

    Returns
    -------
    float or array
        That method's value of Φ(x).

    Accuracy
    --------
    Absolute error 7.5e-8. As published, it is not quite ½ at 0.

    See Also
    --------
    cdf

    References
    ----------
    Zelen and Severo (1964).

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.abramowitz_stegun(-1.0)
    0.15865525956313153
    >>> univariate.abramowitz_stegun(0.0)
    0.5000000005248086
    """
    return _abramowitz_stegun(x)


@elementwise()
@raises_no_flags
def abramowitz_stegun_fixed(x: float) -> float:
    r"""`abramowitz_stegun`, but exactly ½ at 0.

    Parameters
    ----------
    x : float or array
        The limit, in standard deviations.

    Returns
    -------
    float or array
        That method's value of Φ(x).

    Accuracy
    --------
    Absolute error 7.5e-8.

    See Also
    --------
    cdf

    References
    ----------
    West (2005).

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.abramowitz_stegun_fixed(-1.0)
    0.15865525956313153
    >>> univariate.abramowitz_stegun_fixed(0.0)
    0.5
    """
    return 0.5 if x == 0.0 else _abramowitz_stegun(x)


@elementwise()
def zelen_erf(x: float) -> float:
    r"""Φ(x) by Hastings's approximation to the error function, formula 7.1.27 of Abramowitz and Stegun.

    .. math:: Φ(-x) = 1/(2 P(x/\sqrt{2})^4), \quad x ≥ 0

    P is a quartic.

    Parameters
    ----------
    x : float or array
        The limit, in standard deviations.

    Returns
    -------
    float or array
        That method's value of Φ(x).

    Accuracy
    --------
    Absolute error 2.4e-4. Its tail falls as a power of x, so it is far too heavy.

    See Also
    --------
    cdf

    References
    ----------
    Hastings (1955); Abramowitz and Stegun (1964).

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.zelen_erf(-1.0)
    0.15887629258706043
    >>> univariate.zelen_erf(-10.0), univariate.cdf(-10.0)
    (2.5659739162996237e-10, 7.619853024160525e-24)
    """
    series = _hastings_series(abs(x) * ROOT_HALF)
    square = series * series
    tail = 0.5 / (square * square)
    return tail if x < 0.0 else 1.0 - tail


@elementwise()
@raises_no_flags
def hart(x: float) -> float:
    r"""Φ(x) by Hart's algorithm 5666.

    .. math:: Φ(-x) = \exp(-x^2/2) P(x)/Q(x), \quad x ≥ 0

    P and Q have degrees 6 and 7. A continued fraction takes over at 7.07, and the tail is 0 past 37.

    Parameters
    ----------
    x : float or array
        The limit, in standard deviations.

    Returns
    -------
    float or array
        That method's value of Φ(x).

    Accuracy
    --------
    Double precision in absolute terms only (4e-16): the relative error is 9e-9 near −7.8.

    See Also
    --------
    cdf

    References
    ----------
    Hart and others (1968); West (2005).

    Examples
    --------
    >>> from normdist import univariate
    >>> univariate.hart(-1.0)
    0.15865525393145702
    >>> univariate.hart(-7.785), univariate.cdf(-7.785)
    (3.4856603404405826e-15, 3.485660371504799e-15)
    """
    z = min(abs(x), UNDERFLOW_LIMIT)
    gaussian = exp(-0.5 * z * z)
    if z < 7.07106781186547:
        tail = gaussian * _hart_ratio(z)
    elif z <= 37.0:
        tail = gaussian / (z + 1.0 / (z + 2.0 / (z + 3.0 / (z + 4.0 / (z + 0.65))))) / 2.506628274631
    else:
        tail = 0.0
    return tail if x < 0.0 else 1.0 - tail
