"""Which series an object holds, found without reading its numbers."""

import ast
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import dask.array
import pandas as pd
import xarray as xr

from cpxr.labelled.reading.disk.paths import is_cube, load
from cpxr.labelled.reading.inputs import gather
from cpxr.views.explorer.expression import Expression, method_call


def opened(path: str | os.PathLike[str]) -> Expression:
    """Return a cube's file as its lazy Dataset. A table stays a path, which `detect` reads."""
    name = Expression.constant(os.fsdecode(path))
    if not is_cube(path):
        return name
    return Expression(load(path), method_call(ast.Name("cpxr"), "read", [name.node], {}))


def labelled_table(obj: Any, options: Mapping[str, Any]) -> tuple[xr.Dataset | xr.DataArray, str]:
    """Return the series of a table or an array, and their time, as `detect` will read them."""
    series = gather(obj, None, options.get("dim"), common=options.get("common")).y
    return series.to_dataset("variable") if "variable" in series.dims else series, str(
        series.dims[-1]
    )


def panel_dimensions(
    obj: xr.Dataset | xr.DataArray, y: Any, dim: Hashable | None
) -> dict[Hashable, list[Hashable]]:
    """Return the variables on offer, each with its panel dimensions. A DataArray's is None."""
    hollow = _hollow(obj)
    if isinstance(hollow, xr.DataArray):
        return {None: _panel(obj, gather(hollow, y, dim).y)}
    if pd.api.types.is_list_like(y) and len(y):
        return {name: _panel(obj, gather(hollow, name, dim).y) for name in y}
    try:
        first = gather(hollow, y, dim).y
    except ValueError as error:
        if y is not None or "cannot share a fit" not in str(error):
            raise
        # Shown one at a time, variables need not have the same dimensions.
        if not (stacks := _stacks(hollow, dim)):
            raise
        first = max(stacks, key=lambda stack: stack[0].size)
    found = {} if y is None else {str(y): _panel(obj, first)}
    for stack in _stacks(hollow, first.dims[-1]):
        found |= dict.fromkeys(stack["variable"].values.tolist(), _panel(obj, stack[0]))
    return {name: found[str(name)] for name in obj.variables if str(name) in found}


def _stacks(dataset: xr.Dataset, dim: Hashable | None) -> list[xr.DataArray]:
    """Gather each set of variables that have the same dimensions, if it holds series."""
    shapes = {name: frozenset(array.dims) for name, array in dataset.data_vars.items()}
    stacks = []
    for shape in dict.fromkeys(shapes.values()):
        others = [name for name in shapes if shapes[name] != shape and name != dim]
        with suppress(ValueError, TypeError):
            stacks.append(gather(dataset.drop_vars(others), None, dim).y)
    return stacks


def _panel(obj: xr.Dataset | xr.DataArray, series: xr.DataArray) -> list[Hashable]:
    own = {str(dim): dim for dim in obj.dims}
    return [own[str(dim)] for dim in series.dims[:-1]]


def _hollow(obj: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """Swap panels for empty lazy arrays: `gather` would copy them, or load them from a file."""

    def data(array: xr.DataArray) -> Any:
        if array.ndim < 2 or array.dtype.kind not in "biuf":
            return array.variable
        empty = dask.array.empty(array.shape, dtype=float, chunks=-1)
        return xr.Variable(array.dims, empty, array.attrs, array.encoding)

    if isinstance(obj, xr.DataArray):
        return xr.DataArray(data(obj), obj.coords, name=obj.name)
    return obj.assign({name: data(array) for name, array in obj.data_vars.items()})
