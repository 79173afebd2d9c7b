"""Options on the minimum or maximum of several assets."""
