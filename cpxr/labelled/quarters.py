"""Write the dates of quarterly data as 1978Q4, in the fiscal year if they came with one."""

import numpy as np
import pandas as pd
import xarray as xr

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def quarter_names(labels: pd.Index, year_end: str | None) -> list[str] | None:
    """Name each row, if all dates begin quarters or all end them, give or take a week."""
    if not isinstance(labels, pd.DatetimeIndex | xr.CFTimeIndex) or len(labels) < 2:
        return None
    # A fiscal year is named after the calendar year in which it ends.
    months = 12 * np.asarray(labels.year) + np.asarray(labels.month) + 10
    months -= _MONTHS.index(year_end or "DEC")
    day, place = np.asarray(labels.day), months % 3
    is_at_an_edge = ((place == 0) & (day <= 7)).all() or ((place == 2) & (day > 21)).all()
    if not is_at_an_edge or np.diff(months).min() != 3:
        return None
    return [f"{month // 12}Q{month % 12 // 3 + 1}" for month in months.tolist()]


def written(labels: pd.Index, year_end: str | None, position: int) -> str:
    """Write one of the labels for a message."""
    names = quarter_names(labels, year_end)
    return names[position] if names else str(labels[position])
