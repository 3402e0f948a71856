"""Read the new rows, and put them on the series of a watch."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.monitoring.watch import PAST, Watch
from cpxr.labelled.reading.alignment import comparable, matching_rows
from cpxr.labelled.reading.disk.paths import is_path, load
from cpxr.labelled.reading.floats import taken
from cpxr.labelled.reading.inputs import Inputs, gather
from cpxr.labelled.reading.precision.repeats import REPEATS
from cpxr.labelled.time.coordinates import kind_of, stored_values
from cpxr.labelled.time.daynumbers import SERIAL_ORIGIN
from cpxr.labelled.time.decoding import far_reaching, in_calendar
from cpxr.labelled.time.zones import own_zone, shown_zone


class NewRows(NamedTuple):
    """The rows that a watch has not seen."""

    labels: np.ndarray
    y: xr.Variable
    exog: xr.Variable | None
    weights: xr.Variable | None


def read_new(watch: Watch, new: Any) -> NewRows:
    """Match the series by label, and drop the rows that were seen. Absent series are NaN."""
    inputs = _gathered(watch, load(new) if is_path(new) else _with_time(watch, new))
    labels = inputs.y.indexes[watch.dim]
    if watch.record["kind"] in ("dates", "cftime"):
        labels = in_calendar(labels, watch.calendar)
        is_early = watch.dataset.indexes[PAST][0].year <= pd.Timestamp.min.year
        if is_early and labels.dtype == "datetime64[ns]":
            labels = far_reaching(labels)
    elif labels.dtype.kind == "M" and _is_serial(watch, new):
        labels = ((labels - SERIAL_ORIGIN) / pd.Timedelta(days=1)).astype(watch.dataset[PAST].dtype)
    rows = _unseen(watch, labels, _zone(watch, inputs.y[watch.dim]))
    places = _places(watch, inputs.y)

    def matched(array: xr.DataArray) -> xr.Variable:
        variable = array.variable.to_base_variable()
        for dim, at in places.items():
            if dim in variable.dims:
                variable = taken(variable, dim, at) if np.ndim(at) else variable.isel({dim: at})
        return taken(variable, watch.dim, rows) if len(rows) else variable[{watch.dim: rows}]

    y = matched(inputs.y)
    y = y.set_dims({**watch.dataset["status"].sizes, watch.dim: len(rows)})
    exog, weights = (a if a is None else matched(a) for a in (inputs.exog, inputs.weights))
    return NewRows(stored_values(labels)[rows], y, exog, weights)


def _with_time(watch: Watch, new: Any) -> Any:
    """Give one selected row its dimension back."""
    if isinstance(new, xr.Dataset | xr.DataArray):
        is_one_row = watch.dim in new.coords and not new[watch.dim].ndim
        return new.expand_dims(watch.dim) if is_one_row else new
    names: Any = (
        watch.panel_coords["variable"].values.ravel() if "variable" in watch.panel_coords else []
    )
    if isinstance(new, pd.Series) and new.index.isin([*names, watch.settings.name]).any():
        return new.to_frame().T.infer_objects()
    return new


def _gathered(watch: Watch, new: Any) -> Inputs:
    settings, held = watch.settings, []
    names: Any = None
    if isinstance(new, xr.Dataset | pd.DataFrame):
        held = list(map(str, new.variables if isinstance(new, xr.Dataset) else new.columns))
        names = settings.name
        if "variable" in watch.panel_coords:
            wanted = watch.dataset["variable"].values
            names = [name for name in wanted.ravel() if name in held] or wanted.ravel().tolist()
    elif isinstance(new, xr.DataArray):
        held = list(map(str, new.coords))
    weights = None if settings.weights == REPEATS else settings.weights  # New rows count their own.
    needed = [*settings.regressors, *filter(None, [weights])]
    if missing := [name for name in needed if name not in held]:
        raise ValueError(
            f"The fit's regressors or {settings.per or 'weights'} include {missing}, which the new "
            "rows lack. Pass a Dataset or a DataFrame that holds them under those names, beside "
            "the series."
        )
    inputs = gather(
        new, names, watch.dim, settings.regressors, settings.common, weights, settings.per
    )
    if "variable" in inputs.y.dims and "variable" not in watch.panel_coords:
        if inputs.y.sizes["variable"] > 1:
            raise ValueError(
                f"The fit is of one unnamed series, and the new rows hold "
                f"{inputs.y['variable'].values.tolist()}. Pass only the one."
            )
        return Inputs(
            inputs.y.isel(variable=0, drop=True), inputs.exog, inputs.dim, "", inputs.weights
        )
    return inputs


def _is_serial(watch: Watch, new: Any) -> bool:
    """The first release left a table's serial dates as numbers, and its watches still do."""
    is_table = isinstance(new, pd.DataFrame | pd.Series)
    if not is_table or watch.record["kind"] != "numbers":
        return False
    return getattr(new.get(watch.dim), "dtype", new.index.dtype).kind in "iuf"


