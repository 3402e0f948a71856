"""Turn what a user passes into clean, labelled float arrays, computing nothing."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading import (
    files,
    floats,
    frames,
    keys,
    longtables,
    rasters,
    regressors,
    selection,
    tables,
    widetables,
)
from cpxr.labelled.reading.alignment import aligned
from cpxr.labelled.reading.disk.paths import is_path, load
from cpxr.labelled.reading.precision import rates, repeats, rowweights
from cpxr.labelled.reading.series import RESERVED, sorted_series

__all__ = ["RESERVED", "Inputs", "gather"]

# xarray names a DataArray after its dask array, if it is given no name.
_DASK_TOKEN = re.compile(r".+-[0-9a-f]{32}")


@dataclass(frozen=True)
class Inputs:
    """Series on (*panel, dim) and regressors on (*some of the panel, dim, "regressor").

    `doubt` says what to do if the time may have been taken from the wrong axis.
    """

    y: xr.DataArray
    exog: xr.DataArray | None
    dim: str
    doubt: str = ""
    weights: xr.DataArray | None = None


def gather(
    obj: Any,
    y: Any = None,
    dim: Hashable | None = None,
    exog: Any = None,
    common: Any = None,
    weights: Any = None,
    per: str = "",
) -> Inputs:
    """Select, check, convert, sort and align the series and their regressors.

    `common` may name the column that tells the series of a long table apart. If `per` is "exposure"
    or "trials", `weights` are those, and the series become rates.

    Examples
    --------
    >>> table = pd.DataFrame({"date": ["1947Q2", "1947Q1"], "gdp": [2, 1]})
    >>> inputs = gather(table, "gdp")
    >>> inputs.dim, inputs.y.values
    ('date', array([1., 2.]))
    """
    obj = load(obj) if is_path(obj) else obj
    if y is None and isinstance(obj, xr.Dataset) and {"is_break", "observed"} <= set(obj):
        raise ValueError("This is already a fit. Use the data itself, or the fit's .observed.")
    stack = isinstance(obj, xr.Dataset | pd.DataFrame) and (y is None or _is_list(y, obj))
    asked = None if y is None else [frames.text_name(v) for v in (y if _is_list(y, obj) else [y])]
    # The weights ride with the regressors until both are on the series' rows.
    weighing = rowweights.listed(weights)
    items = [*weighing, *regressors.listed(exog, obj)]
    own = [item for item in items if isinstance(item, str)]
    obj, doubt = widetables.unfolded(obj, [*(asked or []), *own], dim, common), ""
    if isinstance(obj, pd.Series | pd.DataFrame):
        obj, dim, items = from_pandas(obj, dim, asked or [], items, common)
    elif not isinstance(obj, xr.Dataset | xr.DataArray):
        is_told = dim is not None
        obj, dim = frames.from_array(obj, dim)
        if not is_told and (doubt := frames.transposed_advice(obj)):
            checks.warn(doubt)
    source, series = selection.as_dataset(obj, asked)

    candidates = series or selection.numeric_variables(source, own)
    source, dim = selection.with_dimension(source, candidates, dim)
    weighing, items = items[: len(weighing)], items[len(weighing) :]
    named = regressors.named(source, items, dim)
    if not series:
        skipped = {dim, *own, *(name for name, _ in named)}
        series = [k for k in candidates if k not in skipped and dim in source.variables[k].dims]
        series = keys.without_keys(source, rasters.without_flags(source, series))
    if not series:
        raise ValueError(
            f"There is no series: no numeric variable along {dim!r} that is not a regressor. "
            f"Name one with y=, from {list(source.data_vars)}."
        )
    name = obj.name if isinstance(obj, xr.DataArray) else None if stack else series[0]
    result, given = sorted_series(source, series, dim, stack)
    result.name = name = None if _DASK_TOKEN.fullmatch(str(name)) else name
    regressors.check_names([name for name, _ in named], series)
    inputs = Inputs(result, aligned(named, result, given) if named else None, dim, doubt)
    if weighing:
        found = rowweights.on_series(source, weighing[0], result, given, per or "weights")
        inputs = replace(inputs, y=rates.of(result, found, per) if per else result, weights=found)
    if repeats.REPEATS in result.dims:
        result, means, sums = repeats.averaged(inputs.y, inputs.exog, inputs.weights)
        inputs = replace(inputs, y=result, exog=means, weights=sums)
    # In a panel, one series' infinity becomes its status and must not stop the others.
    if result.size == result.sizes[dim]:
        _refuse_infinities(result, "y" if name is None else repr(name))
        if inputs.exog is not None:
            _refuse_infinities(inputs.exog, "exog")
    return inputs


def _is_list(names: Any, obj: Any) -> bool:
    if isinstance(names, tuple) and isinstance(obj, pd.DataFrame) and obj.columns.nlevels > 1:
        return False
    if isinstance(names, xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame):
        raise TypeError("y takes names, not data. Pass the data itself as the first argument.")
    return pd.api.types.is_list_like(names)


def from_pandas(
    obj: pd.Series | pd.DataFrame,
    dim: Hashable | None,
    asked: list[str],
    items: list[Any],
    common: Any,
) -> tuple[xr.Dataset | xr.DataArray, str, list[Any]]:
    """Return a table as xarray, its time's name, and the regressors on its rows."""
    dim = None if dim is None else frames.text_name(dim)
    frame = frames.with_text_columns(obj.to_frame("_") if isinstance(obj, pd.Series) else obj)
    used = [*asked, *(item for item in items if isinstance(item, str))]
    frame = tables.indexed_by_time(files.checked(frame), dim, used)
    given = obj.index
    if frame.index.nlevels == 1 and frame.index.hasnans:  # Spreadsheets save their blank rows.
        kept = frame.index.notna() | frame.notna().any(axis="columns").to_numpy()
        frame, given = frame[kept], given[kept]
        if keys.is_whole(frame.index.to_series()) and not frame.index.hasnans:
            frame = frame.set_axis(frame.index.astype(np.int64))
    if frames.counts_rows(frame.index) and frame.index.is_unique:
        _check_timeless(frame, used, common)
    elif not frame.index.is_unique:
        at, _ = frames.time_of(frame, dim)
        if obj.ndim == 2:
            frame = longtables.indexed_by_series(frame, used, common)
            if not frames.counts_rows(frame.index):
                longtables.check_repeats(frame, used, bool(asked))
        frame = repeats.numbered(frame, dim or frame.index.names[at], used, bool(asked))
        if frame.index.nlevels > 1:
            dim = dim or frames.text_name(frame.index.names[at])
    dataset, found = frames.from_frame(frame, dim)
    if dim not in (None, found):
        choices = [*dataset.dims, *(dataset.data_vars if obj.ndim == 2 else [])]
        raise ValueError(f"dim={dim!r} is not the index or a column. Choose from {choices}.")
    for name, units in obj.attrs.get(frames.UNITS, {}).items():
        if name in dataset.data_vars:
            dataset[name].attrs["units"] = units
    index = frame.index.set_names([found]) if frame.index.nlevels == 1 else frame.index
    items = [regressors.on_rows(item, given, index) for item in items]
    return dataset["_"].rename(obj.name) if obj.ndim == 1 else dataset, found, items


def _check_timeless(frame: pd.DataFrame, used: list[str], common: Any) -> None:
    """Speak up if the rows of a table in which no time was found are not one run of time."""
    if isinstance(common, str) and common in frame.columns and common != "variable":
        raise ValueError(
            f"common={common!r} makes this a long table, but none of {list(frame.columns)} "
            "is evidently its time. Name it with dim=."
        )
    files.warn_of_total(frame)
    tables.warn_if_backwards(frame.drop(columns=used, errors="ignore"))
    longtables.warn_if_chained(frame.dropna(how="all"), used)


def _refuse_infinities(array: xr.DataArray, what: str) -> None:
    if array.chunks is None and (found := np.isinf(array.data)).any():
        raise ValueError(
            f"{what} is infinite at {floats.place(array, array.variable, found)} "
            f"({found.sum()} in all), as after log(0) or a division by zero. Correct it, or "
            "treat it as missing with .where(np.isfinite(...))."
        )
