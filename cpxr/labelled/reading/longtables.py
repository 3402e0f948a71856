"""Find the column that names the series in a table with a row for each series and time."""

import re
from collections.abc import Collection
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading.floats import holds_numbers
from cpxr.labelled.reading.frames import TIME_NAMES
from cpxr.labelled.reading.keys import CALENDAR_PARTS, is_whole

# Keys come first in a table, and a wide one of counts has too many pairs to try.
_MOST_KEYS = 12


def indexed_by_series(frame: pd.DataFrame, used: Collection[str], common: Any) -> pd.DataFrame:
    """Add to an index of repeated times the column that tells their rows apart, if one does."""
    if frame.index.is_unique:
        return frame
    frame = frame.apply(_trimmed)
    free = frame[[name for name in frame.columns if name not in used]]
    if isinstance(common, str) and common in free.columns:
        key = common
    elif frame.index.nlevels == 1 and (
        keys := series_keys(free, frame.index) or _keys_with_repeats(free, frame.index)
    ):
        key, time = keys[0], frame.index.name or "time"
        if any(_n_pairs(free[key], free[other]) > free[key].nunique() for other in keys[1:]):
            raise ValueError(
                f"{time!r} has repeated timestamps, and any of {keys} could name the series. "
                f"Choose one, as in .set_index([{key!r}, {time!r}])."
            )
        checks.warn(
            f"{time!r} repeats, so each {key!r} was read as a series of its own. To silence this, "
            f"use .set_index([{key!r}, {time!r}]). If {key!r} is part of the time, join the two."
        )
    else:
        return frame
    if frame[key].hasnans:
        raise ValueError(
            f"{key!r} names the series, but is missing in row {frame[key].isna().argmax()}. "
            "Fill it in, or drop those rows."
        )
    # Other codes of the same series, such as its industry, are not series either.
    codes = [k for k in free if k != key and is_whole(free[k]) and _is_fixed(free[k], free[key])]
    if len(codes) + 1 < frame.shape[1]:
        frame = frame.drop(columns=codes)
    if is_whole(frame[key]):
        frame = frame.astype({key: np.int64})
    if frame.index.names == [None]:
        frame = frame.rename_axis("index" if "time" in frame.columns else "time")
    return frame.set_index(key, append=True)


def series_keys(frame: pd.DataFrame, times: pd.Index) -> list[str]:
    """List the columns with the fewest labels that have each time once for each label."""
    n_rows, n_times = len(times), times.nunique()
    if n_rows < 1.2 * n_times:  # A few repeats are slips, not a panel.
        return []
    sizes = {}
    for name, column in frame.items():
        if not _can_name(column) or _is_part_of_the_time(name, column):
            continue
        size = column.nunique(dropna=False)
        # Counts can differ within each time by chance, unless many pairs of rows might clash.
        is_evident = column.dtype.kind == "O" or n_rows**2 / (size * n_times) > 14
        if is_evident and 3 * size <= n_rows and _n_pairs(column, times) == n_rows:
            sizes[name] = size
    return [name for name, size in sizes.items() if size == min(sizes.values())]


def check_repeats(frame: pd.DataFrame, used: Collection[str], has_y: bool) -> None:
    """Refuse repeated times if a column may explain them, as averages would then mix things."""
    if frame.index.is_unique or frame.index.to_frame(index=False).isna().any(axis=None):
        return
    free = frame[[name for name in frame.columns if name not in used]]
    if not has_y and len(numbers := free.select_dtypes(["number", "bool"]).columns) == 1:
        free = free.drop(columns=numbers)  # It is the series.
    if names := _dividers(free, frame.index):
        time = [name or "time" for name in frame.index.names]
        raise ValueError(
            f"{time[0]!r} has repeated timestamps, the first being "
            f"{frame.index[frame.index.duplicated()][0]}, and their rows differ in {names}. If "
            f"that names the series, use .set_index({[*names, *time]}). If it is part of the time, "
            "join the two. Otherwise drop it, and the rows will be averaged."
        )


def _dividers(frame: pd.DataFrame, times: pd.Index) -> list[str]:
    """List the columns that differ within a time as labels do, and not as measurements do."""
    n_rows, n_times, names = len(times), times.nunique(dropna=False), []
    for name, column in frame.items():
        size, n_pairs = column.nunique(dropna=False), _n_pairs(column, times)
        is_text = column.dtype.kind == "O" and not holds_numbers(
            xr.Variable("_", column.to_numpy())
        )
        is_key = is_whole(column) and n_rows - n_pairs < 0.1 * (n_rows - n_times) - 1
        is_key = is_key and (n_rows - n_times) / size > 7  # Or else chance would do as well.
        is_label = 1.5 * size <= n_rows and (is_text or is_key or _is_crossed(column, times))
        if n_pairs > n_times and (is_label or _is_part_of_the_time(name, column)):
            names.append(name)
    return names


def _keys_with_repeats(frame: pd.DataFrame, times: pd.Index) -> list[str]:
    """List the columns of text that name the series, though a series repeats some times."""
    names = _dividers(frame, times)
    for name in names:
        column, first = frame[name], frame[names[0]]
        is_key = column.dtype.kind == "O" and _is_crossed(column, times)
        if not is_key or _is_part_of_the_time(name, column) or not _is_fixed(column, first):
            return []
    return names


def _is_crossed(column: pd.Series, times: pd.Index) -> bool:
    """Say whether nearly every time has every label."""
    return _n_pairs(column, times) >= 0.9 * column.nunique(dropna=False) * times.nunique()


def warn_if_chained(frame: pd.DataFrame, used: Collection[str]) -> None:
    """Warn if a table without a time has two columns that cross like series and times."""
    names = [k for k in frame.columns if k not in used and _can_name(frame[k])]
    sizes = {name: size for name in names if 1 < (size := frame[name].nunique()) < len(frame) / 1.5}
    for pair in combinations(list(sizes)[:_MOST_KEYS], 2):
        if {name.strip().lower() for name in pair} <= {"year", "fyear", *CALENDAR_PARTS}:
            continue
        key, time = sorted(pair, key=lambda name: (frame[name].dtype.kind != "O", sizes[name]))
        is_dense = 20 <= len(frame) <= sizes[key] * sizes[time] <= 3 * len(frame)
        if is_dense and _n_pairs(frame[key], frame[time]) == len(frame):
            checks.warn(
                f"The rows are taken as one series, but they cross {key!r} with {time!r}. If one "
                f"names the series and the other is the time, say so, as in dim={time!r}."
            )
            return


def _trimmed(column: pd.Series) -> pd.Series:
    """Join the labels that differ only by the spaces around them."""
    if pd.api.types.infer_dtype(column) != "string":
        return column
    trimmed = column.str.strip()
    return trimmed if trimmed.nunique() < column.nunique() else column


def _can_name(column: pd.Series) -> bool:
    return column.dtype.kind in "Ob" or is_whole(column)


def _is_part_of_the_time(name: str, column: pd.Series) -> bool:
    is_clock = any(re.match(r"\s*\d\d?:\d\d", str(label)) for label in column.dropna().iloc[:1])
    return is_clock or name.strip().lower() in (*CALENDAR_PARTS, *TIME_NAMES)


def _is_fixed(column: pd.Series, key: pd.Series) -> bool:
    return _n_pairs(column, key) == key.nunique()


def _n_pairs(first: pd.Series, second: pd.Series | pd.Index) -> int:
    a, b = (pd.factorize(values, use_na_sentinel=False)[0] for values in (first, second))
    return len(np.unique(a * (b.max() + 1) + b))
