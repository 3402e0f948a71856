"""Tell the columns that number or date the rows from those that measure something."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.time.numberdates import spell_dates
from cpxr.labelled.time.textdates import are_years

# What pandas, R and readr call an index that was saved without a name.
SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+|_level_\d.*)?|index|level_0|rownames|\.\.\.1|\s*")
# Each name of a part of the year, with the field of a date that it gives.
CALENDAR_PARTS = {
    **dict.fromkeys(("half", "halfyear", "half-year", "half_year", "semester"), "half"),
    **dict.fromkeys(("quarter", "qtr", "fqtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("month", "mon", "mo", "monat", "mois", "mes"), "month"),
    **{name: name for name in ("period", "week", "doy", "day", "hour", "minute")},
}
_YEAR_NAME = re.compile(
    r"(f|fiscal|cal|calendar|data)?(year|yr)q?|fy|jahr|ann[eé]e|a[nñ]n?o|jaar|.*[\W_](year|yr)"
)


def is_year_name(name: str) -> bool:
    """Say whether a column's name is a word for the year."""
    return bool(_YEAR_NAME.fullmatch(name.strip().lower().removesuffix("s")))


def is_whole(column: pd.Series) -> bool:
    """Say whether a column holds whole numbers, which blank cells may have turned into floats."""
    if column.dtype.kind not in "iuf":
        return False
    values = column.dropna().to_numpy(float)
    return len(values) > 0 and bool(np.isfinite(values).all() and not (values % 1).any())


def is_saved_counter(name: str, column: pd.Series) -> bool:
    """Say whether a column is the rows' numbers, as `to_csv` or `reset_index` leaves them."""
    if not SAVED_INDEX.fullmatch(name) or not is_whole(column):
        return False
    values = column.dropna().to_numpy(float)
    # Tables that were joined count from the start again.
    counts = len(values) > 1 and np.mean(np.abs(np.diff(values)) == 1) > 0.9
    if name == "index":  # It may as well be a price index.
        return bool(counts and np.ptp(np.sign(np.diff(values))) == 0) or _is_shuffled(values)
    return bool(counts) or column.dropna().is_unique


def without_keys(source: xr.Dataset, names: list[str]) -> list[str]:
    """Leave out the variables that count or date the rows, if any others remain."""
    columns = {
        name: pd.Series(variable.values)
        for name in names
        if (variable := source.variables[name]).ndim == 1
        and variable.chunks is None
        and variable.dtype.kind in "iuf"
    }
    saved = [name for name, column in columns.items() if is_saved_counter(name, column)]
    keys = [name for name, column in columns.items() if name not in saved and _is_key(name, column)]
    kept = [name for name in names if name not in saved + keys]
    if kept and keys:
        checks.warn(
            f"Skipped {keys}: they count or date the rows. If one is the time, name it with dim=. "
            "Name the series with y= to include them, or to silence this."
        )
    return kept or names


def _is_shuffled(values: np.ndarray) -> bool:
    return np.array_equal(np.sort(values), np.arange(len(values)))


def _is_key(name: str, column: pd.Series) -> bool:
    column, name = column.dropna(), name.strip().lower()
    if len(column) < 10:
        return False
    if is_whole(column):
        steps = np.diff(column.to_numpy(float))
        if (steps == 1).all() or (steps == -1).all() or name in CALENDAR_PARTS.keys() - {"period"}:
            return True
        if name in ("year", "fyear") and are_years(column):
            return True
    return spell_dates(pd.Index(column))
