"""The probability that a new regime has begun since a fit ended, one row at a time."""
