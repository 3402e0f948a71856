"""Turn what a user passes into clean, labelled float arrays, computing nothing."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import coordinates, floats, frames, regressors
from cpxr.labelled.regressors import future_regressors

__all__ = ["RESERVED", "Inputs", "future_regressors", "gather"]

RESERVED = frozenset(
    {
        *("m", "term", "spec", "method", "regressor", "member", "horizon", "chain", "draw"),
        *("regime", "breakpoint", "break_probability", "n_breaks_probability", "is_break"),
        *("n_breaks", "mdl", "coef", "sigma", "fitted", "observed", "weight", "candidate_mdl"),
        *("candidate_break", "best_spec", "best_method", "status", "exog", "member_index"),
        *("group_observed", "group_exog"),
    }
)
_DESCRIPTIONS = ("long_name", "units")


@dataclass(frozen=True)
class Inputs:
    """Series on (*panel, dim) and regressors on (*some of the panel, dim, "regressor")."""

    y: xr.DataArray
    exog: xr.DataArray | None
    dim: str


def gather(obj: Any, y: Any = None, dim: Hashable | None = None, exog: Any = None) -> Inputs:
    """Select, check, convert, sort and align the series and their regressors.

    Examples
    --------
    >>> table = pd.DataFrame({"date": ["1947Q2", "1947Q1"], "gdp": [2, 1]})
    >>> inputs = gather(table, "gdp")
    >>> inputs.dim, inputs.y.values
    ('date', array([1., 2.]))
    """
    stack = isinstance(obj, xr.Dataset | pd.DataFrame) and (y is None or _is_list(y, obj))
    asked = None if y is None else [frames.text_name(v) for v in (y if _is_list(y, obj) else [y])]
    items = _regressor_items(exog, obj)
    if isinstance(obj, pd.Series | pd.DataFrame):
        obj, dim, items = _from_pandas(obj, dim, asked or [], items)
    elif not isinstance(obj, xr.Dataset | xr.DataArray):
        obj, dim = frames.from_array(obj, dim)
    source, series = _source(obj, asked)

    own = [item for item in items if isinstance(item, str)]
    candidates = series or _numeric_variables(source, own)
    source, dim = _with_dimension(source, candidates, dim)
    named = _named_regressors(source, items, dim)
    if not series:
        skipped = {dim, *(name for name, _ in named)}
        series = [k for k in candidates if k not in skipped and dim in source.variables[k].dims]
    if not series:
        raise ValueError(
            f"There is no series: no numeric variable along {dim!r} that is not a regressor. "
            f"Name one with y=, from {list(source.data_vars)}."
        )
    name = obj.name if isinstance(obj, xr.DataArray) else None if stack else series[0]
    result, given = _series(source, series, dim, stack)
    result.name = name
    regressors.check_names([name for name, _ in named], series)
    inputs = Inputs(result, _regressors(named, result, given), dim)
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


def _regressor_items(exog: Any, obj: Any) -> list[Any]:
    """List what `exog` holds: names as text, and data as it came."""
    if exog is None:
        return []
    if isinstance(exog, xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame | Mapping):
        return [exog]
    if not pd.api.types.is_list_like(exog):
        return [frames.text_name(exog)]
    if getattr(exog, "ndim", 1) > 1 or (hasattr(exog, "dtype") and exog.dtype.kind in "biufc"):
        return [exog]
    items = list(exog)
    if isinstance(obj, pd.DataFrame) and len(items) != len(obj):
        columns = set(obj.columns)
        items = [frames.text_name(v) if _is_among(v, columns) else v for v in items]
    if all(isinstance(item, str | xr.DataArray | pd.Series) for item in items):
        return [str(item) if isinstance(item, str) else item for item in items]
    return [exog]


def _is_among(item: Any, names: set[Hashable]) -> bool:
    return isinstance(item, int | tuple) and item in names


def _from_pandas(
    obj: pd.Series | pd.DataFrame, dim: Hashable | None, asked: list[str], items: list[Any]
) -> tuple[xr.Dataset | xr.DataArray, str, list[Any]]:
    dim = None if dim is None else frames.text_name(dim)
    frame = frames.with_text_columns(obj.to_frame("_") if isinstance(obj, pd.Series) else obj)
    used = [*asked, *(item for item in items if isinstance(item, str))]
    frame = frames.indexed_by_time(frame, dim, used)
    dataset, found = frames.from_frame(frame, dim)
    if dim not in (None, found):
        choices = [*dataset.dims, *(dataset.data_vars if obj.ndim == 2 else [])]
        raise ValueError(f"dim={dim!r} is not the index or a column. Choose from {choices}.")
    index = frame.index.set_names([found]) if frame.index.nlevels == 1 else frame.index
    items = [_on_rows(item, obj.index, index) for item in items]
    return dataset["_"].rename(obj.name) if obj.ndim == 1 else dataset, found, items


def _on_rows(exog: Any, before: pd.Index, after: pd.Index) -> Any:
    """Give regressors that follow the rows of a table the labels that those rows got."""
    if isinstance(exog, Mapping):
        return {name: _on_rows(values, before, after) for name, values in exog.items()}
    if isinstance(exog, pd.Series | pd.DataFrame):
        if not (frames.counts_rows(before) and frames.counts_rows(exog.index)):
            return exog
        if exog.ndim == 2:
            frame = frames.with_text_columns(exog)
            dim = after.name if after.name in frame.columns else None
            if not frames.counts_rows(frames.indexed_by_time(frame, dim, ()).index):
                return exog
        if exog.index.equals(before):
            return exog.set_axis(after)
        if exog.index.is_unique and before.isin(exog.index).any():
            return exog.reindex(before).set_axis(after)
    elif after.nlevels > 1 and isinstance(exog, np.ndarray | list) and len(exog) == len(after):
        frame = pd.DataFrame(frames.plain_array(exog), index=after)
        return frame.rename(columns=lambda k: f"x{k + 1}")
    return exog


def _source(
    obj: xr.Dataset | xr.DataArray, asked: list[str] | None
) -> tuple[xr.Dataset, list[str]]:
    """Return a Dataset with text names, and the series in it that were asked for."""
    if isinstance(obj, xr.DataArray):
        name = "_" if obj.name is None or obj.name in obj.coords else frames.text_name(obj.name)
        if asked not in (None, [name]):
            raise ValueError(
                f"y={asked} picks variables of a Dataset or DataFrame, but this is a single "
                "array. Leave y out."
            )
        obj, asked = obj.to_dataset(name=name), [name]
    odd = {k: frames.text_name(k) for k in {*obj.variables, *obj.dims} if not isinstance(k, str)}
    obj = obj.rename(odd) if odd else obj
    if asked == []:
        raise ValueError(f"There is no series: y is empty. Choose from {list(obj.data_vars)}.")
    for name in asked or []:
        _check_known(obj, name, "y")
    if asked and len(set(asked)) < len(asked):
        raise ValueError(f"y={asked} has a duplicated name. List each variable once.")
    return obj, asked or []


def _check_known(source: xr.Dataset, name: str, argument: str) -> None:
    if name in source.dims:
        raise ValueError(
            f"{argument} names {name!r}, which is a dimension, not a variable. "
            'For a trend in time use trend="ct".'
        )
    if name not in source.variables:
        choices = [k for k in source.data_vars if k != "_"]
        advice = f"Choose from {choices}." if choices else "Pass the data itself."
        raise ValueError(f"{argument} names {name!r}, which is not a variable. {advice}")


def _numeric_variables(source: xr.Dataset, skipped: list[str]) -> list[str]:
    """List the variables that can be series: not text, dates, bounds or grid mappings."""
    helpers = set(skipped)
    for variable in source.variables.values():
        for key in ("bounds", "climatology", "grid_mapping"):
            mentioned = variable.attrs.get(key, variable.encoding.get(key, ""))
            helpers.update(str(mentioned).replace(":", " ").split())
    found, unread = [], []
    for name in map(str, source.data_vars):
        variable = source.variables[name]
        is_bounds = name.endswith(("_bnds", "_bounds")) and 2 in variable.shape[1:]
        if name in helpers or is_bounds or "grid_mapping_name" in variable.attrs:
            continue
        if variable.ndim and floats.holds_numbers(variable):
            found.append(name)
        elif variable.chunks and variable.dtype == object and "dtype" not in variable.encoding:
            unread.append(name)
    if found and unread:
        warnings.warn(
            f"Skipped {unread}: lazy object arrays cannot be told from text without computing. "
            "Name the series with y= to include them, or to silence this.",
            stacklevel=4,
        )
    if not found and not unread:
        if 0 in source.sizes.values():
            raise ValueError("There are no rows. Check the selection that made the data.")
        raise ValueError(
            f"There is no series: none of {list(source.data_vars)} is a numeric variable "
            "that is not a regressor. Name one with y=."
        )
    return found or unread


def _with_dimension(
    source: xr.Dataset, names: list[str], dim: Hashable | None
) -> tuple[xr.Dataset, str]:
    """Find the ordered dimension. A 1-D variable named by `dim` becomes that dimension."""
    dims = list(dict.fromkeys(str(d) for name in names for d in source.variables[name].dims))
    if not dims:
        raise ValueError(f"There is no series: {names} has no dimension. Pass all of its rows.")
    if dim is None:
        indexes = source.indexes
        at = frames.choose_time({k: indexes[d] for k, d in enumerate(dims) if d in indexes}, dims)
        if at is None:
            raise ValueError(f"Cannot tell which of {dims} is time. Name it with dim=.")
        return source, dims[at]
    dim = frames.text_name(dim)
    if dim in dims:
        return source, dim
    variable = source.variables.get(dim)
    if variable is None or variable.ndim != 1 or variable.dims[0] not in dims:
        raise ValueError(f"dim={dim!r} is not a dimension of the series. Choose from {dims}.")
    [along] = variable.dims
    if isinstance(source.indexes.get(along), pd.MultiIndex):
        raise ValueError(f"{dim!r} lies along the stacked {along!r}. Call .unstack({along!r}).")
    if variable.chunks is not None:
        raise ValueError(
            f"dim={dim!r} is lazy, and its labels are needed now. "
            f"Load it with .assign_coords({{{dim!r}: obj[{dim!r}].compute()}})."
        )
    return source.swap_dims({along: dim}), dim


def _named_regressors(
    source: xr.Dataset, items: list[Any], dim: str
) -> list[tuple[str, xr.DataArray]]:
    found: regressors.Named = []
    for item in items:
        if isinstance(item, str):
            _check_known(source, item, "exog")
            found.append((item, source[item]))
        elif isinstance(item, xr.Dataset) and item.data_vars:
            is_numeric = any(floats.holds_numbers(v.variable) for v in item.data_vars.values())
            names = _numeric_variables(item, []) if is_numeric else list(item.data_vars)
            found += regressors.split_regressors(item[names], dim)
        else:
            found += regressors.split_regressors(item, dim)
    return [(name or f"x{k + 1}", array) for k, (name, array) in enumerate(found)]


def _series(
    source: xr.Dataset, names: list[str], dim: str, stack: bool
) -> tuple[xr.DataArray, np.ndarray | None]:
    """Return the sorted series, and their rows' given positions if they had labels."""
    variables = [source.variables[name] for name in names]
    panel = _panel_dims(names, variables, dim, stack)
    has_labels = dim in source.variables
    index = source.variables[dim].to_index() if has_labels else pd.RangeIndex(source.sizes[dim])
    labels, zone = coordinates.time_labels(source.indexes.get(dim, index), dim)
    is_text = coordinates.kind_of(labels) == "text"
    order = np.arange(len(labels)) if is_text else np.argsort(labels.to_numpy(), kind="stable")

    values = [
        floats.as_floats(source, variable, "y" if name == "_" else repr(name))
        for name, variable in zip(names, variables, strict=True)
    ]
    joined = values[0]
    if stack:
        arrays = [variable.transpose(*panel, dim).data for variable in values]
        joined = xr.Variable(["variable", *panel, dim], np.stack(arrays))
    result = xr.DataArray(floats.taken(joined.transpose(..., *panel, dim), dim, order))

    attrs = coordinates.storable_attrs(source.variables[dim].attrs if has_labels else {})
    if labels.dtype.kind not in "iuf":  # xarray writes these two itself, and refuses to overwrite
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    attrs |= {"time_zone": zone} if zone else {}
    result.coords[dim] = (dim, coordinates.stored_values(labels)[order], attrs)
    ours = RESERVED | ({"variable", *_DESCRIPTIONS} if stack else set())
    result = _with_other_coordinates(result, source, order, ours)

    texts = {key: [v.attrs.get(key) for v in variables] for key in _DESCRIPTIONS}
    if stack:
        result.coords["variable"] = names
        for key, found in texts.items():
            result.coords[key] = ("variable", [v if isinstance(v, str) else "" for v in found])
    else:
        result.attrs = {key: text for key, [text] in texts.items() if isinstance(text, str)}
    return result, order if has_labels else None


