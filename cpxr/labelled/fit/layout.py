"""The Dataset of a fit: its variables, coordinates and attributes."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.detection.detect import OUTPUTS
from cpxr.core.detection.digest import DIGEST_SIZE
from cpxr.core.models.model import Status
from cpxr.labelled.fit.formats import ADDED, FORMAT, checksum, free_name, settings_attrs
from cpxr.labelled.fit.saving import compressed, savable
from cpxr.labelled.fit.stores import seal
from cpxr.labelled.reading.inputs import Inputs
from cpxr.labelled.request.settings import Settings
from cpxr.labelled.running.blocks import Operand
from cpxr.labelled.running.groups import grouped, ungrouped
from cpxr.labelled.time.coordinates import text_coordinate
from cpxr.labelled.time.timeaxis import TimeAxis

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
    "is_outlier": "Whether the best candidate treats this row as stray",
    "is_searched": "Whether a break could have been found here",
    "near_unit_root": "Whether a regime is near a unit root, where high break probabilities are "
    "too high and the bands of the intercept and the lags too narrow",
    "noise_shape": "Degrees of freedom of t noise, or overdispersion of counts",
    "has_term": "Whether the specs with cycles keep this term",
    "n_factors": "Number of factors that the group's errors share",
    "period": "Period of the cycle that was found beyond the calendar's; NaN if there is none",
    "cpxr_events": "The event model's shapes and durations, as codes; breaks() lists them",
    "cpxr_errors": "The event model's errors and waves, as codes; summary() describes them",
    "cpxr_digest": "Numbers made from the data, which show when those were changed",
    "cpxr_stamp": "A number made from the settings, which shows when unlike fits were joined",
}
_COMMENT = "A cpxr fit. See .cp.summary(), .cp.breaks() and .cp.plot()."
# Under `common`, each series that has an answer gets a copy of these.
_SHARED = (
    *("break_probability", "n_breaks_probability", "is_break", "is_searched"),
    *("regime", "n_breaks", "mdl"),
)


def assemble(found: dict[str, xr.Variable], inputs: Inputs, settings: Settings) -> xr.Dataset:
    """Label the core's outputs, and add what the `.cp` methods will need."""
    y, common = inputs.y, settings.common
    variables = {name: ungrouped(variable, common) for name, variable in found.items()}
    sealed = seal(settings, TimeAxis.of(y[settings.dim]))
    described, on_spec = settings_attrs(settings)
    coords: dict[Hashable, Any] = {
        "term": text_coordinate(settings.terms),
        "spec": ("spec", text_coordinate(settings.specs), on_spec),
        "method": text_coordinate(settings.methods),
    }
    # Joined fits keep only one's attributes, so a number made from the settings goes with the data.
    if settings.has_events:
        number = checksum(json.loads(settings.to_json()))
        # Format 3 lacks this dimension, so xarray refuses to append to such a store. Otherwise it
        # would write a digest for only the new series, and the store could not be opened again.
        stamp = xr.full_like(variables["status"], number, np.int32)
        variables["cpxr_stamp"] = stamp.set_dims({**stamp.sizes, "cpxr_check": DIGEST_SIZE}).copy()
    else:  # Regressions have the variables of format 2, so that they can be appended to its stores.
        coords["cpxr_checksum"] = np.array([settings.checksum()], np.int32)
    if common is not None:
        is_ok = variables["status"] == Status.ok
        for name in set(_SHARED) & set(variables):
            variables[name] = xr.where(is_ok, variables[name], OUTPUTS[name].missing)
        coords["group_index"] = (common, np.arange(y.sizes[common]))
    for name, variable in variables.items():
        variables[name] = variable.transpose(*y.dims[:-1], ..., missing_dims="ignore")
        variables[name].attrs = _attributes(name, y, settings)
    variables["weight"].attrs |= sealed
    if "n_breaks_probability" in variables:
        counts = np.arange(variables["n_breaks_probability"].sizes["m"])
        coords["m"] = ("m", counts, {"long_name": "Number of breaks"})

    # Copies, so that changing the data afterwards does not change the fit.
    chunks = variables["fitted"].chunksizes
    variables["observed"] = chunked_as(y.variable, chunks).copy()
    if inputs.exog is not None:
        variables["exog"] = chunked_as(inputs.exog.variable, chunks).copy()
        coords["regressor"] = text_coordinate(settings.regressors)
    if inputs.weights is not None:  # As given: only `settings.weights` says what they stand for.
        variables["row_weight"] = chunked_as(inputs.weights.variable, chunks).copy()
    for name in ("observed", "exog", "row_weight"):
        # A slice of the group is a fit too, and its posterior rests on every series.
        if name in variables and common in variables[name].dims:
            variables[f"group_{name}"] = grouped(variables[name], common)
    attrs: dict[Any, Any] = {"comment": _COMMENT, "cpxr_format": FORMAT, **described} | sealed
    taken = {*y.coords, *y.dims}
    if renamed := {name: free_name(name, taken) for name in ADDED if name in taken}:
        variables = {renamed.get(name, name): variable for name, variable in variables.items()}
        attrs["cpxr_renamed"] = json.dumps(renamed)
    fit = xr.Dataset(variables, coords_chunked_as(y, chunks), attrs).assign_coords(coords)
    return compressed(savable(fit), [dim for dim in y.dims[:-1] if dim != common])


