"""The distribution of L, the sum of the weights of the variables that are outside their limits."""
