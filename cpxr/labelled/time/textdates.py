"""Read dates that were left as text, without ever guessing between day and month."""

import bisect
import datetime
import re

import numpy as np
import pandas as pd

_CLOCK = r"[ T]+(\d{1,2}:\d\d.*)$"
_DATE_FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%Y %m", "%m %Y", "%YM%m", "%Y M%m"),
    *("%m %d %y", "%d %m %y", "%y %m %d", "%d %b %y", "%b %y", "%d%b%Y"),
    *("%b %Y", "%Y %b", "%d %b %Y", "%b %d %Y", "%Y %b %d"),
    *("%B %Y", "%Y %B", "%d %B %Y", "%B %d %Y", "%Y %B %d"),
)
_TIME_OF_DAY = (
    r"(?i)^(?P<h>[01]?\d|2[0-4]):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s?(?P<half>[ap]m)?"
    r"\s?(?P<zone>z|utc|gmt)?\s?(?:(?P<sign>[-+])(?P<zone_h>[01]?\d):?(?P<zone_m>[0-5]\d)?)?$"
)
_YEAR_AND_PART = (
    r"(?P<year>\d{4}) ?[-/:_ ] ?(?P<part>\d\d?)",
    r"(?P<part>\d\d?) ?[-/:_ ] ?(?P<year>\d{4})",
)
_LAST_TWO_DIGIT_YEAR = 2039


def read_dates(text: pd.Index) -> pd.DatetimeIndex | None:
    """Return the dates that the labels evidently mean, or None."""
    found = date_readings(text)
    if len(found) < 2:
        return found[0] if found else None
    # 1/1, 2/1 ... 12/1 of each year is even as months, and leaps once a year as days.
    gaps = [np.diff(np.unique(dates.values)) / np.timedelta64(1, "D") for dates in found]
    if gaps[0].size == 0:
        return None
    spread = np.array([gap.max() / gap.min() for gap in gaps])
    best, second = np.argsort(spread)[:2]
    regular = np.median(gaps[best]) < 1.15 * gaps[best].min()
    return found[best] if regular and spread[second] > 5 * spread[best] else None


