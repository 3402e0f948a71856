"""Tests for breaks, and standard errors that allow for autocorrelation."""
