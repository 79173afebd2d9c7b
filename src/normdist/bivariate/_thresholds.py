"""Written by tools/generate.py. Do not edit."""

# fmt: off
from normdist._numerics.machine import Rule
from normdist._numerics.rules import GAUSS_6, GAUSS_8, GAUSS_10, GAUSS_12, GAUSS_16, GAUSS_20

# An arc's nodes crowd toward its start on the scale CROWDING/R.
CROWDING = 4.0

# The largest growth of an arc for which each rule is good to 1e-15.
ARC_RULES: tuple[tuple[float, Rule], ...] = (
    (0.11, GAUSS_6),
    (0.29, GAUSS_8),
    (0.63, GAUSS_10),
    (1.87, GAUSS_12),
)

# Genz's smooth branch is good to 2e-15 while |ρ| < largest_rho − decline·(x² + y²).
LARGEST_SQUARES = 32.0
ARCSINE_RULES: tuple[tuple[float, float, Rule], ...] = (
    (0.26, 0.0076, GAUSS_6),
    (0.464, 0.0056, GAUSS_8),
    (0.66, 0.0078, GAUSS_10),
    (0.764, 0.0064, GAUSS_12),
    (0.885, 0.0042, GAUSS_16),
    (0.937, 0.0024, GAUSS_20),
)
