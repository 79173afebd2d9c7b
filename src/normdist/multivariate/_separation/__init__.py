"""Separation of variables (Genz 1992): the order, the tilt and other proposals, weights, exact draws."""
