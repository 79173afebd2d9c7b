"""A Gauss–Markov chain, along which densities are passed."""
