"""MCMC draws from a fit, for ArviZ."""

from typing import Any

import xarray as xr


def sample(dataset: xr.Dataset) -> Any:
    """Draw from the posterior."""
    raise NotImplementedError
