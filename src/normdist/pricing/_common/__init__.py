"""What several products share: their inputs, Black's formula, and probabilities with huge weights."""
