"""Change-point analysis for xarray."""

__version__ = "0.1.0"
