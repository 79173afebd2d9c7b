"""The private names of `inverse` that the other packages may use."""

from normdist.inverse._defaults import probability
from normdist.inverse._quantile import quantile, quantile_of_log, quick_quantile_of_log
from normdist.inverse._ten_digits import ten_digit_quantile
