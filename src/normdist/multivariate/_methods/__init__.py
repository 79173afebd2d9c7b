"""The ways to compute the probability of a connected box, and the density. None chooses another."""
