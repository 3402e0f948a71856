"""The core takes groups of series that share their breaks. Without `common`, a group is one."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from cpxr.labelled.blocks import Operand
from cpxr.labelled.inputs import Inputs

GROUP = "group_series"


def grouped(variable: xr.Variable, common: Hashable | None) -> xr.Variable:
    """Return the variable with the dimension GROUP: the common one renamed, or a new one."""
    if common in variable.dims:
        return xr.Variable([GROUP if d == common else d for d in variable.dims], variable.data)
    return variable.set_dims((GROUP, *variable.dims))


def input_operands(inputs: Inputs, common: Hashable | None) -> list[Operand]:
    """Return gathered inputs as the core takes them."""
    exog = None if inputs.exog is None else inputs.exog.variable
    if exog is not None and common in exog.dims:
        exog = grouped(exog, common)
    return series_operands(grouped(inputs.y.variable, common), exog, inputs.dim)


def series_operands(y: xr.Variable, exog: xr.Variable | None, dim: str) -> list[Operand]:
    """Return the response and the regressors as the core takes them. `y` has GROUP."""
    return [Operand(y, (GROUP, dim)), regressor_operand(exog, y.sizes[GROUP], dim, y.sizes[dim])]


def regressor_operand(exog: xr.Variable | None, n_series: int, dim: str, length: int) -> Operand:
    """Return regressors along `dim` for every series of a group."""
    if exog is None:  # dask cannot map over an empty dimension, and the core ignores extra columns.
        exog = xr.Variable((dim, "regressor"), np.zeros((length, 1)))
    if GROUP not in exog.dims:
        exog = exog.set_dims({GROUP: n_series, **exog.sizes})
    return Operand(exog, (GROUP, dim, "regressor"))


def ungrouped(variable: xr.Variable, common: Hashable | None) -> xr.Variable:
    """Undo `grouped`."""
    if GROUP not in variable.dims:
        return variable
    if common is None:
        return variable.isel({GROUP: 0})
    return xr.Variable([common if d == GROUP else d for d in variable.dims], variable.data)
