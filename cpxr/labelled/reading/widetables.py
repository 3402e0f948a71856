"""Unfold the tables whose time runs along the header: all of it, or the parts of each year."""

import re
from collections.abc import Collection, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading import frames
from cpxr.labelled.reading.dateparts import MONTHS
from cpxr.labelled.reading.keys import SAVED_INDEX, is_saved_counter, is_whole, is_year_name
from cpxr.labelled.reading.longtables import series_keys
from cpxr.labelled.time.coordinates import holds_dates
from cpxr.labelled.time.textdates import are_years

_FEWEST_TIMES = 8
# 1990 and 1,990; X1990 from R, Y1990 from the FAO, and "1990 [YR1990]" from the World Bank.
_YEAR = re.compile(r"(?i)(?:[XYF]|[FC]Y ?|YR)?([12])[,.' ]?(\d{3})(?:\.0| \[YR\d{4}\])?")
# How the months' names begin in the languages of western Europe.
_STEMS = (
    *("j[aä]n|ene|gen", "f[eé][bv]", "m[aä]e?r|mr[zt]|maa", "a[pbv]r", "ma[yigj]|mei"),
    *("jui?n|giu", "jui?l|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][czs]"),
)
_PARTS = {
    "months": [rf"({name})[^\W\d_]*\.?|m?0?{k}" for k, name in enumerate(_STEMS, 1)],
    "quarters": [rf"(q|qtr|quarter)\.? ?{k}|{k}q" for k in range(1, 5)],
}
_STEPS = (*frames.TIME_NAMES, "t", "step", "period", "week", "doy", "day", "hour", "minute")
_UNNAMED_MONTHS = [f"column {k}" for k in range(2, 14)]  # in a file without a header
_VALUE = "value"


def unfolded(obj: Any, used: Collection[str], dim: Hashable | None, common: Any) -> Any:
    """Return a wide table with its time down the rows, unless one of its columns is `used`."""
    if isinstance(obj, xr.Dataset):  # as `read` returns a table of years by months
        is_table = _parts(map(str, obj.data_vars)) and not any(v.chunks for v in obj.values())
        if not is_table or not obj.dims:
            return obj
    elif not isinstance(obj, pd.DataFrame):
        return obj
    frame = obj.to_dataframe() if isinstance(obj, xr.Dataset) else obj
    frame = frames.with_text_columns(frame)
    if frame.empty or {*used} & {*frame.columns}:
        return obj
    dim = None if dim is None else frames.text_name(dim)
    times = times_among(frame.columns)
    if times and dim not in {*frame.columns, *filter(None, frame.index.names)}:
        flat = _flat(frame)
        if frame.index.dtype.kind not in "fm" and not _has_time(flat.drop(columns=list(times))):
            obj = frame = turned(flat, times).rename_axis(dim) if dim else turned(flat, times)
    if {*used} & {*frame.columns} or (isinstance(common, str) and common == "variable"):
        return obj
    joined = _joined(_flat(frame), dim) if _parts(frame.columns) else None
    return obj if joined is None else joined


