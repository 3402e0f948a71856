"""NumPy and numba on one series or one block of series. Nothing here knows of xarray."""
