"""From a series to a regression on it, and that regression's fit between given breaks."""
