"""Open NetCDF and Zarr without reading their numbers."""

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path

import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.classic import missing_bytes
from cpxr.labelled.reading.disk.validity import default_fill, mask_invalid

_ZARR_FILES = ("zarr.json", ".zgroup", ".zarray")
_OPEN_A_GROUP = "pass xr.open_dataset(path, group=..., chunks={}) to cpxr.detect"


def open_cube(path: Path) -> xr.Dataset:
    """Return the file's Dataset in dask chunks, with its CF attributes decoded."""
    if path.is_dir() and not any((path / name).exists() for name in _ZARR_FILES):
        raise ValueError("This is a folder, and no Zarr store. Name a file in it.")
    try:
        dataset, groups = _zarr(path) if path.is_dir() else _netcdf(path)
    except PermissionError:
        raise
    except (OSError, LookupError, EOFError, RuntimeError, AttributeError) as error:
        if "dimension" in str(error) and isinstance(error, KeyError):
            raise ValueError(
                "An array in this store does not name its dimensions. Pass "
                "dask.array.from_zarr(path, name) to cpxr.detect, with its time's axis as dim=."
            ) from None
        raise ValueError(f"This file is damaged or cut short ({error}). Copy it again.") from None
    if not dataset.data_vars:
        fix = f"To read one of its groups {groups}, {_OPEN_A_GROUP}" if groups else "Check its name"
        raise ValueError(f"There is no variable at the top of this file. {fix}.")
    if groups:
        checks.warn(f"Skipped the group(s) {groups}. To read one, {_OPEN_A_GROUP}.")
    mask_invalid(dataset, is_netcdf=path.is_file())
    return dataset


def _netcdf(path: Path) -> tuple[xr.Dataset, list[str]]:
    # One handle serves all: closing a second one can crash netCDF4, if the file holds strings.
    store = xr.backends.NetCDF4DataStore.open(source := str(path.resolve()))
    try:
        if lost := missing_bytes(path):
            raise EOFError(f"it lacks {lost:,} bytes")
        raw = xr.open_dataset(store, decode_cf=False)
        _check_labels_written(raw)
        dataset = _decoded(partial(xr.open_dataset, store), _undated(raw), [])
    except Exception:
        store.close()
        raise
    dataset.encoding["source"] = source
    return dataset, list(store.ds.groups)


def _zarr(path: Path) -> tuple[xr.Dataset, list[str]]:
    import zarr

    store = zarr.open(path, mode="r")
    if isinstance(store, zarr.Array):
        raise ValueError(
            "This is one array, and no Zarr store of variables. Name the folder above it, or pass "
            "dask.array.from_zarr(path) to cpxr.detect."
        )
    opened = partial(xr.open_dataset, path, engine="zarr", consolidated=False)
    raw = opened(decode_cf=False)
    zeros = _filled_with_zeros(raw) if store.metadata.zarr_format == 2 else []
    return _decoded(opened, _undated(raw), zeros), sorted(store.group_keys())


def _decoded(
    opened: Callable[..., xr.Dataset], undated: list[Hashable], zeros: list[Hashable]
) -> xr.Dataset:
    """Decode all but the times of the `undated`, and the fill value of those with true `zeros`."""
    options = {
        "decode_timedelta": False,  # A series in "days" is numbers to be fitted, and no duration.
        "decode_times": dict.fromkeys(undated, False) or True,
        "mask_and_scale": dict.fromkeys(zeros, False) or True,
    }
    try:
        dataset = opened(chunks="auto", **options)
    except (NotImplementedError, ZeroDivisionError):  # dask cannot size objects, or no rows.
        dataset = opened(chunks={}, **options)
    for name in zeros:
        dataset.variables[name].attrs.pop("_FillValue", None)
        dataset.variables[name].encoding.pop("_FillValue", None)
    return dataset


def _check_labels_written(raw: xr.Dataset) -> None:
    for name, labels in raw.indexes.items():
        code = default_fill(raw.variables[name])
        if code is not None and code.dtype.itemsize > 2 and (lost := (labels == code).sum()):
            raise ValueError(
                f"{lost:,} label(s) of {name!r} were never written, as when a run stops early. "
                "Write the file again, or open it with decode_times=False and drop those rows."
            )


def _undated(raw: xr.Dataset) -> list[Hashable]:
    """List the variables whose units count from something that is no date to xarray."""
    names: list[Hashable] = []
    for name, variable in raw.variables.items():
        if "since" in str(units := variable.attrs.get("units")):
            try:
                xr.decode_cf(xr.Dataset({"_": variable.to_base_variable()}), decode_timedelta=False)
            except (ValueError, OverflowError):
                checks.warn(f"{name!r} is in {units!r}, which are no dates, so it stays numbers.")
                names += [name, *filter(None, [variable.attrs.get("bounds")])]
    return names


def _filled_with_zeros(raw: xr.Dataset) -> list[Hashable]:
    """List the arrays of Zarr 2 with its default fill, which xarray takes for a code for gaps."""
    numbers = {k: v for k, v in raw.variables.items() if v.dtype.kind in "iuf"}
    filled = [name for name, variable in numbers.items() if variable.attrs.get("_FillValue") == 0]
    packed = [k for k in filled if {"scale_factor", "add_offset"} & {*raw[k].attrs}]
    if packed:
        checks.warn(f"{packed} are packed, and have the fill value 0, so that counts as missing.")
    if series := [k for k in filled if k not in packed and k in raw.data_vars]:
        checks.warn(
            f"{series} have the fill value 0, which is Zarr 2's default, so their zeros are taken "
            "as data. If they mark gaps, pass xr.open_zarr(path) to cpxr.detect."
        )
    return [name for name in filled if name not in packed]
