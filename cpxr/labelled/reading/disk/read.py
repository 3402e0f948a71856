"""`read`: a Dataset from a user's own file."""

import os

import xarray as xr

from cpxr.labelled.reading.disk.paths import load
from cpxr.labelled.reading.inputs import from_pandas
from cpxr.labelled.reading.precision import repeats
from cpxr.labelled.reading.series import sorted_time


def read(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a CSV, TSV, xlsx, NetCDF or Zarr file, as people save them.

    A table may have any common separator, encoding and way of writing numbers, with titles above
    it, a row of units, and totals or notes below. A warning says what was skipped. Where a file
    could mean two things, as when ``1,200`` may be a thousand or one, an error names the cause.

    Parameters
    ----------
    path : str or path
        The file, or the folder of a Zarr store. Its contents tell its kind, whatever its name.

    Returns
    -------
    xarray.Dataset
        A table's columns along its time, in ascending order. Rows that share a time are averaged,
        and counted in the coordinate ``repeats``. NetCDF and Zarr are lazy.

    Examples
    --------
    >>> import cpxr, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sales.csv")
    ...     _ = path.write_text("date;sales\\n31.01.2024;1.200,5\\n29.02.2024;980,0\\n")
    ...     data = cpxr.read(path)
    >>> data.sales.values, data.date.dt.month.values
    (array([1200.5,  980. ]), array([1, 2]))
    """
    if isinstance(table := load(path), xr.Dataset):
        return table
    dataset, dim, _ = from_pandas(table, None, [], [], None)
    assert isinstance(dataset, xr.Dataset)
    if repeats.REPEATS in dataset.dims:
        dataset = repeats.as_means(dataset)
    time, order = sorted_time(dataset, dim)
    return dataset.isel({dim: order}).assign_coords({dim: time})
