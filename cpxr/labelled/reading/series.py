"""Build the array of series: floats, time last and ascending, with storable labels."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.reading import floats, rasters
from cpxr.labelled.time import coordinates, decoding, periods, zones
from cpxr.labelled.time.textorder import text_order

RESERVED = frozenset(
    {
        *("m", "term", "spec", "method", "regressor", "horizon", "chain", "draw"),
        *("regime", "breakpoint", "break_probability", "n_breaks_probability", "is_break"),
        *("n_breaks", "mdl", "coef", "sigma", "fitted", "observed", "weight", "candidate_mdl"),
        *("candidate_break", "best_spec", "best_method", "status", "exog"),
        *("group_series", "group_index", "group_observed", "group_exog"),
        *("estimate", "lower", "upper", "position", "probability"),
        *("forecast", "error", "rmsfe", "mafe", "learned", "future_breaks", "cpxr_checksum"),
        *("cpxr_stamp", "cpxr_digest", "cpxr_check"),
    }
)
# The table of regimes has these beside the panel's labels, but no column named as the time.
_REGIME_COLUMNS = ("start", "end", "n")
_DESCRIPTIONS = ("long_name", "units")


def sorted_series(
    source: xr.Dataset, names: list[str], dim: str, stack: bool
) -> tuple[xr.DataArray, np.ndarray | None]:
    """Return the series, and their rows' given positions if they had labels."""
    variables = [source.variables[name] for name in names]
    ours = RESERVED | {"variable", *_DESCRIPTIONS} if stack else RESERVED
    panel = _panel_dims(names, variables, dim, ours)
    time, order = sorted_time(source, dim)
    source = source.assign_coords(rasters.projection_coords(source, variables[0]))
    values = [
        floats.as_floats(source, variable, "y" if name == "_" else repr(name)).transpose(..., dim)
        for name, variable in zip(names, variables, strict=True)
    ]
    coords = {dim: time, **_other_coordinates(source, panel, dim, order, ours)}
    texts = {key: [v.attrs.get(key) for v in variables] for key in _DESCRIPTIONS}
    if stack:
        arrays = [variable.transpose(*panel, dim).data for variable in values]
        joined, attrs = xr.Variable(["variable", *panel, dim], np.stack(arrays)), {}
        coords["variable"] = xr.Variable("variable", coordinates.text_coordinate(names))
        for key, found in texts.items():
            labels = (text if isinstance(text, str) else "" for text in found)
            coords[key] = xr.Variable("variable", coordinates.text_coordinate(labels))
    else:
        joined = values[0]
        attrs = {key: text for key, [text] in texts.items() if isinstance(text, str)}
    result = xr.DataArray(floats.taken(joined, dim, order), coords, attrs=attrs)
    for other in panel:
        if isinstance(source.indexes.get(other), pd.MultiIndex):
            result = result.assign_coords(_stacked_labels(source, other, ours))
    return result, order if dim in source.variables else None


def sorted_time(source: xr.Dataset, dim: str) -> tuple[xr.Variable, np.ndarray]:
    """Return the time coordinate in ascending order, and the rows that give that order."""
    if dim not in source.variables:
        index, attrs = pd.RangeIndex(source.sizes[dim]), {}
    else:
        variable = source.variables[dim]
        index = source.indexes[dim] if dim in source.xindexes else variable.to_index()
        attrs = coordinates.storable_attrs(variable.attrs)
    labels, zone = coordinates.time_labels(index, dim)
    values = coordinates.stored_values(labels)
    is_text = coordinates.kind_of(labels) == "text"
    order = text_order(labels, dim) if is_text else np.argsort(values, kind="stable")
    attrs.pop(decoding.NUMBERS_IN, None)
    if values.dtype.kind in "iuf":
        attrs |= decoding.numbers_attrs(attrs)
    else:  # xarray writes these two itself, and refuses to overwrite
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    attrs = zones.with_zone(attrs, zone, dim) | periods.fiscal_attrs(index)
    return xr.Variable(dim, values[order], attrs), order


def _panel_dims(
    names: list[str], variables: list[xr.Variable], dim: str, ours: frozenset[str]
) -> list[Hashable]:
    first = variables[0]
    for name, variable in zip(names, variables, strict=True):
        if dim not in variable.dims:
            raise ValueError(f"{name!r} does not lie along {dim!r}. Leave it out of y.")
        if set(variable.dims) != set(first.dims):
            alike = [k for k, v in zip(names, variables, strict=True) if {*v.dims} == {*first.dims}]
            raise ValueError(
                f"{names[0]!r} has dimensions {first.dims} and {name!r} has {variable.dims}, so "
                f"they cannot share a fit. Choose variables that match, such as y={alike}."
            )
    for other, size in first.sizes.items():
        if other in ours or (other != dim and other in _REGIME_COLUMNS):
            raise ValueError(
                f"The dimension {other!r} has a name that the fit uses itself. "
                f"Rename it, for example with .rename({other}='{other}_')."
            )
        if size == 0 and other != dim and first.sizes[dim]:
            raise ValueError(f"There is no series: {other!r} is empty. Check the selection.")
    return [other for other in first.dims if other != dim]


def _other_coordinates(
    source: xr.Dataset, panel: list[Hashable], dim: str, order: np.ndarray, ours: frozenset[str]
) -> dict[Hashable, xr.Variable]:
    """Return every coordinate of the series but the time and the stacked ones."""
    skipped: set[Hashable] = {dim}
    for other in panel:
        if isinstance(index := source.indexes.get(other), pd.MultiIndex):
            skipped |= {other, *index.names}
    return {
        _free_name(name, source, ours): floats.taken(coordinates.storable(variable), dim, order)
        for name, variable in source.coords.variables.items()
        if name not in skipped and set(variable.dims) <= {*panel, dim}
    }


def _stacked_labels(source: xr.Dataset, dim: Hashable, ours: frozenset[str]) -> xr.Coordinates:
    index = source.indexes[dim]
    names = [_free_name(name, source, ours.union(_REGIME_COLUMNS)) for name in index.names]
    levels = coordinates.storable_labels(index).set_names(names)
    labels = xr.Coordinates.from_pandas_multiindex(levels, dim)
    for old, new in zip(index.names, names, strict=True):
        labels.variables[new].attrs = coordinates.storable_attrs(source.variables[old].attrs)
    return labels


def _free_name(name: Hashable, source: xr.Dataset, ours: frozenset[str]) -> Hashable:
    """Move a coordinate's name out of the way of the fit's own."""
    if name in ours:
        name = f"{name}_"
        while name in source.variables or name in source.dims:
            name = f"{name}_"
    return name
