"""The choice of method, and the quantities that are sums or roots of normal probabilities."""
