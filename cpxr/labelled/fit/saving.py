"""Have xarray save a result's text in a form that is safe to open twice."""

import pandas as pd
import xarray as xr

from cpxr.labelled.time.coordinates import AS_CHARACTERS


def savable(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with all of its text set to be saved as arrays of UTF-8 characters.

    By default NetCDF holds text as strings of variable length. netCDF4 can crash Python when it
    reads those from a file that is also open elsewhere, as after a notebook's cell is run again.
    Nothing is computed, and the values do not change.

    Examples
    --------
    >>> savable(xr.Dataset(coords={"site": ["a", "b"]})).site.encoding
    {'dtype': 'S1'}
    """
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if _is_text(variable):
            # A reopened file's own encoding holds a width, which a slice no longer has.
            variable.encoding = dict(AS_CHARACTERS)
    return dataset


def _is_text(variable: xr.Variable) -> bool:
    if variable.dtype.kind != "O":
        return variable.dtype.kind in "UT"
    if variable.chunks is not None:
        return variable.encoding.get("dtype") == AS_CHARACTERS["dtype"]
    return pd.api.types.infer_dtype(variable.values.ravel()) == "string"
