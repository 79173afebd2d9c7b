"""The private names of `univariate` that the other packages may use."""

from normdist.univariate._beyond import excess_over, loss_over_density, variance_beyond
from normdist.univariate._fits import scaled_loss
from normdist.univariate._interval import log_probability, probability, relative_mass
from normdist.univariate._standardise import POSITIVE_SCALE, exact_standardise
from normdist.univariate._tail import (
    cdf,
    dd_log_cdf,
    dd_log_density,
    density,
    log_cdf,
    log_density,
    mills_ratio,
    rough_cdf,
    shifted_cdf,
    tail_divisor,
)
from normdist.univariate._ten_digit_fits import depth, quantile_ratio
from normdist.univariate._ten_digits import ten_digit_cdf, ten_digit_log
