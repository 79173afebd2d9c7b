"""The table of methods, its driver, and the quantities that are sums or roots of normal probabilities."""
