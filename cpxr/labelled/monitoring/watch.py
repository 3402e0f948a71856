"""The Dataset of a watch: all that it needs to go on, without the history."""

import json
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.monitoring.watch import first_states, state_size
from cpxr.labelled.fit.formats import free_name
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.fit.stores import check_seal, with_data_as_numbers
from cpxr.labelled.request.settings import Settings
from cpxr.labelled.running.blocks import Result
from cpxr.labelled.time import zones
from cpxr.labelled.time.decoding import calendar_of, far_reaching, in_calendar
from cpxr.labelled.time.timeaxis import TimeAxis

# Format 2 added the event model's numbers to the state, and 3 its priors, forecasts and slope.
WATCH_FORMAT = 3
STATE, PAST, HISTORY = "cpxr_state", "cpxr_past", "cpxr_history"
NUMBER = "cpxr_number"
SHIFT, SHIFT_NUMBER = "cpxr_shift", "cpxr_shift_number"  # only under min_change or direction
KEPT_ROWS = 160  # of the past, for plots. The first is the fit's first label, for the trend.


def is_watch(dataset: object) -> bool:
    """Say whether an object is what `monitor` returned."""
    return isinstance(dataset, xr.Dataset) and "cpxr_watch_format" in dataset.attrs


def kept_rows(length: int) -> np.ndarray:
    """Return the first row, then the last ones. A short past repeats its first."""
    return np.append(0, np.arange(length - KEPT_ROWS + 1, length).clip(0))


class Watch:
    """A Dataset that is checked to be a watch. A fit is one that has seen no new row."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset = dataset if is_watch(dataset) else _from_fit(Fit(dataset))
        if (found := dataset.attrs["cpxr_watch_format"]) not in range(1, WATCH_FORMAT + 1):
            raise ValueError(
                f"This watch has format {found}, and this version of cpxr reads formats 1 to "
                f"{WATCH_FORMAT}. Upgrade cpxr to open it."
            )
        self.record = json.loads(dataset.attrs["cpxr_watch"])
        self.settings = Settings.from_record(self.record["settings"])
        self.dim = self.settings.dim
        needed = [STATE, PAST, HISTORY, "status", *[SHIFT] * ("threshold" in self.record)]
        if missing := [k for k in needed if k not in dataset.variables]:
            raise ValueError(f"This watch has lost {missing}. Keep all of its variables.")
        self.panel = dataset["status"].dims
        if dataset.sizes.get(self.dim, 0) != self.record["n_new"] or self.dim in self.panel:
            raise ValueError(
                f"This watch was cut or joined along {self.dim!r}, but its state is that after its "
                "last row. Go on from the whole of the latest watch."
            )
        check_seal(dataset, PAST)
        if not zones.is_zone(self.record["time_zone"] or "UTC"):
            self.record["time_zone"] = None  # The first release copied a user's own attribute.
        self.dataset = self._with_own_dates(with_data_as_numbers(dataset))

    @cached_property
    def calendar(self) -> str | None:
        """The calendar of the fit's dates, if they were cftime's."""
        if self.record["kind"] != "cftime":
            return None
        # The first release left it to the labels, or to their file.
        past = self.dataset[PAST]
        held = calendar_of(past.to_index()) or past.encoding.get("calendar", "standard")
        return self.record.get("calendar", held)

    def _with_own_dates(self, dataset: xr.Dataset) -> xr.Dataset:
        """Give the dates the type that they had before they were saved."""
        for dim in {PAST, self.dim} & set(dataset.indexes):
            given = dataset.indexes[dim]
            if (labels := far_reaching(in_calendar(given, self.calendar))) is not given:
                dataset = dataset.assign_coords({dim: (dim, labels, dataset[dim].attrs)})
        return dataset

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.dataset[self.name(name)]

    def name(self, result: str) -> str:
        """Return what a result is called, beside the user's labels."""
        return free_name(result, {*self.panel_coords, *self.panel, self.dim})

    @cached_property
    def panel_coords(self) -> xr.Coordinates:
        """The coordinates that lie along the panel alone, or are scalars."""
        return self.dataset.drop_dims(set(self.dataset.dims) - set(self.panel)).coords

    def axis_of(self, labels: np.ndarray) -> TimeAxis:
        """Read labels as the fit read its own."""
        kind = self.record["kind"]
        index = xr.CFTimeIndex(labels) if kind == "cftime" else pd.Index(labels)
        return TimeAxis(index, kind, self.dim, self.record["time_zone"], self.record["units"])

    @cached_property
    def seen(self) -> xr.DataArray:
        """The kept rows of the past, and the rows of this watch."""
        history = self.dataset[HISTORY].variable
        values, labels = (
            xr.Variable((*history.dims[:-1], self.dim), history.data),
            self.dataset[PAST].values,
        )
        if self.record["n_new"]:
            values = xr.Variable.concat([values, self.dataset["observed"].variable], self.dim)
            labels = np.concatenate([labels, self.dataset[self.dim].values])
        return xr.DataArray(values, {self.dim: labels})


def _from_fit(fit: Fit) -> xr.Dataset:
    axis, rows = fit.axis, kept_rows(len(fit.axis))
    results = {"state": Result({NUMBER: state_size(fit.model.terms, fit.settings.has_events)})}
    state = fit.map(partial(first_states, fit.model), results)["state"]
    status = fit.dataset["status"].variable
    observed = fit.dataset["observed"].variable.transpose(*fit.panel, fit.dim)
    is_first = xr.Variable(PAST, rows == 0)
    history = xr.Variable((*fit.panel, PAST), observed.isel({fit.dim: rows}).data).where(~is_first)
    record = {
        "settings": json.loads(fit.settings.to_json()),
        "kind": axis.kind,
        "calendar": calendar_of(axis.index),
        "time_zone": axis.time_zone,
        "units": axis.units,
        "n_before": len(axis),
        "n_new": 0,
        "described": dict(fit.dataset["observed"].attrs),
    }
    variables = {STATE: state, HISTORY: history, "status": status}
    attrs = {"cpxr_watch_format": WATCH_FORMAT, "cpxr_watch": json.dumps(record)}
    return xr.Dataset(variables, fit.panel_coords(), attrs).assign_coords({PAST: axis.values[rows]})