def _panel_dims(
    names: list[str], variables: list[xr.Variable], dim: str, stack: bool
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
        if other in RESERVED or (stack and other in ("variable", *_DESCRIPTIONS)):
            raise ValueError(
                f"The dimension {other!r} has a name that the fit uses itself. "
                f"Rename it, for example with .rename({other}='{other}_')."
            )
        if size == 0 and other != dim and first.sizes[dim]:
            raise ValueError(f"There is no series: {other!r} is empty. Check the selection.")
    return [other for other in first.dims if other != dim]


def _with_other_coordinates(
    result: xr.DataArray, source: xr.Dataset, order: np.ndarray, ours: frozenset[str]
) -> xr.DataArray:
    dim = result.dims[-1]

    def free_name(name: Hashable) -> Hashable:
        if name in ours:
            name = f"{name}_"
            while name in source.variables or name in source.dims:
                name = f"{name}_"
        return name

    done = {dim}
    for other in result.dims[:-1]:
        index = source.indexes.get(other)
        if isinstance(index, pd.MultiIndex):
            done |= {other, *index.names}
            levels = coordinates.storable_labels(index).set_names([*map(free_name, index.names)])
            result = result.assign_coords(xr.Coordinates.from_pandas_multiindex(levels, other))
            for name in index.names:
                attrs = coordinates.storable_attrs(source.variables[name].attrs)
                result.coords[free_name(name)].attrs.update(attrs)
    for name in source.coords:
        variable = source.variables[name]
        if name not in done and set(variable.dims) <= set(result.dims):
            result.coords[free_name(name)] = floats.taken(
                coordinates.storable(variable), dim, order
            )
    return result


def _regressors(
    named: list[tuple[str, xr.DataArray]], y: xr.DataArray, given: np.ndarray | None
) -> xr.DataArray | None:
    if not named:
        return None
    columns = [regressors.aligned(name, array, y, given) for name, array in named]
    joined = regressors.stacked(columns, list(y.dims), "regressor")
    labels = y.reset_coords(drop=True).coords.to_dataset()
    labels = labels.drop_dims([d for d in labels.dims if d not in joined.dims])
    return xr.DataArray(joined, labels.coords).assign_coords(regressor=[k for k, _ in named])


def _refuse_infinities(array: xr.DataArray, what: str) -> None:
    if array.chunks is None and (found := np.isinf(array.data)).any():
        raise ValueError(
            f"{what} is infinite at {floats.place(array, array.variable, found)} "
            f"({found.sum()} in all), as after log(0) or a division by zero. Correct it, or "
            "treat it as missing with .where(np.isfinite(...))."
        )
