"""Labels as floats, so that a result can hold one date for each series, or none."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.labelled.time.timeaxis import TimeAxis
from cpxr.labelled.time.zones import zone_attrs

_TICK = np.timedelta64(1, "us")


def decimal_years(axis: TimeAxis) -> np.ndarray:
    """Return dates as years with a fraction."""
    return np.asarray(axis.labels.year, float) + axis.phases("year")[0]


def stamps(axis: TimeAxis) -> np.ndarray:
    """Return a float for each label, which `dated` turns back."""
    if axis.kind in ("dates", "timedeltas"):
        return (axis.values.astype(_dtype(axis)) - _origin(axis)) / _TICK
    if axis.kind == "cftime":
        return decimal_years(axis)
    return np.arange(len(axis), dtype=float) if axis.kind == "text" else axis.values.astype(float)


def dated(axis: TimeAxis, values: xr.Variable) -> xr.Variable:
    """Return stamps as labels, lazily. No file can hold cftime with gaps, so those stay years."""
    if axis.kind not in ("dates", "timedeltas"):
        units = {"cftime": "decimal years", "text": "position"}.get(axis.kind, axis.units)
        return xr.Variable(values.dims, values.data, {"units": units} if units else {})
    result = xr.apply_ufunc(
        partial(_as_dates, _origin(axis)), values, dask="parallelized", output_dtypes=[_dtype(axis)]
    )
    return xr.Variable(result.dims, result.data, zone_attrs(axis.time_zone))


def _dtype(axis: TimeAxis) -> np.dtype:
    return np.dtype(f"{axis.values.dtype.kind}8[us]")


def _origin(axis: TimeAxis) -> Any:
    return axis.values[0].astype(_dtype(axis))


def _as_dates(origin: Any, values: np.ndarray) -> np.ndarray:
    return np.asarray(origin + np.round(values).astype("timedelta64[us]"))
