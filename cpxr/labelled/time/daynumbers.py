"""Counts of days or seconds: read as dates where their start is evident, and else explained."""

import re

import pandas as pd

from cpxr.labelled import checks

SERIAL_ORIGIN = pd.Timestamp("1899-12-30").as_unit("s")
# From 1982 on. As days since 1960 or 1970, these would lie after 2040.
_EVIDENT_SERIAL = 30_000
_ENOUGH_MONTHS = 12
_DATE_NAME = re.compile(r"(?i)(^|[\W_])(dates?|datum|fecha|datetime)($|[\W_])|_dt$|^(week|month)$")
# The span of each count from about 1900 or 1970 to 2100, its name, and its conversion.
_COUNTS = (
    (693_000, 768_000, "Python's ordinal days", 't - 719163, unit="D"'),
    (693_000, 768_000, "MATLAB's datenum", 't - 719529, unit="D"'),
    (2_415_000, 2_489_000, "Julian days", 't, unit="D", origin="julian"'),
    (10_000, 74_000, "a spreadsheet's days", 't, unit="D", origin="1899-12-30"'),
    (3_000, 48_000, "days since 1970", 't, unit="D"'),
    (3_000, 52_000, "days since 1960, as in Stata and SAS", 't, unit="D", origin="1960-01-01"'),
    (1e8, 4.2e9, "Unix seconds", 't, unit="s"'),
    (1e11, 4.2e12, "Unix milliseconds", 't, unit="ms"'),
)


def conversion(numbers: pd.Index, units: str) -> str:
    """Return advice on making dates of these numbers, to be followed by a comma."""
    if " since " in units:
        return "Decode it with xr.decode_cf(dataset)"
    ways = [
        f"pd.to_datetime({arguments}) for {name}"
        for low, high, name, arguments in _COUNTS
        if low <= numbers.min() and numbers.max() <= high
    ]
    ways = ways or ['pd.to_datetime(t, unit="D", origin=...) for a count of days']
    return f"Convert its values t with {'; '.join(ways)}"


def may_be_serial(numbers: pd.Index) -> bool:
    """Say whether numbers lie where a spreadsheet's dates do, from 1927 to 2100."""
    return bool(len(numbers) and numbers.min() >= 10_000 and numbers.max() <= 74_000)


def is_named_serial(labels: pd.Index, name: str) -> bool:
    """Say whether a column's name and its numbers, which are in order, both point to dates."""
    if labels.dtype.kind not in "iuf" or not _DATE_NAME.search(name):
        return False
    in_order = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    is_evident = in_order and labels.is_unique and may_be_serial(labels)
    return bool(is_evident and labels.min() >= _EVIDENT_SERIAL)


def read_serial(numbers: pd.Index, name: str) -> pd.Index:
    """Return a spreadsheet's serial numbers as dates, if their name or their steps show that."""
    dates = serial_dates(numbers)
    days = dates.dropna().unique()
    is_monthly = len(days) >= _ENOUGH_MONTHS and (days.is_month_start | days.is_month_end).all()
    is_named = bool(_DATE_NAME.search(name))
    if is_monthly or (is_named and numbers.min() >= _EVIDENT_SERIAL):
        checks.warn(
            f"{name!r} was read as a spreadsheet's serial dates, so {numbers.min():g} is "
            f"{days.min():%Y-%m-%d}. If they count from another day, convert them to dates."
        )
        return dates
    if is_named:
        warn_of_serial(numbers, name)
    return numbers


def serial_dates(numbers: pd.Index) -> pd.DatetimeIndex:
    """Return the dates of a spreadsheet's serial numbers, to the second."""
    seconds = pd.to_timedelta((numbers.astype(float) * 86_400).round(), unit="s")
    return SERIAL_ORIGIN + seconds.as_unit("s")


def warn_of_serial(numbers: pd.Index, name: str) -> None:
    """Say that a time stays numbers, though they may be a count of days."""
    checks.warn(
        f"{name!r} stays numbers. They may be serial dates, but nothing shows from which day they "
        f"count. {conversion(numbers.dropna(), '')}, or save them as dates."
    )


def unix_unit(numbers: pd.Index) -> str | None:
    """Return "s" or "ms" if the numbers are Unix times between 1990 and 2100."""
    for unit, scale in {"s": 1, "ms": 1000}.items():
        if len(numbers) and 6.3e8 * scale <= numbers.min() and numbers.max() <= 4.2e9 * scale:
            return unit
    return None
