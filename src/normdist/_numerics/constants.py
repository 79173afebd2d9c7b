"""Mathematical constants. A name ending in LOW is what the constant before it leaves out."""

from math import pi

TWO_PI = 2.0 * pi
ROOT_HALF = 0.7071067811865476
ROOT_TWO_PI = 2.5066282746310007
ROOT_TWO_PI_LOW = -1.8328579980459167e-16
LOG_ROOT_TWO_PI = 0.9189385332046728
LOG_ROOT_TWO_PI_LOW = -3.8782941580672414e-17
LOG_TWO = 0.6931471805599453
LOG_TWO_LOW = 2.3190468138462996e-17
SHORT_LOG_TWO = 0.6931471803691238  # 32 bits, so that its whole multiples are exact
SHORT_LOG_TWO_LOW = 1.9082149292705877e-10

# Every normal tail and density is 0 in doubles from here on.
UNDERFLOW_LIMIT = 40.0
