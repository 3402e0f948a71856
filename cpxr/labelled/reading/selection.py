"""Pick the series and their ordered dimension out of a Dataset."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading import floats, frames


def as_dataset(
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
        check_known(obj, name, "y")
    if asked and len(set(asked)) < len(asked):
        raise ValueError(f"y={asked} has a duplicated name. List each variable once.")
    return obj, asked or []


def check_known(source: xr.Dataset, name: str, argument: str) -> None:
    if name in source.dims:
        raise ValueError(
            f"{argument} names {name!r}, which is a dimension, not a variable. "
            'For a trend in time use trend="ct".'
        )
    if name not in source.variables:
        choices = [k for k in source.data_vars if k != "_"]
        advice = f"Choose from {choices}." if choices else "Pass the data itself."
        raise ValueError(f"{argument} names {name!r}, which is not a variable. {advice}")


def numeric_variables(source: xr.Dataset, skipped: list[str]) -> list[str]:
    """List the variables that can be series: not text, dates, bounds or grid mappings."""
    others = set(skipped)
    for variable in source.variables.values():
        for key in ("bounds", "climatology", "grid_mapping"):
            mentioned = variable.attrs.get(key, variable.encoding.get(key, ""))
            others.update(str(mentioned).replace(":", " ").split())
    found, unread = [], []
    for name in map(str, source.data_vars):
        variable = source.variables[name]
        is_bounds = name.endswith(("_bnds", "_bounds")) and 2 in variable.shape[1:]
        if name in others or is_bounds or "grid_mapping_name" in variable.attrs:
            continue
        if variable.ndim and floats.holds_numbers(variable):
            found.append(name)
        elif variable.chunks and variable.dtype == object and "dtype" not in variable.encoding:
            unread.append(name)
    if found and unread:
        checks.warn(
            f"Skipped {unread}: lazy object arrays cannot be told from text without computing. "
            "Name the series with y= to include them, or to silence this."
        )
    if not found and not unread:
        if 0 in source.sizes.values():
            raise ValueError("There are no rows. Check the selection that made the data.")
        if not source.data_vars:
            raise ValueError("There is no series: the data have only labels. Add their values.")
        fix = "Name one with y=."
        if len(source.data_vars) == 1 and (marks := {*";\t|"} & {*str(*source.data_vars)}):
            fix = f"The file's columns were not split: use read_csv(sep={min(marks)!r})."
        raise ValueError(
            f"There is no series: none of {list(source.data_vars)} is a numeric variable "
            f"that is not a regressor. {fix}"
        )
    return found or unread


def with_dimension(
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
