"""Every candidate on a series, the best of them, and the way back in from a stored fit."""
