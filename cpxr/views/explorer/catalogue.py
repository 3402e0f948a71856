"""Which series an object holds, found without reading its numbers, and how to ask for them."""

import ast
import math
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.monitoring.watch import is_watch
from cpxr.labelled.reading.disk.paths import is_cube, is_path, load
from cpxr.labelled.reading.inputs import gather
from cpxr.labelled.request.arguments import check_names
from cpxr.views.explorer.expression import Expression, method_call
from cpxr.views.explorer.origin import Origin
from cpxr.views.explorer.request import PER_ROW, FitRequest, Positions, Request, TableRequest
from cpxr.views.explorer.survey import Layer
from cpxr.views.plots.maps import sides


class Catalogue:
    """The variables on offer and their panels, in data, in a table or in a finished fit."""

    def __init__(self, obj: Any, y: Any, options: Mapping[str, Any], origin: Origin) -> None:
        check_names("explore", options)
        self._data = opened(obj) if is_path(obj) else origin.argument("data", obj)
        obj, dim = self._data.value, options.get("dim")
        if is_watch(obj):
            raise ValueError("This is a watch. Explore its fit, or draw it with .cp.plot().")
        self.is_fit = isinstance(obj, xr.Dataset) and "cpxr_format" in obj.attrs
        if self.is_fit and (y is not None or options):
            raise ValueError(
                "A fit is browsed as it is, so explore() takes no arguments here. Select from it "
                "with fit.sel(...), or explore the data to try other models."
            )
        self.given = {name: origin.argument(name, value) for name, value in options.items()}
        self._kind: Any = FitRequest if self.is_fit else Request
        if not isinstance(obj, xr.Dataset | xr.DataArray):
            (obj, dim), self._kind = labelled_table(obj, options), TableRequest
        self.labelled, self._common = obj, options.get("common")
        self.panels: dict[Hashable, list[Hashable]] = (
            {None: list(Fit(obj).panel)} if self.is_fit else panel_dimensions(obj, y, dim)
        )
        if self.is_fit and not obj["status"].size:
            raise ValueError("This fit has no series. Check the selection that made it.")
        self.names = list(self.panels)
        variables = {} if self.is_fit else getattr(obj, "data_vars", {})
        self.numeric = [
            name
            for name, own in variables.items()
            if name in self.panels or (own.dtype.kind in "iuf" and self._spans_a_panel(own))
        ]
        exog = [item.value for item in self.given["exog"].items()] if "exog" in options else []
        others = [k for k in (*exog, *map(options.get, PER_ROW)) if isinstance(k, str)]
        self._series = [name for name in self.names if name not in others] or self.names
        is_named = isinstance(y, Hashable) and y in self.names
        self.first = self.names.index(y if is_named else self._series[0])

    def _spans_a_panel(self, variable: xr.DataArray) -> bool:
        return any(set(variable.dims) & set(panel) for panel in self.panels.values())

    def request(
        self, name: Hashable, positions: Positions, options: Mapping[str, Expression]
    ) -> tuple[Any, dict[Hashable, int]]:
        """Return the request for a series, and where that series stands in its result."""
        y, positions, member = self._grouped(name, positions)
        return self._kind(self._data, y, positions, options), member

    def layer(
        self, name: Hashable, positions: Positions, options: Mapping[str, Expression]
    ) -> Layer | None:
        """Return the map that a series lies on, if it lies on one."""
        if self._kind is TableRequest:
            return None
        y, positions, member = self._grouped(name, positions)
        data = self.labelled["status"] if self.is_fit else self.labelled
        data = data if name is None else data[name]
        indexes = {dim: data.get_index(dim) for dim in positions}
        placed = [dim for dim, own in indexes.items() if own.is_unique and own.dtype.kind in "iuf"]
        if (dims := sides(data, [d for d in placed if np.isfinite(indexes[d]).all()])) is None:
            return None
        others = {dim: at for dim, at in positions.items() if dim not in dims}
        key = (y, others, member, {name: str(value) for name, value in options.items()})

        def request(cells: Positions) -> Any:
            return self._kind(self._data, y, {**others, **cells}, options)

        length = self.labelled["observed"].size if self.is_fit else data.size
        length //= math.prod(data.sizes[dim] for dim in self.panels[name])
        return Layer(key, data, dims, request, member, length, self.is_fit)

    def _grouped(
        self, name: Hashable, positions: Positions
    ) -> tuple[Any, Positions, dict[Hashable, int]]:
        """Series that share their breaks are fitted together, and one of them is drawn."""
        member = {dim: at for dim, at in positions.items() if dim == self._common}
        positions = {dim: at for dim, at in positions.items() if dim not in member}
        if self._common != "variable" or member or name is None:
            return name, positions, member
        y = self._series if name in self._series else [*self._series, name]
        return y, positions, {"variable": y.index(name)}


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
        first = gather(hollow, y, dim, common="variable").y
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
            # With `common`, variables named after months stay side by side.
            stacks.append(gather(dataset.drop_vars(others), None, dim, common="variable").y)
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
