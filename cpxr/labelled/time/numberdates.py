"""Read dates that were written as numbers, such as 196307, 1112000 or 11.2000.

As numbers they would sort by day or month, or leap at each new year and bend the trend. Numbers
that are evenly spaced do neither, and nothing shows that they are dates, so they are left alone.
"""

import numpy as np
import pandas as pd

from cpxr.labelled.time.textdates import (
    are_halves_or_quarters,
    are_years,
    date_readings,
    months_or_quarters,
    parsed,
    read_dates,
)

# Fewer numbers than this can fit one of the rarer patterns by chance.
_ENOUGH = 12


def read_digits(numbers: pd.Index) -> pd.Index:
    """Return the dates that numbers evidently spell, and any other numbers as they are.

    Dates with no single order of day and month come back as text.
    """
    first = numbers[:50].dropna().to_numpy(float)
    if not (_has_decimals(first, 4) or _has_decimals(first, 2)):
        return numbers  # Most columns of data end here, before the costly part.
    codes, distinct = pd.factorize(numbers.to_numpy())
    if len(distinct) < 2 or codes.min() < 0 or not 0 < distinct.min() <= distinct.max() < 3e13:
        return numbers
    if (distinct % 1).any():
        found = _with_a_point(distinct.astype(float))
    else:
        whole = distinct.astype(np.int64)
        found = _year_first(whole)
        if found is None and (len(whole) == 2 or np.ptp(np.diff(np.sort(whole))) > 0):
            readers = _year_last, _year_and_count, _with_a_clock, _two_digit_years
            found = next((dates for read in readers if (dates := read(whole)) is not None), None)
    return numbers if found is None else found[codes]


def spell_dates(numbers: pd.Index) -> bool:
    """Say whether numbers that could as well be data are evidently dates."""
    if len(numbers) == 0 or numbers.hasnans:
        return False
    if len(numbers) < _ENOUGH:
        return spell_plain_dates(numbers)
    return read_digits(numbers).dtype.kind not in "iuf"


def spell_plain_dates(numbers: pd.Index) -> bool:
    """Say whether numbers are dates in the commonest forms, 196307 and 19630701."""
    return numbers.dtype.kind in "iu" and _year_first(numbers.to_numpy(np.int64)) is not None


def _year_first(whole: np.ndarray) -> pd.Index | None:
    if np.ptp(whole // 100) == 0:
        return None
    if are_years(whole // 100):
        return months_or_quarters(*np.divmod(whole, 100))
    return _spelled(whole, "%Y%m%d") if are_years(whole // 10_000) else None


def _year_last(whole: np.ndarray) -> pd.Index | None:
    """Read 112000 as a month, and 1112000 as a day."""
    parts, years = np.divmod(whole, 10_000)
    if not _fill_years(years) or np.ptp(parts) == 0:
        return None
    if parts.max() <= 12:
        return months_or_quarters(years, parts) if np.ptp(years) else None
    return _days(pd.Index([f"{n // 10**6:02}/{n // 10**4 % 100:02}/{n % 10**4}" for n in whole]))


def _year_and_count(whole: np.ndarray) -> pd.Index | None:
    """Read 19873 as a quarter, 198752 as a week and 1987365 as a day."""
    for base in 10, 100, 1000:
        years, parts = np.divmod(whole, base)
        if not _fill_years(years) or np.ptp(years) == 0 or parts.min() < 1:
            continue
        if base == 10 and are_halves_or_quarters(parts):
            return months_or_quarters(years, parts)
        if base == 100 and parts.max() in (52, 53):
            return _spelled(10 * whole + 1, "%G%V%u")
        if base == 1000 and parts.max() <= 366:
            return _spelled(whole, "%Y%j")
    return None


def _with_a_clock(whole: np.ndarray) -> pd.Index | None:
    for scale, clock in (10**2, "%H"), (10**4, "%H%M"), (10**6, "%H%M%S"):
        if are_years(whole // scale // 10_000) and np.ptp(whole // scale):
            return _spelled(whole, f"%Y%m%d{clock}")
    return None


def _two_digit_years(whole: np.ndarray) -> pd.Index | None:
    """Read 311299 or 991231. Only rows that are in the order of those dates confirm them."""
    if len(whole) < _ENOUGH or not 10_101 <= whole.max() < 10**6:
        return None
    if (whole // 100 % 100).max() > 31:
        return None
    text = pd.Index([f"{n // 10**4:02}/{n // 100 % 100:02}/{n % 100:02}" for n in whole])
    if np.ptp(np.sign(np.diff(whole))):
        return _days(text)
    # Numbers that are in order already are dates only if the year comes first, and months leap.
    if len(set(whole // 100)) < 3:
        return None
    return next((d for d in date_readings(text) if (d.year % 100 == whole // 10**4).all()), None)


def _with_a_point(values: np.ndarray) -> pd.Index | None:
    """Read 11.2000, 2000.11 and 2000.4. As floats, they have lost their trailing zeros."""
    before, after = np.divmod(values, 1)
    for digits in 4, 2, 1:
        if not _has_decimals(after, digits):
            continue
        pair = before.astype(np.int64), (after * 10**digits).round().astype(np.int64)
        parts, years = pair if digits == 4 else pair[::-1]
        if not _fill_years(years) or np.ptp(years) == 0:
            continue
        # Decimal years would fill the rest of the year too.
        kinds = set(parts)
        is_evident = {4: len(kinds) > 1, 2: len(kinds) > 3, 1: are_halves_or_quarters(parts)}[
            digits
        ]
        if is_evident and (dates := months_or_quarters(years, parts)) is not None:
            return dates
    return None


def _has_decimals(values: np.ndarray, digits: int) -> bool:
    """Say whether these many decimals are enough, with room for single precision."""
    scaled = values[np.isfinite(values)] % 1 * 10**digits
    return bool((np.abs(scaled - scaled.round()) <= 0.02).all())


def _fill_years(years: np.ndarray) -> bool:
    """Say whether these are years, with a label a year or more."""
    return are_years(years) and len(years) > np.ptp(years)


def _days(text: pd.Index) -> pd.Index | None:
    if (dates := read_dates(text)) is not None:
        return dates
    return text if date_readings(text) else None


def _spelled(whole: np.ndarray, pattern: str) -> pd.Index | None:
    for dates in parsed(pd.Index(whole).astype(str), pattern):
        # pandas rolls day 366 or week 53 over into the next year.
        if dates.nunique() == len(set(whole)):
            return dates
    return None
