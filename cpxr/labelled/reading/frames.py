"""Turn pandas objects and bare arrays into xarray ones, finding the time on the way."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.memory import memory_bytes
from cpxr.labelled.time.coordinates import (
    holds_dates,
    kind_of,
    stored_values,
    time_labels,
)

TIME_NAMES = ("time", "date", "datetime", "timestamp", "dates", "year", "years")
UNITS = "cpxr_units"  # in the attrs of a table from a file: the units of its columns


def text_name(name: Hashable) -> str:
    """Return a variable's or column's name as text."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def counts_rows(index: pd.Index) -> bool:
    """Say whether an index may be no more than pandas' default, perhaps filtered."""
    return index.name is None and index.dtype.kind in "iu"


def with_text_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Name every column by distinct text."""
    names = pd.Index([text_name(name) for name in frame.columns])
    if not names.is_unique:
        raise ValueError(
            f"The column {names[names.duplicated()][0]!r} is duplicated. Rename or drop one."
        )
    return frame.set_axis(names, axis="columns")


def time_of(frame: pd.DataFrame, dim: str | None) -> tuple[int, str]:
    """Return the level of the index that is the time, and a name for it."""
    names = [None if name is None else text_name(name) for name in frame.index.names]
    at = _time_level(names, [frame.index.get_level_values(k) for k in range(len(names))], dim)
    return at, names[at] or ("index" if "time" in frame.columns else "time")


def from_frame(frame: pd.DataFrame, dim: str | None) -> tuple[xr.Dataset, str]:
    """Return the columns as variables, and the time's name. Other index levels are a panel."""
    index = frame.index
    names = [None if name is None else text_name(name) for name in index.names]
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    at, dim = time_of(frame, dim)
    dims = [dim if k == at else name or f"level_{k}" for k, name in enumerate(names)]
    columns = {name: _plain(column) for name, column in frame.items() if name not in dims}
    if index.nlevels == 1:
        return xr.Dataset({k: (dim, v) for k, v in columns.items()}, {dim: (dim, levels[0])}), dim

    codes, labels = zip(*(pd.factorize(v, use_na_sentinel=False) for v in levels), strict=True)
    if not index.is_unique:
        raise ValueError(
            f"The rows have repeated timestamps, the first being {index[index.duplicated()][0]}. "
            f"Average them with .groupby(level={list(range(index.nlevels))}).mean(), or drop them."
        )
    if kind_of(time_labels(labels[at], dim)[0]) == "text":
        series = [code for k, code in enumerate(codes) if k != at]
        if (pd.Series(codes[at]).groupby(series).diff() < 0).any():
            raise ValueError(
                f"{dim!r} is text that the series do not list in one order. "
                "Convert it with pd.to_datetime(..., format=...), or to numbers."
            )
    if (size := 8 * len(columns) * math.prod(map(len, labels))) > memory_bytes() / 4:
        raise MemoryError(
            f"The rows share few times, so {' by '.join(f'{len(level):,}' for level in labels)} "
            f"labels of {dims} would take {size / 1e9:,.1f} GB. Round the times to a common step, "
            "or fit fewer series at once."
        )
    cubes = {}
    for name, values in columns.items():
        dtype = np.result_type(values, float) if values.dtype.kind in "biufc" else object
        cube = np.full([len(level) for level in labels], np.nan, dtype=dtype)
        cube[codes] = values if values.dtype.kind not in "Mm" else values.astype(str)
        cubes[name] = (dims, cube)
    return xr.Dataset(cubes, {d: (d, level) for d, level in zip(dims, labels, strict=True)}), dim


def from_array(values: Any, dim: Hashable | None) -> tuple[xr.DataArray, str]:
    """Label a bare array. Time is the last axis unless `dim` is an axis number."""
    array = plain_array(values)
    if array.ndim == 0:
        raise TypeError(
            f"Cannot find a series in an object of type {type(values).__name__}. Pass an xarray "
            "Dataset or DataArray, a pandas Series or DataFrame, or an array of numbers."
        )
    axis = -1 if dim is None or dim == "time" else dim
    if dim is None and array.ndim == 2 and array.shape[1] == 1:
        axis = 0
    if not isinstance(axis, int | np.integer) or not -array.ndim <= axis < array.ndim:
        raise ValueError(
            f"dim={dim!r} is not an axis of this array. Give a number from 0 to {array.ndim - 1}."
        )
    dims = ["time" if k == axis % array.ndim else f"dim_{k}" for k in range(array.ndim)]
    return xr.DataArray(xr.Variable(dims, array)), "time"


def transposed_advice(array: xr.DataArray) -> str:
    """Say what to do if a bare array looks like rows by features, and otherwise nothing."""
    if array.ndim != 2 or array.dims[1] != "time" or array.shape[1] >= min(array.shape[0], 100):
        return ""
    return (
        f"Time is an array's last axis, so this is {array.shape[0]:,} series of {array.shape[1]} "
        'rows. If it is rows by features, pass dim=0, and common="dim_1" for breaks that the '
        "features share, as in ruptures. Otherwise pass dim=1."
    )


def plain_array(values: Any) -> Any:
    """Return a NumPy array with NaN for masked values; a dask array stays as it is."""
    if hasattr(values, "dask"):
        return values
    if isinstance(values, np.ma.MaskedArray):
        dtype = np.result_type(values, float) if values.dtype.kind in "biufc" else object
        return np.asarray(np.ma.filled(values.astype(dtype), np.nan))
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError("The series differ in length. Pad the shorter ones with NaN.") from None


def _plain(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return stored_values(pd.Index(column, dtype=object))


def _time_level(names: list[str | None], levels: list[pd.Index], dim: str | None) -> int:
    if dim is not None and dim in names:
        return names.index(dim)
    if len(names) == 1:
        return 0
    at = choose_time(dict(enumerate(levels)), [name or "" for name in names])
    if at is not None:
        return at
    if not any(names):
        return len(names) - 1
    raise ValueError(f"Cannot tell which of the index levels {names} is time. Name it with dim=.")


def choose_time(indexes: dict[int, pd.Index], names: list[str]) -> int | None:
    """Return the position of the one dimension that is evidently time, or None."""
    if len(names) == 1:
        return 0
    called_time = [k for k, name in enumerate(names) if name.lower() == "time"]
    if len(called_time) == 1:
        return called_time[0]
    found = [k for k, index in indexes.items() if holds_dates(index)]
    found = found or [k for k, name in enumerate(names) if name.lower() in TIME_NAMES]
    return found[0] if len(found) == 1 else None
