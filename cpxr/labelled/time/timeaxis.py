"""What the time coordinate means for the trend, the season and the future."""

import datetime
import numbers
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.time.calendars import Calendar
from cpxr.labelled.time.coordinates import holds_dates, holds_decimal_years, kind_of, stored_values
from cpxr.labelled.time.daynumbers import conversion
from cpxr.labelled.time.futurelabels import future_dates, future_numbers
from cpxr.labelled.time.periods import YEAR_END
from cpxr.labelled.time.zones import own_zone

Season = str | float | datetime.timedelta | np.timedelta64

_SEASON_FORMS = 'Use "year", "week", "day", a duration such as "12h", or a positive number.'
_READ_DATES = "Convert it with pd.to_datetime(..., format=...)"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The labels of the ordered dimension, read as time.

    `kind` is dates, cftime, timedeltas, years (decimal), numbers or text. It is settled once,
    so that a part or an extension of an axis means the same as the whole.

    Examples
    --------
    >>> axis = TimeAxis.of(xr.DataArray(pd.date_range("2020-01-31", periods=3, freq="ME")))
    >>> str(axis.extended(1).labels[-1].date())
    '2020-04-30'
    """

    index: pd.Index
    kind: str
    name: str
    time_zone: str | None = None
    units: str = ""
    year_end: str | None = None  # the last month of a fiscal year

    @classmethod
    def of(cls, coordinate: xr.DataArray) -> "TimeAxis":
        """Read a normalised coordinate, fresh or reopened from a file."""
        index = pd.Index(coordinate.to_numpy())
        name = str(coordinate.dims[0])
        kind, units = kind_of(index), str(coordinate.attrs.get("units", ""))
        if kind == "cftime":
            index = xr.CFTimeIndex(index.to_numpy())
        elif holds_decimal_years(index, name, units):
            kind = "years"
        zone = own_zone(coordinate.attrs) if kind == "dates" else None
        return cls(index, kind, name, zone, units, coordinate.attrs.get(YEAR_END))

    def __len__(self) -> int:
        return len(self.index)

    @property
    def values(self) -> np.ndarray:
        """The labels as a coordinate stores them."""
        return stored_values(self.index)

    @property
    def labels(self) -> pd.Index:
        """The labels to show, in their own time zone."""
        labels = self.index.copy()
        labels.name = self.name
        return labels.tz_localize("UTC").tz_convert(self.time_zone) if self.time_zone else labels

    @property
    def trend_unit(self) -> str:
        """The unit of `elapsed`."""
        if self.kind == "numbers":
            return self.units or f"units of {self.name}"
        return {"timedeltas": "days", "text": "rows"}.get(self.kind, "years")

    @property
    def yearly(self) -> bool:
        """Whether the labels are dates finer than a year that span three years or more."""
        if self.kind not in ("dates", "cftime", "years") or len(self) < 2:
            return False
        years = self.elapsed()
        step = np.median(np.diff(years))
        # Each label stands for one step; the slack absorbs leap days and months' lengths.
        return bool(step < 0.97 and years[-1] + step > 2.99)

    def elapsed(self) -> np.ndarray:
        """Return the time since the first label, in `trend_unit`."""
        if self.kind == "text":
            return np.arange(len(self), dtype=float)
        if self.kind in ("numbers", "years"):
            return _since_first(self.values)
        calendar = Calendar(self.index)
        days = _since_first(calendar.ticks) / calendar.day
        return days if self.kind == "timedeltas" else days / calendar.year_days

    def cycles(self, season: Season) -> np.ndarray:
        """Return each label's phase in [0, 1) within the season, wherever the axis starts."""
        phase, step = self.phases(season)
        if step > (0.97 if isinstance(season, str) and season == "year" else 1 - 1e-6):
            raise ValueError(
                f"season={season!r} is not longer than the typical step of {self.name!r}, "
                "so the data cannot show it. Use a longer period, or no season."
            )
        return phase

    def phases(self, season: Season) -> tuple[np.ndarray, float]:
        """Return the phases whatever the step, and that as a fraction of the period."""
        is_number = isinstance(season, numbers.Real) and not isinstance(season, np.timedelta64)
        if is_number and (isinstance(season, bool) or not 0 < float(season) < np.inf):  # type: ignore[arg-type]
            raise ValueError(f"season={season!r} is not a period. {_SEASON_FORMS}")
        if self.kind in ("dates", "cftime", "timedeltas"):
            if is_number:
                raise ValueError(
                    f"season={season} has no unit, and {self.name!r} holds {self.kind}. "
                    'Use "year" for the cycle of monthly or quarterly data; otherwise "week", '
                    f'"day" or a duration such as "{season}D".'
                )
            phase, step = self._calendar_cycles(season)
        else:
            period = float(season) if is_number else self._period_in_numbers(season)  # type: ignore[arg-type]
            places = self.elapsed() if self.kind == "text" else self.values.astype(float)
            phase, step = places % period / period, _typical_step(places) / period
        return np.where(phase < 1, phase, 0.0), step

    def extended(self, steps: int) -> "TimeAxis":
        """Return this axis followed by `steps` future labels."""
        if steps == 0:
            return self
        if self.kind == "text":
            if holds_dates(self.index):
                checks.warn(
                    f"The text in {self.name!r} has no single reading as dates (day or month "
                    f"first?), so the future is labelled +1, +2, ... {_READ_DATES} to get dates."
                )
            future = pd.Index([f"+{step + 1}" for step in range(steps)])
        elif self.kind in ("numbers", "years"):
            future = pd.Index(future_numbers(self.values, steps))
        else:
            future = future_dates(self.index, steps, self.time_zone)
        values = np.concatenate([self.values, stored_values(future)])
        return replace(self, index=(xr.CFTimeIndex if self.kind == "cftime" else pd.Index)(values))

    def head(self, n: int) -> "TimeAxis":
        """Return the first `n` labels."""
        return replace(self, index=self.index[:n])

    def _period_in_numbers(self, season: Season) -> float:
        if isinstance(season, str) and season == "year":
            if self.kind == "years":
                return 1.0
        else:
            _duration(season)
        held = {"years": "decimal years"}.get(self.kind, self.kind)
        if self.kind == "text" and holds_dates(self.index):
            held = "text with no single reading as dates (day or month first?)"
        fix = conversion(self.index, self.units) if self.kind == "numbers" else _READ_DATES
        raise ValueError(
            f"season={season!r} needs dates, but {self.name!r} holds {held}. {fix}, "
            f"or give the period as a number, in {self.trend_unit}."
        )

    def _calendar_cycles(self, season: Season) -> tuple[np.ndarray, float]:
        """Return the phases, and the typical step as a fraction of the period."""
        calendar = Calendar(self.labels.tz_localize(None) if self.time_zone else self.index)
        ticks, day = calendar.ticks, calendar.day
        is_year = isinstance(season, str) and season == "year"
        if is_year and self.kind != "timedeltas":
            january = calendar.months() // 12 * 12
            start, end = calendar.month_starts(january), calendar.month_starts(january + 12)
            return (ticks - start) / (end - start), _typical_step(ticks) / day / calendar.year_days
        duration = pd.Timedelta(days=calendar.year_days) if is_year else _duration(season)
        period, remainder = divmod(duration.value * day, pd.Timedelta(days=1).value)
        if remainder:
            period = duration / pd.Timedelta(days=1) * day
        if period == 7 * day and self.kind != "timedeltas":
            ticks = calendar.weekdays(ticks) * day + ticks % day
        return ticks % period / period, _typical_step(calendar.ticks) / period


def _duration(season: Season) -> pd.Timedelta:
    """Read any season but "year" as a positive length of time."""
    problem = ValueError(f"season={season!r} is not a period. {_SEASON_FORMS}")
    if isinstance(season, str):
        season = {"week": "7D", "day": "1D"}.get(season, season)
        # pandas would read "12" as nanoseconds, and "3M" as minutes.
        if re.fullmatch(r"[\d.\s]*(M|MS)?", season):
            raise problem
    try:
        duration = pd.Timedelta(season)
    except (ValueError, TypeError):
        raise problem from None
    if not duration > pd.Timedelta(0):
        raise problem
    return duration


def _since_first(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values.astype(float) - values[:1]
    # Exact for large integers, and safe for nanoseconds that span more than 292 years.
    high, low = np.divmod(values.astype(np.int64), 2**32)
    return (high - high[:1]) * 2.0**32 + (low - low[:1])


def _typical_step(places: np.ndarray) -> float:
    return float(np.median(np.diff(places))) if len(places) > 1 else 0.0
