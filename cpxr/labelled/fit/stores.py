"""Notice what was done to a fit or a watch: unlike ones joined, and numbers made dates."""

import zlib
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.labelled.request.settings import Settings
from cpxr.labelled.time import zones
from cpxr.labelled.time.decoding import NUMBERS_IN, as_numbers, would_decode
from cpxr.labelled.time.timeaxis import TimeAxis

_SEAL = "cpxr_seal"
_IN_THE_DATAS_UNITS = ("observed", "group_observed", "fitted", "sigma", "cpxr_history")


def seal(settings: Settings, axis: TimeAxis | None = None) -> dict[Hashable, Any]:
    """Return an attribute that differs between fits with other settings or other times.

    It goes on the Dataset and on one variable. Appending to a Zarr store overwrites the Dataset's
    attributes, and keeps those that each variable was first written with.
    """
    number = settings.checksum()
    if axis is not None:
        number = zlib.crc32(str(axis.labels[0]).encode(), number)
        number = zlib.crc32(axis.elapsed().astype(np.float32).tobytes(), number)
    return {_SEAL: f"{number:08x}"}


def check_seal(dataset: xr.Dataset, holder: str) -> None:
    """Refuse a store whose first and latest parts were made differently."""
    first = dataset[holder].attrs.get(_SEAL) if holder in dataset.variables else None
    if first is not None and first != dataset.attrs.get(_SEAL, first):
        raise ValueError(
            "This store joins results that were made with different settings or times, and "
            "records only the last one's. Run detect() again on the data, and keep each set of "
            "settings in a store of its own. To replace a store, write it with mode='w'."
        )


def with_checksums_checked(dataset: xr.Dataset, expected: int) -> xr.Dataset:
    """Refuse series that were fitted under other settings: now, or when a lazy fit is computed."""
    if "cpxr_checksum" in dataset.variables:  # Regressions have a label for each fit joined.
        labels = dataset.variables["cpxr_checksum"].values
        _zeros_if_alike(labels.flat[0], labels)
    numbers = dataset.variables.get("cpxr_stamp")
    if numbers is None:
        return dataset
    return _gated(dataset, partial(_zeros_if_alike, expected), numbers)


def with_writing_checked(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """Refuse a Zarr store's series that were never written, whose zeros would read as no break."""
    status, weight, flags = (dataset.variables[name] for name in ("status", "weight", "is_break"))
    if not {"compressors", "compressor"} & {*status.encoding} or dim not in flags.dims:
        return dataset
    # Each variable is written by itself, and a missing chunk reads as NaN, 0 or False.
    is_lost = weight.sum([d for d in weight.dims if d not in status.dims]) == 0
    if "n_breaks" in dataset.variables:
        is_lost = is_lost | (flags.sum(dim) != dataset.variables["n_breaks"])
    return _gated(dataset, _zeros_if_written, is_lost & (status == 0))


def _zeros_if_written(is_lost: np.ndarray) -> np.ndarray:
    if np.any(is_lost):
        raise ValueError(
            "Some series of this Zarr store were never written, as when a write is killed or "
            "covers only a region. Write the fit again, or select the part that was finished."
        )
    return np.zeros(np.shape(is_lost), np.int8)


def _gated(dataset: xr.Dataset, check: Callable[..., Any], values: xr.Variable) -> xr.Dataset:
    """Run a check that returns zeros: now, or when a lazy fit is computed."""
    zeros = xr.apply_ufunc(check, values, dask="parallelized", output_dtypes=[np.int8])
    if values.chunks is None:
        return dataset
    # Every method reads one of these two, and so waits for the check.
    gated = {}
    for name in "status", "best_spec":
        own = dataset.variables[name]
        gated[name] = own + zeros.max([dim for dim in zeros.dims if dim not in own.dims])
        gated[name].attrs, gated[name].encoding = own.attrs, own.encoding
    return dataset.assign(gated)


def _zeros_if_alike(expected: int, numbers: np.ndarray) -> np.ndarray:
    # A series that was masked or added holds NaN, or a fill value such as 0.
    if np.any((numbers > 0) & (numbers != expected)):
        raise ValueError(
            "This Dataset joins fits that were made with different settings, and records only "
            "one's. Call the method on each fit, and join the results."
        )
    return np.zeros(np.shape(numbers), np.int8)


def as_made(dataset: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Return a fit whose time and data are what they were before it was saved."""
    time = dataset.variables[settings.dim]
    if time.dtype.kind in "MmO" and (units := _units_of_numbers(dataset, settings)):
        dataset = dataset.assign_coords({settings.dim: as_numbers(time, units)})
    elif time.dtype.kind == "M" and (attrs := zones.as_of_today(time.attrs)) != time.attrs:
        dataset = dataset.assign_coords({settings.dim: dataset[settings.dim].assign_attrs(attrs)})
    return with_data_as_numbers(dataset)


def with_data_as_numbers(dataset: xr.Dataset) -> xr.Dataset:
    """Undo the decoding of a series in units such as "days" or "days since 2000-01-01"."""
    decoded = {
        name: variable
        for name in _IN_THE_DATAS_UNITS
        if (variable := dataset.variables.get(name)) is not None and variable.dtype.kind in "MmO"
    }
    for name, variable in decoded.items():
        if not would_decode(units := variable.encoding.get("units")):
            raise ValueError(
                f"{name!r} was saved as numbers, and now holds dates or durations. Open the file "
                "again, and keep its encoding or pass decode_times=False."
            )
        dataset = dataset.assign({name: as_numbers(variable, str(units))})
    return dataset


def _units_of_numbers(dataset: xr.Dataset, settings: Settings) -> str | None:
    """Return the units of a time that was numbers when the fit was made."""
    time = dataset.variables[settings.dim]
    if NUMBERS_IN in time.attrs:
        return time.attrs[NUMBERS_IN]
    # The first release left only these signs. A true time has its trend in years, or in days.
    trend_per = dataset["coef"].attrs.get("trend_per") if "coef" in dataset else None
    if would_decode(trend_per) and trend_per != "days":
        return trend_per
    units = time.encoding.get("units")
    has_plain_period = any(not isinstance(cycle.season, str) for cycle in settings.cycles)
    return units if has_plain_period and would_decode(units) else None
