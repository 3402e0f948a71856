"""`fit.cp.plot` and its methods."""

import xarray as xr


class Plots:
    """Draw a fit."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
