"""Posteriors over break places."""
