"""Arithmetic that kernels build on. Nothing here knows about arrays or the compiler."""
