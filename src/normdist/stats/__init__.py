"""`norm`, `truncnorm` and `multivariate_normal` with the conventions of `scipy.stats`. They need NumPy.

>>> from normdist.stats import norm
>>> float(norm(100, 15).cdf(130))
0.9772498680518208
"""

from normdist._definition.notices import require_numpy

require_numpy("normdist.stats")

from normdist.stats._multivariate import multivariate_normal  # noqa: E402
from normdist.stats._norm import norm  # noqa: E402
from normdist.stats._truncnorm import truncnorm  # noqa: E402

__all__ = ["multivariate_normal", "norm", "truncnorm"]