def first_stray(text: pd.Index) -> int | None:
    """Return the first label that spoils what are otherwise dates or numbers, if one does."""
    is_number = pd.to_numeric(text.astype(object), errors="coerce").notna()
    if 0.8 < is_number.mean() < 1:
        return int(is_number.argmin())
    sample = text[:: max(len(text) // 7, 1)]
    dated = [k for k in sample if re.search(r"\d{4}", k) and date_readings(pd.Index([k]))]
    if 2 * len(dated) <= len(sample):
        return None
    at = bisect.bisect(range(len(text)), False, key=lambda n: not date_readings(text[: n + 1]))
    return at if at < len(text) else None


def are_years(numbers: np.ndarray | pd.Series) -> bool:
    """Say whether numbers all lie among the years that dates commonly have."""
    return bool(numbers.min() >= 1600 and numbers.max() < 2262)


def are_halves_or_quarters(parts: np.ndarray) -> bool:
    """Say whether parts of years run from 1 to 2, or from 1 to 4."""
    return set(parts) in ({1, 2}, {1, 2, 3, 4})


def months_or_quarters(years: np.ndarray, parts: np.ndarray) -> pd.DatetimeIndex | None:
    """Return the dates of numbered parts of years: months, unless they restart after 2 or 4."""
    if parts.min() < 1 or parts.max() > 12:
        return None
    if are_halves_or_quarters(parts) and np.ptp(years):
        parts = 12 // parts.max() * (parts - 1) + 1
    text = pd.Index([f"{year:04} {month}" for year, month in zip(years, parts, strict=True)])
    return next(iter(parsed(text, "%Y %m")), None)


def date_readings(text: pd.Index) -> list[pd.DatetimeIndex]:
    """Return every distinct way to read all the labels as dates."""
    if len(text) == 0 or (len(text) > 1 and not date_readings(text[:1])):
        return []
    text = text.str.strip()
    if re.fullmatch(r"[-+]?\d*\.?\d*", text[0]):
        compact = text.str.fullmatch(r"(1[6-9]|2[0-2])\d{6}").all()
        return parsed(text, "%Y%m%d") if compact else []
    for pattern in _YEAR_AND_PART:
        if re.fullmatch(pattern, text[0]) and text.str.fullmatch(pattern).all():
            found = text.str.extract(pattern).astype(int)
            dates = months_or_quarters(found["year"].to_numpy(), found["part"].to_numpy())
            return [] if dates is None else [dates]
    if re.match(r"\d{4}-\d\d", text[0]):
        # Offsets that change with daylight saving can only be read as UTC.
        iso = parsed(text, "ISO8601") or parsed(text, "ISO8601", utc=True)
        if iso:
            return iso
    if re.fullmatch(r"\d{4}-?W\d\d", text[0]):
        return parsed(text.str.replace("-", "") + " 1", "%GW%V %u")
    if re.fullmatch(r"(?i)(\d\d){1,2}\W?Q\d|(Q\d|\dQ)\W?(\d\d){1,2}", text[0]):
        return _quarters(text)
    if re.fullmatch(r"(?i)\d{4}\W?[HS][12]|([HS][12]|[12][HS])\W?\d{4}", text[0]):
        halves = text.str.upper().str.replace(r"^(\d)[HS]", r"H\1", regex=True)
        halves = halves.str.replace("[HS]2", "Q3", regex=True).str.replace(
            "[HS]1", "Q1", regex=True
        )
        return _quarters(halves)
    return _by_format(text)


def parsed(text: pd.Index, pattern: str, utc: bool = False) -> list[pd.DatetimeIndex]:
    """Return the one reading of all the labels in this format, or none."""
    try:
        dates = pd.to_datetime(text, format=pattern, utc=utc)
    except ValueError:
        return []
    return [dates] if isinstance(dates, pd.DatetimeIndex) and not dates.hasnans else []


def _quarters(text: pd.Index) -> list[pd.DatetimeIndex]:
    text = text.str.upper().str.replace(r"^(\d)Q", r"Q\1", regex=True)
    text = text.str.replace(r"^(Q\d)\W?(\d+)$", r"\2\1", regex=True)
    text = text.str.replace(r"^\d\d(?=\W?Q)", lambda year: _in_full(year[0]), regex=True)
    for quarter in range(4):
        text = text.str.replace(rf"\W?Q{quarter + 1}$", f" {3 * quarter + 1}", regex=True)
    return parsed(text, "%Y %m")


def _in_full(year: str) -> str:
    return f"20{year}" if 2000 + int(year) <= _LAST_TWO_DIGIT_YEAR else f"19{year}"


def _by_format(text: pd.Index) -> list[pd.DatetimeIndex]:
    days = text.str.replace(_CLOCK, "", regex=True).str.replace(r"[-/.,\s]+", " ", regex=True)
    clock = _time_of_day(text)
    if clock is None:
        return []
    codes, days = pd.factorize(days)
    found: list[pd.DatetimeIndex] = []
    for pattern in _DATE_FORMATS:
        for dates in parsed(days, pattern):
            if "%y" in pattern:
                late = dates.year > _LAST_TWO_DIGIT_YEAR
                dates = dates.where(~late, dates - pd.DateOffset(years=100))
                # Only the order of the rows can confirm the century.
                if not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
                    continue
            dates = _in_zone(dates[codes] + clock[0], clock[1])
            if not any(dates.equals(other) for other in found):
                found.append(dates)
    return found


def _time_of_day(text: pd.Index) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Return the time since midnight, and the minutes by which it is ahead of UTC if it says."""
    times = np.zeros(len(text), "timedelta64[s]")
    if not text.str.contains(":").any():
        return times, None
    # A spreadsheet leaves out the time of the rows at midnight.
    codes, clocks = pd.factorize(text.str.extract(_CLOCK, expand=False).fillna("0:00"))
    parts = clocks.str.replace(",", ".").str.extract(_TIME_OF_DAY)
    is_zoned, half = parts["zone"].notna() | parts["sign"].notna(), parts["half"].fillna("")
    if parts["h"].hasnans or is_zoned.nunique() > 1:
        return None
    h, m, s, zone_h, zone_m = (
        parts[["h", "m", "s", "zone_h", "zone_m"]].astype(float).fillna(0).T.values
    )
    if (h[half != ""] > 12).any():
        return None
    h = np.where(half != "", h % 12 + 12 * half.isin(["pm", "PM", "Pm"]), h)
    times = (1e6 * (3600 * h + 60 * m + s)).round().astype("timedelta64[us]")
    ahead = np.where(parts["sign"].isin(["-"]), -1, 1) * (60 * zone_h + zone_m)
    return times[codes], ahead[codes].astype("timedelta64[m]") if is_zoned.all() else None


def _in_zone(dates: pd.DatetimeIndex, ahead: np.ndarray | None) -> pd.DatetimeIndex:
    if ahead is None:
        return dates
    # Offsets that change with daylight saving can only be read as UTC.
    zone = datetime.UTC if np.ptp(ahead) else datetime.timezone(ahead[0].item())
    return (dates - ahead).tz_localize("UTC").tz_convert(zone)
