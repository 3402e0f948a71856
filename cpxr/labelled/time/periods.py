"""pandas' periods as dates, and the fiscal year that their labels count by."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

YEAR_END = "cpxr_year_end"


def period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """Return the date on which each period begins."""
    try:
        return periods.to_timestamp()
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 gives nanoseconds, which begin in 1677.
        ticks = periods.asfreq("us", "start").asi8
        return pd.DatetimeIndex(ticks.view("datetime64[us]"), name=periods.name)


def period_bounds(period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return where a period begins, and where the next does."""
    start, end = period_starts(pd.PeriodIndex([period, period + 1]))
    return start, end


def fiscal_attrs(index: pd.Index) -> dict[Hashable, Any]:
    """Return the attribute that names the last month of the labels' year, unless December."""
    first = index[0]
    if not isinstance(first, pd.Period):
        return {}
    length, _, month = first.freqstr.partition("-")
    return {YEAR_END: month} if length[-1] in "QYA" and month != "DEC" else {}


def typed_period(label: str | pd.Period, year_end: str | None) -> pd.Period:
    """Read a label. Its quarters and years are fiscal ones if the year has another end.

    Examples
    --------
    >>> str(period_bounds(typed_period("2007Q3", "MAR"))[0].date())
    '2006-10-01'
    """
    period = pd.Period(label)
    if isinstance(label, str) and year_end and period.freqstr.endswith("-DEC"):
        return pd.Period(label, freq=period.freqstr.replace("DEC", year_end))
    return period
