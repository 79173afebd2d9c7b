"""What people use instead."""

import shutil
import subprocess
from math import erfc, exp, log, sqrt

import numpy as np
from scipy import special, stats

SCIPY_KERNEL = special._ufuncs._bivariate_normal_cdf  # an upper tail, in SciPy 1.18


def in_r(program, folder=None):
    """The numbers that an R program prints. None if R or one of its packages is not installed."""
    if not shutil.which("R"):
        return None
    done = subprocess.run(
        ["R", "--no-echo", "--vanilla"], input=program, cwd=folder, capture_output=True, text=True
    )
    if "there is no package called" in done.stderr:
        return None
    done.check_returncode()
    return [float(word) for word in done.stdout.split()]


def scipy_cdf2(x, y, rho):
    return stats.multivariate_normal.cdf([x, y], cov=[[1, rho], [rho, 1]])


def scipy_cdf3(x1, x2, x3, a, b, c):
    return stats.multivariate_normal.cdf([x1, x2, x3], cov=[[1, a, b], [a, 1, c], [b, c, 1]])


def numpy_black(forward, strike, expiry, vol):
    deviation = vol * np.sqrt(expiry)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return forward * special.ndtr(d1) - strike * special.ndtr(d1 - deviation)


def plain_black(forward, strike, expiry, vol):
    deviation = vol * sqrt(expiry)
    d1 = log(forward / strike) / deviation + 0.5 * deviation
    return 0.5 * (forward * erfc(-d1 / sqrt(2)) - strike * erfc((deviation - d1) / sqrt(2)))


def plain_black_scholes(spot, strike, expiry, rate, vol):
    deviation = vol * sqrt(expiry)
    d1 = (log(spot / strike) + rate * expiry) / deviation + 0.5 * deviation
    return 0.5 * (
        spot * erfc(-d1 / sqrt(2)) - strike * exp(-rate * expiry) * erfc((deviation - d1) / sqrt(2))
    )


def numpy_asian(rng, paths, geometric_price=None):
    """With that price, the geometric option is a control variate."""
    logs = ((0.05 - 0.005) / 12 + 0.1 / np.sqrt(12) * rng.standard_normal((paths, 12))).cumsum(axis=1)
    payoffs = np.exp(-0.05) * np.maximum(100 * np.exp(logs).mean(axis=1) - 100, 0)
    if geometric_price:
        control = np.exp(-0.05) * np.maximum(100 * np.exp(logs.mean(axis=1)) - 100, 0)
        covariance = np.cov(payoffs, control)
        payoffs -= covariance[0, 1] / covariance[1, 1] * (control - geometric_price)
    return payoffs.mean(), payoffs.std(ddof=1) / np.sqrt(paths)
