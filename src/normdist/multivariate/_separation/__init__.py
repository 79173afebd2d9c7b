"""Separation of variables (Genz 1992): the order, the minimax tilt (Botev 2017), and the integrand."""
