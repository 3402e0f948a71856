"""Give each column of a table its type: numbers, dates or text."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.headers import UNNAMED, text_of
from cpxr.labelled.reading.disk.layout import Table
from cpxr.labelled.reading.disk.numbers import Numbers, are_numbers, warn_of_marks
from cpxr.labelled.reading.disk.spellings import Days, as_number
from cpxr.labelled.reading.frames import UNITS
from cpxr.labelled.reading.widetables import times_among, turned
from cpxr.labelled.time import daynumbers
from cpxr.labelled.time.coordinates import holds_dates
from cpxr.labelled.time.textdates import read_dates

_CLOCK = re.compile(r"(?i)\d\d?[:h]\d\d(:\d\d([.,]\d+)?)?\s?([ap]m)?\s?(z|utc|gmt)?([-+][\d:]+)?")
_CLOCK_NAME = re.compile(r"(?i)^(time( of day)?|clock|(uhr)?zeit|heure|hora|tijd)$")
_YEAR = re.compile(r"(?<!\d)(1[6-9]|20)\d\d(?!\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)
_FLAGS = {"true": 1.0, "false": 0.0}


def typed_table(table: Table, separator: str | None) -> pd.DataFrame:
    """Return the table as `detect` takes it, with any units in its `attrs`."""
    times = times_among(table.cells.columns)
    cells = table.cells if times else _with_clock(table.cells)
    numbers = {name: Numbers(column) for name, column in cells.items() if are_numbers(column)}
    warn_of_marks(numbers)
    marks = {mark for column in numbers.values() if (mark := column.evident_mark)}
    columns = {
        name: numbers[name].values(marks, separator) if name in numbers else _text(column)
        for name, column in cells.items()
    }
    frame = pd.DataFrame(columns).reset_index(drop=True)
    _warn_of_codes(frame)
    if times:
        return turned(frame, times)
    if UNNAMED in frame and "time" not in frame and holds_dates(pd.Index(frame[UNNAMED].dropna())):
        frame = frame.rename(columns={UNNAMED: "time"})
    frame = pd.DataFrame({name: _as_time(name, column) for name, column in frame.items()})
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


def _with_clock(cells: pd.DataFrame) -> pd.DataFrame:
    """Join a column of days that repeat with one of the time of day."""
    first = {name: column[column.fillna("") != ""] for name, column in cells.iloc[:50].items()}
    days = [
        name
        for name, some in first.items()
        if all(isinstance(cell, str) and as_number(cell) is None for cell in some)
        and holds_dates(pd.Index(some, dtype=object))
        and not some.str.contains(":").any()
        and 2 * len(some) > len(cells[:50])
    ]
    if len(days) != 1 or not (text := cells[days[0]].map(text_of))[text != ""].duplicated().any():
        return cells
    names = [k for k, some in first.items() if len(some) and all(_clock(c, k) for c in some)]
    if len(names) != 1 or names == days:
        return cells
    clock = cells[names[0]].map(lambda cell: _clock(cell, names[0]) or text_of(cell))
    return cells.assign(**{days[0]: (text + " " + clock).str.strip()}).drop(columns=names)


def _clock(cell: Any, name: str) -> str | None:
    """Return a time of day as text. A workbook may hold it as a fraction of the day."""
    if _CLOCK.fullmatch(text := text_of(cell)):
        return text.replace("h", ":")
    if text == "1900-01-01":  # as a workbook holds the midnight that ends a day
        return "24:00"
    is_time = isinstance(cell, Days) or _CLOCK_NAME.search(name)
    if is_time and text and (number := as_number(cell)):
        seconds = round(86_400 * min(number.values.values()))
        if 0 <= seconds <= 86_400 and not number.unit:
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return None


def _as_time(name: str, column: pd.Series) -> pd.Series:
    """Read a Unix time, and speak up about a time that cannot be read as dates."""
    present = pd.Index(column.dropna())
    if column.dtype.kind == "O":
        is_text = pd.api.types.infer_dtype(present) == "string" and len(present) > 0
        is_text = is_text and not present[0].isdigit()
        # Old records give only the year or the month.
        if is_text and all(map(_ISO.fullmatch, present)) and present.str.contains("-00").any():
            checks.warn(f"{name!r} has dates with 00 for the month or the day, read as the first.")
            return column.str.replace("-00", "-01")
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
