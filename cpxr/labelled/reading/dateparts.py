"""Join a column of years with those that divide the year: quarters, months, days and so on."""

import calendar

import pandas as pd

from cpxr.labelled.reading.keys import CALENDAR_PARTS, is_whole

MONTHS = {
    name.lower(): number
    for names in (calendar.month_name, calendar.month_abbr)
    for number, name in enumerate(names)
    if name
} | {"sept": 9}
_MONTHS_IN = {"half": 6, "quarter": 3}
_COUNTED = r"^[a-z]{0,7}\.? ?(\d+)(?:\.0)?[a-z]{0,2}$"  # Q1, M01, H2, 3rd


def part_columns(frame: pd.DataFrame) -> list[str]:
    """List the columns that divide the year, from the longest to the shortest."""
    return [k for part in CALENDAR_PARTS for k in frame.columns if k.strip().lower() == part]


def joined_dates(years: pd.Series, parts: pd.DataFrame) -> pd.Series | None:
    """Return the dates that a year and its parts spell, if they do.

    Examples
    --------
    >>> joined_dates(pd.Series([1959.0]), pd.DataFrame({"Quarter": ["Q2"]})).dt.month.tolist()
    [4]
    """
    if years.hasnans:  # Printed tables give each year only once.
        dates = joined_dates(years.ffill().bfill(), parts) if years.count() else None
        if dates is not None and dates.is_monotonic_increasing and dates.is_unique:
            return dates
    fields = {CALENDAR_PARTS[k.strip().lower()]: _numbers(column) for k, column in parts.items()}
    if not all(map(is_whole, [years, *fields.values()])):
        return None
    if (period := fields.pop("period", None)) is not None:
        field = {2: "half", 4: "quarter", 12: "month"}.get(period.max())
        if field is None or period.nunique() < period.max():
            return None
        fields.setdefault(field, period)
    for field in "quarter", "half":
        if (part := fields.pop(field, None)) is not None and "month" not in fields:
            if fields:
                return None
            fields["month"] = _MONTHS_IN[field] * (part - 1) + 1
    days = fields.pop("doy", None) if "month" in fields else fields.pop("doy", fields.get("day"))
    # Weeks are counted in several ways, so only a day places them.
    if fields.pop("week", None) is not None and days is None and "day" not in fields:
        return None
    if days is not None and not {"month", "day"} <= fields.keys():
        if not 31 < days.max() <= 366 or days.min() < 1:
            return None
        starts = _assembled(fields | {"year": years, "month": 1, "day": 1})
        return None if starts is None else starts + pd.to_timedelta(days - 1, unit="D")
    return _assembled({"year": years, "day": 1} | fields)


def _assembled(fields: dict[str, pd.Series | int]) -> pd.Series | None:
    try:
        return pd.to_datetime(pd.DataFrame(fields))
    except ValueError:
        return None


def _numbers(column: pd.Series) -> pd.Series:
    """Read parts that are written like Q1 or Jan. A column with any other text stays as it is."""
    if column.dtype.kind in "iuf":
        return column
    text = column.astype(str).str.strip().str.lower()
    numbers = text.str.rstrip(".").map(MONTHS).astype(float)
    numbers = numbers.fillna(text.str.extract(_COUNTED, expand=False).astype(float))
    return numbers if numbers.count() == column.count() else column
