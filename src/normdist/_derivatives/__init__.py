"""Each function's derivatives, in NumPy and in doubles. JAX and PyTorch only combine them."""
