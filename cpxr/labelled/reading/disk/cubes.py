"""Open NetCDF and Zarr without reading their numbers."""

from pathlib import Path
from typing import Any

import xarray as xr

from cpxr.labelled import checks

_ZARR_FILES = ("zarr.json", ".zgroup")


def open_cube(path: Path) -> xr.Dataset:
    """Return the file's Dataset in dask chunks, with its CF attributes decoded by xarray."""
    options: dict[str, Any] = {"engine": "netcdf4"}
    if path.is_dir():
        if not any((path / name).exists() for name in _ZARR_FILES):
            raise ValueError("This is a folder, and no Zarr store. Name a file in it.")
        options = {"engine": "zarr", "consolidated": False}
    try:
        dataset = _decoded(path, options)
    except PermissionError:
        raise
    except (OSError, KeyError) as error:
        raise ValueError(f"This file is damaged or cut short ({error}). Copy it again.") from None
    if not dataset.data_vars:
        raise ValueError(
            "There is no variable at the top of this file. If it has groups, pass "
            "xr.open_dataset(path, group=..., chunks={}) to cpxr.detect."
        )
    return dataset


def _decoded(path: Path, options: dict[str, Any]) -> xr.Dataset:
    # A series in "days" is numbers to be fitted, and no duration.
    options = options | {"decode_timedelta": False}
    try:
        return _chunked(path, options)
    except ValueError as error:
        if "decode time" not in str(error):
            raise
    checks.warn("The time has units that are no dates to xarray, so it stays numbers.")
    return _chunked(path, options | {"decode_times": False})


def _chunked(path: Path, options: dict[str, Any]) -> xr.Dataset:
    try:
        return xr.open_dataset(path, chunks="auto", **options)
    except (NotImplementedError, ZeroDivisionError):  # dask cannot size objects, or no rows.
        return xr.open_dataset(path, chunks={}, **options)
