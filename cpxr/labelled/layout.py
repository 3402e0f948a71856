"""The Dataset of a fit: its variables, coordinates and attributes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.detect import OUTPUTS
from cpxr.core.model import Status
from cpxr.labelled.groups import grouped, ungrouped
from cpxr.labelled.inputs import Inputs
from cpxr.labelled.settings import Settings
from cpxr.labelled.timeaxis import TimeAxis

FORMAT = 1

_LONG_NAMES = {
    "break_probability": "Probability that a regime begins here",
    "n_breaks_probability": "Probability of each number of breaks",
    "is_break": "Whether a regime begins here",
    "regime": "Regime, from 0; -1 where there is no answer",
    "n_breaks": "Number of breaks",
    "mdl": "MDL criterion; higher is better",
    "coef": "Regression coefficient",
    "sigma": "Residual standard deviation",
    "fitted": "Fitted value",
    "weight": "Probability of each candidate",
    "candidate_mdl": "MDL criterion of each candidate",
    "candidate_break": "Whether a candidate begins a regime here",
    "best_spec": "Position along spec of the best candidate; -1 where there is no answer",
    "best_method": "Position along method of the best candidate; -1 where there is no answer",
    "status": "Whether the series has an answer",
}
# Under `common`, each series that has an answer gets a copy of these.
_SHARED = ("break_probability", "n_breaks_probability", "is_break", "regime", "n_breaks", "mdl")


def text_coordinate(labels: Any) -> np.ndarray:
    """Return labels as objects, which NetCDF and Zarr both store as text of any length."""
    return np.array(list(labels), dtype=object)


def assemble(found: dict[str, xr.Variable], inputs: Inputs, settings: Settings) -> xr.Dataset:
    """Label the core's outputs, and add what the `.cp` methods will need."""
    y, common = inputs.y, settings.common
    variables = {name: ungrouped(variable, common) for name, variable in found.items()}
    coords: dict[Hashable, Any] = {
        "term": text_coordinate(settings.terms),
        "spec": text_coordinate(settings.specs),
        "method": text_coordinate(settings.methods),
    }
    if common is not None:
        is_ok = variables["status"] == Status.ok
        for name in set(_SHARED) & set(variables):
            variables[name] = xr.where(is_ok, variables[name], OUTPUTS[name].missing)
        coords["group_index"] = (common, np.arange(y.sizes[common]))
    for name, variable in variables.items():
        variables[name] = variable.transpose(*y.dims[:-1], ..., missing_dims="ignore")
        variables[name].attrs = _attributes(name, y, settings)
    if "n_breaks_probability" in variables:
        counts = np.arange(variables["n_breaks_probability"].sizes["m"])
        coords["m"] = ("m", counts, {"long_name": "Number of breaks"})

    # Copies, so that changing the data afterwards does not change the fit.
    variables["observed"] = y.variable.copy()
    if inputs.exog is not None:
        variables["exog"] = inputs.exog.variable.copy()
        coords["regressor"] = text_coordinate(settings.regressors)
    for name in ("observed", "exog"):
        # A slice of the group is a fit too, and its posterior rests on every series.
        if name in variables and common in variables[name].dims:
            variables[f"group_{name}"] = grouped(variables[name], common)
    attrs = {"cpxr_format": FORMAT, "cpxr_settings": settings.to_json()}
    return xr.Dataset(variables, y.coords, attrs).assign_coords(coords)


def _attributes(name: str, y: xr.DataArray, settings: Settings) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": _LONG_NAMES[name]}
    if name in ("sigma", "fitted") and "units" in y.attrs:
        attrs["units"] = y.attrs["units"]
    if name == "coef" and "trend" in settings.terms:
        attrs["trend_per"] = TimeAxis.of(y[settings.dim]).trend_unit
    if name == "status":
        attrs["flag_values"] = np.array(list(Status), np.int8)
        attrs["flag_meanings"] = " ".join(status.name for status in Status)
    return attrs
