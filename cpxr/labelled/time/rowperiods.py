"""Write a period that was found in rows as the `season` that means it."""

import numpy as np

from cpxr.labelled.time.calendars import Calendar
from cpxr.labelled.time.timeaxis import TimeAxis

_PER_DAY = {"D": 1, "h": 24, "min": 1440, "s": 86_400, "ms": 8.64e7, "us": 8.64e10, "ns": 8.64e13}


def period_of_rows(axis: TimeAxis, rows: float) -> str | float:
    """Return the time that so many rows usually take: a duration, or a number for numbers.

    Examples
    --------
    >>> import pandas as pd, xarray as xr
    >>> period_of_rows(TimeAxis.of(xr.DataArray(pd.bdate_range("2020", periods=99))), 10)
    '14D'
    """
    elapsed, lag = axis.elapsed(), max(round(rows), 1)
    # Months and working days are uneven, so one step says little of what many take.
    spans = elapsed[lag:] - elapsed[:-lag]
    ratios = spans / np.quantile(spans, 0.5, method="lower")
    is_usual = abs(ratios - 1) < 0.04
    length = spans[is_usual if is_usual.mean() > 0.7 else ratios < 3].mean() * rows / lag
    if axis.kind not in ("dates", "cftime", "timedeltas"):
        return float(_written(length))
    days = length if axis.kind == "timedeltas" else length * Calendar(axis.index[:1]).year_days
    unit = next((unit for unit, count in _PER_DAY.items() if days * count > 0.99999), "ns")
    if days < 10 and unit == "D" and abs(days - round(days)) > 1e-5:
        unit = "h"
    return f"{_written(days * _PER_DAY[unit])}{unit}"


def _written(number: float) -> str:
    """pandas reads no exponent in a duration."""
    return np.format_float_positional(number, 5, unique=False, fractional=False, trim="-")
