"""Write the dates of quarterly data as 1978Q4."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def are_quarters(labels: pd.Index) -> bool:
    """Say whether dates all begin calendar quarters, or all end them, give or take a week."""
    if not isinstance(labels, pd.DatetimeIndex | xr.CFTimeIndex) or len(labels) < 2:
        return False
    year, month, day = (np.asarray(part) for part in (labels.year, labels.month, labels.day))
    is_at_an_edge = ((month % 3 == 1) & (day <= 7)).all() or ((month % 3 == 0) & (day > 21)).all()
    return bool(is_at_an_edge and np.diff(12 * year + month).min() == 3)


def as_quarter(date: Any) -> str:
    """Write the calendar quarter that a date is in."""
    return f"{date.year}Q{(date.month + 2) // 3}"


def written(labels: pd.Index, position: int) -> str:
    """Write one of the labels for a message."""
    return as_quarter(labels[position]) if are_quarters(labels) else str(labels[position])
