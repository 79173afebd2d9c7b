"""Three classic root finders, for `implied_vol` or any function of one float."""

from normdist.pricing._roots import bisection, brent, secant

__all__ = ["bisection", "brent", "secant"]
