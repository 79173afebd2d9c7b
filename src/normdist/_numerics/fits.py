"""Written by tools/generate.py. Do not edit."""

from normdist._numerics.polynomial import rational

# fmt: off
# (exp(r) − 1 − r)/r², for |r| ≤ log(2)/2.
# The fit adds a relative error of 3e-19.
exp_curvature = rational(
  (
    0.5, 0.16666666666666677, 0.0416666666666667, 0.008333333333321518, 0.0013888888888866902,
    0.00019841269886430909, 2.4801587360406398e-05, 2.755724388449206e-06, 2.755724289896312e-07,
    2.5109156114272606e-08, 2.0924398367657982e-09,
  ),
)

# 2(atanh(s)/s − 1)/s², of s², for |s| ≤ 3 − 2√2.
# The fit adds a relative error of 1e-18.
log_remainder = rational(
  (
    0.6666666666666734, 0.39999999999414404, 0.2857142874243844, 0.22222198568639606, 0.1818356453742434,
    0.1531404562702333, 0.14795995199570053,
  ),
)
