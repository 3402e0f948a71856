"""The core takes groups of series that share their breaks. Without `common`, a group is one."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from cpxr.labelled.reading.inputs import Inputs
from cpxr.labelled.running.blocks import BlockFunction, Operand, Result, map_panel

GROUP = "group_series"


def grouped(variable: xr.Variable, common: Hashable | None) -> xr.Variable:
    """Return the variable with the dimension GROUP: the common one renamed, or a new one."""
    if common in variable.dims:
        return xr.Variable([GROUP if d == common else d for d in variable.dims], variable.data)
    return variable.set_dims((GROUP, *variable.dims))


def cell_unit(common: Hashable | None) -> str:
    """Say what the core takes one at a time."""
    return "series" if common is None else "groups"


def input_operands(inputs: Inputs, common: Hashable | None) -> list[Operand]:
    """Return gathered inputs as the core takes them."""
    exog, weights = (
        array if array is None else _in_group(array.variable, common)
        for array in (inputs.exog, inputs.weights)
    )
    return series_operands(grouped(inputs.y.variable, common), exog, weights, inputs.dim)


def _in_group(variable: xr.Variable, common: Hashable | None) -> xr.Variable:
    return grouped(variable, common) if common in variable.dims else variable


def series_operands(
    y: xr.Variable, exog: xr.Variable | None, weights: xr.Variable | None, dim: str
) -> list[Operand]:
    """Return the fields of the core's `Data`. `y` has GROUP."""
    if weights is None:
        weights = xr.Variable(dim, np.ones(y.sizes[dim]))
    if GROUP not in weights.dims:
        weights = weights.set_dims({GROUP: y.sizes[GROUP], **weights.sizes})
    regressors = regressor_operand(exog, y.sizes[GROUP], dim, y.sizes[dim])
    return [Operand(y, (GROUP, dim)), regressors, Operand(weights, (GROUP, dim))]


def regressor_operand(exog: xr.Variable | None, n_series: int, dim: str, length: int) -> Operand:
    """Return regressors along `dim` for every series of a group."""
    if exog is None:  # dask cannot map over an empty dimension, and the core ignores extra columns.
        exog = xr.Variable((dim, "regressor"), np.zeros((length, 1)))
    if GROUP not in exog.dims:
        exog = exog.set_dims({GROUP: n_series, **exog.sizes})
    return Operand(exog, (GROUP, dim, "regressor"))


def map_members(
    function: BlockFunction,
    operands: Sequence[Operand],
    results: Mapping[str, Result],
    members: xr.Variable,
    unit: str,
) -> dict[str, xr.Variable]:
    """Apply a function to whole groups, and return the results of the series at `members`."""
    places = members.clip(0)
    if members.ndim == 1 and any(members.dims[0] in o.variable.dims for o in operands):
        # `where` and `concat` give each series its own copy of the group.
        sizes = dict(members.sizes)
        copies = [
            Operand(v.set_dims({**sizes, **v.sizes}), (*sizes, *core)) for v, core in operands
        ]
        results = {name: Result({**sizes, **r.sizes}, r.dtype) for name, r in results.items()}
        found = map_panel(partial(_each_copy, function, places.values), copies, results, unit=unit)
    else:
        sizes = {GROUP: operands[0].variable.sizes[GROUP]}
        results = {name: Result({**sizes, **r.sizes}, r.dtype) for name, r in results.items()}
        found = map_panel(function, operands, results, unit=unit)
        key = places if places.ndim else int(places)
        found = {name: variable.isel({GROUP: key}) for name, variable in found.items()}
    if (members >= 0).all():
        return found
    return {
        k: v.where(members >= 0, False if v.dtype == bool else np.nan) for k, v in found.items()
    }


def _each_copy(
    function: BlockFunction, places: np.ndarray, *arrays: np.ndarray
) -> dict[str, np.ndarray]:
    """Take arrays on (cell, series, ...), and run the function once for each distinct group."""
    picked: dict[str, list[np.ndarray]] = {}
    for cell in range(len(arrays[0])):
        known: dict[bytes, Mapping[str, np.ndarray]] = {}
        for series, place in enumerate(places):
            group = [array[cell, series][None] for array in arrays]
            if (key := b"".join(array.tobytes() for array in group)) not in known:
                known[key] = function(*group)
            for name, values in known[key].items():
                picked.setdefault(name, []).append(values[0, place])
    return {name: np.reshape(v, (*arrays[0].shape[:2], *v[0].shape)) for name, v in picked.items()}


def ungrouped(variable: xr.Variable, common: Hashable | None) -> xr.Variable:
    """Undo `grouped`."""
    if GROUP not in variable.dims:
        return variable
    if common is None:
        return variable.isel({GROUP: 0})
    return xr.Variable([common if d == GROUP else d for d in variable.dims], variable.data)
