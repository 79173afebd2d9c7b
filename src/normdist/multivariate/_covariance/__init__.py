"""Covariance matrices: checking and repairing them, a type for each structure, and the density."""
