"""The private names of `bivariate` that the other packages may use."""

from normdist.bivariate._box import dd_log_rectangle, log_box, log_integral_over, outside
from normdist.bivariate._correlation import (
    bounded,
    conditional_limit,
    correlations,
    limiting_ratio,
    ordered,
    residual_deviation,
)
from normdist.bivariate._density import chained, dd_log_joint, finite, limit_cdf
from normdist.bivariate._genz import genz_method
from normdist.bivariate._log_gradient import dd_log_cdf2
from normdist.bivariate._orthant import called_orthant, dd_log_orthant, log_orthant, orthant
from normdist.bivariate._published import AS_GOOD_AS_INFINITE, with_limits
from normdist.bivariate._sides import (
    Side,
    beyond,
    conditional_side,
    log_side,
    middle_of,
    mirrored,
    overlap,
    rounded,
    side,
    width_of,
)
from normdist.bivariate._wedge import dd_wedge_cdf, wedge_log_cdf
