"""Checking arguments, broadcasting, compiling and threads: all that knows NumPy or numba."""
