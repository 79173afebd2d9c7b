"""From users' arguments to batches of valid rows, and back to their containers."""