def _zone(watch: Watch, time: xr.DataArray) -> str | None:
    """The first release took the attribute `time_zone` for the zone, and its watches still do."""
    shown = shown_zone(time.attrs)
    return own_zone(time.attrs) or (shown if shown == watch.record["time_zone"] else None)


def _unseen(watch: Watch, labels: pd.Index, zone: str | None) -> np.ndarray:
    seen = watch.seen.indexes[watch.dim]
    if kind_of(seen) == kind_of(labels) == "text":
        known = np.flatnonzero(labels.isin(seen))
        return np.arange(known[-1] + 1 if len(known) else 0, len(labels))
    if not comparable(labels, seen) or (zone is None) != (watch.record["time_zone"] is None):
        raise ValueError(
            f"The new rows' labels along {watch.dim!r}, such as {labels[0]}, are of another kind, "
            f"calendar or time zone than the fit's, which end at {seen[-1]}. Convert them."
        )
    # A decimal label may come back with other last digits.
    is_last = np.arange(len(labels)) == matching_rows(labels, seen[-1:])[0]
    return np.flatnonzero((labels > seen[-1]) & ~is_last)


def _places(watch: Watch, y: xr.DataArray) -> dict[Any, Any]:
    """Return where each of the watch's series stands among the new ones, or -1."""
    status, places = watch.dataset["status"], {}
    for name in (set(status.coords) & set(y.coords)) - {"long_name", "units"}:
        # A scalar date, such as a model run's, is no name of a series.
        is_name = not (status[name].ndim or y[name].ndim) and y[name].dtype.kind not in "mM"
        if is_name and not status[name].variable.equals(y[name].variable):
            raise ValueError(
                f"The fit is of {name}={status[name].item()!r}, and the new rows are of "
                f"{name}={y[name].item()!r}. Select the same series from both."
            )
    for dim in status.dims:
        if dim not in y.dims and dim in y.coords and dim in status.indexes:
            y = y.expand_dims(dim)
            if status.sizes[dim] > 1 or y.indexes[dim][0] != status.indexes[dim][0]:
                raise ValueError(
                    f"The new rows are of one {dim!r}, {y.indexes[dim][0]!r}. Select it as a list, "
                    "or select that series from the fit too."
                )
        elif dim not in y.dims and status.sizes[dim] > 1:
            raise ValueError(f"The new rows lack the fit's dimension {dim!r}. Give every series.")
    for dim in y.dims[:-1]:
        if dim not in status.dims and not (dim in status.coords and dim in y.indexes):
            raise ValueError(
                f"The new rows have the dimension {dim!r}, which the fit lacks. Select one series."
            )
        if dim not in status.coords or dim not in y.indexes:
            if y.sizes[dim] != status.sizes[dim]:
                raise ValueError(
                    f"The new rows have {y.sizes[dim]} series along {dim!r}, and the fit has "
                    f"{status.sizes[dim]}. Give the same number, or labels in both."
                )
            continue
        own = status.indexes[dim] if dim in status.dims else pd.Index(status[dim].values.ravel())
        if not own.equals(y.indexes[dim]) or dim not in status.dims:
            places[dim] = _matching(dim, y.indexes[dim], own, dim in status.dims)
    return places


def _matching(dim: Any, labels: pd.Index, own: pd.Index, is_dimension: bool) -> Any:
    if not labels.is_unique:
        raise ValueError(f"The new rows have repeated labels along {dim!r}. Drop the duplicates.")
    rows = matching_rows(labels, own)
    unknown = labels.delete(rows[rows >= 0])
    if len(unknown) and (is_dimension or rows[0] < 0):
        raise ValueError(
            f"The new rows have {len(unknown):,} series along {dim!r} that the fit does not know, "
            f"such as {unknown[0]!r}. Select the fit's series, or run detect() on the others."
        )
    return rows if is_dimension else int(rows[0])
