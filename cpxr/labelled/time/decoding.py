"""Undo what xarray's decoding does to numbers and dates on their way back from a file."""

from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.time.calendars import Calendar
from cpxr.labelled.time.coordinates import kind_of

# xarray takes `units` away when it decodes them, and leaves this copy.
NUMBERS_IN = "cpxr_numbers_in"
_DURATIONS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")
_REAL_CALENDARS = ("standard", "proleptic_gregorian")


def would_decode(units: Any) -> bool:
    """Say whether xarray may reopen numbers in these units as dates or durations."""
    return isinstance(units, str) and ("since" in units or units in _DURATIONS)


def numbers_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """Return the attribute by which numbers can be told from what xarray makes of them."""
    return {NUMBERS_IN: attrs["units"]} if would_decode(attrs.get("units")) else {}


def as_numbers(variable: xr.Variable, units: str) -> xr.Variable:
    """Turn dates or durations back into the numbers that they were decoded from, lazily."""
    variable = variable.to_base_variable()
    dtype = np.dtype(variable.encoding.get("dtype", float))
    kept = {key: variable.encoding[key] for key in ("calendar",) if key in variable.encoding}
    if variable.dtype.kind == "m":
        data = variable.data / pd.Timedelta(1, units).to_timedelta64()
    else:
        variable.encoding = {"units": units, "dtype": np.dtype(float), **kept}
        data = xr.coders.CFDatetimeCoder().encode(variable).data
    if dtype.kind in "iu":
        data = data.round()
    return xr.Variable(
        variable.dims, data.astype(dtype), {**variable.attrs, **kept, "units": units}
    )


def calendar_of(labels: pd.Index) -> str | None:
    """Return the calendar of cftime dates, and None for any other labels."""
    return labels[0].calendar if kind_of(labels) == "cftime" else None


def in_calendar(labels: pd.Index, calendar: str | None) -> pd.Index:
    """Return the same instants in a cftime calendar, or for None as NumPy's dates.

    xarray chooses between the two types by the dates' range, whichever was saved. Other labels,
    and the dates of a model's calendar, stay as they are.
    """
    own = calendar_of(labels)
    is_real = {own, calendar} <= {None, *_REAL_CALENDARS}
    if own == calendar or not is_real or not len(labels) or (not own and labels.dtype.kind != "M"):
        return labels
    ticks = Calendar(labels if own else labels.as_unit("us")).ticks
    if calendar is None:
        return pd.DatetimeIndex(ticks.view("datetime64[us]"))
    return xr.CFTimeIndex(cftime.num2date(ticks, "microseconds since 1970-01-01", calendar))


def far_reaching(labels: pd.Index) -> pd.Index:
    """Return dates in microseconds, if that loses nothing. Nanoseconds span only 1678 to 2262."""
    if labels.dtype.kind != "M" or labels.nanosecond.any():
        return labels
    return labels.as_unit("us")
