"""The distribution of a quadratic form in normal variables, right far into both tails. It needs NumPy."""

from normdist.quadratic._form import Form, chi_squares

__all__ = ["Form", "chi_squares"]
