"""Integer arithmetic on dates, the same for NumPy's calendar and for cftime's."""

import cftime
import numpy as np
import pandas as pd
import xarray as xr

_EPOCH = "microseconds since 1970-01-01"
_YEAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}


class Calendar:
    """Naive dates or timedeltas as whole `ticks` since 1970, with `day` ticks to a day."""

    def __init__(self, labels: pd.Index) -> None:
        self.labels = labels
        self.is_cftime = labels.dtype.kind == "O"
        if self.is_cftime:
            first = labels[0]
            self._rules = {"calendar": first.calendar, "has_year_zero": first.has_year_zero}
            self.ticks = self._cftime_ticks(labels.to_numpy())
            self.day = 86_400_000_000
            self.year_days = _YEAR_DAYS.get(first.calendar, 365.2425)
        else:
            self.ticks = labels.to_numpy().view(np.int64)
            self.day = int(np.timedelta64(1, "D") // np.timedelta64(1, labels.unit))
            self.year_days = 365.2425

    def months(self) -> np.ndarray:
        """Return each label's month, counted from January 1970."""
        if self.is_cftime:
            years, months = np.array([(date.year, date.month) for date in self.labels]).T
            years += (years < 0) & (not self._rules["has_year_zero"])  # 1 BC comes before AD 1.
            return 12 * (years - 1970) + months - 1
        return self.labels.to_numpy().astype("datetime64[M]").view(np.int64)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """Return the tick at which each month begins."""
        if not self.is_cftime:
            return months.astype("datetime64[M]").astype("datetime64[D]").view(np.int64) * self.day
        distinct, inverse = np.unique(months, return_inverse=True)
        years = 1970 + distinct // 12
        years -= (years <= 0) & (not self._rules["has_year_zero"])
        starts = [
            cftime.datetime(year, month % 12 + 1, 1, **self._rules)
            for year, month in zip(years, distinct, strict=True)
        ]
        return self._cftime_ticks(np.array(starts))[inverse]

    def weekdays(self, ticks: np.ndarray) -> np.ndarray:
        """Return the day of the week, with Monday as 0."""
        first = self.labels[0].dayofwk if self.is_cftime else self.labels[0].day_of_week
        return (ticks // self.day - self.ticks[0] // self.day + first) % 7

    def labels_at(self, ticks: np.ndarray) -> pd.Index:
        """Return the labels that ticks stand for."""
        if self.is_cftime:
            return xr.CFTimeIndex(cftime.num2date(ticks, _EPOCH, **self._rules))
        return pd.Index(ticks.astype(np.int64).view(self.labels.dtype))

    def _cftime_ticks(self, dates: np.ndarray) -> np.ndarray:
        return np.asarray(cftime.date2num(dates, _EPOCH, **self._rules), dtype=np.int64)
