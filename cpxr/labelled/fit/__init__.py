"""The Dataset of a fit: how it is laid out, and how it is read back."""
