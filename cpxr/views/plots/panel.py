"""Read from a fit what a plot needs: its values, computed once, and the names of its series."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.fit.reopened import Fit, skipped_message

FEW = 12
# The results that `parameters` and `forecast` do not go on from.
_OUTCOMES = ("coef", "sigma", "fitted", "regime", "break_probability", "n_breaks_probability")
_DEGREES = {"degrees_north": "°N", "degrees_east": "°E"}
_NOT_PLACES = ("variable", "long_name", "units", "group_index")


def require_few(fit: Fit, what: str, most: int = FEW) -> int:
    """Return the number of series, if it is small enough to draw each."""
    status = fit.dataset["status"]
    if status.size > most:
        dim = max(status.dims, key=status.sizes.__getitem__)
        raise ValueError(
            f"{what} draws up to {most} series, and this fit has {status.size:,}. "
            f"Select some first, as in fit.isel({{{dim!r}: 0}})."
        )
    return status.size


def loaded(fit: Fit, names: Iterable[str]) -> xr.Dataset:
    """Return the fit with these variables and its status computed, in one pass."""
    dataset = fit.dataset
    names = [name for name in dict.fromkeys([*names, "status"]) if name in dataset]
    part = dataset[names].compute()
    lazy = {name: part[name].variable for name in part.coords if dataset[name].chunks}
    return dataset.assign({name: part[name].variable for name in names}).assign_coords(lazy)


def loaded_to_go_on(fit: Fit) -> xr.Dataset:
    """Return the fit with all that `parameters` and `forecast` read computed, in one pass."""
    return loaded(fit, [str(name) for name in fit.dataset.data_vars if name not in _OUTCOMES])


def places(fit: Fit) -> list[dict[Hashable, int]]:
    """Return the indexer of each series."""
    shape = fit.dataset["status"].shape
    return [dict(zip(fit.panel, place, strict=True)) for place in np.ndindex(shape)]


def has_answer(series: xr.Dataset) -> bool:
    """Say whether one series was fitted."""
    return bool(series["status"].values == 0)


def why_not(series: xr.Dataset) -> str:
    """Say why one series has no answer."""
    reason = skipped_message(series["status"].values).partition(": 1 ")[2]
    return f"Series skipped: {reason or 'masked.'}"


def skipped(dataset: xr.Dataset) -> str:
    """Count the series that have no answer, and those that `where` has masked."""
    status = dataset["status"].values
    masked = int(np.isnan(status).sum())
    return f"{skipped_message(status)} {f'{masked:,} series masked.' if masked else ''}".strip()


def footnote(dataset: xr.Dataset) -> str:
    """Count the series of a panel that have no answer. A lone one says so in its own axes."""
    return skipped(dataset) if dataset["status"].size > 1 else ""


def described(dataset: xr.Dataset, name: str) -> str:
    """Return the long_name or the units of the data, if all series share them."""
    if name in dataset.coords and dataset[name].size == 1:
        return str(dataset[name].values.item())
    return str(dataset["observed"].attrs.get(name, ""))


def heading(fit: Fit, dataset: xr.Dataset) -> str:
    """Name the quantity, and the place that a selection has fixed."""
    variable = dataset.coords.get("variable")
    name = described(dataset, "long_name") or fit.settings.name or ""
    if not name and variable is not None and variable.size == 1:
        name = str(variable.values.item())
    fixed = [
        _placed(label, coordinate)
        for label, coordinate in dataset.coords.items()
        if _is_a_place(label, coordinate, fit)
    ]
    return ", ".join(filter(None, [name, *fixed]))


def named(fit: Fit, dataset: xr.Dataset, place: dict[Hashable, int]) -> str:
    """Name one series of a panel, by number along the dimensions that have no labels."""
    numbers = [f"{d} {i}" for d, i in place.items() if d not in dataset.coords]
    return ", ".join(filter(None, [heading(fit, dataset.isel(place)), *numbers]))


def axis_name(dataset: xr.Dataset, dim: Hashable) -> str:
    """Name a panel dimension, with its units."""
    attrs = dataset[dim].attrs
    name, units = str(attrs.get("long_name", dim)), str(attrs.get("units", ""))
    return f"{name} ({_DEGREES.get(units, units)})" if units else name


def short(label: Any) -> str:
    """Write one label briefly."""
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    if isinstance(label, np.timedelta64):
        return str(pd.Timedelta(label))
    if isinstance(label, float | np.floating):
        return f"{label:.7g}" if abs(float(label)) >= 1000 else f"{label:.5g}"
    return str(label)


def _is_a_place(name: Hashable, coordinate: xr.DataArray, fit: Fit) -> bool:
    # CF files carry scalars that are bookkeeping, and a stacked label repeats its levels.
    return (
        coordinate.size == 1
        and set(coordinate.dims) <= set(fit.panel)
        and name not in _NOT_PLACES
        and not str(name).startswith("forecast_")
        and not {"grid_mapping_name", "crs_wkt"} & set(coordinate.attrs)
        and not isinstance(coordinate.values.item(), tuple)
    )


def _placed(name: Hashable, coordinate: xr.DataArray) -> str:
    label = coordinate.values.ravel()[0]
    if isinstance(label, str):
        return label
    units = str(coordinate.attrs.get("units", ""))
    if units in _DEGREES:
        return short(label) + _DEGREES[units]
    return f"{name} {short(label)} {units}".rstrip()
