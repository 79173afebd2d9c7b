"""The normal given that it lies in a box: its moments, and exact draws from it."""
