"""Read the CSV files of FRED and of Kenneth French's library, zipped or not."""

import codecs
import csv
import re
import zipfile
import zlib
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from cpxr.labelled.time.textdates import date_readings

_DATED_ROW = re.compile(r'[\s"]*\d')
_BLANK_ROW = re.compile(r'[\s",;]*$')


def read_fred(path: Path, columns: list[str]) -> pd.DataFrame:
    """Return a monthly table with a row for every month, NaN where the file has no value."""
    table = _first_table(path, columns)
    # FRED dates a month by its first day, which tells 2/1/1947 from 1/2/1947.
    readings = [dates for dates in date_readings(table.index) if (dates.day == 1).all()]
    table = _dated(table, readings, "the first days of months, such as 1947-02-01")
    if (table[columns] <= 0).any(axis=None):
        raise ValueError("it holds values of zero or less, so it is not a price index")
    return table.asfreq("MS")


def read_french(path: Path, columns: list[str]) -> pd.DataFrame:
    """Return the first table of daily returns, which is the value-weighted one."""
    table = _first_table(path, columns)
    table = _dated(table, date_readings(table.index), "days, such as 19630701")
    return table.mask(table.isin([-99.99, -999]))


def _dated(table: pd.DataFrame, readings: list[pd.DatetimeIndex], wanted: str) -> pd.DataFrame:
    if len(readings) != 1:
        raise ValueError(f"its dates are not all {wanted}")
    dates = readings[0]
    if dates.has_duplicates:
        raise ValueError(f"it lists {dates[dates.duplicated()][0]:%Y-%m-%d} twice")
    return table.set_axis(dates).sort_index()


def _first_table(path: Path, columns: list[str]) -> pd.DataFrame:
    """Return the numbers under the first header that names `columns`, indexed by date as text."""
    lines = _text(path).splitlines()
    headers = [
        (number, separator)
        for number, line in enumerate(lines)
        if columns[0] in line
        for separator in ",;\t"
        if set(columns) <= set(_cells(line, separator)[1:])
    ]
    if not headers:
        raise ValueError(f"it has no header with a date column and {', '.join(columns)}")
    first, separator = headers[0]
    names = _cells(lines[first], separator)
    stop = headers[1][0] if len(headers) > 1 else len(lines)
    # Text after the last dated row is a footer, or the title of the next table.
    while stop > first + 1 and not _DATED_ROW.match(lines[stop - 1]):
        stop -= 1
    rows = [line for line in lines[first + 1 : stop] if not _BLANK_ROW.match(line)]
    if not rows:
        raise ValueError("it has no rows under its header")
    for row in rows:
        if row.count(separator) != len(names) - 1:
            raise ValueError(f"the row {row[:40]!r} does not have {len(names)} fields")

    body = "\n".join(rows)
    table = pd.read_csv(
        StringIO(body),
        sep=separator,
        decimal="," if separator == ";" and "," in body else ".",
        header=None,
        dtype={0: str},
        na_values=["."],
        skipinitialspace=True,
        low_memory=False,
    ).set_axis(names, axis=1)
    dates = pd.Index(table.iloc[:, 0].fillna("")).rename(None)
    return _numbers(table.iloc[:, 1:].set_axis(dates).drop(columns="", errors="ignore"))


def _numbers(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(table.notna() & ~np.isfinite(numbers))[:1]:
        where = f"{table.columns[column]} on {table.index[row]}"
        raise ValueError(f"{where} is '{table.iat[row, column]}', not a number")
    return numbers


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith(b"PK"):
        content = _unzipped(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only titles and footers can hold anything but ASCII.
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _unzipped(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            tables = [name for name in names if name.lower().endswith(".csv")]
            if len(tables) != 1:
                raise ValueError(f"the archive holds {len(tables)} CSV files, not one")
            return archive.read(tables[0])
    except (zipfile.BadZipFile, zlib.error) as error:
        raise ValueError("the archive is damaged or incomplete") from error
