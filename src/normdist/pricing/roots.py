"""Three classic root finders, for `implied_vol` or any function of one float."""

from normdist.pricing._roots import Solution, bisection, brent, secant

__all__ = ["Solution", "bisection", "brent", "secant"]