def stored_operands(variables: Mapping[Any, xr.Variable], settings: Settings) -> list[Operand]:
    """Return the fields of the core's `Stored` from `weight` to `digest`."""
    # Without cycles to choose from, every term is kept.
    has_term = variables.get("has_term", xr.Variable("_kept", [True]))
    return [
        Operand(variables["weight"], ("spec", "method")),
        Operand(variables["candidate_break"], ("spec", "method", settings.dim)),
        Operand(variables["best_spec"], ()),
        Operand(variables["best_method"], ()),
        Operand(variables["candidate_mdl"], ("spec", "method")),
        Operand(has_term, ["term" if "term" in has_term.dims else "_kept"]),
        Operand(variables.get("n_factors", xr.Variable((), 0)), ()),
        *(
            Operand(variables.get(name, xr.Variable(dims[0], [0])), dims[: 1 + (name in variables)])
            for name, dims in {
                "cpxr_events": ("cpxr_code", settings.dim),
                "cpxr_errors": ("cpxr_trait",),
            }.items()
        ),
        Operand(variables.get("period", xr.Variable((), np.nan)), ()),
        Operand(variables.get("cpxr_digest", xr.Variable("cpxr_check", [np.nan])), ["cpxr_check"]),
    ]


def chunked_as(variable: xr.Variable, chunks: Mapping[Any, tuple[int, ...]]) -> xr.Variable:
    """Give a lazy input the chunks of the results: Zarr and `Dataset.chunks` need them to agree."""
    if variable.chunks is None:
        return variable
    return variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims})


def coords_chunked_as(y: xr.DataArray, chunks: Mapping[Any, tuple[int, ...]]) -> xr.Coordinates:
    """Return the coordinates of the series, with the lazy ones as in `chunked_as`."""
    lazy = {name: v for name, v in y.coords.variables.items() if v.chunks}
    return y.assign_coords({name: chunked_as(v, chunks) for name, v in lazy.items()}).coords


def _attributes(name: str, y: xr.DataArray, settings: Settings) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": _LONG_NAMES[name]}
    if name in ("sigma", "fitted") and "units" in y.attrs:
        attrs["units"] = y.attrs["units"]
    if name == "coef" and "trend" in settings.terms:
        attrs["trend_per"] = TimeAxis.of(y[settings.dim]).trend_unit
    if name == "period":  # As `units`, xarray would decode "days" into durations.
        attrs["measured_in"] = TimeAxis.of(y[settings.dim]).trend_unit
    return status_attributes() if name == "status" else attrs


def status_attributes() -> dict[str, Any]:
    """Describe the flags of `status`."""
    return {
        "long_name": _LONG_NAMES["status"],
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name for status in Status),
    }
