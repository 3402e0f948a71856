"""Find the order in time of labels that stay text."""

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.time.textdates import date_readings

_YEAR = r"(?<![\d.])(1[6-9]\d\d|2[01]\d\d)(?!\d|\s*B\.?[CP])"


def text_order(text: pd.Index, dim: str) -> np.ndarray:
    """Return the rows from first to last: as given, unless the labels show otherwise."""
    rows, text = np.arange(len(text)), text.astype(str)
    fix = "Put the oldest row first, or convert the labels with pd.to_datetime(..., format=...)."
    if readings := date_readings(text):
        if any(dates.is_monotonic_increasing for dates in readings):
            return rows
        if any(dates.is_monotonic_decreasing for dates in readings):
            return rows[::-1]
    else:
        years = pd.Index(text.str.extract(_YEAR, expand=False).astype(float))
        if years.hasnans or years.is_monotonic_increasing:
            return rows
        if years.is_monotonic_decreasing:
            if not years.is_unique:
                checks.warn(f"The years in {dim!r} fall, so its rows were reversed. {fix}")
            return rows[::-1]
    checks.warn(
        f"{dim!r} is text with no single reading as dates, so its rows keep their order, which "
        f"does not look like that of time. {fix}"
    )
    return rows
