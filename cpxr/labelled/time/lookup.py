"""Find a label, as people type it, along an axis."""

import datetime
import numbers
import re
from functools import partial
from typing import Any

import cftime
import numpy as np
import pandas as pd

from cpxr.labelled.quarters import written
from cpxr.labelled.time.periods import period_bounds, typed_period
from cpxr.labelled.time.timeaxis import TimeAxis

_ROUNDING = 0.25  # of a step, by which a decimal label may miss its row
_DATE = re.compile(r"(-?\d{1,4})(?:-?Q([1-4])|[-/](\d\d?)(?:[-/](\d\d?))?)?", re.IGNORECASE)


def rows_of(axis: TimeAxis, label: Any, argument: str) -> tuple[int, int]:
    """Return the first row at or after a label, and the first after all that it stands for.

    Examples
    --------
    >>> import xarray as xr
    >>> axis = TimeAxis.of(xr.DataArray(pd.date_range("1982-01-31", periods=30, freq="ME")))
    >>> rows_of(axis, "1983-02", "start"), rows_of(axis, 1983, "end")
    ((13, 14), (12, 24))
    """
    try:
        if isinstance(label, bool) or pd.isna(label):
            raise ValueError
        if axis.kind == "text":
            row = axis.index.get_loc(str(label))
            return row, row + 1
        if axis.kind in ("numbers", "years"):
            return _among_numbers(axis, label)
        low, high = _period(axis, label)
        labels = axis.labels
        stop = labels.searchsorted(low, "right") if high is None else labels.searchsorted(high)
        return int(labels.searchsorted(low)), int(stop)
    except (ValueError, TypeError, KeyError, OverflowError):
        first, last = (written(axis.labels, at, axis.year_end) for at in (0, -1))
        raise ValueError(
            f"{argument} has {label!r}, which is no label along {axis.name!r}. "
            f"Write it like those, which run from {first} to {last}."
        ) from None


def _among_numbers(axis: TimeAxis, label: Any) -> tuple[int, int]:
    values, width = axis.values.astype(float), 0.0
    is_years = axis.kind == "years" or (values[0] >= 1000 and values[-1] <= 2500)
    try:
        low = float(label)
        width = float(axis.kind == "years" and bool(re.fullmatch(r"\d+", str(label))))
    except (ValueError, TypeError):
        if not is_years:
            raise
        period = pd.Period(str(label)) if not isinstance(label, pd.Period) else label
        low, high = map(_decimal_year, period_bounds(period))
        width = high - low
    slack = _ROUNDING * np.diff(values).min() if axis.values.dtype.kind == "f" else 0.0
    first = int(values.searchsorted(low - slack))
    if width:
        return first, int(values.searchsorted(low + width - slack))
    return first, int(values.searchsorted(low + slack, "right"))


def _decimal_year(date: pd.Timestamp) -> float:
    return date.year + (date.month - 1 + (date.day - 1) / date.days_in_month) / 12


def _period(axis: TimeAxis, label: Any) -> tuple[Any, Any]:
    """Return where a label begins, and where the next begins if it stands for a period."""
    is_number = isinstance(label, numbers.Real) and not isinstance(label, np.timedelta64)
    if axis.kind == "timedeltas":
        if is_number:
            raise ValueError
        return pd.Timedelta(label), None
    if is_number:
        if (
            not (1000 if axis.kind == "dates" else -9999) <= float(label) <= 9999
            or float(label) % 1
        ):
            raise ValueError
        label = str(int(label))
    if isinstance(label, cftime.datetime):
        return label, None
    if axis.kind == "cftime":
        return _in_calendar(axis.index[0], label)
    if isinstance(label, str | pd.Period) and not re.search(r":\d\d.*(Z|[-+]\d\d)", str(label)):
        if re.match(r"\d\d?\D\d\d?\D", str(label)):  # Day or month first?
            raise ValueError
        start, end = period_bounds(typed_period(label, axis.year_end))
        return _in_zone(axis, start), _in_zone(axis, end)
    return _in_zone(axis, pd.Timestamp(label)), None


def _in_zone(axis: TimeAxis, date: pd.Timestamp) -> pd.Timestamp:
    date = date.as_unit(axis.index.unit)
    if date.tz is not None:
        return date.tz_convert(axis.time_zone)
    return date.tz_localize(axis.time_zone, ambiguous=True, nonexistent="shift_forward")


def _in_calendar(like: cftime.datetime, label: Any) -> tuple[Any, Any]:
    in_calendar: Any = partial(
        cftime.datetime, calendar=like.calendar, has_year_zero=like.has_year_zero
    )

    def date(year: int, month: int, *rest: int) -> cftime.datetime:
        if month > 12:
            year, month = (year + 1) or int(not like.has_year_zero), month - 12
        return in_calendar(year, month, *(rest or (1,)))

    if not (match := _DATE.fullmatch(str(label).strip())):
        return date(*pd.Timestamp(label).timetuple()[:6]), None
    year, quarter, month, day = (int(part or 0) for part in match.groups())
    if month > 12:
        raise ValueError
    if day:
        return date(year, month, day), date(year, month, day) + datetime.timedelta(days=1)
    first, months = (3 * quarter - 2, 3) if quarter else (month, 1) if month else (1, 12)
    return date(year, first), date(year, first + months)
