"""Write the dates of quarterly data as 1978Q4."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def are_quarters(labels: pd.Index, year_end: str | None = None) -> bool:
    """Say whether dates are fiscal quarters, or all lie near one edge of the calendar's."""
    if not isinstance(labels, pd.DatetimeIndex | xr.CFTimeIndex) or len(labels) < 2:
        return False
    year, month, day = (np.asarray(part) for part in (labels.year, labels.month, labels.day))
    is_at_an_edge = ((month % 3 == 1) & (day <= 7)).all() or ((month % 3 == 0) & (day > 21)).all()
    return bool((is_at_an_edge or year_end) and np.diff(12 * year + month).min() == 3)


def as_quarter(date: Any, year_end: str | None) -> str:
    """Write the quarter that a date is in: a fiscal one, if the year has an end of its own."""
    if year_end and isinstance(date, pd.Timestamp):
        return str(date.to_period(f"Q-{year_end}"))
    return f"{date.year}Q{(date.month + 2) // 3}"


def written(labels: pd.Index, position: int, year_end: str | None) -> str:
    """Write one of the labels for a message."""
    label = labels[position]
    return as_quarter(label, year_end) if are_quarters(labels, year_end) else str(label)
