"""All that knows numba. `native` and `registry` load without it."""
