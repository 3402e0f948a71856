"""The numbers that follow from a fit."""
