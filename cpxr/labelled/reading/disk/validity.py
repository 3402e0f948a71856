"""Mask what NetCDF's conventions call missing, and xarray leaves as data."""

from typing import Any

import numpy as np
import xarray as xr

from cpxr.labelled import checks

_RANGE = ("valid_range", "valid_min", "valid_max")


def mask_invalid(dataset: xr.Dataset, is_netcdf: bool) -> None:
    """Mask, lazily, what was never written and what lies outside its variable's valid range."""
    ranged = {}
    for name, array in dataset.data_vars.items():
        variable = array.variable
        if variable.dtype.kind not in "iuf" or not variable.ndim or "flag_meanings" in array.attrs:
            continue
        data = variable.data
        if is_netcdf and (code := default_fill(variable)) is not None:
            if variable.dtype.kind in "iu":  # They stay whole numbers, and `detect` masks them.
                variable.attrs["_FillValue"] = code
            else:
                [fill], slack = _unpacked(variable, np.array([code]))
                data = np.where(abs(data - fill) <= slack, np.nan, data)
        if limits := _limits(variable):
            ranged[name], (low, high, slack) = limits[:2], limits
            data = np.where((data < low - slack) | (data > high + slack), np.nan, data)
        if data is not variable.data:
            if variable.dtype.kind in "iu":
                variable.encoding.pop("dtype", None)
            variable.data = data
    if ranged:
        name, (low, high) = next(iter(ranged.items()))
        checks.warn(
            f"In {list(ranged)}, any values outside the file's valid range count as missing. For "
            f"{name!r} that is {low:g} to {high:g}. If it is wrong, open the file with xarray."
        )


def default_fill(variable: xr.Variable) -> Any:
    """Return the number that NetCDF has put where nothing was written, if it names no other."""
    from netCDF4 import default_fillvals

    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_named = {"_FillValue", "_Unsigned"} & {*variable.encoding, *variable.attrs}
    if is_named or stored.kind not in "iuf" or stored.itemsize == 1:  # Bytes use all their values.
        return None
    return stored.type(default_fillvals[stored.str[1:]])


def _limits(variable: xr.Variable) -> tuple[float, float, float] | None:
    """Return the least and the greatest valid value as unpacked, and the room for rounding."""
    both, least, most = (np.ravel(variable.attrs.get(key, ())) for key in _RANGE)
    least, most = (both[:1], both[1:]) if len(both) == 2 else (least, most)
    ends, slack = [-np.inf, np.inf], 0.0
    is_turned = False
    for side, given in enumerate((least, most)):
        if len(given) == 1 and given.dtype.kind in "iuf":
            [ends[side]], slack = _unpacked(variable, given)
            is_turned = _is_packed(variable, given) and variable.encoding.get("scale_factor", 1) < 0
    if is_turned:
        ends = [end if np.isfinite(end) else -end for end in ends[::-1]]
    return (ends[0], ends[1], slack) if ends[0] < ends[1] and np.isfinite(ends).any() else None


def _is_packed(variable: xr.Variable, numbers: np.ndarray) -> bool:
    """Say whether numbers are as stored. Floats beside packed integers are in the true units."""
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return numbers.dtype.kind != "f" or stored.kind == "f"


def _unpacked(variable: xr.Variable, numbers: np.ndarray) -> tuple[np.ndarray, float]:
    """Return stored numbers as xarray decodes them, and how far off its rounding may be."""
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    if str(encoding.get("_Unsigned")).lower() == "true" and numbers.dtype.kind == "i":
        numbers = numbers.astype(f"u{stored.itemsize}")
    is_packed, values = _is_packed(variable, numbers), numbers.astype(float)
    values = values * scale + offset if is_packed else values
    return values, abs(scale) / 2 if stored.kind in "iu" else 1e-6 * float(abs(values[0]))
