"""Read `exog`, in any of its forms, as one named array for each regressor."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.reading import files, floats, frames, selection, tables

_OUR_TERMS = re.compile(r"const|trend|sigma2?|(lag|sin|cos)\d+|start|end|n")


def listed(exog: Any, obj: Any) -> list[Any]:
    """List what `exog` holds: names as text, and data as it came."""
    if exog is None:
        return []
    if not pd.api.types.is_list_like(exog):
        return [frames.text_name(exog)]
    if isinstance(exog, xr.DataArray | pd.Series | pd.DataFrame | Mapping):
        return [exog]
    if getattr(exog, "ndim", 1) > 1 or (hasattr(exog, "dtype") and exog.dtype.kind in "biufc"):
        return [exog]
    items = list(exog)
    if isinstance(obj, pd.DataFrame) and len(items) != len(obj):
        # Columns may be named by numbers or tuples.
        items = [frames.text_name(v) if isinstance(v, int | tuple) else v for v in items]
    if all(isinstance(item, str | xr.DataArray | pd.Series) for item in items):
        return [str(item) if isinstance(item, str) else item for item in items]
    return [exog]


def on_rows(exog: Any, before: pd.Index, after: pd.Index) -> Any:
    """Give regressors that follow the rows of a table the labels that those rows got."""
    if isinstance(exog, Mapping):
        return {name: on_rows(values, before, after) for name, values in exog.items()}
    if isinstance(exog, pd.Series | pd.DataFrame):
        if not before.is_unique and exog.index.equals(before):
            return exog.set_axis(after)
        if not (frames.counts_rows(before) and frames.counts_rows(exog.index)):
            return exog
        if exog.ndim == 2:
            frame = frames.with_text_columns(exog)
            dim = after.name if after.name in frame.columns else None
            if not frames.counts_rows(tables.indexed_by_time(frame, dim, ()).index):
                return exog
        if exog.index.equals(before):
            return exog.set_axis(after)
        if exog.index.is_unique and before.isin(exog.index).any():
            return exog.reindex(before).set_axis(after)
    elif after.nlevels > 1 and isinstance(exog, np.ndarray | list) and len(exog) == len(after):
        frame = pd.DataFrame(frames.plain_array(exog), index=after)
        return frame.rename(columns=lambda k: f"x{k + 1}")
    return exog


def named(source: xr.Dataset, items: list[Any], dim: str) -> list[tuple[str, xr.DataArray]]:
    """Return every regressor with its name; those that have none are x1, x2, ..."""
    found: list[tuple[str | None, xr.DataArray]] = []
    for item in items:
        if isinstance(item, str):
            selection.check_known(source, item, "exog")
            found.append((item, source[item]))
        elif isinstance(item, xr.Dataset) and item.data_vars:
            is_numeric = any(floats.holds_numbers(v.variable) for v in item.data_vars.values())
            names = selection.numeric_variables(item, []) if is_numeric else list(item.data_vars)
            found += split_regressors(item[names], dim)
        else:
            found += split_regressors(item, dim)
    return [(name or f"x{k + 1}", array) for k, (name, array) in enumerate(found)]


def split_regressors(exog: Any, dim: str) -> list[tuple[str | None, xr.DataArray]]:
    """Return one DataArray for each regressor, with its name if it has one.

    Rows that carry no labels come back along `dim` without a coordinate.
    """
    if isinstance(exog, xr.Dataset):
        return [(frames.text_name(name), array) for name, array in exog.data_vars.items()]
    if isinstance(exog, xr.DataArray):
        if "regressor" not in exog.dims:
            return [(None if exog.name is None else frames.text_name(exog.name), exog)]
        names = exog.indexes.get("regressor", [None] * exog.sizes["regressor"])
        return [
            (None if name is None else frames.text_name(name), exog.isel(regressor=k, drop=True))
            for k, name in enumerate(names)
        ]
    if isinstance(exog, Mapping):
        return [
            (frames.text_name(name), array)
            for name, values in exog.items()
            for _, array in split_regressors(values, dim)
        ]
    if isinstance(exog, pd.Series):
        [(_, array)] = split_regressors(exog.to_frame("_"), dim)
        return [(None if exog.name is None else frames.text_name(exog.name), array)]
    if isinstance(exog, pd.DataFrame):
        frame = files.checked(frames.with_text_columns(exog))
        frame = tables.indexed_by_time(frame, dim if dim in frame.columns else None, used=())
        dataset, own_dim = frames.from_frame(frame, dim)
        dataset = dataset.rename({own_dim: dim}) if own_dim != dim else dataset
        if frames.counts_rows(frame.index):
            dataset[dim].attrs["cpxr_counts_rows"] = 1
        return split_regressors(dataset, dim)
    values = frames.plain_array(exog)
    if values.ndim > 2:
        raise ValueError(
            f"exog has {values.ndim} axes. Give an array of rows by regressors, "
            "or a DataArray with named dimensions."
        )
    columns = list(values.T) if values.ndim == 2 else [values]
    return [(None, xr.DataArray(xr.Variable([dim][: v.ndim], v))) for v in columns]


def is_counted(array: xr.DataArray, dim: str) -> bool:
    """Say whether a regressor's labels may be no more than pandas' row numbers."""
    return dim in array.indexes and "cpxr_counts_rows" in array[dim].attrs


def check_names(names: list[str], series: list[str]) -> None:
    """Refuse regressors whose names would be confused in a fit."""
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The regressor {name!r} is duplicated. Drop or rename one.")
        if name in series:
            raise ValueError(
                f"{name!r} is both y and a regressor. Remove it from one of them, use lags= for "
                "its own past, or rename the regressor if it is another series."
            )
        if name == "const":
            raise ValueError(
                "The regressor 'const' has the name of cpxr's own intercept, which is always "
                "there unless trend='n'. Drop that column. Rename it if it is something else."
            )
        if _OUR_TERMS.fullmatch(name):
            raise ValueError(
                f"The regressor {name!r} has the name of one of cpxr's own terms or columns. "
                f"Rename it, for example to {name + '_'!r}, or use trend=, lags= or season=."
            )
