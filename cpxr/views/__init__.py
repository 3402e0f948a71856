"""Plots, the explorer and the IPython extension, on top of the public interface."""
