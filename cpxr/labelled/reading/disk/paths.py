"""Tell what kind of file a path names, and hand it to the reader of that kind."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_path(obj: Any) -> bool:
    """Say whether what was passed as data names a file."""
    return isinstance(obj, str | os.PathLike)


def is_cube(path: str | os.PathLike[str]) -> bool:
    """Say whether a file is NetCDF or Zarr, whatever it is called."""
    path = Path(path).expanduser()
    if path.is_dir():
        return True
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_STARTS


def load(path: str | os.PathLike[str]) -> xr.Dataset | pd.DataFrame:
    """Return a cube as a lazy Dataset, and a table as its columns."""
    return xr.open_dataset(path, chunks={}) if is_cube(path) else pd.read_csv(path)
