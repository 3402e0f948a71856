"""Draws of one candidate's breaks, given their number, and of its parameters."""
