"""Find the time among the columns of a table."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.dateparts import joined_dates, part_columns
from cpxr.labelled.reading.frames import TIME_NAMES, counts_rows
from cpxr.labelled.reading.keys import (
    CALENDAR_PARTS,
    SAVED_INDEX,
    is_saved_counter,
    is_whole,
    is_year_name,
)
from cpxr.labelled.reading.longtables import series_keys
from cpxr.labelled.time import daynumbers
from cpxr.labelled.time.coordinates import holds_dates, holds_decimal_years
from cpxr.labelled.time.numberdates import spell_plain_dates
from cpxr.labelled.time.textdates import are_years, first_stray

_JOINED = "date"  # the name of a time that is joined from a year and its parts
_STEP_NAMES = {"t", "step", "wave", *CALENDAR_PARTS}


def indexed_by_time(frame: pd.DataFrame, dim: str | None, used: Collection[str]) -> pd.DataFrame:
    """Move the time column, if there is one, to the index. `used` columns are data."""
    frame = _indexed(frame, dim, used)
    if frame.index.nlevels > 1 or frame.index.dtype.kind not in "iuf":
        return frame
    return frame.set_axis(_as_times(frame.index))


def _as_times(index: pd.Index) -> pd.Index:
    """Undo what a spreadsheet does to times: years become 1970.0, and dates counts of days."""
    present = index.dropna()
    if index.dtype.kind == "f" and not index.hasnans and _holds_years(index.to_series()):
        return index.astype(np.int64)
    if index.name is None or not daynumbers.may_be_serial(present) or holds_dates(present):
        return index
    return daynumbers.read_serial(index, str(index.name))


def _indexed(frame: pd.DataFrame, dim: str | None, used: Collection[str]) -> pd.DataFrame:
    counters = [k for k in frame if k != dim and k not in used and is_saved_counter(k, frame[k])]
    if len(counters) < frame.shape[1]:
        frame = frame.drop(columns=[k for k in counters if not _holds_time(frame[k].dropna())])
    if dim in frame.columns:
        if dim in frame.index.names:
            return frame.drop(columns=dim)
        # An index of repeated labels beside a time column names the series of a panel.
        is_panel = not counts_rows(frame.index) and not frame[dim].dropna().is_unique
        return frame.set_index(dim, append=is_panel)
    if not counts_rows(frame.index):
        return frame
    filled = frame.dropna(how="all")
    free = filled[[name for name in frame.columns if name not in used]]
    column = _time_column(free)
    if column is None:
        return frame
    is_divided = is_year_name(column) and (dim == _JOINED or not free[column].is_unique)
    if is_divided and (parts := part_columns(frame)):
        dates = None if _JOINED in frame else joined_dates(free[column], filled[parts])
        is_long = _is_long(filled[list(dict.fromkeys([*free, *parts]))], [column, *parts])
        in_order = (free[column] if dates is None else dates).is_monotonic_increasing
        if in_order and not is_long and dim not in (None, _JOINED):
            return frame  # The rows' numbers were asked for by name.
        if dates is not None and (is_long or dates.is_unique or not in_order):
            spent = [column, *(name for name in parts if name not in used)]
            frame, column = frame.drop(columns=spent).assign(date=dates), _JOINED
        elif in_order and not is_long:
            checks.warn(
                f"{[column, *parts]} do not give each row a date of its own, so the rows are taken "
                "in their order, as if evenly spaced. To get dates, add a column of them."
            )
            return frame
    if dim not in (None, column):
        raise ValueError(f"dim={dim!r} is not a column. Choose from {list(frame.columns)}.")
    saved = [k for k in counters if k != column and k in frame.columns]
    return frame.drop(columns=saved).set_index(column)


def warn_if_backwards(frame: pd.DataFrame) -> None:
    """Warn if the rows of a table without a time seem to run from the newest to the oldest."""
    for name, column in frame.items():
        if column.dtype.kind not in "iuf" or len(column := column.dropna()) < 3:
            continue
        is_named = name.strip().lower() in _STEP_NAMES
        steps = np.diff(column.to_numpy(float))
        if (steps < 0).all() and (is_named or (are_years(column) and (steps == -1).all())):
            checks.warn(
                f"The rows are taken in their order, but {name!r} falls. If it is the time, "
                f"pass dim={name!r}."
            )


def _time_column(frame: pd.DataFrame) -> str | None:
    named = [name for key in TIME_NAMES for name in frame.columns if name.strip().lower() == key]
    dated = [name for name in frame.columns if holds_dates(pd.Index(frame[name]))]
    for name in named:
        if name in dated or holds_decimal_years(pd.Index(frame[name]), name):
            return name
    # Dates that most rows lack, such as those of a flood's second peak, are remarks.
    sparse = [name for name in dated if frame[name].count() <= len(frame) / 2]
    dated = [name for name in dated if name not in sparse]
    if len(dated) > 1:
        numeric = [name for name in dated if frame[name].dtype.kind in "iuf"]
        rare = [name for name in numeric if not spell_plain_dates(pd.Index(frame[name]))]
        dated = [name for name in dated if name not in rare] or dated
    if len(dated) > 1:
        raise ValueError(f"Several columns hold dates: {dated}. Name the time with dim=.")
    years = [k for k in frame.columns if is_year_name(k) and _holds_years(frame[k])]
    saved = [k for k in frame.columns if SAVED_INDEX.fullmatch(k) and _holds_time(frame[k])]
    # A firm's founding year is constant, and so not the time.
    years.sort(key=lambda name: -frame[name].nunique())
    serial = [k for k in frame.columns if daynumbers.is_named_serial(pd.Index(frame[k]), k)]
    found = next(iter([*dated, *named, *years, *saved, *serial]), None) or _spoiled_dates(frame)
    return found or next(iter(sparse), None)


def _spoiled_dates(frame: pd.DataFrame) -> str | None:
    """Return a column that is dates but for a stray label, for which it will be refused."""
    for name, column in frame.items():
        if column.dtype.kind == "O" and len(column) >= 10 and not column.hasnans:
            text = pd.Index(column).astype(str)
            if (holds_dates(text[:5]) or holds_dates(text[-5:])) and first_stray(text) is not None:
                return name
    return None


def _holds_years(column: pd.Series) -> bool:
    return is_whole(column) and not column.hasnans and column.nunique() > 1 and are_years(column)


def _holds_time(column: pd.Series) -> bool:
    """Say whether an index that was saved without a name is more than the rows' numbers."""
    index = pd.Index(column)
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    is_years = _holds_years(column) and in_order and index.is_unique
    return is_years or holds_dates(index) or holds_decimal_years(index, "")


def _is_long(frame: pd.DataFrame, time: list[str]) -> bool:
    stamps = pd.Index(frame.groupby(time, dropna=False, observed=True).ngroup())
    return bool(series_keys(frame.drop(columns=time), stamps))
