"""Bring what the core found for each series into memory, as the rows of one table."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.running.blocks import Result

# An object for each series. The extra dimension stops dask from unpacking a lone one.
OBJECTS = {"rows": Result({"_table": 1}, object)}


def collect(fit: Fit, found: Mapping[str, xr.Variable]) -> dict[str, np.ndarray]:
    """Compute some variables and the status in one pass. Return each flat, by series."""
    status = fit.dataset["status"].variable
    computed = xr.Dataset({**found, "status": status}).compute()
    flat = {}
    for name in map(str, computed):
        variable = computed.variables[name]
        variable = variable.set_dims({**status.sizes, **variable.sizes})
        flat[name] = variable.transpose(*fit.panel, ...).values.ravel()
    return flat


def stacked(
    objects: np.ndarray, width: int, as_rows: Callable[[Any], np.ndarray] = np.asarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's series and all rows. A series that has none holds None or NaN."""
    cells = np.flatnonzero([isinstance(item, np.ndarray | tuple) for item in objects])
    tables = [as_rows(item) for item in objects[cells]]
    counts = np.array([len(table) for table in tables], np.int64)
    return np.repeat(cells, counts), np.concatenate([np.empty((0, width)), *tables])
