"""The gradient of the log of a probability."""
