"""Give each column of a table its type: numbers, dates or text."""

import re
import unicodedata

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.headers import UNNAMED, is_row_of_times, text_of
from cpxr.labelled.reading.disk.layout import Table
from cpxr.labelled.reading.disk.numbers import Numbers, are_numbers
from cpxr.labelled.reading.frames import UNITS
from cpxr.labelled.time import daynumbers
from cpxr.labelled.time.coordinates import holds_dates
from cpxr.labelled.time.textdates import read_dates

_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")
_YEAR = re.compile(r"(?<!\d)(1[6-9]|20)\d\d(?!\d)")
_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)
_FLAGS = {"true": 1.0, "false": 0.0}


def typed_table(table: Table, separator: str | None) -> pd.DataFrame:
    """Return the table as `detect` takes it, with any units in its `attrs`."""
    cells = table.cells
    numbers = {name: Numbers(column) for name, column in cells.items() if are_numbers(column)}
    marks = {mark for column in numbers.values() if (mark := column.evident_mark)}
    columns = {
        name: numbers[name].values(marks, separator) if name in numbers else _text(column)
        for name, column in cells.items()
    }
    frame = pd.DataFrame(columns).reset_index(drop=True)
    _warn_of_codes(frame)
    if is_row_of_times(times := [name for name in frame if name[0].isdigit() or _is_date(name)]):
        return _turned(frame, times)
    frame = _with_clock(frame)
    if UNNAMED in frame and "time" not in frame and holds_dates(pd.Index(frame[UNNAMED].dropna())):
        frame = frame.rename(columns={UNNAMED: "time"})
    frame = frame.assign(**{name: _as_time(name, column) for name, column in frame.items()})
    _warn_if_undated(frame)
    frame.attrs[UNITS] = table.units | {k: found.unit for k, found in numbers.items() if found.unit}
    return frame


def _text(column: pd.Series) -> pd.Series:
    codes, cells = pd.factorize(column.fillna("").to_numpy())
    texts = [unicodedata.normalize("NFC", text_of(cell)).replace("\xa0", " ") for cell in cells]
    if all(text.lower() in _FLAGS for text in texts if text):
        return pd.Series(
            np.array([_FLAGS.get(t.lower(), np.nan) for t in texts])[codes], column.index
        )
    return pd.Series(np.array([text or np.nan for text in texts], object)[codes], column.index)


def _warn_of_codes(frame: pd.DataFrame) -> None:
    """Warn of the numbers that data providers put for gaps. Only the user can say they are."""
    lowest = frame.min(numeric_only=True)
    if len(coded := lowest[lowest.isin(_CODES)]):
        checks.warn(
            f"{len(coded)} column(s), such as {coded.index[0]!r}, have {coded.iloc[0]:g}, which "
            "is taken as data. If it marks a missing value, empty those cells, or mask it with "
            f".where(data != {coded.iloc[0]:g})."
        )


def _is_date(name: str) -> bool:
    return bool(re.search(r"\d\d", name)) and holds_dates(pd.Index([name], dtype=object))


def _turned(frame: pd.DataFrame, times: list[str]) -> pd.DataFrame:
    """Turn a table that has a row for each series and a column for each time."""
    frame = frame.dropna(how="all")
    labels = frame.drop(columns=times)
    keys = [name for name, column in labels.items() if column.is_unique and not column.hasnans]
    if labels.shape[1] and not keys:
        raise ValueError(
            f"The times run along the header, but none of {list(labels.columns)} has a different "
            "name for each row. Add a column that has."
        )
    keys.sort(key=lambda name: labels[name].dtype.kind != "O")
    names = labels[keys[0]].astype(str) if keys else [f"row {k + 1}" for k in range(len(frame))]
    checks.warn("The times run along the header, so each row was read as a series.")
    turned = frame[times].set_axis(list(names)).T.infer_objects()
    is_years = all(re.fullmatch(r"\d{4}(\.0)?", time) for time in times)
    index = pd.Index([int(time[:4]) for time in times] if is_years else times)
    return turned.set_axis(index.rename("year" if is_years else "time"))


def _with_clock(frame: pd.DataFrame) -> pd.DataFrame:
    """Join a column of days that repeat with one of the time of day."""
    texts = {k: v.dropna() for k, v in frame.items() if v.dtype.kind == "O"}
    texts = {k: v for k, v in texts.items() if pd.api.types.infer_dtype(v) == "string" and len(v)}
    clocks = [name for name, text in texts.items() if all(map(_CLOCK.fullmatch, text))]
    days = [k for k, text in texts.items() if k not in clocks and holds_dates(pd.Index(text[:50]))]
    if len(clocks) != 1 or len(days) != 1 or texts[days[0]].is_unique:
        return frame
    clock = frame[clocks[0]].str.replace(r"^(\d):", r"0\1:", regex=True)
    return frame.assign(**{days[0]: frame[days[0]] + " " + clock}).drop(columns=clocks)


def _as_time(name: str, column: pd.Series) -> pd.Series:
    """Read a Unix time, and speak up about a time that cannot be read as dates."""
    present = pd.Index(column.dropna())
    if column.dtype.kind == "O":
        is_text = pd.api.types.infer_dtype(present) == "string" and not present[0].isdigit()
        if is_text and holds_dates(present[:50]) and _is_ambiguous(present.unique()):
            checks.warn(
                f"{name!r} has dates such as {present[0]!r}, in which either the day or the month "
                "could come first, so they stay text. Write them like 2024-01-31."
            )
    elif re.search(r"(?i)^time$|date_?time|stamp|epoch|^date$", name) and not holds_dates(present):
        if unit := daynumbers.unix_unit(present):
            dates = pd.to_datetime(column, unit=unit)
            checks.warn(f"{name!r} was read as Unix time, which begins at {dates.min()} UTC.")
            return dates
        if name.lower() == "time" and daynumbers.may_be_serial(present):
            daynumbers.warn_of_serial(present, name)
    return column


def _warn_if_undated(frame: pd.DataFrame) -> None:
    """Warn if a table without dates has labels with years, in a form that we cannot read."""
    for name, column in frame.items():
        first = column.dropna().iloc[:50]
        has_years = all(isinstance(label, str) and _YEAR.search(label) for label in first)
        if len(first) and has_years and column.dropna().is_unique:
            if not any(holds_dates(pd.Index(other.dropna())) for _, other in frame.items()):
                checks.warn(
                    f"{name!r} has labels such as {first.iloc[0]!r}, which were not read as dates. "
                    "If they are the time, check that the oldest is first, or write them like "
                    "2024-01-31."
                )
            return


def _is_ambiguous(text: pd.Index) -> bool:
    return not re.match(r"\d{4}", text[0]) and read_dates(text) is None and holds_dates(text)
