"""A fixed number of points: a value that is smooth in its arguments, and a gradient that is its slope."""
