"""Continue ascending labels in the pattern that their recent past shows."""

import numpy as np
import pandas as pd

from cpxr.labelled.time.calendars import Calendar


def future_numbers(values: np.ndarray, steps: int) -> np.ndarray:
    """Continue numbers by their median step."""
    ahead = np.arange(1, steps + 1)
    if len(values) < 2:
        return values[-1] + ahead
    if values.dtype.kind != "f":
        values = values.astype(np.int64)
        return values[-1] + _median(np.diff(values)) * ahead
    gaps = np.diff(values.astype(float))
    step = _median(gaps)
    multiples = np.round(gaps / step)
    if np.allclose(gaps / step, multiples, rtol=0, atol=0.15):
        step = gaps.sum() / multiples.sum()  # averages out labels that were rounded
    return values[-1] + step * ahead


def future_dates(labels: pd.Index, steps: int, time_zone: str | None) -> pd.Index:
    """Continue dates or timedeltas; with a zone, both the labels and the result are in UTC."""
    if len(labels) < 2:
        raise ValueError("One date gives no step to continue by. Use at least two rows.")
    if time_zone is not None:
        local = labels.tz_localize("UTC").tz_convert(time_zone).tz_localize(None)
        if _follows_wall_clock(Calendar(labels), Calendar(local)):
            future = future_dates(local, steps, None)
            summer = np.ones(steps, dtype=bool)
            aware = future.tz_localize(time_zone, ambiguous=summer, nonexistent="shift_forward")
            return aware.tz_convert(None)
    calendar = Calendar(labels)
    ticks = None
    if labels.dtype.kind != "m":
        # Habits change (exchanges once opened on Saturdays), so look at the last year or so.
        last_year = np.searchsorted(calendar.ticks, calendar.ticks[-1] - 366 * calendar.day)
        calendar = Calendar(labels[max(0, min(int(last_year), len(labels) - 120)) :])
        ticks = _by_month(calendar, steps)
        if ticks is None:
            ticks = _by_days_of(calendar, steps, months=1)
        if ticks is None:
            ticks = _by_days_of(calendar, steps, months=12)
        if ticks is None:
            ticks = _by_working_hours(calendar, steps)
    return calendar.labels_at(future_numbers(calendar.ticks, steps) if ticks is None else ticks)


def _median(values: np.ndarray) -> np.number:
    """The lower median: always a value that occurs."""
    return np.sort(values)[(len(values) - 1) // 2]


def _follows_wall_clock(utc: Calendar, local: Calendar) -> bool:
    in_utc, in_local = (len(np.unique(clock.ticks % clock.day)) for clock in (utc, local))
    if in_utc != in_local:
        return in_local < in_utc and local.labels.is_unique
    step_days = _median(np.diff(utc.ticks)) / utc.day
    round_the_clock = step_days < 0.95 and in_utc * step_days > 0.95
    return not round_the_clock and local.labels.is_unique


def _by_month(calendar: Calendar, steps: int) -> np.ndarray | None:
    """Continue labels that keep their place in every month, quarter or year."""
    ticks, day, months = calendar.ticks, calendar.day, calendar.months()
    if np.diff(months).min() < 1 or np.diff(ticks).min() < 25 * day:
        return None
    ahead = future_numbers(months, steps)
    start, end = calendar.month_starts(ahead), calendar.month_starts(ahead + 1)
    since = ticks - calendar.month_starts(months)
    until = calendar.month_starts(months + 1) - ticks
    clock = ticks[-1] % day
    if (until <= day).all():
        return end - until[-1]
    if (since == until).all():
        return start + (end - start) // 2
    if (since // day == np.minimum(since.max(), since + until - 1) // day).all():
        return np.minimum(start + since.max() // day * day, end - day) + clock
    if len(ticks) > 2 and np.ptp(np.diff(ticks)) == 0:
        return None
    if (calendar.weekdays(ticks) < 5).all():
        if (until <= 4 * day).all():
            return end - day * (1 + np.maximum(calendar.weekdays(end - day) - 4, 0)) + clock
        if (since < 4 * day).all():
            weekday = calendar.weekdays(start)
            return start + day * np.where(weekday > 4, 7 - weekday, 0) + clock
    if np.ptp(since) > 7 * day:
        return None
    latest = dict(zip(months % 12, since, strict=True))
    usual = np.array([latest.get(month % 12, _median(since)) for month in ahead])
    return np.minimum(start + usual, end - day + usual % day)


def _by_days_of(calendar: Calendar, steps: int, months: int) -> np.ndarray | None:
    """Continue labels that restart each month or year, as satellite composites do."""
    ticks, day = calendar.ticks, calendar.day
    gaps = np.diff(ticks)
    if _median(gaps) < 5 * day or not (gaps % _median(gaps)).any():
        return None
    first = calendar.months() // months * months
    since, until = (
        ticks - calendar.month_starts(first),
        calendar.month_starts(first + months) - ticks,
    )
    places = np.unique(np.where(until <= day, -until, since))  # a last day counts from the end
    if 1.5 * len(places) > len(ticks) or len(places) * _median(gaps) > 1.25 * 31 * months * day:
        return None
    ahead = first[-1] + months * np.arange(steps // len(places) + 3)
    starts = calendar.month_starts(ahead)
    slots = np.sort(np.where(places < 0, starts[1:, None], starts[:-1, None]) + places, axis=None)
    return slots[slots > ticks[-1]][:steps]


def _by_working_hours(calendar: Calendar, steps: int) -> np.ndarray | None:
    """Continue labels that fill only some days of the week or some hours of the day."""
    ticks, day = calendar.ticks, calendar.day
    gaps, span = np.diff(ticks), (ticks[-1] - ticks[0]) // day
    if np.ptp(gaps) == 0 or span < 2 or _median(gaps) >= 7 * day:
        return None
    times, weekdays = _usual(ticks % day), _usual(calendar.weekdays(ticks))
    if span < 14:  # too short to tell a day off from a gap, except for the weekend
        weekdays = np.arange(5 if calendar.weekdays(ticks).max() < 5 and span > 4 else 7)
    if len(times) * len(weekdays) * span / 7 > 1.6 * len(ticks):
        return None
    weeks = steps // (len(times) * len(weekdays)) + 2
    days = (ticks[-1] // day + np.arange(7 * weeks)) * day
    slots = (days[np.isin(calendar.weekdays(days), weekdays), None] + times).ravel()
    return slots[slots > ticks[-1]][:steps]


def _usual(values: np.ndarray) -> np.ndarray:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts >= counts.max() / 4]
