"""The model's one seam. A candidate is a regression, a noise and what is fixed, on one group."""
