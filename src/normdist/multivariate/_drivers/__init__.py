"""Which method takes which box, and the probabilities that are built from several boxes."""
