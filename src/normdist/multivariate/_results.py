"""The results that hold several things."""

from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A probability, and how good it is. With many rows, each field has one entry for each."""

    value: Any
    """The probability."""
    log: Any
    """Its log, which is finite far past where `value` underflows."""
    error: Any
    """A bound on the relative error, which holds for 99% of problems."""
    method: Any
    """The methods that gave it, as text for people to read."""


class Gradient(NamedTuple):
    """A probability, and its derivatives. With many rows, those axes come first."""

    value: Any
    """The probability."""
    lower: Any
    """Its derivative by each lower limit."""
    upper: Any
    """Its derivative by each upper limit."""
    mean: Any
    """Its derivative by each mean."""
    cov: Any
    """The symmetric matrix G with dp = Σᵢⱼ Gᵢⱼ dΣᵢⱼ."""


class LogGradient(NamedTuple):
    """The log of a probability, and its derivatives. With many rows, those axes come first."""

    log: Any
    """The log of the probability."""
    lower: Any
    """Its derivative by each lower limit."""
    upper: Any
    """Its derivative by each upper limit."""
    mean: Any
    """Its derivative by each mean."""
    cov: Any
    """The symmetric matrix G with d log p = Σᵢⱼ Gᵢⱼ dΣᵢⱼ."""


class Moments(NamedTuple):
    """The moments of a normal that is truncated to a box. With many rows, those axes come first."""

    mean: Any
    """The mean of each variable."""
    cov: Any
    """The covariance matrix, which is symmetric and positive semidefinite."""
    log: Any
    """The log of the box's probability."""
    error: Any
    """A bound on the largest error, in truncated standard deviations, which holds for 99% of problems."""


# So that pickles name no private file.
Estimate.__module__ = Gradient.__module__ = LogGradient.__module__ = Moments.__module__ = (
    "normdist.multivariate"
)
