"""Written by tools/generate.py. Do not edit."""

from normdist._numerics.polynomial import rational

# fmt: off
# f(η) in deviation = straddle·√η·f(η), for Bachelier's formula out to 31 deviations.
# The fit adds a relative error of 3e-05.
bachelier_factor = rational(
  (
    0.500579756035972, 22.22250702482844, -0.14474659764302458, 70.2432336075547, 328.64539401247066,
  ),
  (
    1.0, 41.680204807319015, -73.32547610669666, 280.81812963146007, 86.11922718234486,
  ),
)

# c(η) in Black's deviation = s·(1 + c(η)·s² + …), for Bachelier's s.
# The fit adds a relative error of 4e-04.
black_excess = rational(
  (
    -0.00043079490715863854, 0.04761320755639495, -0.01634213734781977, 0.010465040137335246,
  ),
)