def times_among(names: Iterable[str]) -> dict[str, int | str]:
    """Return the time that each name stands for, if a header is a run of years or of dates."""
    names = [name for name in names if re.search(r"\d", name)]
    if len(names) < _FEWEST_TIMES or len(set(names)) < len(names):
        return {}
    years = {name: int(m[1] + m[2]) for name in names if (m := _YEAR.fullmatch(name.strip()))}
    numbers = [name for name in names if re.fullmatch(r"[-+\d.,]+", name.strip())]
    if len(years) >= _FEWEST_TIMES and {*numbers} <= {*years}:
        values = np.array(list(years.values()))
        steps = np.sign(np.diff(values))
        return dict(years) if are_years(values) and abs(steps.sum()) == len(steps) else {}
    # Labels with digits, such as ISO3, may stand before the dates, and a change after them.
    shapes = pd.Index([re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", name)) for name in names])
    dates = pd.Index(names, dtype=object)[shapes == shapes[len(names) // 2]]
    is_most = len(dates) >= max(_FEWEST_TIMES, 0.75 * len(names))
    if not (is_most and holds_dates(dates)):
        return {}
    return {name: name for name in names if name in dates or _is_date(name)}


def turned(frame: pd.DataFrame, times: dict[str, int | str]) -> pd.DataFrame:
    """Turn a table that has a row for each series and a column for each time."""
    frame = frame.dropna(how="all")
    names = _row_names(frame.drop(columns=list(times)))
    checks.warn("The times run along the header, so each row was read as a series.")
    index = pd.Index(list(times.values()))
    index.name = "year" if index.dtype.kind == "i" else "time"
    return frame[list(times)].set_axis(names).T.infer_objects().set_axis(index)


def _is_date(name: str) -> bool:
    return holds_dates(pd.Index([name], dtype=object))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Make columns of an index that is more than the rows' numbers."""
    is_counter = frames.counts_rows(frame.index) and not are_years(frame.index.to_numpy())
    twice = [name for name in frame.index.names if name in frame.columns]
    return frames.with_text_columns(frame.drop(columns=twice).reset_index(drop=is_counter))


def _has_time(labels: pd.DataFrame) -> bool:
    """Say whether the rows have dates or years of their own, as a table of vintages has."""
    for name, column in labels.iloc[:, :2].items():
        is_named = name.strip().lower() in _STEPS or _are_row_years(name, column)
        if column.nunique() > len(column) / 2 and (is_named or holds_dates(pd.Index(column))):
            return True
    return False


def _row_names(labels: pd.DataFrame) -> list[str]:
    """Name each row by one column that tells the rows apart, or else by several."""
    labels = labels.dropna(how="all", axis="columns")
    if not labels.shape[1]:
        return [f"row {k + 1}" for k in range(len(labels))]
    order = sorted(labels, key=lambda name: (labels[name].dtype.kind != "O", labels[name].hasnans))
    codes = [k for k in order if labels[k].dtype.kind == "O" or is_whole(labels[k])]
    chosen, size = list[str](), 1
    for name in codes:
        if (more := len(labels[[*chosen, name]].drop_duplicates())) > size:
            chosen, size = [*chosen, name], more
    # A latitude or a row's number may tell the rows apart too, but names say more.
    names_do = size == len(labels) and chosen and all(labels[k].dtype.kind == "O" for k in chosen)
    for name in order:
        is_name = name in codes and not is_saved_counter(name, labels[name])
        if labels[name].is_unique and not labels[name].hasnans and (is_name or not names_do):
            return labels[name].astype(str).tolist()
    rows = labels[chosen].astype(object).to_numpy()
    names = pd.Index([", ".join(str(cell) for cell in row if pd.notna(cell)) for row in rows])
    if not names.is_unique:
        raise ValueError(
            f"The times run along the header, but {list(labels.columns)} do not tell the rows "
            f"apart: two are called {names[names.duplicated()][0]!r}. Rename or drop one."
        )
    return names.tolist()


def _parts(names: Iterable[str]) -> tuple[str, list[str]] | None:
    """Return the columns of all the months or all the quarters, in the calendar's order."""
    # Decade begins as December does.
    names = sorted(names, key=lambda name: (name.strip().lower() not in MONTHS, len(name)))
    if {*_UNNAMED_MONTHS} <= {*names} and len(names) <= 13 and "column 14" not in names:
        return "months", _UNNAMED_MONTHS
    for kind, patterns in _PARTS.items():
        found = []
        for pattern in patterns:
            found += [name for name in names if re.fullmatch(pattern, name.strip().lower())][:1]
        is_longer_count = any(re.fullmatch(r"(?i)[mq]?0*(0|13)|q5", name) for name in names)
        if len(found) == len(patterns) and not is_longer_count:
            return kind, found
    return None


def _are_row_years(name: str, column: pd.Series) -> bool:
    if not (is_whole(column) and are_years(column.dropna())):
        return False
    is_time = name.strip().lower() in frames.TIME_NAMES or SAVED_INDEX.fullmatch(name)
    return is_year_name(name) or bool(is_time) or bool((column.dropna().diff()[1:] ** 2 == 1).all())


def _joined(frame: pd.DataFrame, dim: str | None) -> pd.DataFrame | None:
    """Return a row for each month of a table that has a row for each year, if it has."""
    kind, parts = _parts(frame.columns) or ("", [])
    frame = frame.dropna(how="all")
    others = frame.drop(columns=parts)
    year = next((k for k, column in others.items() if _are_row_years(k, column)), None)
    if year is None or (dim in frame.columns and dim != year):
        return None
    _check_years(frame, year, parts)
    others, years = others.drop(columns=year), pd.Index(frame[year].astype(np.int64))
    labels = [] if years.is_unique else series_keys(others, years)
    if not years.is_unique:
        labels += [k for k in others if others[k].dtype.kind == "O" and k not in labels]
    skipped = [k for k in others if k not in labels and not is_saved_counter(k, others[k])]
    skipped = [k for k in skipped if others[k].notna().any()]
    checks.warn(
        f"The columns {parts[0]!r} to {parts[-1]!r} were joined as the {kind} of one series. "
        + f"Skipped {skipped}. " * bool(skipped)
        + "To fit a column by itself, name it with y=."
    )
    months = 12 * (years.to_numpy()[:, None] - 1970) + np.arange(0, 12, 12 // len(parts))
    dates = months.ravel().astype("datetime64[M]").astype("datetime64[us]")
    long = others[labels].iloc[np.arange(len(frame)).repeat(len(parts))]
    long = long.assign(**{_VALUE: frame[parts].to_numpy().ravel()})
    long = long.set_axis(pd.Index(dates, name=dim or "date")).infer_objects()
    # The rest of this year is still to come, and a forecast should begin with it.
    known = long.index[long[_VALUE].notna()]
    return long[(known.min() <= long.index) & (long.index <= known.max())] if len(known) else long


def _check_years(frame: pd.DataFrame, year: str, parts: list[str]) -> None:
    if frame[year].hasnans:
        raise ValueError(
            f"{year!r} is missing in row {frame[year].isna().argmax()}. Fill it in, or drop it."
        )
    given = [name for name in frame.columns if name in parts]
    if (first := parts.index(given[0])) and given == parts[first:] + parts[:first]:
        raise ValueError(
            f"Each row runs from {given[0]!r} to {given[-1]!r}, and nothing shows whether {year!r} "
            "is the year in which it begins or ends. Give each value a row with its date, or name "
            "one column with y=."
        )
